"""A file's cells as text, before anything is known about what they mean."""

from collections.abc import Sequence
from itertools import chain
from typing import Self

import numpy as np

from ...common.arrays import Ints
from .cells import Row

# Ten years at five-minute steps in 28 columns, which takes about 2 GB as Python strings.
CELLS = 30_000_000
COLUMNS = 2_000
# How much of a file is looked at to find its separator, its header and the types of its columns.
SAMPLE_ROWS = 200


class Grid:
    """Rows of any length, the first of which a spreadsheet would call row 1.

    Args:
        cells: The cells of all rows, end to end.
        widths: How many cells each row has.
        separator: None for a workbook or a frame, and empty for a file of one column.
    """

    def __init__(self, source: str, cells: Sequence[str], widths: Ints, separator: str | None) -> None:
        self.source, self.widths, self.separator = source, widths, separator
        self._firsts = np.cumsum(widths) - widths
        # The empty cell at the end stands for each one that a short row lacks.
        self._cells = np.fromiter(chain(cells, [""]), object, len(cells) + 1)

    @classmethod
    def of_rows(cls, source: str, rows: Sequence[Sequence[str]], separator: str | None) -> Self:
        """The grid with these rows."""
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        return cls(source, list(chain.from_iterable(rows)), widths, separator)

    def row(self, index: int) -> Row:
        """One row's cells."""
        return tuple(self._cells[self._firsts[index] : self._firsts[index] + self.widths[index]])

    def cells(self, rows: Ints, places: Ints | int) -> np.ndarray:
        """The cells at these rows and places, both counted from 0."""
        return self._cells[np.where(places < self.widths[rows], self._firsts[rows] + places, -1)]

    def is_filled(self, rows: Ints, first: int = 0) -> np.ndarray:
        """Whether each of `rows` has more than spaces in a cell from place `first` on."""
        filled = np.zeros(len(rows), bool)
        unseen = np.arange(len(rows))
        place = first
        while len(unseen := unseen[self.widths[rows[unseen]] > place]):
            cells = self.cells(rows[unseen], place).tolist()
            filled[unseen] = np.fromiter(map(str.strip, cells), bool, len(cells))
            unseen, place = unseen[~filled[unseen]], place + 1
        return filled
