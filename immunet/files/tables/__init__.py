"""Tables from and to files, whatever their cells mean."""

from immunet.files.tables.numerals import Numerals
from immunet.files.tables.reading import read_table
from immunet.files.tables.rows import Row, Table
from immunet.files.tables.writing import as_text, from_text, write_table

__all__ = ["Numerals", "Row", "Table", "as_text", "from_text", "read_table", "write_table"]
