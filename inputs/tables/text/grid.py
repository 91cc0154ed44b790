"""A file's cells as text, before anything is known about what they mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....common.arrays import Ints
from .cells import Row, Stored

# Ten years at five-minute steps in 28 columns.
CELLS = 30_000_000
COLUMNS = 2_000
# How much of a file is looked at to find its separator, its header and the types of its columns.
SAMPLE_ROWS = 200
# Spreadsheets count days from 1900, or from 1904 if a workbook says so.
EPOCH_1900, EPOCH_1904 = 25_569, 24_107
# No number and no time is longer than this many bytes.
WIDEST = 160


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of any length, the first of which a spreadsheet would call row 1.

    The cells stay in one block of bytes, since making a string of each would take most of the time.

    Attributes:
        text: UTF-8.
        starts: Where each cell starts in `text`, row after row.
        ends: Where each cell ends.
        widths: How many cells each row has.
        separator: None for a workbook or a frame, and empty for a file of one column.
        stored: Whether each cell is `Stored`. None if none is.
        epoch: The day number that its spreadsheet gives to 1 January 1970.
    """

    source: str
    text: bytes
    starts: Ints
    ends: Ints
    widths: Ints
    separator: str | None
    stored: np.ndarray | None = None
    epoch: int = EPOCH_1900

    @classmethod
    def of_rows(cls, source: str, rows: Sequence[Sequence[str]], separator: str | None) -> Self:
        """The grid with these rows."""
        cells = list(chain.from_iterable(rows))
        encoded = [cell.encode(errors="replace") for cell in cells]
        lengths, widths = (np.fromiter(map(len, some), np.int64, len(some)) for some in (encoded, rows))
        ends = np.cumsum(lengths)
        stored = None if separator else np.array([isinstance(cell, Stored) for cell in cells], bool)
        return cls(source, b"".join(encoded), ends - lengths, ends, widths, separator, stored)

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def _bytes(self) -> np.ndarray:
        return np.frombuffer(self.text + bytes(WIDEST), np.uint8)

    def _locate(self, rows: Ints, places: Ints | int) -> tuple[Ints, Ints, Ints]:
        """Each cell's index, start and length. One that a short row lacks is empty."""
        exists = places < self.widths[rows]
        indices = (self._firsts[rows] + places) * exists
        starts = self.starts[indices]
        return indices, starts, (self.ends[indices] - starts) * exists

    def row(self, index: int) -> Row:
        """One row's cells."""
        return tuple(self.cells(np.array([index]), np.arange(self.widths[index])))

    def cells(self, rows: Ints, places: Ints | int) -> list[str]:
        """The cells at these rows and places, both counted from 0."""
        indices, starts, lengths = (array.ravel() for array in self._locate(rows, places))
        text = self.text
        cells = [
            text[start:end].decode()
            for start, end in zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        ]
        for index in () if self.stored is None else np.flatnonzero(self.stored[indices]).tolist():
            cells[index] = Stored(cells[index])
        return cells

    def column(self, rows: Ints, place: int) -> np.ndarray:
        """The same as an array of bytes of one width, in which a very long cell is cut short."""
        _, starts, lengths = self._locate(rows, place)
        width = int(np.clip(lengths.max(initial=0), 1, WIDEST))
        letters = sliding_window_view(self._bytes, width)[starts]
        if lengths.min(initial=width) < width:
            letters *= np.arange(width, dtype=np.uint8) < lengths.clip(0, width).astype(np.uint8)[:, None]
        return letters.view(f"S{width}")[:, 0]

    def is_stored(self, rows: Ints, place: int) -> np.ndarray:
        """Whether each cell of a column is `Stored`."""
        return np.zeros(len(rows), bool) if self.stored is None else self.stored[self._locate(rows, place)[0]]

    def is_filled(self, rows: Ints, first: int = 0) -> np.ndarray:
        """Whether each of `rows` has more than spaces in a cell from place `first` on."""
        filled = np.zeros(len(rows), bool)
        unseen = np.arange(len(rows))
        place = first
        while len(unseen := unseen[self.widths[rows[unseen]] > place]):
            _, starts, lengths = self._locate(rows[unseen], place)
            found = lengths > 0
            doubtful = found & ((self._bytes[starts] <= ord(" ")) | (self._bytes[starts] > ord("~")))
            found[doubtful] = [bool(cell.strip()) for cell in self.cells(rows[unseen[doubtful]], place)]
            filled[unseen] = found
            unseen, place = unseen[~found], place + 1
        return filled


def letters_of(column: np.ndarray) -> np.ndarray:
    """An array of bytes as (cells, width) codes, with zeros after the end of a cell."""
    return np.ascontiguousarray(column).view(np.uint8).reshape(len(column), column.itemsize)
