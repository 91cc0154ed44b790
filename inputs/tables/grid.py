"""A file's cells as text, before anything is known about what they mean."""

from typing import NamedTuple

from .cells import Row

# Ten years at five-minute steps in 28 columns, which takes about 2 GB as Python strings.
CELLS = 30_000_000
COLUMNS = 2_000
# How much of a file is looked at to find its separator, its header and the types of its columns.
SAMPLE_ROWS = 200


class Grid(NamedTuple):
    """Rows of any length, the first of which a spreadsheet would call row 1."""

    source: str
    rows: list[Row]
    separator: str | None  # None for a workbook, and empty for a file of one column
