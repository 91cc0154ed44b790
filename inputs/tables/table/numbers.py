"""A column as numbers, with its decimal mark and its unit resolved."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats, Ints
from ..text.cells import ParsedNumber, Stored, is_absent, parse_number
from ..text.grid import SAMPLE_ROWS, letters_of
from ..text.headers import Header
from ..text.units import FRACTION, Unit, convert
from .columns import Table
from .stated_units import override_unit

_PLAIN = b"0123456789eE+- \0"
_LONGEST = 80
_NOT_THOUSANDS = re.compile(rb"[.,](?:(?!\d{3}[ \0])|(?<=\d{4}.)|(?<=\D0.))")
_NOT_MARKED = {
    mark: re.compile(
        rf"^(?! *[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d+)? *$)", re.M | re.A
    )
    for mark, group in (".,", ",.")
}
_SPACED = re.compile(r"\d +\d")
_CURRENCIES = "$£€ "
_MARKS = {".": "point", ",": "comma"}


class Measured(NamedTuple):
    """A column's values, and the unit that its header or its cells state."""

    values: Floats
    unit: Unit | None


def read_numbers(table: Table, header: Header, blanks: bool = False) -> Measured:
    """Every cell of a column as a finite number. With `blanks`, one that is empty or n/a is NaN."""
    header = override_unit(table, header) if header.unread else header
    values = _read_typed(table, header, blanks)
    values = _read_plain(table, header) if values is None else values
    measured = _read_any(table, header, blanks) if values is None else Measured(values, header.unit)
    table.require(~(np.abs(measured.values) > limits.LARGEST), header, f"is beyond ±{limits.LARGEST:g}")
    return measured


def read_whole(table: Table, header: Header, least: int, most: int) -> Ints:
    """Every cell of a column as a whole number from `least` to `most`."""
    values = read_numbers(table, replace(header, unread="")).values
    sound = (values == np.round(values)) & (values >= least) & (values <= most)
    table.require(sound, header, f"is not a whole number from {least} to {most}")
    return values.astype(np.int64)


def _read_typed(table: Table, header: Header, blanks: bool) -> Floats | None:
    """The fastest way, for a frame's column of numbers."""
    column = table.typed(header, "fiu")
    if column is None:
        return None
    values = column.to_numpy(np.float64, na_value=np.nan)
    table.require(np.isfinite(values) | blanks, header, "is not a number")
    return np.where(np.isfinite(values), values, np.nan)


def _read_plain(table: Table, header: Header) -> Floats | None:
    """The fast way, for digits with at most one kind of mark, where that can only be the decimal mark."""
    column = table.column(header)
    letters = letters_of(column)
    marks = set(column.tobytes().translate(None, _PLAIN).decode("latin-1"))
    if column.itemsize > _LONGEST or marks not in (set(), {"."}, {","}):
        return None
    for mark in marks:
        if not _is_decimal(table, header, letters, mark):
            return None
        letters[letters == ord(mark)] = ord(".")
    try:
        with np.errstate(over="ignore"):
            return letters.view(column.dtype)[:, 0].astype(np.float64)
    except ValueError:
        return None


def _is_decimal(table: Table, header: Header, letters: np.ndarray, mark: str) -> bool:
    """Whether the settings, the separator or one cell shows that `mark` does not stand between thousands."""
    if table.options.decimal or table.grid.separator == ",":
        return (table.options.decimal or ".") == mark
    typed = np.pad(letters[~table.grid.is_stored(table.rows, header.position)], ((0, 0), (0, 1))).tobytes()
    if mark.encode() not in typed or _NOT_THOUSANDS.search(typed):
        return True
    # The rows of another zone or year may show it.
    if table.whole is None:
        return False
    others = letters_of(table.whole.column(header))
    is_plain = not others.tobytes().translate(None, _PLAIN + mark.encode())
    return is_plain and _is_decimal(table.whole, header, others, mark)


def _read_any(table: Table, header: Header, blanks: bool) -> Measured:
    cells = table.cells(header)
    absent = {cell for cell in set(cells) if not cell[-1:].isdecimal() and is_absent(cell)} if blanks else ()
    if absent:
        given = ~np.fromiter(map(absent.__contains__, cells), bool, len(cells))
        values = np.full(len(table), np.nan)
        values[given], unit = read_numbers(table.take(given), header)
        return Measured(values, unit)
    if header.kind == "other":
        cells = [cell if isinstance(cell, Stored) else cell.strip(_CURRENCIES) for cell in cells]
    values = _read_grouped(table, cells)
    return _parse_values(table, header, cells) if values is None else Measured(values, header.unit)


def _read_grouped(table: Table, cells: list[str]) -> Floats | None:
    """The next fastest, for digits with commas and points that fit one decimal mark only."""
    joined = "\n".join(cells)
    if table.grid.separator is None or joined.count("\n") >= len(cells):
        return None
    allowed = table.options.decimal or ".,"
    marks = [mark for mark in allowed if not _NOT_MARKED[mark].search(joined)]
    if len(marks) != 1 or marks == [table.grid.separator]:
        return None
    digits = joined.replace("," if marks == ["."] else ".", "").replace(",", ".")
    return np.fromiter(map(float, digits.split("\n")), np.float64, len(cells))


def _parse_values(table: Table, header: Header, cells: list[str]) -> Measured:
    numbers: list[ParsedNumber] = []
    known: dict[tuple[str, type], ParsedNumber | None] = {}
    for index, cell in enumerate(cells):
        key = (cell, type(cell))
        number = known[key] = known.get(key) or parse_number(cell)
        if number is None:
            raise table.cell_error(index, header, "is not a number")
        numbers.append(number)
    if table.grid.separator == "" and (spaced := next(filter(_SPACED.search, cells), None)):
        table.notice(f"read {spaced.strip()!r} as one number: spaces do not separate columns")
    mark = table.options.decimal or _choose_decimal_mark(table, header, numbers)
    values = np.array([number.point if mark == "." else number.comma for number in numbers], np.float64)
    cause = f"is not a number with a decimal {_MARKS[mark]} (see {table.options.setting('decimal')})"
    table.require(~np.isnan(values), header, cause)
    return _convert_to_one_unit(table, header, values, [number.unit or header.unit for number in numbers])


def _choose_decimal_mark(table: Table, header: Header, numbers: list[ParsedNumber]) -> str:
    """The mark that this column shows, or else the other columns, or else, with a notice, the usual one."""
    marks = _find_proven_marks(numbers)[:1]
    doubtful = next((index for index, number in enumerate(numbers) if _is_doubtful(number)), None)
    if doubtful is None:
        return marks[0] if marks else "."
    others = (parse_number(cell) for row in table.rows[:SAMPLE_ROWS] for cell in table.grid.row(row))
    marks = marks or _find_proven_marks(filter(None, others))
    # Between commas, one mistyped cell is as likely as a decimal comma.
    if len(marks) == 1 and marks != [table.grid.separator]:
        return marks[0]
    setting, cells = table.options.setting("decimal"), table.cells(header)
    point, comma, _ = numbers[doubtful]
    mark = (
        marks[0]
        if len(marks) == 1
        else _infer_mark_from_locale(table)
        or _infer_mark_from_separator(table.grid.separator, cells, cells[doubtful])
    )
    if mark is None:
        raise table.cell_error(
            doubtful,
            header,
            f'could be {point:g} or {comma:g}. Set {setting} = "." for the first, or "," for the second',
        )
    value = point if mark == "." else comma
    table.notice(f"column {header}: read {cells[doubtful].strip()!r} as {value:g} (see {setting})")
    return mark


def _is_doubtful(number: ParsedNumber) -> bool:
    return number.point is not None and number.comma is not None and number.point != number.comma


def _infer_mark_from_locale(table: Table) -> str | None:
    """Between semicolons, German headers go with a decimal comma, and times such as 6:30 PM with a point."""
    if table.grid.separator != ";":
        return None
    if any(header.has({"datum"}) for header in table.headers):
        return ","
    return (
        "." if any(cell.strip().endswith((" AM", " PM")) for cell in table.grid.row(table.rows[0])) else None
    )


def _infer_mark_from_separator(separator: str | None, cells: list[str], doubtful: str) -> str | None:
    """The decimal mark of a column in which each mark has three digits after it, if convention decides it."""
    sign = "." if "." in doubtful else ","
    # Programs that write decimal commas separate cells with semicolons, and never with commas.
    if separator == "," or (separator != ";" and sign == "."):
        return "."
    # A program that pads 1.5 to 1.500 would not leave 950 bare.
    padded = any(sign in cell and cell.rstrip().endswith("0") for cell in cells)
    groups_thousands = padded and any(sign not in cell for cell in cells)
    if separator == ";" and sign == ",":
        return None if groups_thousands else ","
    return ("," if sign == "." else ".") if groups_thousands else None


def _find_proven_marks(numbers: Iterable[ParsedNumber]) -> list[str]:
    """The marks of the numbers that can be read in one way only, in order of first use."""
    proofs = (number for number in numbers if number.point is None or number.comma is None)
    return list(dict.fromkeys("," if number.point is None else "." for number in proofs))


def _convert_to_one_unit(table: Table, header: Header, values: Floats, units: list[Unit | None]) -> Measured:
    target = header.unit or next(filter(None, units), None)
    if target is None:
        return Measured(values, None)
    stated = [unit or (FRACTION if target.kind == "share" else None) for unit in units]
    agree = [unit is not None and unit.kind == target.kind for unit in stated]
    table.require(agree, header, f"is not in a unit of {target.kind}, as the column is")
    for unit in set(filter(None, stated)) - {target}:
        chosen = np.array([other == unit for other in stated])
        values[chosen] = convert(values[chosen].clip(-1e100, 1e100), unit, target)
    return Measured(values, target)
