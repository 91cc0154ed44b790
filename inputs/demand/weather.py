"""The keys of the weather model, which are the tables that `storegym fit` writes."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from ...common.arrays import Floats, frozen
from ...common.settings import POWER, Fraction, NonNegative, Number, Settings
from ...common.streams import UNITS
from ...model.demand import autoregression
from ...model.demand.base import Demand
from ...model.demand.clock import DAYS_A_YEAR
from ...model.demand.outages import Outages
from ...model.demand.seasons import HOURS_A_DAY, YEAR_END, by_day, by_day_and_hour
from ...model.demand.weather import Weather, tilt_shape
from .base import Context
from .units import GenerationSettings

MOST_QUANTILES = 201
_DATES = [str(day)[5:] for day in np.arange("2001", "2002", dtype="datetime64[D]")]
_WEIGHTS = "weights on the last two values, and on moving averages\nover 3, 12, 48, 192 and 1,536 values."


def _check_rectangular(table: list[list[float]]) -> list[list[float]]:
    for number, row in enumerate(table):
        if len(row) != len(table[0]):
            raise ValueError(f"row {number} has {len(row)} values and row 0 has {len(table[0])}")
    return table


def _check_rising(row: list[float]) -> list[float]:
    if row != sorted(row):
        raise ValueError("quantiles must not fall from left to right")
    return row


def _check_date(text: str) -> str:
    if text not in _DATES:
        raise ValueError('must be a month and a day in a year of 365 days, such as "07-01" for 1 July')
    return text


def _check_stationary(weights: list[float]) -> list[float]:
    if not autoregression.is_stationary(weights):
        raise ValueError("these weights are not stationary: the process would never settle")
    return weights


_BY_SEASON = Field(min_length=1, max_length=DAYS_A_YEAR)
_BY_HOUR = Field(min_length=1, max_length=HOURS_A_DAY)
_BY_SCORE = Field(min_length=2, max_length=MOST_QUANTILES)
_RECTANGULAR = AfterValidator(_check_rectangular)
_RISING = AfterValidator(_check_rising)
_Correlations = Annotated[list[Annotated[float, Field(gt=-1, lt=1)]], _BY_SEASON]
_Day = Annotated[list[Number], Field(min_length=HOURS_A_DAY, max_length=HOURS_A_DAY)]
_Table = Annotated[list[Annotated[list[Number], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Spreads = Annotated[list[Annotated[list[NonNegative], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Lags = Annotated[
    list[Number],
    Field(min_length=autoregression.SIZE, max_length=autoregression.SIZE),
    AfterValidator(_check_stationary),
]


class LoadSettings(Settings):
    """Load, in the scenario's power unit."""

    mean: Annotated[_Table, POWER] = Field(description="Mean load.")
    weekday: Annotated[list[_Day], POWER] = Field(
        min_length=7, max_length=7, description="Added to the mean: one row a weekday, from Monday."
    )
    year_end: Annotated[Number, POWER] = Field(description="Added from 24 December to 1 January.")
    per_wind: Annotated[list[Number], POWER, _BY_SEASON] = Field(
        description="Added for each unit of the wind's two-day anomaly, by season."
    )
    per_sun: Annotated[list[Number], POWER, _BY_SEASON] = Field(
        description="Added for each unit of the day's brightness score, by season."
    )
    spread: Annotated[_Spreads, POWER] = Field(description="The standard deviation of the rest.")
    memory: _Lags = Field(description=f"The autoregression of the rest, every third hour: {_WEIGHTS}")


class WindSettings(Settings):
    """The wind capacity factor: the quantile at a normal score whose mean and spread follow the clock."""

    mean: _Table = Field(description="The mean of the capacity factor's normal score.")
    spread: _Spreads = Field(description="The score's standard deviation.")
    quantiles: Annotated[list[Annotated[list[Fraction], _BY_SCORE, _RISING]], _BY_SEASON, _RECTANGULAR] = (
        Field(description="The capacity factor: columns are even scores from -3 to 3.")
    )
    memory: _Lags = Field(description=f"The hourly autoregression of the score's anomaly: {_WEIGHTS}")


class SolarSettings(Settings):
    """The solar capacity factor: its mean for the season and hour, times the day's brightness."""

    mean: Annotated[list[Annotated[list[Fraction], _BY_HOUR]], _BY_SEASON, _RECTANGULAR] = Field(
        description="The mean capacity factor."
    )
    brightness: Annotated[
        list[Annotated[list[NonNegative], _BY_SCORE, _RISING]], _BY_SEASON, _RECTANGULAR
    ] = Field(description="A day's output over the mean: columns are even scores from -3 to 3.")
    persistence: _Correlations = Field(
        description="The correlation of one day's cloud with the next's, by season."
    )
    wind_correlation: _Correlations = Field(
        description="The correlation of brightness with the wind's anomaly at noon, by season."
    )
    tilt: NonNegative = Field(
        description="The standard deviation of the relative change in brightness an hour, within a day."
    )


class WeatherSettings(GenerationSettings):
    """The `[demand]` table of kind "weather"."""

    wind_capacity: Annotated[NonNegative, POWER] = Field(description="Installed wind power.")
    solar_capacity: Annotated[NonNegative, POWER] = Field(description="Installed solar power.")
    start_date: Annotated[str, AfterValidator(_check_date)] | None = Field(
        default=None, description='The day on which episodes start, such as "07-01". By default it is random.'
    )
    load: LoadSettings = Field(description="The model of the load.")
    wind: WindSettings = Field(description="The model of the wind's capacity factor.")
    solar: SolarSettings = Field(description="The model of the sun's capacity factor.")

    def renewables(self) -> tuple[float, float]:
        return self.wind_capacity, self.solar_capacity

    def takes_clock(self, context: Context) -> bool:
        return True

    def idle_keys(self) -> set[str]:
        return super().idle_keys() - {"scale"}

    def build(self, context: Context) -> Demand:
        outages = None
        if self.units is not None or self.units_file is not None:
            units, names = self.build_units(context)
            outages = Outages(frozen([0.0]), units, None, names, purpose=UNITS)
        weather = Weather(
            hourly=frozen(self._hourly()),
            daily=frozen(self._daily()),
            weekday=frozen(np.multiply(self.scale, self.load.weekday)),
            wind_power=frozen(self.wind_capacity * by_day(self.wind.quantiles)),
            brightness=frozen(by_day(self.solar.brightness)),
            autoregressions=frozen([autoregression.pack(part.memory) for part in (self.wind, self.load)]),
            solar_capacity=float(self.solar_capacity),
            start_day=None if self.start_date is None else _DATES.index(self.start_date),
            outages=outages,
        )
        return weather.at_step(context.step_hours)

    def _hourly(self) -> Floats:
        load = by_day_and_hour(self.load.mean)
        load[YEAR_END] += self.load.year_end
        solar = by_day_and_hour(self.solar.mean)
        rows = (
            self.scale * load,
            self.scale * by_day_and_hour(self.load.spread),
            by_day_and_hour(self.wind.mean),
            by_day_and_hour(self.wind.spread),
            self.solar_capacity * solar,
            self.solar_capacity * self.solar.tilt * tilt_shape(solar),
        )
        return np.stack(rows, axis=1)

    def _daily(self) -> Floats:
        correlation, persistence = by_day(self.solar.wind_correlation), by_day(self.solar.persistence)
        columns = (
            self.scale * by_day(self.load.per_wind),
            self.scale * by_day(self.load.per_sun),
            correlation,
            np.sqrt(1.0 - correlation**2),
            persistence,
            np.sqrt(1.0 - persistence**2),
        )
        return np.stack(columns, axis=1)
