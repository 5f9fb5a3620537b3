"""Reads the typed formats: Stata, SPSS, Parquet, Feather and R."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from pm_mnpci.data.formats.frames import with_index_as_columns
from pm_mnpci.data.formats.guards import check_bytes, check_shape, damage_reported, library
from pm_mnpci.data.formats.reading import Reading
from pm_mnpci.data.names import counted, tidy
from pm_mnpci.data.table import Table
from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.spec import limits
from pm_mnpci.spec.data import as_label

Reader = Callable[[bytes, str, Reading], Table]


def reader_for(content: bytes) -> Reader | None:
    readers: dict[bytes, Reader] = {
        rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": partial(_read_labelled, "dta", "a Stata file"),
        rb"\$FL[23]": partial(_read_labelled, "sav", "an SPSS file"),
        rb"PAR1[\x00-\x1f]": _read_parquet,
        rb"ARROW1\x00|FEA1\x00": _read_feather,
        rb"(RD[XA][23]\n)?(X\n\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n)": _read_r,
    }
    return next((reader for mark, reader in readers.items() if re.match(mark, content)), None)


def _table(frame: pd.DataFrame, origin: str, kind: str, reading: Reading, **more: Any) -> Table:
    frame = with_index_as_columns(frame)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    notes = (f"Read {counted(len(frame), 'row')} of {kind}.",)
    return Table.of(
        frame, origin, style=reading.style, missing=reading.missing, notes=notes, **more
    )


def _read_labelled(suffix: str, kind: str, content: bytes, origin: str, reading: Reading) -> Table:
    """Missing codes, such as Stata's .a and SPSS's user-defined ones, become empty cells."""
    pyreadstat = library("pyreadstat", "stata" if suffix == "dta" else "spss", origin, kind)
    read = pyreadstat.read_dta if suffix == "dta" else pyreadstat.read_sav
    with damage_reported(origin, kind):
        _, about = read(BytesIO(content), metadataonly=True, encoding=reading.encoding)
        check_shape(about.number_rows or 0, about.number_columns, origin)
        frame, about = read(
            BytesIO(content), encoding=reading.encoding, disable_datetime_conversion=True
        )
    labels = {tidy(name): codes for name, codes in about.variable_value_labels.items()}
    table = _table(frame, origin, kind, reading, value_labels=labels)
    return replace(table, notes=(*table.notes, *_undeclared_codes(table)))


def _undeclared_codes(table: Table) -> list[str]:
    """One labelled code among plain numbers, such as -9 "refused", is seldom a measurement."""
    suspects = []
    for name in filter(table.is_unique, table.value_labels):
        numbers = table.values(name).numbers
        distinct = set(np.unique(numbers[np.isfinite(numbers)]).tolist())
        labelled = sorted(distinct & set(table.value_labels[name]))
        # A rating scale with labelled ends has few values; a measurement has many.
        if labelled and len(distinct) - len(labelled) > 10:
            label = table.value_labels[name][labelled[0]]
            suspects.append(f"{name} = {as_label(labelled[0])} ({label})")
    if not suspects:
        return []
    return [f"Took {listing(suspects)} as numbers. If they mean no answer, list them in `missing`."]


def _read_parquet(content: bytes, origin: str, reading: Reading) -> Table:
    kind = "a Parquet file"
    parquet = library("pyarrow.parquet", "parquet", origin, kind)
    with damage_reported(origin, kind):
        about = parquet.read_metadata(BytesIO(content))
        check_shape(about.num_rows, about.num_columns, origin)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_bytes(size, limits.MAX_FILE_BYTES, origin, unpacked=True)
        # Text stays dictionary-encoded, so that a repeated label is held once.
        columns = (about.schema.column(i) for i in range(about.num_columns))
        text = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
        frame = parquet.ParquetFile(BytesIO(content), read_dictionary=text).read().to_pandas()
    return _table(frame, origin, kind, reading)


def _read_feather(content: bytes, origin: str, reading: Reading) -> Table:
    kind = "a Feather file"
    arrow, dataset, feather = (
        library(module, "parquet", origin, kind)
        for module in ("pyarrow", "pyarrow.dataset", "pyarrow.feather")
    )
    with damage_reported(origin, kind):
        buffer = arrow.py_buffer(content)
        if content.startswith(b"ARROW1"):  # the older version is never compressed
            fragment = dataset.IpcFileFormat().make_fragment(buffer)
            check_shape(fragment.count_rows(), len(fragment.physical_schema), origin)
        table = feather.read_table(arrow.BufferReader(buffer))
        table.validate(full=True)
        frame = table.to_pandas()
    return _table(frame, origin, kind, reading)


def _read_r(content: bytes, origin: str, reading: Reading) -> Table:
    kind = "an R file"
    rdata = library("rdata", "r", origin, kind)
    check_bytes(len(content), limits.MAX_WORKBOOK_BYTES, origin, unpacked=True)

    def within_limit(expand: Callable[[Any], Any], state: Any) -> Any:
        check_shape(int(state.value[0]), 1, origin)
        return expand(state)

    # R stores 1:n as three numbers, whatever n is.
    expanders = {
        name: partial(within_limit, expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    is_workspace = content.startswith(b"RD")
    with damage_reported(origin, kind):
        parsed = rdata.parser.parse_data(
            content, extension=".rda" if is_workspace else ".rds", altrep_constructor_dict=expanders
        )
        found = rdata.conversion.convert(parsed, default_encoding=reading.encoding or "utf-8")
    return _table(_one_frame(found, origin, reading), origin, kind, reading)


def _one_frame(found: Any, origin: str, reading: Reading) -> pd.DataFrame:
    """A workspace or a list may hold several data frames, among which `sheet` chooses."""
    objects = found if isinstance(found, Mapping) else {"": found}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    if not frames:
        raise InputError(f"{origin} holds no data frame. In R, save as.data.frame() of the data.")
    if len(frames) == 1:
        return next(iter(frames.values()))
    if reading.sheet is None:
        raise InputError(f"{origin} holds {listing(frames)}. Name one with `sheet` in [data].")
    if reading.sheet not in frames:
        raise InputError("data.sheet: " + unknown("data frame", reading.sheet, frames))
    return frames[str(reading.sheet)]
