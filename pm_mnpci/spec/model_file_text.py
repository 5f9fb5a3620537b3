"""A specification as the text of a model file."""

from collections.abc import Iterator, Mapping
from typing import Any

from pm_mnpci.spec.specification import Spec
from pm_mnpci.spec.toml_lines import comment, toml_key, toml_value

# Tables this deep are written on one line, as an attribute's `by` is.
_INLINE = 3


def model_file_text(spec: Spec, heading: str) -> str:
    """Without defaults, and without the data's path, which belongs to one machine."""
    settings = spec.without_paths().model_dump(mode="json", exclude_defaults=True)
    if specific := settings.get("linear", {}).get("specific"):
        settings["linear"]["specific"] = {k: "all" if x is None else x for k, x in specific.items()}
    return "\n".join([*comment(heading), *_lines(settings, ())]) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    inner = {k: x for k, x in table.items() if isinstance(x, Mapping) and len(path) < _INLINE}
    entries = {k: x for k, x in table.items() if k not in inner and x is not None}
    if entries and path:
        yield from ("", f"[{'.'.join(map(toml_key, path))}]")
    yield from (f"{toml_key(key)} = {toml_value(value)}" for key, value in entries.items())
    for key, value in inner.items():
        yield from _lines(value, (*path, key))
