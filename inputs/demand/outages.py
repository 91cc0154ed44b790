"""The keys of a load that is served by generating units which fail."""

import math
from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...common import limits
from ...common.arrays import Floats, frozen
from ...common.errors import InputError
from ...common.settings import NonNegative, Number, Positive, Settings
from ...model.demand.clock import reading
from ...model.demand.outages import Outages
from .base import Context, DemandSettings

MOST_UNITS = 100_000
# Sampling costs time for each failure, so a unit may not fail without end within one step.
SHORTEST_CYCLE_HOURS = 1.0

_Day = Annotated[list[NonNegative], Field(min_length=24, max_length=24)]


class UnitSettings(Settings):
    """`count` alike units, each up and down by turns for exponential times with these means."""

    name: str | None = None
    count: Annotated[int, Field(ge=1, le=MOST_UNITS)] = 1
    capacity: Positive
    mttf_hours: Positive
    mttr_hours: NonNegative

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        if self.mttf_hours + self.mttr_hours < SHORTEST_CYCLE_HOURS:
            raise ValueError(f"mttf_hours and mttr_hours must add up to at least {SHORTEST_CYCLE_HOURS:g}")
        return self


class SeasonSettings(Settings):
    """The hourly loads, in percent of the day's peak, of the `weeks` that are counted from 1."""

    name: str | None = None
    weeks: Annotated[list[int], Field(min_length=1)]
    weekday_percent: _Day
    weekend_percent: _Day


class ProfileSettings(Settings):
    """Hourly load from a Monday, as the product of a peak and a percentage for the week, day and hour."""

    peak: Positive
    weekly_percent: Annotated[list[NonNegative], Field(min_length=1, max_length=53)]
    daily_percent: Annotated[list[NonNegative], Field(min_length=7, max_length=7)]
    seasons: list[SeasonSettings]

    @model_validator(mode="after")
    def _check_weeks(self) -> Self:
        listed = [week for season in self.seasons for week in season.weeks]
        weeks = range(1, len(self.weekly_percent) + 1)
        for week in (*listed, *weeks):
            if week not in weeks:
                raise ValueError(f"seasons name week {week}, but weekly_percent has weeks 1 to {len(weeks)}")
            if listed.count(week) != 1:
                raise ValueError(f"seasons must name week {week} once, not {listed.count(week)} times")
        return self

    def hourly_load(self) -> Floats:
        """One value an hour, for as many weeks as `weekly_percent` has."""
        hours = np.empty((len(self.weekly_percent), 7, 24))
        for season in self.seasons:
            hours[np.array(season.weeks) - 1] = 5 * [season.weekday_percent] + 2 * [season.weekend_percent]
        days = np.outer(self.weekly_percent, self.daily_percent)
        return (self.peak * days[:, :, None] * hours / 100**3).ravel()


class OutagesSettings(DemandSettings):
    """The `[demand]` table of kind "outages". The load is `values` (one a step), `file` or `profile`."""

    values: Annotated[list[Number], Field(min_length=1)] | None = None
    file: str | Annotated[list[str], Field(min_length=1)] | None = None
    profile: ProfileSettings | None = None
    units: Annotated[list[UnitSettings], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        given = [stream for stream in ("values", "file", "profile") if getattr(self, stream) is not None]
        if len(given) != 1:
            raise ValueError(f"give the load as one of values, file and profile; found {given or 'none'}")
        return self

    def build(self, context: Context) -> Outages:
        counts = [unit.count for unit in self.units]
        limits.check_limit("demand.units: the number of units", sum(counts), MOST_UNITS)
        units = np.repeat(
            [[unit.capacity, unit.mttf_hours, unit.mttr_hours] for unit in self.units], counts, 0
        )
        load, start = self._load(context)
        return Outages(frozen(load), frozen(units), start)

    def _load(self, context: Context) -> tuple[Floats | list[float], float | None]:
        """The load of each step, and the clock reading of the first if it has one."""
        if self.profile is not None:
            return _by_step(self.profile.hourly_load(), context.step_hours), 0.0
        if self.file is None:
            return self.values or [], None
        # The table readers load pandas, which the built-in scenarios do without.
        from ..tables.history import read_demand

        paths = [context.folder / name for name in ([self.file] if isinstance(self.file, str) else self.file)]
        history = read_demand(paths, self, context.power_unit, context.step_hours, None)
        start: datetime | None = history.start
        return history.values, None if start is None else reading(start)


def _by_step(hourly: Floats, step_hours: float) -> Floats:
    """The mean of an hourly table over each step."""
    steps = len(hourly) / step_hours
    limits.check_limit("demand.profile: the number of steps", steps, limits.STEPS)
    if not math.isclose(steps, round(steps), rel_tol=1e-9):
        raise InputError(f"step_hours: {step_hours:g} does not divide the {len(hourly)} h of demand.profile")
    if round(steps) % len(hourly) == 0:
        return np.repeat(hourly, round(steps) // len(hourly))
    edges = np.linspace(0, len(hourly), round(steps) + 1)
    return np.diff(np.interp(edges, np.arange(len(hourly) + 1), np.r_[0.0, hourly.cumsum()])) / step_hours
