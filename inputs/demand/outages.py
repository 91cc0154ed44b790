"""The keys of a load that is served by generating units which fail."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import InputError, notice
from ...common.settings import POWER, NonNegative, Positive, Settings
from ...model.demand.clock import readings
from ...model.demand.outages import Outages
from ..tables import HOUR, Rows
from .base import Context
from .series import SeriesSettings, report_averaging
from .units import GenerationSettings

_Day = Annotated[list[NonNegative], Field(min_length=24, max_length=24)]


class SeasonSettings(Settings):
    """The hourly loads, in percent of the day's peak, of the `weeks` that are counted from 1."""

    name: str | None = Field(default=None, description="A label for the reader.")
    weeks: list[int] = Field(min_length=1, description="The weeks of this season, counted from 1.")
    weekday_percent: _Day = Field(
        description="Each hour's load from Monday to Friday, in percent of the day's peak."
    )
    weekend_percent: _Day = Field(description="The same on Saturday and Sunday.")


class ProfileSettings(Settings):
    """Hourly load from a Monday, as the product of a peak and a percentage for the week, day and hour."""

    peak: Annotated[Positive, POWER] = Field(description="The highest load of the year.")
    weekly_percent: list[NonNegative] = Field(
        min_length=1, max_length=53, description="Each week's peak, in percent of `peak`."
    )
    daily_percent: list[NonNegative] = Field(
        min_length=7, max_length=7, description="Each day's peak from Monday, in percent of the week's."
    )
    seasons: list[SeasonSettings] = Field(description="The hourly loads. Each week is in one season.")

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


class OutagesSettings(GenerationSettings, SeriesSettings):
    """The `[demand]` table of kind "outages". The load is `values` (one a step), `file` or `profile`."""

    profile: ProfileSettings | None = Field(
        default=None, description="The load as a peak times percentages, in place of `values` or `file`."
    )

    @model_validator(mode="after")
    def _has_one_load_and_one_list_of_units(self) -> Self:
        given = [stream for stream in ("values", "file", "profile") if getattr(self, stream) is not None]
        if len(given) != 1:
            raise ValueError(f"give the load as one of values, file and profile; found {given or 'none'}")
        if self.units is None and self.units_file is None:
            raise ValueError("give the generating units as either units or units_file")
        return self

    def takes_clock(self, context: Context) -> bool:
        return self.profile is not None or self._load(context).clock is not None

    def build(self, context: Context) -> Outages:
        units, names = self.build_units(context)
        if self.profile:
            context = context._replace(written_step=None)  # a profile is resampled, not stretched
        steps = self.steps(context)
        hours, times = len(steps.net) * context.step_hours, steps.times
        if self.file and context.horizon_hours and context.horizon_hours > hours + context.step_hours / 2:
            notice(
                f"The load lasts {hours:,g} h, and repeats to fill horizon_hours = {context.horizon_hours:g}."
            )
        start = 0.0 if self.profile else None if times is None else float(readings(times[:1])[0])
        gross = steps.load if steps.load.min() >= 0 else None
        return Outages(steps.net, units, start, names, gross=gross, **steps.shared_fields())

    def _load(self, context: Context) -> Rows:
        if self.profile is None:
            return super()._load(context)
        hourly = self.scale * self.profile.hourly_load()
        steps = _average_over_steps(hourly, context.step_hours)
        report_averaging("demand.profile", hourly, HOUR * np.arange(len(hourly) + 1), steps, context)
        return Rows("demand.profile", "", steps)


def _average_over_steps(hourly: Floats, step_hours: float) -> Floats:
    """The mean of an hourly table over each step."""
    steps = len(hourly) / step_hours
    limits.check_limit("demand.profile: the number of steps", steps, limits.STEPS)
    if not math.isclose(steps, round(steps), rel_tol=1e-9):
        raise InputError(f"step_hours: {step_hours:g} does not divide the {len(hourly)} h of demand.profile")
    if round(steps) % len(hourly) == 0:
        return np.repeat(hourly, round(steps) // len(hourly))
    edges = np.linspace(0, len(hourly), round(steps) + 1)
    return np.diff(np.interp(edges, np.arange(len(hourly) + 1), np.r_[0.0, hourly.cumsum()])) / step_hours
