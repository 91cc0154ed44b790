"""Which columns of a table hold its demand, or its load and weather, and their values row by row."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import notice
from ...model.units import PowerUnit
from .headers import Header, listing
from .numbers import read_numbers
from .options import DemandOptions
from .table import Table
from .units import FRACTION, convert, electrical

_NESO_COLUMNS = {"nd", "settlement_date", "settlement_period"}
_DEMAND_WORDS = {"demand", "load", "net", "residual", "consumption", "shortfall", "nd", "tsd"}
_SOURCE_WORDS = {"wind": {"wind"}, "solar": {"solar", "pv"}}
_SUPPLY_WORDS = {"wind", "solar", "pv", "generation", "supply", "renewables", "surplus", "margin"}
_RIVAL_WORDS = _SUPPLY_WORDS | {"power", "forecast", "actual"}
_UNRELATED_WORDS = {"temperature", "temp", "price", "cost", "id", "index", "unnamed", "weekday", "week"}
_FACTOR_WORDS = {"factor", "cf", "availability", "profile"}


class Series(NamedTuple):
    """A quantity in each row: a level, such as a power, plus an energy to spread over the row's hours."""

    level: Floats
    energy: Floats

    def plus(self, other: "Series", weight: float = 1.0) -> "Series":
        """This and `weight` times `other`."""
        return Series(self.level + weight * other.level, self.energy + weight * other.energy)


def _level(values: Floats) -> Series:
    return Series(values, np.zeros_like(values))


def _is_electrical(header: Header) -> bool:
    return header.kind in ("power", "energy")


def is_neso(table: Table) -> bool:
    """Whether a table has the layout of NESO's Historic Demand Data, whose values are MW."""
    return _NESO_COLUMNS.issubset(header.name for header in table.headers)


@dataclass(frozen=True)
class Quantities:
    """The quantities in a table, in `power_unit`. `time_columns` are those that cannot hold one."""

    table: Table
    time_columns: frozenset[Header]
    options: DemandOptions
    power_unit: PowerUnit

    def net_demand(self, renewables: tuple[float, float] | None) -> Series:
        """The columns that `options` names; or load less wind and solar; or the one column of demand."""
        has_weather = any(self._columns_of(source) for source in _SOURCE_WORDS)
        if self.options.column is not None:
            if renewables and has_weather:
                self._notice(
                    "demand.column is taken as net demand: the scenario's wind and solar are not used"
                )
            return self._weighted(self.options.column)
        if renewables and has_weather:
            load, wind, solar = self.weather()
            return load.plus(wind, -renewables[0]).plus(solar, -renewables[1])
        if is_neso(self.table):
            raise self.table.error(
                "a NESO file gives net demand only in a scenario with wind and solar capacities, such as "
                'gb-net-zero. Otherwise set demand.column, as in "ND" for national demand'
            )
        header = self._demand_column(self._candidates())
        if renewables:
            self._notice(f"has no wind or solar factors, so column {header} is taken as net demand")
        return self._power(header)

    def weather(self) -> tuple[Series, Series, Series]:
        """Load, and the capacity factors of wind and solar."""
        wind, solar = (_level(self._factor(source)) for source in _SOURCE_WORDS)
        if self.options.column is not None:
            return self._weighted(self.options.column), wind, solar
        if is_neso(self.table):
            # National demand is what is left after embedded generation has met its share of the load.
            parts = ("nd", "embedded_wind_generation", "embedded_solar_generation")
            return self._weighted(dict.fromkeys(parts, 1.0)), wind, solar
        weather = {header for source in _SOURCE_WORDS for header in self._columns_of(source)}
        load = self._demand_column([header for header in self._candidates() if header not in weather])
        return self._power(load), wind, solar

    def _candidates(self) -> list[Header]:
        return [
            header
            for header in self.table.headers
            if header not in self.time_columns
            and (self.table.types[header] == "number" or header.has(_DEMAND_WORDS) or _is_electrical(header))
        ]

    def _columns_of(self, source: str) -> list[Header]:
        words = _SOURCE_WORDS[source]
        found = [header for header in self._candidates() if header.has(words) and not header.has({"speed"})]
        # "Demand net of wind" is demand, but "wind load factor" is wind.
        return [header for header in found if header.has(_FACTOR_WORDS) or not header.has(_DEMAND_WORDS)]

    def _demand_column(self, candidates: list[Header]) -> Header:
        numeric = [header for header in candidates if self.table.types[header] == "number"]
        named = [header for header in candidates if header.has(_DEMAND_WORDS)]
        possible = [header for header in candidates if not self._is_unrelated(header)]
        if any(header in numeric for header in named):
            possible = [header for header in possible if header in numeric]
        rivals = [
            header
            for header in possible
            if header in named or header.has(_RIVAL_WORDS) or _is_electrical(header)
        ]
        if len(rivals) == 1 and rivals[0] in named:
            possible = rivals
        if not possible:
            self._explain_only_column()
            raise self.table.error(f"none of {listing(self.table.headers)} holds demand. Set demand.column")
        if len(possible) > 1:
            raise self.table.error(
                f"the columns {listing(possible)} could each be the demand. Set demand.column to one of "
                "them, or to weights such as {load = 1, wind = -1}"
            )
        if possible[0].has(_SUPPLY_WORDS) and possible[0] not in named:
            raise self.table.error(
                f"column {possible[0]} looks like supply, not demand. Set demand.column to it if it is "
                f"positive in a shortfall, or else give it a weight, as in {{{possible[0]} = -1}}"
            )
        if ignored := [header for header in numeric if header != possible[0]]:
            self._notice(f"read column {possible[0]} and ignored {listing(ignored)} (see demand.column)")
        return possible[0]

    def _is_unrelated(self, header: Header) -> bool:
        if header.kind in ("share", "duration", "other"):
            return True
        if not header.text and len(self.table.headers) > 1 and len(self.table) > 1:
            # The row numbers that a data frame writes in front of its columns.
            return header.position == 0 and self.table.cells(header, 2) in (["0", "1"], ["1", "2"])
        return header.has(_UNRELATED_WORDS) and not header.has(_DEMAND_WORDS) and not header.unit

    def _explain_only_column(self) -> None:
        """Where only one column could be the demand, its first fault says more than its absence."""
        others = [header for header in self.table.headers if header not in self.time_columns]
        others = [header for header in others if header.has(_DEMAND_WORDS)] or others
        if len(others) == 1:
            self._power(others[0])

    def _weighted(self, column: str | dict[str, float]) -> Series:
        total = _level(np.zeros(len(self.table)))
        for name, weight in ({column: 1.0} if isinstance(column, str) else column).items():
            total = total.plus(self._power(self.table.find(name, "demand.column")), weight)
        return total

    def _power(self, header: Header) -> Series:
        values, unit = read_numbers(self.table, header)
        if unit and unit.kind == "share" and isinstance(self.options.column, dict):
            return _level(convert(values, unit, FRACTION))  # its weight is then a capacity
        if unit is None:
            assumed = self.options.unit or ("MW" if is_neso(self.table) else None)
            if assumed is None:
                self._notice(
                    f"column {header} has no unit and is read as {self.power_unit} (see demand.unit)"
                )
            unit = electrical("power", assumed or self.power_unit)
        if unit.kind not in ("power", "energy"):
            raise self.table.error(f"column {header}: its unit is not one of power or energy, such as MW")
        values = convert(values, unit, electrical(unit.kind, self.power_unit))
        return _level(values) if unit.kind == "power" else Series(np.zeros_like(values), values)

    def _factor(self, source: str) -> Floats:
        columns = self._columns_of(source)
        factors = [header for header in columns if header.has(_FACTOR_WORDS) or header.kind == "share"]
        capacities = [header for header in columns if header.has({"capacity"}) and header not in factors]
        outputs = factors or [header for header in columns if header not in capacities]
        if len(outputs) != 1 or (len(capacities) > 1 and not factors):
            found = f"it has {listing(columns)}" if columns else "it has none"
            raise self.table.error(
                f"needs one column of {source} capacity factors, such as '{source}_factor', or one each of "
                f"{source} generation and capacity, but {found}"
            )
        if capacities and not factors:
            return self._ratio(outputs[0], capacities[0])
        values, unit = read_numbers(self.table, outputs[0])
        advice = f"Add a {source} capacity column, or weigh the columns into net demand with demand.column"
        if unit and unit.kind != "share":
            raise self.table.error(f"column {outputs[0]} is not a capacity factor. {advice}")
        values = convert(values, unit or FRACTION, FRACTION)
        cause = f"is not a capacity factor from 0 to 1, or to 100 below a header with (%). {advice}"
        self.table.require((values >= 0) & (values <= 1), outputs[0], cause)
        return values

    def _ratio(self, output: Header, capacity: Header) -> Floats:
        made, unit = read_numbers(self.table, replace(output, unit=output.unit or capacity.unit))
        most, target = read_numbers(self.table, replace(capacity, unit=capacity.unit or output.unit))
        if unit and target:
            if (unit.kind, target.kind) != ("power", "power"):
                raise self.table.error(f"the columns {output} and {capacity} must be powers, such as MW")
            made = convert(made, unit, target)
        self.table.require((made >= 0) & (made <= most), output, f"is not between 0 and {capacity}")
        return np.divide(made, most, out=np.zeros_like(made), where=most > 0)

    def _notice(self, message: str) -> None:
        notice(f"{self.table.source}: {message}")
