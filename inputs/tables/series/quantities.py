"""Which columns of a table hold its demand, its supply, or its load and weather, and their values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....common.arrays import Floats
from ....common.digits import listing
from ....model.units import PowerUnit
from ..options import FormerUnit, InflowOptions, SeriesOptions, SupplyOptions
from ..table.columns import OpenChoice, Table
from ..table.numbers import Measured, read_numbers
from ..table.stated_units import report_words
from ..text.headers import Header, star_pattern
from ..text.multipliers import Remark
from ..text.units import FRACTION, UNITS, convert, electrical
from .bad_readings import mask_markers
from .roles import (
    DEMAND_WORDS,
    FACTOR_WORDS,
    NET_WORDS,
    NOT_FLOW_WORDS,
    TOTAL_WORDS,
    find_subtotals,
    find_total,
    is_demand,
    is_electrical,
    is_neso,
    is_output,
    is_supply,
    is_unrelated,
    is_version,
    may_be_demand,
)

_SOURCE_WORDS = {"wind": {"wind"}, "solar": {"solar", "pv"}}


class Term(NamedTuple):
    """A column to add with a weight: a level such as a power, or an energy. NaN where it has no value."""

    header: Header
    weight: float
    values: Floats
    is_energy: bool = False


@dataclass(frozen=True)
class Quantities:
    """The quantities in a table, in `power_unit`. `taken` are the columns that cannot hold one."""

    table: Table
    taken: frozenset[Header]
    options: SeriesOptions
    power_unit: PowerUnit

    @property
    def _setting(self) -> str:
        return self.options.setting("column")

    def series(self, renewables: tuple[float, float] | None) -> list[Term]:
        """The columns that `options` names; or all supply; or load less wind and solar; or the demand."""
        if isinstance(self.options, InflowOptions):
            return self._inflow()
        if isinstance(self.options, SupplyOptions) and self.options.capacity is not None:
            return self._supply_factors(self.options.source)
        has_weather = any(self._columns_of(source) for source in _SOURCE_WORDS)
        if self.options.column is not None:
            if renewables and has_weather:
                self.table.notice(
                    f"{self._setting} is taken as net demand: the scenario's wind and solar are not used"
                )
            return self.terms(self._weights(self.options.column))
        if isinstance(self.options, SupplyOptions):
            return self.terms(dict.fromkeys(self._matching(None), self.options.scale))
        if renewables and has_weather:
            load, (wind,), (solar,) = self.weather()
            return [*load, wind._replace(weight=-renewables[0]), solar._replace(weight=-renewables[1])]
        if is_neso(self.table):
            raise self.table.error(
                "a NESO file gives net demand only in a scenario with wind and solar capacities, such as "
                f"gb-net-zero. Otherwise set {self.table.advice('column', 'ND')} for national demand"
            )
        header = self._demand_column(self._candidates())
        if renewables:
            self.table.notice(f"has no wind or solar factors, so column {header} is taken as net demand")
        return self.terms({header: self.options.scale})

    def weather(self) -> tuple[list[Term], list[Term], list[Term]]:
        """Load, and the capacity factors of wind and solar."""
        wind, solar = ([self._factor(source)] for source in _SOURCE_WORDS)
        if self.options.column is not None:
            return self.terms(self._weights(self.options.column)), wind, solar
        if is_neso(self.table):
            # National demand is what is left after embedded generation has met its share of the load.
            parts = ("nd", "embedded_wind_generation", "embedded_solar_generation")
            return self.terms(self._weights(dict.fromkeys(parts, 1.0))), wind, solar
        weather = {header for source in _SOURCE_WORDS for header in self._columns_of(source)}
        load = self._demand_column([header for header in self._candidates() if header not in weather])
        return self.terms({load: self.options.scale}), wind, solar

    def terms(self, weights: Mapping[Header, float]) -> list[Term]:
        """These columns as powers or energies in `power_unit`, or as shares of a capacity in their weight."""
        assumed = self.options.unit or ("MW" if is_neso(self.table) else None)
        terms, bare = [], []
        for header, weight in weights.items():
            values, unit = self._numbers(header)
            if unit is None and self._is_factor(header, values, weight):
                unit = FRACTION
            if unit and unit.kind == "share":
                self._check_has_capacity(header)
                terms.append(Term(header, weight, convert(values, unit, FRACTION)))
                continue
            if unit is None:
                bare.append(header)
                unit = UNITS[(assumed or self.power_unit).lower()]
            if unit.kind not in ("power", "energy"):
                raise self.table.error(f"column {header}: its unit is not one of power or energy, such as MW")
            values = convert(values, unit, electrical(unit.kind, self.power_unit))
            terms.append(Term(header, weight, values, unit.kind == "energy"))
        is_used = bare or any(header.unread and not isinstance(header.unread, Remark) for header in weights)
        if self.options.unit and not is_used and not isinstance(self.options.unit, FormerUnit):
            self.table.notice(f"{self.options.setting('unit')} is not used, as the table states its units")
        if bare and assumed is None:
            what = (
                f"column {bare[0]} has no unit and is" if len(bare) == 1 else "its columns with no unit are"
            )
            self.table.notice(f"{what} read as {self.power_unit} (see {self.options.setting('unit')})")
        return terms

    def _numbers(self, header: Header) -> Measured:
        values, unit = read_numbers(self.table, header, blanks=True)
        return Measured(mask_markers(self.table, header, values), unit)

    def _is_factor(self, header: Header, values: Floats, weight: float) -> bool:
        """Whether a column with no unit holds capacity factors, to which no unit of power applies."""
        if (np.abs(values) > 1.05).any() or is_demand(header):
            return False
        if header.has(FACTOR_WORDS):
            return True
        converted = self.options.unit not in (None, self.power_unit)
        if converted and is_supply(header) and abs(weight) >= 10:
            self.table.notice(f"column {header} is read as capacity factors, to which no unit applies")
            return True
        return False

    def _check_has_capacity(self, header: Header) -> None:
        if not isinstance(self.options.column, dict) and "scale" not in self.options.model_fields_set:
            raise self.table.error(
                f"column {header}: its unit is not one of power or energy. If it is a share of a capacity, "
                f"give that in {self.power_unit}, as in {self.table.advice('scale', 100)}"
            )

    def _candidates(self) -> list[Header]:
        return [
            header
            for header in self.table.headers
            if header not in self.taken
            and (self.table.types[header] == "number" or is_demand(header) or is_electrical(header))
        ]

    def _columns_of(self, source: str) -> list[Header]:
        words = _SOURCE_WORDS[source]
        found = [header for header in self._candidates() if header.has(words) and not header.has({"speed"})]
        # "Demand net of wind" is demand, but "wind load factor" is wind.
        return [header for header in found if header.has(FACTOR_WORDS) or not is_demand(header)]

    def _demand_column(self, candidates: list[Header]) -> Header:
        table = self.table
        named = [header for header in candidates if is_demand(header)]
        numeric = [
            header
            for header in candidates
            if table.types[header] == "number" or (header in named and table.holds_numbers(header))
        ]
        possible = [header for header in candidates if not is_unrelated(self.table, header)]
        if any(header in numeric for header in named):
            possible = [header for header in possible if header in numeric]
            if any(header in named and not is_version(header) for header in possible):
                possible = [header for header in possible if not is_version(header)]
            # The balance of an area, as the US Energy Information Administration gives it, lists its demand.
            if any(header.name == "total_interchange" for header in possible):
                possible = [header for header in possible if header in named] or possible
        rivals = list(filter(may_be_demand, possible))
        if len(rivals) == 1 and rivals[0] in named:
            possible = rivals
        elif (
            len(possible) > 2 and not any(map(is_supply, possible)) and (total := find_total(table, possible))
        ):
            possible = [total]
        header = self._require_single(possible or self._only_other_column("demand"))
        report_words(table, header, "the demand", DEMAND_WORDS)
        if ignored := [other for other in candidates if other != header and other in (*numeric, *named)]:
            table.notice(f"read column {header} and ignored {listing(ignored)} (see {self._setting})")
        return header

    def _require_single(self, possible: list[Header]) -> Header:
        table = self.table
        best = min(
            possible,
            key=lambda header: (
                is_supply(header),
                not is_demand(header),
                header.has(NET_WORDS),
                not header.has(TOTAL_WORDS),
                not is_electrical(header),
            ),
        )
        column = {table.key(best): -1} if is_supply(best) else table.key(best)
        choice = table.advice("column", column)
        if len(possible) > 1:
            cause = (
                f"the columns {listing(possible)} could each be the demand. Set {choice}, or another of "
                'them, or "*" to add them up, or weights such as { load = 1, wind = -1 }'
            )
        elif is_supply(best):
            cause = (
                f"column {best} looks like supply, not demand. Set {choice}, or leave out the weight and "
                "give only the header if it is positive in a shortfall"
            )
        else:
            return best
        raise OpenChoice(f"{table.source}: {cause}", column=column)

    def _only_other_column(self, what: str) -> list[Header]:
        """Where only one column could hold `what`, its first fault says more than its absence."""
        others = [header for header in self.table.headers if header not in self.taken]
        others = [header for header in others if is_demand(header)] or others
        if len(others) == 1:
            self.terms({others[0]: 1.0})
            if not is_unrelated(self.table, others[0]) or others[0].kind == "share":
                return others
        raise self.table.error(
            f"none of {listing(self.table.headers)} holds {what}. Set {self._setting} to the header of one "
            "that does"
        )

    def _weights(self, column: str | dict[str, float]) -> dict[Header, float]:
        weights: dict[Header, float] = {}
        for name, weight in ({column: 1.0} if isinstance(column, str) else column).items():
            exact = "*" not in name or any(header.text == name for header in self.table.headers)
            for header in [self.table.find(name, self._setting)] if exact else self._matching(name):
                if header in weights:
                    raise self.table.error(
                        f"{self._setting}: column {header} is named twice, lastly as {name!r}"
                    )
                if header in self.taken:
                    self.table.notice(
                        f"{self._setting}: column {header} also gives the time or picks the rows"
                    )
                weights[header] = weight * self.options.scale
        return weights

    def _named_or_only(self, what: str, words: set[str]) -> dict[Header, float]:
        """Return the columns that `options` names, or else the only one that could hold `what`."""
        if self.options.column is not None:
            return self._weights(self.options.column)
        numeric = [header for header in self._candidates() if self.table.holds_numbers(header)]
        possible = [h for h in numeric if h.kind == "share" or not is_unrelated(self.table, h)]
        possible = [header for header in possible if header.has(words)] or possible
        header = self.table.only(possible or self._only_other_column(what), what, "column")
        if ignored := [other for other in numeric if other != header]:
            self.table.notice(f"read column {header} and ignored {listing(ignored)} (see {self._setting})")
        return {header: self.options.scale}

    def _inflow(self) -> list[Term]:
        terms = self.terms(self._named_or_only("the inflow", {"inflow", "inflows"}))
        for term in terms:
            self.table.require(~(term.weight * term.values < 0), term.header, "makes the inflow negative")
        return terms

    def _supply_factors(self, source: str | None) -> list[Term]:
        """Return the capacity factors of a supply, which several columns may share by their weights."""
        scale = self.options.scale
        if self.options.unit and not isinstance(self.options.unit, FormerUnit):
            self.table.notice(f"{self.options.setting('unit')} is not used: capacity factors have no unit")
        if self.options.column is None and source and self._columns_of(source):
            return [self._factor(source)._replace(weight=scale)]
        weights = self._named_or_only("the capacity factors", FACTOR_WORDS)
        if len(weights) > 1 and sum(map(abs, weights.values())) > 1.001 * abs(scale):
            raise self.table.error(
                f"{self._setting}: each of {listing(weights)} would count for the whole capacity. Give them "
                "weights that add up to 1, or a [[demand.supply]] each"
            )
        advice = f"If it is a power, take {self.options.setting('capacity')} out"
        return [Term(header, weight, self._shares(header, advice)) for header, weight in weights.items()]

    def _matching(self, pattern: str | None) -> list[Header]:
        """The columns of power or energy that fit a pattern. None stands for all columns of supply."""
        table, fits = self.table, star_pattern(pattern or "*").fullmatch
        matches = [
            header
            for header in table.headers
            if header not in self.taken
            and any(map(fits, (header.text, header.name, " ".join(header.words))))
            and (is_electrical(header) or table.holds_numbers(header))
        ]
        flows = [
            header
            for header in matches
            if not is_unrelated(self.table, header) and not header.has(NOT_FLOW_WORDS)
            if table.types[header] == "text" or table.holds_numbers(header)
        ]
        flows = [header for header in flows if is_electrical(header) or not self._are_factors(header)]
        if any(map(is_electrical, flows)):
            flows = [header for header in flows if header.unit or is_output(header) or is_demand(header)]
        if pattern is None:
            flows = [header for header in flows if not is_demand(header)] or flows
            flows = [header for header in flows if not is_version(header)] or flows
        totals = find_subtotals(table, flows)
        flows = [header for header in flows if header not in totals]
        if total := find_total(table, flows):
            flows.remove(total)
            totals.append(total)
        if not flows and len(matches) == 1 and (matches[0].kind == "share" or matches[0].has(FACTOR_WORDS)):
            flows = matches
        if not flows:
            raise table.error(
                f"{self._setting}: no column of power or energy fits {pattern or '*'!r}. "
                f"The table has {listing(table.headers)}"
            )
        ignored = [header for header in matches if header not in flows]
        read = f"read column {flows[0]}" if len(flows) == 1 else f"added up the columns {listing(flows, 6)}"
        read += f" and ignored {listing(ignored)}" if ignored else ""
        read += "".join(f". {total} is the sum of other columns" for total in totals)
        if ignored or pattern is None or len(flows) > 1:
            table.notice(f"{read} (see {self._setting})")
        return flows

    def _are_factors(self, header: Header) -> bool:
        return header.has(FACTOR_WORDS) and self._is_factor(header, self._numbers(header).values, 1.0)

    def _factor(self, source: str) -> Term:
        columns = self._columns_of(source)
        factors = [header for header in columns if header.has(FACTOR_WORDS) or header.kind == "share"]
        capacities = [header for header in columns if header.has({"capacity"}) and header not in factors]
        outputs = factors or [header for header in columns if header not in capacities]
        if len(outputs) != 1 or (len(capacities) > 1 and not factors):
            found = f"it has {listing(columns)}" if columns else "it has none"
            raise self.table.error(
                f"needs one column of {source} capacity factors, such as '{source}_factor', or one each of "
                f"{source} generation and capacity, but {found}"
            )
        if capacities and not factors:
            return Term(outputs[0], 1.0, self._ratio(outputs[0], capacities[0]))
        advice = f"Add a {source} capacity column, or weigh the columns into net demand with {self._setting}"
        return Term(outputs[0], 1.0, self._shares(outputs[0], advice))

    def _shares(self, header: Header, advice: str) -> Floats:
        values, unit = self._numbers(header)
        if unit and unit.kind != "share":
            raise self.table.error(f"column {header} is not a capacity factor. {advice}")
        values = convert(values, unit or FRACTION, FRACTION)
        cause = f"is not a capacity factor from 0 to 1, or to 100 below a header with (%). {advice}"
        self.table.require(~((values < 0) | (values > 1)), header, cause)
        return values

    def _ratio(self, output: Header, capacity: Header) -> Floats:
        made, unit = self._numbers(replace(output, unit=output.unit or capacity.unit))
        most, target = self._numbers(replace(capacity, unit=capacity.unit or output.unit))
        if unit and target:
            if (unit.kind, target.kind) != ("power", "power"):
                raise self.table.error(f"the columns {output} and {capacity} must be powers, such as MW")
            made = convert(made, unit, target)
        self.table.require(~((made < 0) | (made > most)), output, f"is not between 0 and {capacity}")
        return np.divide(made, most, out=0 * made * most, where=most > 0)
