"""Reads the formats whose codes may have value labels: Stata, SPSS and SAS."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

from pm_mnpci.errors import InputError, listing
from pm_mnpci.tables.formats.frames import typed_table
from pm_mnpci.tables.formats.guards import check_shape, faults_reported, library
from pm_mnpci.tables.formats.packing import read_bytes
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.names import tidy
from pm_mnpci.tables.table import Table

_TIME_FORMAT = re.compile(r"(?:[DM]?TIME|HHMM|MMSS|TOD)[\d.]*")  # in SPSS and SAS
_RECORD = 80  # bytes in each record of a transport file


def read_stata(content: bytes, origin: str, reading: Reading) -> Table:
    return _read("read_dta", "stata", "a Stata file", content, origin, reading)


def read_spss(content: bytes, origin: str, reading: Reading) -> Table:
    return _read("read_sav", "spss", "an SPSS file", content, origin, reading)


def read_sas(content: bytes, origin: str, reading: Reading) -> Table:
    return _read("read_sas7bdat", "sas", "a SAS file", content, origin, reading)


def read_sas_transport(content: bytes, origin: str, reading: Reading) -> Table:
    """The format does not count its rows, so the library reads whatever follows as more of them."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{origin} holds several SAS data sets. Export the one with the choices.")
    if len(content) % _RECORD:
        raise InputError(f"{origin} is a SAS transport file that is cut short. Copy it again.")
    return _read("read_xport", "sas", "a SAS transport file", content, origin, reading)


def _read(
    function: str, extra: str, kind: str, content: bytes, origin: str, reading: Reading
) -> Table:
    """Missing codes, such as Stata's .a and SPSS's user-defined ones, become empty cells."""
    pyreadstat = library("pyreadstat", extra, origin, kind)
    read = getattr(pyreadstat, function)
    with faults_reported(origin, kind) as doubts:
        _, about = read(BytesIO(content), metadataonly=True, encoding=reading.encoding)
        check_shape(about.number_rows or 0, about.number_columns, origin)
        frame, about = read(
            BytesIO(content), encoding=reading.encoding, disable_datetime_conversion=True
        )
    formats = {name: text or "" for name, text in about.original_variable_types.items()}
    labels, notes = about.variable_value_labels, []
    if extra == "sas" and (catalogue := _catalogue_beside(Path(origin))):
        labels = _catalogued(pyreadstat, catalogue, formats, reading, doubts)
        if labels:
            notes.append(f"Took the value labels of {listing(labels)} from {catalogue.name}.")
    if times := [name for name, text in formats.items() if _TIME_FORMAT.fullmatch(text)]:
        notes.append(f"Read the times in {listing(times)} as seconds, as the file stores them.")
    labels = {tidy(name): codes for name, codes in labels.items()}
    return typed_table(
        frame, origin, kind, reading, notes, value_labels=labels, warnings=tuple(doubts)
    )


def _catalogue_beside(data: Path) -> Path | None:
    names = (data.name.partition(".sas7bdat")[0], data.stem, "formats")
    paths = (data.expanduser().with_name(f"{name}.sas7bcat") for name in names)
    return next((path for path in paths if path.is_file()), None)


def _catalogued(
    pyreadstat: Any, path: Path, formats: dict[str, str], reading: Reading, doubts: list[str]
) -> dict[str, Any]:
    """SAS keeps value labels in a file of their own. The data can be used without it."""
    try:
        with faults_reported(str(path), "a SAS catalogue") as more:
            _, about = pyreadstat.read_sas7bcat(
                BytesIO(read_bytes(path)), encoding=reading.encoding
            )
    except InputError as error:
        doubts.append(f"Codes were read without their value labels. {error}")
        return {}
    doubts += more
    known = {name.upper(): codes for name, codes in about.value_labels.items()}
    used = {column: text.upper().rstrip("0123456789.") for column, text in formats.items()}
    return {column: known[name] for column, name in used.items() if name in known}
