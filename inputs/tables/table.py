"""A table of text cells with named columns, which can say where a fault is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common import limits
from ...common.errors import InputError
from ...common.files import PathLike, read_bytes
from ...common.text import decode
from .cells import CellType, Row, cell_type
from .delimited import read_delimited
from .grid import CELLS, SAMPLE_ROWS, Grid
from .headers import Header, listing, parse_header
from .layout import find_layout
from .options import TableOptions
from .workbook import read_workbook

_ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}


@dataclass(frozen=True)
class Table:
    """The rows of data in one file, with the number that a spreadsheet gives each."""

    source: str
    headers: tuple[Header, ...]
    rows: list[Row]
    row_numbers: NDArray[np.int64]
    separator: str | None
    options: TableOptions

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, header: Header, limit: int | None = None) -> list[str]:
        """A column's cells, or the first `limit` of them."""
        place = header.position
        return [row[place] if place < len(row) else "" for row in self.rows[:limit]]

    @cached_property
    def types(self) -> dict[Header, CellType]:
        """What most cells near the top of each column hold, not counting empty and missing ones."""
        found: dict[Header, CellType] = {}
        for header in self.headers:
            counts = Counter(cell_type(cell) for cell in set(self.cells(header, SAMPLE_ROWS)))
            kind: CellType = max(("date", "time", "number", "text"), key=counts.__getitem__)
            found[header] = kind if counts[kind] else "empty"
        return found

    def find(self, name: str, setting: str) -> Header:
        """The column that `setting` calls `name`: as written, in any case, without its unit, or by number."""
        wanted = parse_header(name)
        for matches in (
            [header for header in self.headers if header.text == wanted.text],
            [header for header in self.headers if (header.words, header.unit) == (wanted.words, wanted.unit)],
            [header for header in self.headers if header.words == wanted.words and not wanted.unit],
            [header for header in self.headers if str(header.position + 1) == name],
        ):
            if len(matches) > 1:
                places = ", ".join(str(header.position + 1) for header in matches[:10])
                raise self.error(f"{setting}: {name!r} fits the columns {places}. Give the number, as text")
            if matches:
                return matches[0]
        raise self.error(f"{setting}: there is no column {name!r}, only {listing(self.headers)}")

    def error(self, cause: str) -> InputError:
        """A fault of the whole table."""
        return InputError(f"{self.source}: {cause}")

    def cell_error(self, index: int, header: Header, cause: str) -> InputError:
        """A fault of one cell. `cause` completes a sentence that starts with the cell's content."""
        cell = self.cells(header, index + 1)[index].strip()
        formula = ", or has a formula with no saved result" if self.separator is None else ""
        fault = f"{cell[:60]!r} {cause}" if cell else f"the cell is empty{formula}"
        return self.error(f"row {self.row_numbers[index]}, column {header}: {fault}")

    def require(self, sound: Sequence[bool] | NDArray[np.bool_], header: Header, cause: str) -> None:
        """Refuse the first cell of a column that is not `sound`."""
        if not np.all(sound):
            raise self.cell_error(int(np.argmin(sound)), header, cause)


def read_table(path: PathLike, options: TableOptions, most_rows: int) -> Table:
    """The table in a CSV, TSV or xlsx file. The content decides which it is, not the file's name."""
    grid = _read_grid(path, options, most_rows)
    names, body = find_layout(grid)
    limits.check_limit(f"{grid.source}: rows", len(body), most_rows)
    rows = [grid.rows[index] for index in body]
    names += ("",) * (max(map(len, rows[:SAMPLE_ROWS])) - len(names))
    used = {place for row in rows[:SAMPLE_ROWS] for place, cell in enumerate(row) if cell.strip()}
    headers = [parse_header(name, place) for place, name in enumerate(names) if name.strip() or place in used]
    limits.check_limit(f"{grid.source}: cells", len(rows) * len(headers), CELLS)
    return Table(grid.source, tuple(headers), rows, np.array(body) + 1, grid.separator, options)


def _read_grid(path: PathLike, options: TableOptions, most_rows: int) -> Grid:
    content = read_bytes(path)
    if content.startswith(_ZIP):
        return read_workbook(content, str(path), options)
    for start, what in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"{path}: is {what}. Save it as xlsx or CSV")
    text = decode(content, path, options.encoding, options.setting("encoding"))
    del content
    return read_delimited(text, str(path), options.decimal, most_rows)
