"""Drafts a model file for a table that comes with no description."""

import os
from dataclasses import replace
from typing import Any

from pm_mnpci.drafting.long_or_wide import guess_layout
from pm_mnpci.drafting.proposal import propose_terms
from pm_mnpci.drafting.toml_writer import escaped_for, write
from pm_mnpci.errors import InputError, unknown
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.formats import Reading, load

__all__ = ["draft_model", "escaped_for"]


def draft_model(path: str | os.PathLike[str], **reading_overrides: Any) -> str:
    """A commented model file that fits as it stands, with every guess marked.

    `reading_overrides` are the `[data]` keys that say how the file is written, such as `sheet`.

    >>> import tomllib
    >>> from importlib.resources import files
    >>> draft = tomllib.loads(draft_model(files("pm_mnpci") / "demo" / "modechoice.csv"))
    >>> draft["data"]["alternative"], draft["choquet"]["attributes"]["invt"]["shape"]
    ('mode', 'decreasing')
    """
    overrides = {key: value for key, value in reading_overrides.items() if value is not None}
    for key in overrides:
        if key not in Reading.key_names():
            raise InputError(unknown("key", key, Reading.key_names()))
    # Any layout will do here: the spec only checks the overrides.
    reading = replace(Reading.of(DataSpec(alternatives=["a", "b"], **overrides)), words=())
    table = load(path, reading)
    layout = guess_layout(table)
    if identifiers := Reading.of(layout.spec()).identifiers:
        table = load(path, replace(reading, identifiers=identifiers))
    data = layout.settle(table)
    return write(os.fspath(path), overrides, table, layout, data, propose_terms(data, layout))
