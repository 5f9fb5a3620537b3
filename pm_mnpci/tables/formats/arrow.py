"""Reads Parquet and Feather files."""

from base64 import b64decode
from io import BytesIO
from typing import Any

import pandas as pd

from pm_mnpci.spec import limits
from pm_mnpci.tables.formats.frames import typed_table, with_index_as_columns
from pm_mnpci.tables.formats.guards import check_bytes, check_shape, faults_reported, library
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.names import natural_order, tidy
from pm_mnpci.tables.table import Table


def read_parquet(content: bytes, origin: str, reading: Reading) -> Table:
    kind = "a Parquet file"
    parquet = library("pyarrow.parquet", "parquet", origin, kind)
    with faults_reported(origin, kind) as doubts:
        about = parquet.read_metadata(BytesIO(content))
        check_shape(about.num_rows, about.num_columns, origin)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_bytes(size, limits.MAX_FILE_BYTES, origin, unpacked=True)
        # Text stays dictionary-encoded, so that a repeated label is held once.
        columns = (about.schema.column(i) for i in range(about.num_columns))
        text = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
        frame = parquet.ParquetFile(BytesIO(content), read_dictionary=text).read().to_pandas()
        frame = with_index_as_columns(frame)
        arrow = library("pyarrow", "parquet", origin, kind)
        schema = about.schema.to_arrow_schema()
        # Parquet has no categories, so writers keep their own schema beside the data.
        if stored := (about.metadata or {}).get(b"ARROW:schema"):
            schema = arrow.ipc.read_schema(arrow.py_buffer(b64decode(stored)))
        factors = _declared_factors(schema, arrow)
        # Categories that are not text come back as plain numbers.
        for name in factors.intersection(frame.columns).difference(text):
            frame[name] = frame[name].astype("category")
        _sort_polars_levels(frame, schema)
    packed = {tidy(name) for name in text if name not in factors}
    return typed_table(frame, origin, kind, reading, packed=packed, warnings=tuple(doubts))


def _declared_factors(schema: Any, arrow: Any) -> set[str]:
    described = (schema.pandas_metadata or {}).get("columns", ())
    factors = {column["name"] for column in described if column["pandas_type"] == "categorical"}
    return factors | {field.name for field in schema if arrow.types.is_dictionary(field.type)}


def _sort_polars_levels(frame: pd.DataFrame, schema: Any) -> None:
    """Polars saves a Categorical's levels as they first appear, and row order must not matter."""
    for field in schema:
        if any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ()):
            factor = frame[field.name].astype("category").cat
            frame[field.name] = factor.set_categories(sorted(factor.categories, key=natural_order))


def read_feather(content: bytes, origin: str, reading: Reading) -> Table:
    kind = "a Feather file"
    arrow, dataset, feather = (
        library(module, "parquet", origin, kind)
        for module in ("pyarrow", "pyarrow.dataset", "pyarrow.feather")
    )
    with faults_reported(origin, kind) as doubts:
        buffer = arrow.py_buffer(content)
        if content.startswith(b"ARROW1"):  # the older version is never compressed
            fragment = dataset.IpcFileFormat().make_fragment(buffer)
            check_shape(fragment.count_rows(), len(fragment.physical_schema), origin)
        table = feather.read_table(arrow.BufferReader(buffer))
        table.validate(full=True)
        frame = table.to_pandas()
        _sort_polars_levels(frame, table.schema)
    return typed_table(frame, origin, kind, reading, warnings=tuple(doubts))
