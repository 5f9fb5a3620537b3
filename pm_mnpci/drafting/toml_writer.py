"""Writes a draft as commented TOML."""

import json
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TextIO

from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.drafting.guessed_keys import Layout
from pm_mnpci.drafting.proposal import Proposal, Term
from pm_mnpci.errors import listing
from pm_mnpci.tables.table import Table

_WIDTH = 100


def write(
    path: str,
    overrides: Mapping[str, Any],
    table: Table,
    layout: Layout,
    data: ChoiceData,
    proposal: Proposal,
) -> str:
    form = "long" if "alternative" in layout.keys else "wide"
    lines = _comment(
        f"A draft for {data.n_situations:,} choices among {listing(data.alternatives)}, in the "
        f'{form} layout. Check each line marked "guess", then run `mnpci check` and `mnpci fit` '
        "on this file."
    )
    lines += ["", *_setting("covariance", "iid", 'quick; "full" lets the errors correlate')]
    lines += ["", "[data]", *_setting("file", path, "relative to this model file")]
    for note in (*table.notes, *table.column_notes(skipped=layout.roles()), *table.warnings):
        lines += _comment(note)
    for key, value in overrides.items():
        lines += _setting(key, value)
    lines += _data(layout) + _linear(proposal)
    for term in sorted(proposal.terms, key=lambda term: bool(term.doubt)):
        if term.part == "choquet":
            lines += ["", *_attribute(term)]
    return "\n".join(lines) + "\n"


def escaped_for(stream: TextIO, draft: str) -> str:
    """The draft as it can be printed. Only ASCII survives every shell's redirection to a file."""
    with suppress(UnicodeError):
        if stream.isatty() and draft.encode(stream.encoding):
            return draft
    # Anything beyond ASCII is in a comment or in double quotes, where TOML reads these escapes.
    return "".join(x if x.isascii() else _escape(ord(x)) for x in draft)


def _escape(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _data(layout: Layout) -> list[str]:
    lines = []
    for key, value in layout.keys.items():
        lines += _setting(key, value, f"guess: {layout.reasons[key]}")
    for clause, reason in layout.clauses.items():
        lines += _comment(f"guess: {clause}, for {reason}.")
    if layout.keep:
        lines += _setting("keep", layout.keep)
    if layout.weight:
        lines += _off(_setting("weight", layout.weight, "guess: by its name; uncomment to weight"))
    if layout.derive:
        lines += [
            "",
            "[data.derive]",
            *(f"{_key(k)} = {_value(v)}" for k, v in layout.derive.items()),
        ]
    return lines


def _linear(proposal: Proposal) -> list[str]:
    why = (
        "the alternatives are labelled" if proposal.labelled else "the alternatives are unlabelled"
    )
    lines = ["", "[linear]", *_setting("constants", proposal.labelled, f"guess: {why}")]
    linear = [term for term in proposal.terms if term.part == "linear"]
    generic = [term.name for term in linear if not term.doubt and not term.alternatives]
    specific = {
        term.name: term.alternatives for term in linear if not term.doubt and term.alternatives
    }
    if generic:
        lines += _setting("generic", generic, "guess: one coefficient each, with no cut-offs")
    if specific:
        lines += _setting("specific", specific, "guess: only these alternatives have it")
    for term in linear:
        if term.doubt:
            lines += _comment(f"guess: left out {term.name!r}: {term.doubt}.")
    if proposal.traits and proposal.labelled:
        lines += _comment(
            "These are the same for all alternatives, so they can enter only under `specific`, or "
            f"as covariates of cut-offs (`by`): {listing(proposal.traits, most=20)}."
        )
    return lines


def _attribute(term: Term) -> list[str]:
    rising = term.z > 0
    evidence = f"guess: more is {'better' if rising else 'worse'}"
    evidence += f" (z = {term.z:.1f} in a quick logit)" if term.z else ""
    lines = [f"[choquet.attributes.{_key(term.name)}]"]
    shape = "increasing" if rising else "decreasing"
    lines += _setting("shape", shape, evidence if term.z else "not tested")
    few = "" if term.cutoffs == "estimate" else "guess: its range; too few levels to estimate them"
    lines += _setting("cutoffs", term.cutoffs, few)
    if term.alternatives:
        lines += _setting("alternatives", term.alternatives, "guess: the others have no values")
    return [*_comment(f"guess: left out: {term.doubt}."), *_off(lines)] if term.doubt else lines


def _setting(key: str, value: Any, remark: str = "") -> list[str]:
    line = f"{key} = {_value(value)}"
    if not remark:
        return [line]
    beside = f"{line:<36}  # {_printable(remark)}"
    return [beside] if len(beside) <= _WIDTH else [*_comment(remark), line]


def _off(lines: list[str]) -> list[str]:
    return [line if line.startswith("#") else f"# {line}" for line in lines]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_printable(text), _WIDTH - 2)]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    # JSON's strings, numbers and booleans are TOML's too, but for this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
