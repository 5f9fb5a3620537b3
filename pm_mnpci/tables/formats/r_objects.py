"""Parses an R file into rdata's tree of objects, and looks things up in that tree."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from pm_mnpci.tables.formats.guards import check_shape

# R's numbers for the types that rdata does not parse. They occur in functions and fitted models.
_RAW, _PACKAGE, _BARE = 24, 248, (250, 252)
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)  # types that are given before the object


def parse(rdata: ModuleType, content: bytes, origin: str) -> Any:
    parser = rdata.parser
    expanders = {
        **parser.DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(_sequence, parser, "INT", origin),
        b"compact_realseq": partial(_sequence, parser, "REAL", origin),
        b"deferred_string": partial(_deferred_text, parser),
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    is_workspace = content.startswith(b"RD")
    try:
        return parser.parse_data(
            content, extension=".rda" if is_workspace else ".rds", altrep_constructor_dict=expanders
        )
    except (NotImplementedError, ValueError, IndexError, AssertionError):
        body = content[5 * is_workspace :]
        if not body.startswith(b"X\n"):
            raise
    settings = {"expand_altrep": True, "altrep_constructor_dict": expanders}
    lenient = _lenient(parser)(memoryview(body)[2:], **settings)
    parsed = lenient.parse_all()
    lenient.check_complete()
    return parsed


def _sequence(parser: ModuleType, kind: str, origin: str, state: Any) -> tuple[Any, np.ndarray]:
    """R stores 1:n as three numbers, whatever n is."""
    count, start, step = state.value
    check_shape(int(count), 1, origin)
    numbers = start + step * np.arange(count)
    info = replace(state.info, type=parser.RObjectType[kind])
    return info, numbers.astype(np.int32) if kind == "INT" else numbers


def _deferred_text(parser: ModuleType, state: Any) -> tuple[Any, list[Any]]:
    """Numbers that R has yet to spell. rdata would spell the missing ones too."""
    source = state.value[0]
    source.value = np.ma.filled(source.value.astype(float), np.nan)
    info, cells = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for place in np.flatnonzero(np.isnan(source.value)):
        cells[place].value = None
    return info, cells


def _lenient(parser: ModuleType) -> Any:
    """A parser that steps over what no data frame needs, so that it cannot spoil a workspace."""

    class Lenient(parser._xdr.ParserXDR):  # type: ignore[name-defined]
        def parse_R_object(
            self, references: Any = None, repeats: Any = None, info_int: int | None = None
        ) -> Any:
            references = [] if references is None else references
            if info_int in _IN_BYTECODE:
                return super().parse_R_object(references, repeats, info_int)
            start, flags = self.file.tell(), self.parse_int()
            if flags & 255 not in (_RAW, _PACKAGE, *_BARE):
                self.file.seek(start)
                # Byte code within a constant of other byte code counts its repeats afresh.
                return super().parse_R_object(references, None)
            info = parser.RObjectInfo(parser.RObjectType.RAW, False, False, False, 0, 0)
            skipped = parser.RObject(info, None, None)
            if flags & 255 == _RAW:
                self.parse_string(self.parse_int())
                skipped.attributes = self.parse_R_object(references) if flags & 512 else None
            elif flags & 255 == _PACKAGE:
                self.parse_int()
                for _ in range(self.parse_int()):
                    self.parse_R_object(references)
                references.append(skipped)
            return skipped

    return Lenient


def type_of(node: Any) -> str:
    return node.info.type.name


def pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The name and the object in each link of a pair list, such as a workspace."""
    while node is not None and type_of(node) == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value, node.value[0]
        node = node.value[1]


def attribute(node: Any, name: str) -> Any:
    found = (value for key, value in pairs(node.attributes) if key.value == name.encode())
    return next(found, None)


def inherits(node: Any, name: str) -> bool:
    classes = attribute(node, "class")
    return classes is not None and any(cell.value == name.encode() for cell in classes.value)
