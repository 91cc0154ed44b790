"""Where the table is in a grid: its header, and its data without titles, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from ....common import limits
from ....common.arrays import Ints, first_true
from ....common.errors import InputError, notice
from ..text.cells import CellType, Row, cell_type, plain
from ..text.grid import COLUMNS, SAMPLE_ROWS, Grid
from ..text.headers import is_unit, parse_header

_VALUES = ("number", "date", "time", "missing")
_NAMES = {"demand", "load", "net", "name", "power", "energy", "capacity"}
_TOTAL = re.compile(r"(grand |sub-? ?|fleet )?totals?:?|(sum|summe|gesamt|average|mean):?")
_FOOTNOTE = re.compile(r"(sources?|notes?)\b|[#*©`]")
_SENTENCE_WORDS = 8
# Levels of a header that say where a column's data came from.
_CREDITS = ("source", "web")


def find_layout(grid: Grid) -> tuple[Row, Ints]:
    """Find the header's cells, if any, and the index of each row of data. Report the other rows with text."""
    filled = np.flatnonzero(grid.is_filled(np.arange(len(grid.widths))))
    if not len(filled):
        raise InputError(f"{grid.source}: is empty")
    sample = [_trim_row(grid.row(index)) for index in filled[:SAMPLE_ROWS]]
    limits.check_limit(f"{grid.source}: columns", max(map(len, sample)), COLUMNS)
    header, body = (), filled
    if (place := _find_multilevel_header(sample)) is not None:
        credits = np.isin([plain(row[0]) for row in sample[:place]], _CREDITS)
        _report(grid, filled[:place][credits], "a level of the header that credits its data")
        levels = [sample[index] for index in np.flatnonzero(~credits)]
        header, body = _join_levels(levels, sample[place]), filled[place + 1 :]
    elif (place := _find_header(sample)) is not None:
        header, body = grid.row(filled[place]), filled[place + 1 :]
        _report(grid, filled[:place], "above the header")
        if len(body) and _is_units_row(grid.row(body[0])):
            header, body = _append_units(header, grid.row(body[0])), body[1:]
        elif len(body) and _is_filler(grid.row(body[0])):
            _report(grid, body[:1], "dashes below the header")
            body = body[1:]
        body = _drop_repeated_headers(grid, body, filled[place])
    body = _drop_footer(grid, body)
    if not len(body):
        raise InputError(f"{grid.source}: has no rows of data below its header")
    if header and grid.separator:
        _check_widths(grid, body, len(header))
    return header, body


def is_total(row: Row) -> bool:
    """Whether a row is labelled as a total."""
    return any(_TOTAL.fullmatch(plain(cell)) for cell in row)


def _trim_row(row: Row) -> Row:
    end = len(row)
    while not row[end - 1].strip():
        end -= 1
    return row[:end]


def _find_multilevel_header(sample: list[Row]) -> int | None:
    """Where a header of several levels ends, as pandas writes one: in a row that names only the times."""
    end = next((index for index, row in enumerate(sample) if cell_type(row[0]) != "text"), 0)
    if end < 3 or cell_type(sample[end][0]) != "date":
        return None
    times, width = sample[end - 1], max(map(len, sample))
    named = all(cell_type(cell) == "text" for cell in times)
    return end - 1 if named and len(times) < width == len(sample[0]) == len(sample[1]) else None


def _join_levels(levels: list[Row], times: Row) -> Row:
    """One header from its levels, each of which is named by its first cell."""
    words = [row for row in levels if plain(row[0]) != "unit"]
    names = tuple("_".join(filter(None, cells)) for cells in zip_longest(*words, fillvalue=""))
    units = next((row for row in levels if plain(row[0]) == "unit"), ())
    return times + _append_units(names, units)[len(times) :]


def _find_header(sample: list[Row]) -> int | None:
    """The last row above the first full row of values that has text where the values will be."""
    types: list[list[CellType]] = [[cell_type(cell) for cell in row] for row in sample]
    values = [{place for place, kind in enumerate(row) if kind in _VALUES} for row in types]
    with_values = [places for places in values if places]
    if not with_values or _are_years(sample[0]):
        return 0
    lower_half = with_values[len(with_values) // 2 :]
    counts = Counter(place for places in lower_half for place in places)
    columns = {place for place, count in counts.items() if 2 * count >= len(lower_half)}
    first = max(range(len(sample)), key=lambda index: len(values[index] & columns))
    above = [index for index in range(first) if "text" in types[index] and "date" not in types[index]]
    # Below a title, which is narrower, a row such as `Name, MW, MWh` is the header itself.
    widths = [len(row) - row.count("empty") for row in types]
    named = [
        index
        for index in above
        if not (index and widths[index - 1] >= widths[index] and _is_units_row(sample[index]))
    ]
    for index in reversed(named):
        texts = sum(kind == "text" for place, kind in enumerate(types[index]) if place in columns)
        if not values[index] & columns and 2 * texts >= len(columns):
            # Words in place of the first row's numbers would otherwise pass for the header.
            displaces = index - 1 in named and widths[index - 1] >= widths[index]
            return index - (
                displaces and _is_plain_header(sample[index - 1]) and not _has_names(sample[index])
            )
    # Headers can be numbers too, as with a column for each year.
    return max(named, key=widths.__getitem__, default=None)


def _are_years(row: Row) -> bool:
    years = [int(cell) for cell in row if re.fullmatch(r"(19|20)\d\d", cell)]
    return len(years) == len(row) > 2 and set(np.diff(years)) == {1}


def _is_plain_header(row: Row) -> bool:
    """Whether a cell is a column's usual name and no more, as a title would not be."""
    return any(header.words and _NAMES.issuperset(header.words) for header in map(parse_header, row))


def _has_names(row: Iterable[str]) -> bool:
    return any(header.unit or header.has(_NAMES) for header in map(parse_header, row))


def _is_units_row(row: Row) -> bool:
    if _has_names(cell for cell in row if not is_unit(cell)):
        return False
    units = sum(map(is_unit, row))
    kinds = Counter(map(cell_type, row))
    marked = sum(cell.strip()[:1] in ("(", "[") or plain(cell) == "utc" for cell in row if not is_unit(cell))
    return units > 0 and not kinds["number"] + kinds["date"] and kinds["text"] - marked <= 2 * units


def _is_filler(row: Row) -> bool:
    """A rule below the header, or a row of units with none in it. A lone dash could be a missing value."""
    cells = [plain(cell).strip("()[]") for cell in row]
    dashes = all(not cell.strip("-=") for cell in cells) and not any(map(str.isalnum, "".join(row)))
    return dashes and (len(cells) > 1 or len(cells[0]) not in (1, 2))


def _append_units(header: Row, units: Row) -> Row:
    padded = units + ("",) * len(header)
    return tuple(
        f"{name} ({unit.strip('()[] ')})" if is_unit(unit) or plain(unit) == "utc" else name
        for name, unit in zip(header, padded, strict=False)
    )


def _drop_repeated_headers(grid: Grid, body: Ints, index: int) -> Ints:
    """Files that were joined end to end repeat their header, which is the row at `index`."""
    repeats = body
    for place in range(grid.widths[index]):
        column = grid.column(repeats, place)
        repeats = repeats[column == grid.column(np.array([index]), place)[0]]
    _report(grid, repeats, "repeating the header")
    return np.setdiff1d(body, repeats) if len(repeats) else body


def _drop_footer(grid: Grid, body: Ints) -> Ints:
    end = len(body)
    while end > max(1, len(body) - SAMPLE_ROWS) and _is_footer(grid, body[end - 1]):
        end -= 1
    _report(grid, body[end:], "a total or note below the data")
    return body[:end]


def _is_footer(grid: Grid, index: int) -> bool:
    cells = [cell for cell in grid.row(index) if cell.strip()]
    if is_total(tuple(cells[:1])) or "end of report" in map(plain, cells):
        return True
    above = grid.row(index - 1)
    set_apart = not any(map(str.strip, above)) or len(cells[0].split()) >= _SENTENCE_WORDS
    set_apart = set_apart or (
        len(above) > 2 and cell_type(above[0]) == "date" and cells[0] == grid.row(index)[0]
    )
    words_only = all(cell_type(cell) == "text" for cell in cells)
    return words_only and ((set_apart and len(cells) == 1) or bool(_FOOTNOTE.match(cells[0].strip().lower())))


def _check_widths(grid: Grid, body: Ints, width: int) -> None:
    if (place := first_true(grid.is_filled(body, width))) is not None:
        index = body[place]
        raise InputError(
            f"{grid.source}: row {index + 1}: has {grid.widths[index]} cells, but the header has {width}. "
            f"Put quotes around each cell that holds a {grid.separator!r}"
        )


def _report(grid: Grid, indices: Ints, reason: str) -> None:
    if len(indices):
        start = next(cell.strip() for cell in grid.row(indices[0]) if cell.strip())
        more = f" and {len(indices) - 1} more" if len(indices) > 1 else ""
        notice(f"{grid.source}: left out row {indices[0] + 1} ({start[:40]!r}){more}: {reason}")
