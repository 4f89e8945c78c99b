"""Typed tables: DataFrames in and out, and Parquet in."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fitq.errors import InputError
from fitq.reading import limits
from fitq.reading.table import Table, distinct_headers


def frame_table(frame: pd.DataFrame) -> Table:
    limits.check_rows(len(frame), "The DataFrame")
    known = frame.attrs.get("fitq", {})
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        repeats_a_column = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeats_a_column, allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    cells = [_cells(column) for _, column in frame.items()]
    lines = np.arange(len(frame)) + 1
    return Table("The DataFrame", distinct_headers(names), cells, lines, known=known)


def parquet_table(content: bytes, name: str) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        limits.check_rows(file.metadata.num_rows, name)
        limits.check_bytes(sum(group.total_byte_size for group in groups), name)
        table = file.read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{name} is a damaged Parquet file: export or copy it again.") from None
    lines = np.arange(len(table)) + 1
    # Arrow holds pandas's periods as bare counts.
    kinds = (table.schema.pandas_metadata or {}).get("columns", ())
    periods = {each["field_name"] for each in kinds if each["numpy_type"].startswith("period")}
    cells = [
        _cells(table.select([header]).to_pandas()[header]) if header in periods else column
        for header, column in zip(table.column_names, table.columns, strict=True)
    ]
    return Table(name, distinct_headers(table.column_names), cells, lines)


def _cells(column: "pd.Series[Any]") -> Any:
    # Arrow would put objects with different offsets on one clock, and periods are not its own.
    if column.dtype != object and not isinstance(column.dtype, pd.PeriodDtype):
        try:
            return pa.array(column)
        except (pa.ArrowException, TypeError):
            pass
    return column.to_numpy(dtype=object)
