"""Read columns of prices, and check that they are in one currency and for one period."""

import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....common.arrays import Floats
from ....common.digits import listing
from ..table.columns import Table
from ..text.headers import Header
from ..text.money import PriceTerms, normalise_currency, parse_price
from ..text.units import OTHER, Unit
from .columns import ColumnChoice
from .fields import FIELDS, known_words
from .measures import check_range, read_cells
from .names import read_labels


class Prices(NamedTuple):
    """Each field's prices, with their currency and period, which are empty if the table names none."""

    values: dict[str, Floats]
    currency: str
    period: str


def read_prices(table: Table, choice: ColumnChoice, units: dict[str, Unit]) -> Prices:
    """Read those fields of `units` that have a column, as plain money for that unit. An empty cell is NaN."""
    headers = {field: choice.chosen[field] for field in units if field in choice.chosen}
    terms = {header: _read_terms(table, choice, field, units[field]) for field, header in headers.items()}
    if len(periods := {one.period for one in terms.values()}) > 1:
        raise table.error(
            f"the columns {listing(terms)} are not all for the same period. Put them on one "
            "basis: all of them capital costs, or all of them costs a year"
        )
    currency = _find_currency(table, terms, choice.chosen.get("currency"))
    prices = {}
    for field, header in headers.items():
        values = read_cells(table, replace(header, unit=OTHER, unread="")).values
        check_range(table, header, values, 0)
        wanted, stated = units[field], terms[header]
        prices[field] = values * (stated.factor * (wanted.size / (stated.unit or wanted).size))
    return Prices(prices, currency, periods.pop())


def require_prices(table: Table, header: Header, values: Floats) -> None:
    """Refuse an empty cell in a column of prices."""
    table.require(~np.isnan(values), header, "is no cost. Write 0 if there is none")


def _read_terms(table: Table, choice: ColumnChoice, field: str, wanted: Unit) -> PriceTerms:
    header, example = choice.chosen[field], FIELDS[field][1]
    terms = parse_price(header.text, known_words(field, choice.aliases))
    states_unit = terms.unit or terms.unread or "/" in header.text or header.has({"per"})
    if field == "price" and not states_unit:
        table.notice(f"column {header} has no unit and is read as the price of a MWh")
    elif terms.unit is None or terms.unit.kind != wanted.kind:
        units = "kWh, MWh or GWh" if wanted.kind == "energy" else "kW, MW or GW"
        raise table.error(f"column {header}: must say that it is for a {units}, as {example!r} does")
    if terms.unread:
        raise table.error(
            f"column {header}: {terms.unread[0]!r} is not understood. Give plain money for one unit, under a "
            f"header such as {example!r}"
        )
    if terms.other_words and field not in choice.named:
        words = listing(map(repr, terms.other_words))
        table.notice(f"column {header} is read as {field}, taking no account of {words}")
    return terms


def _find_currency(table: Table, terms: dict[Header, PriceTerms], column: Header | None) -> str:
    """Find the one currency that the headers, the signs in their cells and a column of currencies name."""
    named = [(one.currency, f"column {header}") for header, one in terms.items()]
    for header in [*terms, *([column] if column else [])]:
        for row, cell in zip(table.row_numbers, read_labels(table, header), strict=True):
            signs = "".join(sign for sign in cell if unicodedata.category(sign) == "Sc")
            named.append(
                (signs if header in terms else normalise_currency(cell), f"row {row} of column {header}")
            )
    places = {currency: place for currency, place in reversed(named) if currency}
    if len(places) > 1:
        mixed = " and ".join(f"{currency} in {place}" for currency, place in sorted(places.items()))
        raise table.error(f"the costs mix currencies: {mixed}. Convert them to one")
    return next(iter(places), "")
