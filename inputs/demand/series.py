"""The keys that a trace and a load with outages share: a series, less any supply, at a scenario's steps."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...common import limits
from ...common.arrays import Floats, Ints, frozen
from ...common.digits import plain
from ...common.errors import InputError, notice
from ...common.settings import PER_STEP, POWER, NamesTables, Number, Replaces
from ...model.demand.clock import DAYS_A_YEAR, YEAR_HOURS, Times, duration
from ...model.units import WATTS
from ..tables import DAY, HOUR, History, Rows, SeriesOptions, SomeSources, Source, SupplyOptions, is_leap_day
from .base import Context, DemandSettings
from .inflow import read_inflow
from .matching import match_series


class SupplySettings(SupplyOptions):
    """One `[[demand.supply]]` table."""

    file: Annotated[SomeSources, NamesTables()] = Field(
        description="A table of its output, or several to join."
    )


class SeriesSettings(DemandSettings):
    """A `[demand]` table whose series is in `values` or in `file`."""

    values: Annotated[list[Number], POWER, PER_STEP, Field(min_length=1)] | None = Field(
        default=None, description="The load or the net demand, with one value a step."
    )
    file: Annotated[SomeSources, NamesTables(), PER_STEP, Replaces(("values", "profile"))] | None = Field(
        default=None, description="In place of `values`, a table of it, or several to join."
    )
    supply: list[SupplySettings] = Field(
        default_factory=list, description="Generation that is taken off the load, matched by time."
    )

    def idle_keys(self) -> set[str]:
        return set() if self.file else super().idle_keys() - {"scale", "align"}

    def parts(self, context: Context) -> list[Rows]:
        """The load, and then each supply, at their own rows."""
        supplies = (supply.at(f"demand.supply[{place}]") for place, supply in enumerate(self.supply))
        parts = [self._load(context), *(self._supply(supply, context) for supply in supplies)]
        for place, part in enumerate(parts[1:], 1):
            if part.values.any() and any(_is_repeat(part, earlier) for earlier in parts[:place]):
                notice(f"{part.source}: demand.supply[{place - 1}] repeats an earlier series, and counts too")
        return parts

    def steps(self, context: Context) -> "Steps":
        """The load less its supply, over the time that all cover."""
        rows = match_series(self.parts(context), context.step_hours)
        net = rows.values[0] - rows.values[1:].sum(axis=0)
        return at_steps(replace(rows, values=np.insert(rows.values, 1, net, axis=0)), self.align, context)

    def _load(self, context: Context) -> Rows:
        if self.file is None:
            return Rows("demand.values", "", self.scale * np.array(self.values))
        return read_rows(self.file, self, context)

    def _supply(self, supply: SupplySettings, context: Context) -> Rows:
        rows = read_rows(supply.file, supply, context)
        if rows.clock is not None and rows.offset is None and self.timezone:
            # A table of summer days cannot show that its clock is an hour ahead. One that the zone's
            # clocks do not fit is in standard time.
            with suppress(InputError):
                zoned = supply.model_copy(update={"timezone": self.timezone})
                rows = read_rows(supply.file, zoned, context)
                notice(f"{rows.source} is read in the load's time zone (see {supply.setting('timezone')})")
        return rows if supply.capacity is None else replace(rows, values=supply.capacity * rows.values)


def read_rows(
    sources: list[Source],
    options: SeriesOptions,
    context: Context,
    renewables: tuple[float, float] | None = None,
) -> Rows:
    """The series in some tables. `renewables` are the capacities for any wind and solar factors in them."""
    from ..tables import read_series  # loads pandas, which the built-in scenarios do without

    unit, written = context.power_unit, context.written_unit
    rows = read_series(sources, options, unit, context.step_hours, renewables)
    has_capacity = any(renewables or ()) or getattr(options, "capacity", None) is not None
    if written and written != unit and not has_capacity:
        pinned = options.model_copy(update={"unit": options.unit or unit})
        before = read_series(sources, pinned, written, context.step_hours, renewables).values
        after = rows.values * WATTS[unit] / WATTS[written]
        if np.abs(after - before).max() > 1e-9 * np.abs(before).max():
            raise InputError(
                f"power_unit: cannot be changed from {written}, since {options.setting('scale')} or a "
                f"weight in {options.setting('column')} is a capacity. Change the unit in its own file"
            )
    return rows


def _is_repeat(part: Rows, earlier: Rows) -> bool:
    return part.source == earlier.source and np.array_equal(part.values, earlier.values)


class Steps(NamedTuple):
    """The load, the net demand and each supply, one value a step, with the fields of `Historical`."""

    load: Floats
    net: Floats
    supplies: Floats
    times: Times | None
    anchors: Ints | None
    years: NDArray[np.object_] | None
    inflows: dict[str, Floats]

    def shared_fields(self) -> dict[str, Any]:
        """List the fields that every `Historical` takes as they are."""
        return {"times": self.times, "anchors": self.anchors, "years": self.years, "inflows": self.inflows}


def at_steps(rows: Rows, align: str | None, context: Context) -> Steps:
    """Resample rows whose values are the load, the net demand and then each supply."""
    if not (np.abs(rows.values) <= limits.LARGEST).all():
        raise InputError(f"{rows.source}: the demand goes beyond ±{limits.LARGEST:g} {context.power_unit}")
    if align:
        rows = _drop_leap_days(rows, context)
    elif rows.years and context.horizon_hours:
        _report_unequal_years(rows, context.step_hours)
    history = rows.at_steps(context.step_hours)
    load, net = history.values[:2]
    if rows.edges is not None:
        report_averaging(rows.source, rows.values[1], rows.edges - rows.edges[0], net, context)
    elif context.written_step:
        notice(
            f"{rows.source} has one value a step, so step_hours = {context.step_hours:g} in place of "
            f"{context.written_step:g} changes how long each lasts, and with it the demand's energy."
        )
    times = _find_step_times(history, context.step_hours)
    anchors = _find_anniversaries(rows, times, context.step_hours) if align and times is not None else None
    inflows = {name: read_inflow(*table, rows, context) for name, table in context.inflows.items()}
    years = _label_years(rows, len(net), context.step_hours) if rows.years else None
    return Steps(frozen(load), frozen(net), history.values[2:], times, anchors, years, inflows)


def report_averaging(source: str, values: Floats, edges: Ints, steps: Floats, context: Context) -> None:
    """Say what is lost where rows between `edges`, in seconds from 0, have become the longer `steps`."""
    hours, shortest = context.step_hours, float(np.diff(edges).min()) / HOUR
    step = ((edges[:-1] + edges[1:]) / (2 * HOUR * hours)).astype(np.int64)
    values, step = values[step < len(steps)], step[step < len(steps)]
    if shortest > 0.999 * hours or np.allclose(values, steps[step], rtol=1e-9, atol=0):
        return
    peaks = plain(float(values.max())), plain(float(steps.max()))
    fall = (
        f" The peak falls from {peaks[0]} to {peaks[1]} {context.power_unit}." if len(set(peaks)) > 1 else ""
    )
    notice(
        f"step_hours = {hours:g} averages the rows of {shortest:.3g} h in {source}. That hides the peaks and "
        f"the short shortfalls within a step, and so can understate the risk.{fall}"
    )


def _report_unequal_years(rows: Rows, step_hours: float) -> None:
    hours = {
        label: year.values.shape[-1] * step_hours if year.edges is None else np.ptp(year.edges) / HOUR
        for label, year in rows.by_year().items()
    }
    short, long = min(hours, key=hours.__getitem__), max(hours, key=hours.__getitem__)
    if hours[short] < hours[long]:
        notice(
            f"{rows.source}: the weather year {short} lasts {hours[short]:,g} h and {long} lasts "
            f'{hours[long]:,g} h, so episodes drift against the years. demand.align = "year" prevents that.'
        )


def _drop_leap_days(rows: Rows, context: Context) -> Rows:
    """The rows without 29 February, if the episodes are years of 365 days."""
    if rows.clock is None:
        raise InputError(f"demand.align: {rows.source} has no dates, and so no anniversaries. Take align out")
    if context.horizon_hours is None:
        notice("demand.align has no effect without horizon_hours: the whole history is one episode.")
    elif round(context.horizon_hours, 3) % YEAR_HOURS == 0:
        if days := len(np.unique(rows.clock[is_leap_day(rows.clock)] // DAY)):
            notice(
                f"{rows.source}: left out 29 February ({24 * days:,} h in all), so that each episode of "
                f"{context.horizon_hours:,g} h starts on an anniversary (see demand.align)"
            )
        return rows.without_leap_days()
    return rows


def _find_step_times(history: History, step_hours: float) -> Times | None:
    if history.clock is None:
        return None
    # The clock is rounded, so only its jumps are taken from it: released hashes rest on exact even steps.
    even = step_hours * np.arange(len(history.clock))
    jumps = np.round(history.clock - history.clock[0] - HOUR * even)
    return np.datetime64(round(history.clock[0]), "s") + duration(even + jumps / HOUR)


def _find_year_starts(rows: Rows, step_hours: float) -> Ints:
    """Find the first step of each weather year."""
    firsts = np.cumsum([0, *(year.length for year in rows.years[:-1])])
    if rows.edges is None:
        return firsts
    return np.ceil((rows.edges[firsts] - rows.edges[0]) / (HOUR * step_hours) - 1e-3).astype(np.int64)


def _label_years(rows: Rows, steps: int, step_hours: float) -> NDArray[np.object_]:
    """Label each step with the weather year in which it starts."""
    labels = np.array([year.label for year in rows.years], object)
    return labels[np.searchsorted(_find_year_starts(rows, step_hours), np.arange(steps), side="right") - 1]


def _find_anniversaries(rows: Rows, times: Times, step_hours: float) -> Ints:
    """The first step of each year, counted from the first step of all."""
    if rows.years:
        return _find_year_starts(rows, step_hours)
    years = np.arange(int(len(times) * step_hours / YEAR_HOURS) + 1)
    months = times[0].astype("datetime64[M]") + 12 * years
    days = (
        (months.astype("datetime64[D]") - months[0]).astype(np.int64)
        if rows.leap_days
        else DAYS_A_YEAR * years
    )
    return np.ceil(24 * days / step_hours - 1e-3).astype(np.int64)
