"""A table with named columns, which can say where a fault is."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....common.arrays import Ints
from ....common.digits import listing
from ....common.errors import InputError, notice
from ..formats.frames import FrameGrid
from ..options import TableOptions
from ..text.cells import UNSAVED, CellType, cell_type
from ..text.grid import SAMPLE_ROWS, WIDEST, Grid
from ..text.headers import Header, parse_header


class OpenChoice(InputError):
    """A table leaves a choice open. `advised` holds the setting that the message suggests."""

    def __init__(self, message: str, **advised: object) -> None:
        super().__init__(message)
        self.advised = advised


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data in one file.

    Attributes:
        rows: Each row's index in `grid`.
        row_numbers: The number that a spreadsheet gives each row.
        whole: The table before `where` and `without` took rows from it, if they did.
    """

    grid: Grid | FrameGrid
    headers: tuple[Header, ...]
    rows: Ints
    row_numbers: Ints
    options: TableOptions
    whole: "Table | None" = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def source(self) -> str:
        """What a message calls the table."""
        return self.grid.source

    def take(self, rows: np.ndarray) -> Self:
        """The table with only these rows, given by index or by mask."""
        return replace(self, rows=self.rows[rows], row_numbers=self.row_numbers[rows])

    def cells(self, header: Header, limit: int | None = None) -> list[str]:
        """A column's cells, or the first `limit` of them."""
        return self.grid.cells(self.rows[:limit], header.position)

    def column(self, header: Header) -> np.ndarray:
        """A column's cells as an array of bytes, which is far quicker to make and to search."""
        return self.grid.column(self.rows, header.position)

    def typed(self, header: Header, kinds: str) -> pd.Series | None:
        """A frame's own column, if its type is of one of NumPy's `kinds`, such as "f" for floats."""
        if isinstance(self.grid, FrameGrid) and self.grid.columns[header.position].dtype.kind in kinds:
            return self.grid.columns[header.position].iloc[self.rows]
        return None

    def cell(self, index: int, header: Header) -> str:
        """One cell, without the spaces around it."""
        return self.grid.cells(self.rows[[index]], header.position)[0].strip()

    def labels(self, header: Header) -> tuple[Ints, list[str]]:
        """Each row's place among the distinct cells of a column, and those cells."""
        column = self.column(header)
        # Labels often come in long runs, and only the first of each run needs to become a string.
        firsts = np.r_[True, (column[1:] != column[:-1]) | (column.itemsize >= WIDEST)][: len(column)]
        cells = np.array([cell.strip() for cell in self.take(firsts).cells(header)], object)
        codes, distinct = pd.factorize(cells)
        return codes[np.cumsum(firsts) - 1], list(distinct)

    @cached_property
    def types(self) -> dict[Header, CellType]:
        """What most cells near the top of each column hold, not counting empty and missing ones."""
        return {header: find_commonest_type(self.cells(header, SAMPLE_ROWS)) for header in self.headers}

    def holds_numbers(self, header: Header) -> bool:
        """Whether a column is one of numbers, though they may only start far down."""
        if self.types[header] != "empty":
            return self.types[header] == "number"
        return find_commonest_type(list(dict.fromkeys(self.cells(header)))[:SAMPLE_ROWS]) == "number"

    def named(self, name: str) -> list[Header]:
        """The columns called `name`: as written, or else in any case, or else without their unit."""
        wanted = parse_header(name)
        alike = [header for header in self.headers if header.words == wanted.words]
        return (
            [header for header in self.headers if header.text == wanted.text]
            or [header for header in alike if header.unit == wanted.unit]
            or [header for header in alike if not wanted.unit]
            or [header for header in self.headers if _matches_up_to_unit(header, wanted)]
        )

    def find(self, name: str, setting: str) -> Header:
        """The one column that `setting` calls `name`, which may also be its number."""
        matches = self.named(name)
        if len(matches) > 1:
            places = ", ".join(str(header.position + 1) for header in matches[:10])
            raise self.error(f"{setting}: {name!r} fits the columns {places}. Give the number instead")
        if matches:
            return matches[0]
        for header in self.headers:
            if str(header.position + 1) == name:
                if any(other.text.isdecimal() for other in self.headers):
                    self.notice(f"{setting}: no header is {name!r}, so it means column {name}, {header}")
                return header
        raise self.error(f"{setting}: there is no column {name!r}, only {listing(self.headers)}")

    def only(self, headers: Sequence[Header], what: str, key: str) -> Header:
        """The one column that could be `what`. Of several, the setting `key` must choose."""
        if len(headers) > 1:
            advice = self.advice(key, self.key(headers[0]))
            raise self.error(f"the columns {listing(headers)} could each be {what}. Set {advice}, or another")
        return headers[0]

    def key(self, header: Header) -> str:
        """How a setting can name a column."""
        return (
            header.text if header.text and self.named(header.text) == [header] else str(header.position + 1)
        )

    def advice(self, key: str, value: object) -> str:
        """A setting with a value to try, as a scenario file and `--set` both take it."""
        return f"{self.options.setting(key)} = {_format_toml(value)}"

    def notice(self, message: str) -> None:
        """Report something about this table."""
        notice(f"{self.source}: {message}")

    def error(self, cause: str) -> InputError:
        """A fault of the whole table."""
        return InputError(f"{self.source}: {cause}")

    def cell_error(self, index: int, header: Header, cause: str, advice: str = "") -> InputError:
        """A fault of one cell. `cause` completes a sentence that starts with the cell's content."""
        cell = self.cell(index, header)
        fault = f"{cell[:60]!r} {cause}" if cell else "the cell is empty"
        if cell == UNSAVED:
            fault = "the cell has a formula with no saved result. Open the workbook, recalculate and save it"
        return self.error(f"row {self.row_numbers[index]}, column {header}: {fault}{advice}")

    def require(
        self, sound: Sequence[bool] | NDArray[np.bool_], header: Header, cause: str, advice: str = ""
    ) -> None:
        """Refuse the first cell of a column that is not `sound`."""
        if not np.all(sound):
            raise self.cell_error(int(np.argmin(sound)), header, cause, advice)

    def some_rows(self, rows: np.ndarray) -> str:
        """The first few of these rows for a message. They are given by index or by mask."""
        numbers = np.unique(self.row_numbers[rows]).tolist()
        return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"


def _matches_up_to_unit(header: Header, wanted: Header) -> bool:
    """Whether `wanted` is a header such as "Load [MWh] Calculated resolutions" less what follows its unit."""
    start = re.split(r"(?<=\])" if wanted.unit else r"\[", header.text)[0]
    return bool(header.unit) and parse_header(start).code == wanted.code


def find_commonest_type(cells: Iterable[str]) -> CellType:
    """What most of some distinct cells hold, not counting empty and missing ones."""
    counts = Counter(map(cell_type, distinct := set(cells)))
    kind: CellType = max(("date", "time", "number", "text"), key=counts.__getitem__)
    # A column of formulas with no results must be refused, and not passed over as empty.
    return kind if counts[kind] else "number" if UNSAVED in distinct else "empty"


def _format_toml(value: object) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _format_toml(key) for key in value)
    return "{ " + ", ".join(map("{} = {}".format, keys, map(_format_toml, value.values()))) + " }"
