"""A column as numbers, with its decimal mark and its unit settled."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..errors import notice
from .cells import Spelt, Stored, parse_number
from .grid import SAMPLE_ROWS
from .headers import Header
from .table import Table
from .units import FRACTION, Unit, convert

_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
# Of plain numbers, only those like 1.234 could have a point between thousands.
_MAYBE_THOUSANDS = re.compile(r" *[+-]?[1-9]\d{0,2}\.\d{3} *")
_MARKS = {".": "point", ",": "comma"}


class Measured(NamedTuple):
    """A column's values, and the unit that its header or its cells state."""

    values: Floats
    unit: Unit | None


def read_numbers(table: Table, header: Header) -> Measured:
    """Every cell of a column as a finite number."""
    cells = table.cells(header)
    values = _plain_values(table, cells)
    measured = _spelt_values(table, header, cells) if values is None else Measured(values, header.unit)
    table.require(np.abs(measured.values) <= limits.LARGEST, header, f"is beyond ±{limits.LARGEST:g}")
    return measured


def read_whole(table: Table, header: Header, least: int, most: int) -> Ints:
    """Every cell of a column as a whole number from `least` to `most`."""
    values = read_numbers(table, header).values
    sound = (values == np.round(values)) & (values >= least) & (values <= most)
    table.require(sound, header, f"is not a whole number from {least} to {most}")
    return values.astype(np.int64)


def _plain_values(table: Table, cells: list[str]) -> Floats | None:
    """The fast way, for a column that `float` reads and that can mean nothing else."""
    joined = "".join(cells)
    if _NOT_PLAIN.search(joined):
        return None
    if "." in joined and table.options.decimal == ",":
        return None
    if "." in joined and table.separator != "," and table.options.decimal is None:
        pointed = (cell for cell in cells if "." in cell and not isinstance(cell, Stored))
        first = next(pointed, None)
        if first and _MAYBE_THOUSANDS.fullmatch(first) and all(map(_MAYBE_THOUSANDS.fullmatch, pointed)):
            return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _spelt_values(table: Table, header: Header, cells: list[str]) -> Measured:
    numbers: list[Spelt] = []
    known: dict[tuple[str, type], Spelt | None] = {}
    for index, cell in enumerate(cells):
        key = (cell, type(cell))
        number = known[key] = known.get(key) or parse_number(cell)
        if number is None:
            raise table.cell_error(index, header, "is not a number")
        numbers.append(number)
    mark = table.options.decimal or _decimal_mark(table, header, numbers)
    values = np.array([number.point if mark == "." else number.comma for number in numbers], np.float64)
    cause = f"is not a number with a decimal {_MARKS[mark]} (see {table.options.setting('decimal')})"
    table.require(~np.isnan(values), header, cause)
    return _in_one_unit(table, header, values, [number.unit or header.unit for number in numbers])


def _decimal_mark(table: Table, header: Header, numbers: list[Spelt]) -> str:
    """The mark that this column shows, or else the one that the other columns show."""
    if marks := _proven_marks(numbers):
        return marks[0]
    doubtful = next((index for index, number in enumerate(numbers) if number.point != number.comma), None)
    if doubtful is None:
        return "."
    others = (parse_number(cell) for row in table.rows[:SAMPLE_ROWS] for cell in row)
    if len(marks := _proven_marks(filter(None, others))) == 1:
        return marks[0]
    setting = table.options.setting("decimal")
    cell = table.cells(header)[doubtful].strip()
    # Programs that write decimal commas separate cells with semicolons, and never with commas.
    if table.separator == "," or (table.separator != ";" and "." in cell):
        notice(
            f"{table.source}: column {header}: read {cell!r} as {numbers[doubtful].point:g} (see {setting})"
        )
        return "."
    readings = f"{numbers[doubtful].point:g} or {numbers[doubtful].comma:g}"
    raise table.cell_error(doubtful, header, f'could be {readings}. Set {setting} to "." or ","')


def _proven_marks(numbers: Iterable[Spelt]) -> list[str]:
    """The marks of the numbers that can be read in one way only, in order of first use."""
    proofs = (number for number in numbers if number.point is None or number.comma is None)
    return list(dict.fromkeys("," if number.point is None else "." for number in proofs))


def _in_one_unit(table: Table, header: Header, values: Floats, units: list[Unit | None]) -> Measured:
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
