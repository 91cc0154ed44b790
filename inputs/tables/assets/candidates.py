"""The kinds of store that could be built, from a table with one row each."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from ....common.arrays import Floats
from ....common.errors import InputError
from ....model.units import PowerUnit
from ..options import TableOptions
from ..sources import Source, is_source
from ..table.reader import read_table
from ..text.units import electrical
from .columns import ColumnChoice
from .fields import CANDIDATE_ALIASES, FIELDS
from .measures import check_range, read_field
from .names import read_names
from .prices import read_prices, require_prices
from .rows import keep_active

MOST_CANDIDATES = 12

# The fields that are no costs, each with its least value.
_LEAST = {"efficiency": 0, "self_discharge": 0, "duration": 1e-6, "max_power": 0, "max_energy": 0}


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


class _CandidateOptions(TableOptions):
    section: ClassVar[str] = "candidates"


def read_candidates(source: Source, unit: str) -> Candidates:
    """Read the candidates in a table, for a scenario with this unit of power.

    Example:
        >>> from pathlib import Path
        >>> text = "Name,Efficiency (%),Energy cost ($/kWh),Power cost ($/kW)\\nbattery,90,110,160"
        >>> _ = Path("costs.csv").write_text(text)
        >>> read_candidates("costs.csv", "MW").energy_cost.tolist()
        [110000.0]
    """
    if not is_source(source):
        raise InputError(f"candidates must be the path of a table, or a DataFrame, not {source!r:.60}")
    table = keep_active(read_table(source, _CandidateOptions(), MOST_CANDIDATES))
    power, energy = electrical("power", unit), electrical("energy", unit)
    bought = {"energy_cost": energy, "power_cost": power, "charge_cost": power}
    choice = ColumnChoice(table, CANDIDATE_ALIASES)
    fields = ("name", *bought, *_LEAST, "currency")
    choice.choose(fields)
    for field in ("efficiency", "energy_cost", "power_cost"):
        choice.require(field)
    examples = ", ".join(FIELDS[field][1] for field in fields)
    choice.report(hint=f". The columns that count are: {examples}")
    columns = choice.chosen
    costs, currency, period = read_prices(table, choice, bought)
    for field in ("energy_cost", "power_cost"):
        require_prices(table, columns[field], costs[field])
    figures = {field: read_field(table, columns, field, cast(PowerUnit, unit)) for field in _LEAST}
    for field, least in _LEAST.items():
        check_range(table, columns.get(field), figures[field], least)
    table.require(~np.isnan(figures["efficiency"]), columns["efficiency"], "is not a number")
    figures |= {"self_discharge": np.nan_to_num(figures["self_discharge"])}
    return Candidates(
        names=tuple(read_names(table, columns.get("name"), "candidate")),
        currency=currency + (f"/{period}" if period else ""),
        **{"charge_cost": np.full(len(table), np.nan)} | figures | costs,
    )
