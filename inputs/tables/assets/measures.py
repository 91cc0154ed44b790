"""A column of a table of stores or units as sizes, times, shares or names.

With `blanks`, a cell that is empty or n/a is NaN. Otherwise it is refused.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....common import limits
from ....common.arrays import Floats, Ints
from ....model.units import PowerUnit
from ..table.columns import Table
from ..table.numbers import read_numbers, read_whole
from ..text.headers import Header
from ..text.units import FRACTION, HOURS, PERCENT, Kind, convert, electrical

# From the best name for a row to the worst.
_NAME_WORDS = ("name", "store", "site", "project", "asset", "unit", "battery", "plant", "station", "label")
_NAME_WORDS += ("id", "company", "owner", "operator", "technology", "type")
_PERIOD_HOURS = {
    r"h|hr|hour|hourly": 1,
    r"d|day|daily|tag|jour": 24,
    r"wk|week|weekly": 168,
    r"mo|mth|month|monthly|monat|mois": 730,
    r"yr|year|yearly|annum|annual|p\.a|jahr": 8760,
}


def read_amount(
    table: Table,
    header: Header,
    kind: Kind,
    power_unit: PowerUnit,
    least: float = limits.SMALLEST,
    blanks: bool = False,
) -> Floats:
    """A column of powers or of energies in the scenario's unit."""
    values, unit = read_numbers(table, header, blanks)
    ending = "h" if kind == "energy" else ""
    if unit is None:
        if table.options.unit is None:
            assumed = f"is read as {power_unit}{ending} (see {table.options.setting('unit')})"
            table.notice(f"column {header} has no unit and {assumed}")
        unit = electrical(kind, table.options.unit or power_unit)
    if unit.kind != kind:
        raise table.error(f"column {header}: its unit is not one of {kind}, such as MW{ending}")
    values = convert(values, unit, electrical(kind, power_unit))
    check_range(table, header, values, least)
    return values


def check_range(table: Table, header: Header, values: Floats, least: float) -> None:
    """Refuse the first size that is below `least` or too large."""
    table.require(~(values < least), header, "must be above 0" if least else "must be 0 or more")
    table.require(~(values > limits.LARGEST), header, "is too large")


def read_count(table: Table, header: Header) -> Ints:
    """A column that says how many alike things a row stands for."""
    count = read_whole(table, header, 1, 10**9)
    table.notice(f"each row's sizes are multiplied by column {header}. Remove it if they are totals")
    return count


def read_hours(table: Table, header: Header, blanks: bool = False) -> Floats:
    """A column of lengths of time, in hours."""
    values, unit = read_numbers(table, header, blanks)
    if unit is None and not header.has({"hours"}):
        table.notice(f"column {header} has no unit and is read as hours")
    elif unit and unit.kind != "duration":
        raise table.error(f"column {header}: its unit is not days, hours or minutes")
    return convert(values, unit or HOURS, HOURS)


def read_share(table: Table, header: Header, blanks: bool = False) -> Floats:
    """A column of fractions or percentages, as fractions."""
    values, unit = read_numbers(table, header, blanks)
    stated = values[values > 0]
    if unit is None and len(stated) and stated.min() > 2:
        table.notice(f"column {header} is above 1 in every row and is read as per cent")
        unit = PERCENT
    if unit and unit.kind != "share":
        raise table.error(f"column {header}: must be a fraction or a percentage")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be from 0 to " + ("100%" if unit == PERCENT else "1, or to 100 below a header with (%)")
    table.require(~((values < 0) | (values > 1)), header, cause)
    return values


def read_efficiency(table: Table, header: Header, blanks: bool = False) -> Floats:
    """A column of shares that cannot be next to nothing."""
    values = read_share(table, header, blanks)
    table.require(~(values < limits.SMALLEST), header, "must be above 0")
    if header.unit == PERCENT:
        cause = "is 1% or less. If it is a fraction, take the % out of the header"
        table.require(~(values <= 0.01), header, cause)
    return values


def read_leak(table: Table, header: Header, blanks: bool = False) -> Floats:
    """A column of self-discharge over the period that its header names, as the share lost in an hour."""
    text = " ".join((*header.words, header.text)).casefold().replace("_", " ")
    matches = {
        hours: re.search(rf"\b([1-9]\d*)? ?(?:{words})s?\b", text) for words, hours in _PERIOD_HOURS.items()
    }
    named = [hours * int(match[1] or 1) for hours, match in matches.items() if match]
    hours = max(named, default=1)
    if not named and header.unit == PERCENT:
        table.notice(
            f"column {header} is read as the loss in an hour. "
            "If it is not, name the period in the header, as in (%/day) or (%/month)"
        )
    # A trailing "hour" is the period here, and not the unit.
    unit = None if header.kind == "duration" else header.unit
    lost = read_share(table, replace(header, unit=unit, unread=""), blanks)
    table.require(~(lost >= 1), header, "must be below 100%")
    return lost if hours == 1 else -np.expm1(np.log1p(-lost) / hours)


def name_column(table: Table, headers: list[Header], distinct: bool = False) -> Header | None:
    """The one of `headers` that best names the rows. With `distinct`, one with no repeats leads."""
    texts = [header for header in headers if table.types[header] == "text"]
    others = [header for header in headers if header.name in ("id", "store")]
    named = [
        header for some in (texts, others) for word in _NAME_WORDS for header in some if header.has([word])
    ]
    if distinct:
        named = [header for header in headers if header.has({"name", "uid"}) or header.name == "unit"] + named
        named = [
            header for header in (*named, *texts) if len(set(table.cells(header))) == len(table)
        ] or named
    return named[0] if named else None


def read_labels(table: Table, header: Header) -> list[str]:
    """A column's cells with plain spaces."""
    return [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in table.cells(header)]


def read_names(table: Table, header: Header, noun: str = "store") -> list[str]:
    """One distinct name a row. An empty one is `noun` and the row's place."""
    given = read_labels(table, header)
    names = numbered(given, noun)
    if changed := sum(old != new for old, new in zip(given, names, strict=True)):
        table.notice(f"column {header}: {changed} names were empty or repeated and are now numbered")
    return names


def numbered(given: Sequence[str], noun: str) -> list[str]:
    """Distinct names. Those that repeat are numbered: "A", "A" become "A (1)", "A (2)"."""
    counts, taken = Counter(given), set(given)
    numbers: Counter[str] = Counter()
    names = []
    for place, name in enumerate(given, 1):
        distinct = name or f"{noun} {place}"
        if not name or counts[name] > 1:
            stem = distinct
            while distinct in taken:
                numbers[stem] += 1
                distinct = f"{stem} ({numbers[stem]})"
            taken.add(distinct)
        names.append(distinct)
    return names


def or_setting(table: Table, field: str, values: Floats, lacking: np.ndarray) -> Floats:
    """`values`, with the setting of this field, if there is one, in the rows that are `lacking`."""
    default = getattr(table.options, field)
    if default is None:
        return values
    if not lacking.any():
        table.notice(f"{table.options.setting(field)} is not used, as the table settles it for every row")
    return np.where(lacking, default, values)
