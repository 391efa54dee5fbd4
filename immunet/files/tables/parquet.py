"""A Parquet file, read by pyarrow as the rows of text that a CSV of it would hold."""

from collections.abc import Iterator
from typing import Any

from immunet.files.report import Report
from immunet.files.tables.numerals import counts
from immunet.files.tables.rows import Row, Table, as_cell
from immunet.files.text import library, too_large_unpacked, unpacked_limit

_BATCH = 1024  # rows


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def read(data: bytes, report: Report, decimal: str | None) -> Table:
    arrow = library("pyarrow", report.where, "a Parquet file")
    parquet = library("pyarrow.parquet", report.where, "a Parquet file")
    report.unit = "row"

    def rows() -> Iterator[Row]:
        with report.parsing("Parquet file"):
            yield from _rows(
                parquet.ParquetFile(arrow.BufferReader(data)), len(data), report, decimal
            )

    table = Table(rows, None, form="Parquet")
    table.titled = any(line == 1 for line, _ in table.head[:1])
    return table


def _rows(file: Any, stored: int, report: Report, decimal: str | None) -> Iterator[Row]:
    """The titles are row 1."""
    about, limit = file.metadata, unpacked_limit(stored)
    packed = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    if max(packed, about.num_rows * about.num_columns) > limit:
        raise too_large_unpacked(report.where, stored)
    # pandas stores the row labels last, under a title of its own making if they had none.
    names = file.schema_arrow.names
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(len(names)), key=lambda i: names[i] not in index)
    titles = ["" if names[i].startswith("__index_level_") else names[i].strip() for i in order]
    if not counts(titles):
        yield 1, titles
    line, size = 2, 0
    for batch in file.iter_batches(_BATCH, use_threads=False):
        size += batch.nbytes  # a value that is repeated is stored only once
        if size > limit:
            raise too_large_unpacked(report.where, stored)
        for values in zip(*(batch.column(i).to_pylist() for i in order), strict=True):
            if any(cells := [as_cell(value, decimal) for value in values]):
                yield line, cells
            line += 1
