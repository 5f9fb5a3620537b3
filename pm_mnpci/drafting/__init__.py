"""Drafts a model file for a table that comes with no description."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

from pm_mnpci.drafting.layouts.rivals import UndecidedError, guess_layout
from pm_mnpci.drafting.layouts.sample_keys import settle
from pm_mnpci.drafting.terms.proposal import propose_terms
from pm_mnpci.drafting.toml_writer import write
from pm_mnpci.errors import InputError, SeveralTablesError, listing, unknown
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.spec.toml_lines import escaped_for
from pm_mnpci.tables.formats import Reading, load

__all__ = ["draft", "draft_model", "escaped_for"]

PathLike = str | os.PathLike[str]


class Draft(NamedTuple):
    text: str
    warnings: list[str]  # also in the text, which often goes to a file unread


def draft_model(path: PathLike, **options: Any) -> str:
    """A commented model file that fits as it stands, with every guess marked.

    >>> import tomllib
    >>> from importlib.resources import files
    >>> draft = tomllib.loads(draft_model(files("pm_mnpci") / "demo" / "modechoice.csv"))
    >>> draft["data"]["alternative"], draft["choquet"]["attributes"]["invt"]["shape"]
    ('mode', 'decreasing')
    """
    return draft(path, **options).text


def draft(
    path: PathLike, choice: str | None = None, reading: int | None = None, **file_keys: Any
) -> Draft:
    """`file_keys` are the `[data]` keys that say how the file is written, such as `sheet`."""
    overrides = {key: value for key, value in file_keys.items() if value is not None}
    try:
        table = load(path, _reading(overrides))
    except SeveralTablesError as several:
        overrides["sheet"] = _survey_among(several.names, path, overrides, choice)
        table = load(path, _reading(overrides))
    layout = guess_layout(table, choice, reading)
    if identifiers := Reading.of(layout.spec()).identifiers:
        table = load(path, replace(_reading(overrides), identifiers=identifiers))
    data = settle(layout, table)
    proposal = propose_terms(data, layout)
    text = write(os.fspath(path), overrides, table, layout, data, proposal)
    left_out = [f"`keep` holds {x}, for {reason}." for x, reason in layout.clauses.items()]
    return Draft(text, [*left_out, *proposal.warnings])


def _reading(overrides: dict[str, Any]) -> Reading:
    for key in overrides:
        if key not in Reading.key_names():
            raise InputError(unknown("key", key, Reading.key_names()))
    # Any layout will do here: the spec only checks the overrides.
    return replace(Reading.of(DataSpec(alternatives=["a", "b"], **overrides)), words=())


def _survey_among(
    names: tuple[str, ...], path: PathLike, overrides: dict[str, Any], choice: str | None
) -> str:
    """The one sheet that holds choices, beside codebooks and notes."""
    surveys = tuple(name for name in names if _holds_choices(name, path, overrides, choice))
    if len(surveys) != 1:
        raise InputError(
            f"{os.fspath(path)} holds {listing(surveys or names)}, and any could be the survey. "
            "Name one with --sheet, which the draft keeps as `sheet`."
        )
    return surveys[0]


def _holds_choices(
    sheet: str, path: PathLike, overrides: dict[str, Any], choice: str | None
) -> bool:
    try:
        guess_layout(load(path, _reading({**overrides, "sheet": sheet})), choice)
    except InputError as error:
        return isinstance(error, UndecidedError)
    return True
