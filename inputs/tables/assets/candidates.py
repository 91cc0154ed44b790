"""The kinds of store that could be built, from a table with one row each."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, cast

import numpy as np

from ....common.arrays import Floats
from ....common.errors import InputError, notice
from ....model.units import WATTS, PowerUnit
from ..options import TableOptions
from ..sources import Source, is_frame
from ..table.numbers import read_numbers
from ..table.reader import Table, read_table
from ..text.headers import Header, listing
from ..text.units import UNITS
from .measures import (
    check_range,
    read_amount,
    read_efficiency,
    read_hours,
    read_labels,
    read_leak,
    read_names,
)

MOST_CANDIDATES = 12

# Each field, with a header that gives it.
_HEADERS = {
    "name": "Name",
    "efficiency": "Efficiency (%)",
    "energy_cost": "Energy cost ($/kWh)",
    "power_cost": "Power cost ($/kW)",
    "charge_cost": "Charge cost ($/kW)",
    "duration": "Duration (h)",
    "max_power": "Max power (MW)",
    "max_energy": "Max energy (MWh)",
    "self_discharge": "Self-discharge (%/day)",
    "currency": "Currency",
}
_REQUIRED = ("efficiency", "energy_cost", "power_cost")
_COST_WORDS = ("cost", "costs", "capex", "price")
_RUNNING = ("opex", "o", "om", "fom", "vom", "fixed", "variable", "marginal", "operating", "maintenance")
_CHARGE = ("charge", "charging", "input", "pump", "pumping")
_DISCHARGE = ("discharge", "discharging", "output")
# What follows the word for cost, as in "(k$/MW-yr)": the money, the unit that it buys, and any period.
_PRICE = re.compile(
    r"(?P<money>.*?)(?:/|\bper\b| |^) ?(?P<unit>[kmgt]?w)(?P<hour>[ ·-]?h)?(?:e|el)?\b(?P<period>.*)"
)
_FACTORS = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
_SIGNS = {"usd": "$", "gbp": "£", "eur": "€"}
_YEAR = {"a", "y", "yr", "year", "annum"}


@dataclass(frozen=True, eq=False)
class Candidates:
    """One value a candidate, in a scenario's units. NaN is a cell that was left empty.

    Attributes:
        energy_cost, power_cost, charge_cost: The cost of a unit of Ē, of P, and of `charge_power`.
        duration: Ē/P, where that is fixed.
        currency: As the table writes it; empty if it does not.
    """

    names: tuple[str, ...]
    efficiency: Floats
    self_discharge: Floats
    energy_cost: Floats
    power_cost: Floats
    charge_cost: Floats
    duration: Floats
    max_power: Floats
    max_energy: Floats
    currency: str


class _Options(TableOptions):
    section: ClassVar[str] = "candidates"


class _Price(NamedTuple):
    """A column of costs: the factor that turns it into plain money for a scenario's unit, and its terms."""

    factor: float
    currency: str
    period: str


def read_candidates(source: Source, unit: str) -> Candidates:
    """The candidates in a CSV or xlsx file, or in a `DataFrame`, for a scenario with this unit of power.

    Example:
        >>> from pathlib import Path
        >>> text = "Name,Efficiency (%),Energy cost ($/kWh),Power cost ($/kW)\\nbattery,90,110,160"
        >>> _ = Path("costs.csv").write_text(text)
        >>> read_candidates("costs.csv", "MW").energy_cost.tolist()
        [110000.0]
    """
    if not (is_frame(source) or isinstance(source, str) or hasattr(source, "__fspath__")):
        raise InputError(f"candidates must be the path of a table, or a DataFrame, not {source!r:.60}")
    table, power_unit = read_table(source, _Options(), MOST_CANDIDATES), cast(PowerUnit, unit)
    columns = _columns(table)
    costs, currency = _costs(table, columns, power_unit)
    empty = np.full(len(table), np.nan)
    duration, leak = empty, empty
    if "duration" in columns:
        duration = read_hours(table, columns["duration"], blanks=True)
        check_range(table, columns["duration"], duration, 1e-6)
    if "self_discharge" in columns:
        leak = read_leak(table, columns["self_discharge"], blanks=True)
    max_power, max_energy = (
        read_amount(table, columns[f"max_{kind}"], kind, power_unit, least=0, blanks=True)
        if f"max_{kind}" in columns
        else empty
        for kind in ("power", "energy")
    )
    numbered = [f"candidate {place + 1}" for place in range(len(table))]
    return Candidates(
        names=tuple(read_names(table, columns["name"], "candidate") if "name" in columns else numbered),
        efficiency=read_efficiency(table, columns["efficiency"]),
        self_discharge=np.nan_to_num(leak),
        energy_cost=costs["energy_cost"],
        power_cost=costs["power_cost"],
        charge_cost=costs.get("charge_cost", empty),
        duration=duration,
        max_power=max_power,
        max_energy=max_energy,
        currency=currency,
    )


def _columns(table: Table) -> dict[str, Header]:
    """The column for each field that the table has."""
    found: dict[str | None, list[Header]] = {}
    for header in table.headers:
        found.setdefault(_meaning(header), []).append(header)
    for field, headers in found.items():
        if field and len(headers) > 1:
            raise table.error(
                f"the columns {listing(headers)} could each be {_HEADERS[field]!r}. Keep one of them"
            )
    for field in _REQUIRED:
        if field not in found:
            raise table.error(f"needs a column such as {_HEADERS[field]!r}. It has {listing(table.headers)}")
    if None in found:
        known = ", ".join(_HEADERS.values())
        notice(f"{table.source}: ignored {listing(found[None])}. The columns that count are: {known}")
    return {field: headers[0] for field, headers in found.items() if field}


def _meaning(header: Header) -> str | None:
    charging = header.has(_CHARGE) and not header.has(_DISCHARGE)
    if header.has(_COST_WORDS):
        if header.has(_RUNNING):
            return None
        if charging:
            return "charge_cost"
        if header.has({"energy"}):
            return "energy_cost"
        if header.has({"power", *_DISCHARGE}):
            return "power_cost"
        price = _PRICE.match(_after_cost(header))
        return price and ("energy_cost" if price["hour"] else "power_cost")
    if header.has({"self", "leak", "leakage", "standing"}):
        return "self_discharge"
    if header.has({"efficiency", "eff", "rte", "eta", "η"}):
        one_way = header.has(_CHARGE) != header.has(_DISCHARGE) or header.has({"way"})
        return None if one_way else "efficiency"
    if header.has({"max", "maximum", "cap", "limit"}):
        kind = "power" if header.has({"power"}) else "energy" if header.has({"energy"}) else header.kind
        return f"max_{kind}" if kind in ("power", "energy") and not charging else None
    if header.has({"duration"}) and not charging and not header.has({"min", "minimum"}):
        return "duration"
    if header.name in ("name", "candidate", "technology", "store"):
        return "name"
    return "currency" if header.name == "currency" else None


def _costs(table: Table, columns: dict[str, Header], power_unit: PowerUnit) -> tuple[dict[str, Floats], str]:
    """Each column of costs for one of the scenario's units, and the one currency that they are in."""
    headers = {field: header for field, header in columns.items() if field.endswith("_cost")}
    prices = {field: _price(table, header, field, power_unit) for field, header in headers.items()}
    named = [(price.currency, f"column {headers[field]}") for field, price in prices.items()]
    for header in [*headers.values(), *([columns["currency"]] if "currency" in columns else [])]:
        for row, cell in zip(table.row_numbers, read_labels(table, header), strict=True):
            signs = "".join(sign for sign in cell if unicodedata.category(sign) == "Sc")
            money = signs if header in headers.values() else _SIGNS.get(cell.casefold(), cell.upper())
            named.append((money, f"row {row} of column {header}"))
    places = {currency: place for currency, place in reversed(named) if currency}
    if len(places) > 1:
        mixed = " and ".join(f"{currency} in {place}" for currency, place in sorted(places.items()))
        raise table.error(f"the costs mix currencies: {mixed}. Convert them to one")
    if len({price.period for price in prices.values()}) > 1:
        raise table.error(
            f"the columns {listing(headers.values())} are not all for the same period. Put them on one "
            "basis: all of them capital costs, or all of them costs a year"
        )
    costs = {}
    for field, header in headers.items():
        values = read_numbers(table, replace(header, unread=""), blanks=True).values
        if field != "charge_cost":
            table.require(~np.isnan(values), header, "is no cost. Write 0 if there is none")
        check_range(table, header, values, 0)
        costs[field] = values * prices[field].factor
    period = prices["power_cost"].period
    return costs, next(iter(places), "") + (f"/{period}" if period else "")


def _price(table: Table, header: Header, field: str, power_unit: PowerUnit) -> _Price:
    """What a header such as "Power cost (k$/MW-yr)" says."""
    price = _PRICE.match(_after_cost(header))
    if price is None or bool(price["hour"]) != (field == "energy_cost"):
        units = "kWh, MWh or GWh" if field == "energy_cost" else "kW, MW or GW"
        raise table.error(f"column {header}: must say that it is for a {units}, as {_HEADERS[field]!r} does")
    money: list[str] = re.findall(r"[^\W\d]+|\d+|[^\w\s,:'/-]", price["money"])
    if len(money) == 1 and money[0][1:] in _SIGNS:  # as in kEUR
        money = [money[0][0], money[0][1:]]
    factor = WATTS[power_unit] / UNITS[price["unit"]].size
    for word in money:
        factor *= 1e3 if word in ("000", "1000") else _FACTORS.get(word, 1)
    currency = [_SIGNS.get(word, word.upper()) for word in money if word not in {*_FACTORS, "000", "1000"}]
    period = ["year" if word in _YEAR else word for word in re.findall(r"\w+", price["period"])]
    return _Price(factor, " ".join(currency), " ".join(word for word in period if word != "per"))


def _after_cost(header: Header) -> str:
    """The part of a header that gives the terms of a cost: its last bracket, or what follows the word."""
    text = unicodedata.normalize("NFKC", header.text).casefold().replace("_", " ")
    brackets = re.findall(r"[(\[]([^)\]]*w[^)\]]*)", text)
    text = brackets[-1] if brackets else re.split(rf"\b(?:{'|'.join(_COST_WORDS)})\b", text)[-1]
    return re.sub(r"[()\[\]]|\b(?:in|of|energy|power|charge|discharge)\b", " ", text).strip()
