"""The keys of the weather model, which are the tables that `storegym fit` writes."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from ...common.arrays import Floats, frozen
from ...common.settings import POWER, Fraction, NonNegative, Number, Settings
from ...model.demand import autoregression
from ...model.demand.base import Demand
from ...model.demand.clock import DAYS_A_YEAR
from ...model.demand.reuse import at_step
from ...model.demand.seasons import HOURS_A_DAY, YEAR_END, by_day, by_day_and_hour
from ...model.demand.weather import Weather, tilt_shape
from .base import Context, DemandSettings

MOST_QUANTILES = 201


def _rectangular(table: list[list[float]]) -> list[list[float]]:
    for number, row in enumerate(table):
        if len(row) != len(table[0]):
            raise ValueError(f"row {number} has {len(row)} values and row 0 has {len(table[0])}")
    return table


def _rising(row: list[float]) -> list[float]:
    if row != sorted(row):
        raise ValueError("quantiles must not fall from left to right")
    return row


def _stationary(weights: list[float]) -> list[float]:
    if not autoregression.is_stationary(weights):
        raise ValueError("these weights are not stationary: the process would never settle")
    return weights


_BY_SEASON = Field(min_length=1, max_length=DAYS_A_YEAR)
_BY_HOUR = Field(min_length=1, max_length=HOURS_A_DAY)
_BY_SCORE = Field(min_length=2, max_length=MOST_QUANTILES)
_RECTANGULAR = AfterValidator(_rectangular)
_Correlation = Annotated[float, Field(gt=-1, lt=1)]
_Table = Annotated[list[Annotated[list[Number], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Spreads = Annotated[list[Annotated[list[NonNegative], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Memory = Annotated[
    list[Number],
    Field(min_length=autoregression.SIZE, max_length=autoregression.SIZE),
    AfterValidator(_stationary),
]


class LoadSettings(Settings):
    """Load, in the scenario's power unit."""

    mean: Annotated[_Table, POWER]
    weekday: Annotated[
        list[Annotated[list[Number], Field(min_length=HOURS_A_DAY, max_length=HOURS_A_DAY)]],
        POWER,
        Field(min_length=7, max_length=7),
    ]
    year_end: Annotated[Number, POWER]
    per_wind: Annotated[list[Number], POWER, _BY_SEASON]
    per_sun: Annotated[list[Number], POWER, _BY_SEASON]
    spread: Annotated[_Spreads, POWER]
    memory: _Memory


class WindSettings(Settings):
    """The wind capacity factor: the quantile at a normal score whose mean and spread follow the clock."""

    mean: _Table
    spread: _Spreads
    quantiles: Annotated[
        list[Annotated[list[Fraction], _BY_SCORE, AfterValidator(_rising)]], _BY_SEASON, _RECTANGULAR
    ]
    memory: _Memory


class SolarSettings(Settings):
    """The solar capacity factor: its mean for the season and hour, times the day's brightness."""

    mean: Annotated[list[Annotated[list[Fraction], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
    brightness: Annotated[
        list[Annotated[list[NonNegative], _BY_SCORE, AfterValidator(_rising)]], _BY_SEASON, _RECTANGULAR
    ]
    persistence: Annotated[list[_Correlation], _BY_SEASON]
    wind_correlation: Annotated[list[_Correlation], _BY_SEASON]
    tilt: NonNegative


class WeatherSettings(DemandSettings):
    """The `[demand]` table of kind "weather"."""

    wind_capacity: Annotated[NonNegative, POWER]
    solar_capacity: Annotated[NonNegative, POWER]
    load: LoadSettings
    wind: WindSettings
    solar: SolarSettings

    def renewables(self) -> tuple[float, float]:
        return self.wind_capacity, self.solar_capacity

    def takes_clock(self, context: Context) -> bool:
        return True

    def build(self, context: Context) -> Demand:
        weather = Weather(
            hourly=frozen(self._hourly()),
            daily=frozen(self._daily()),
            weekday=frozen(self.load.weekday),
            wind_power=frozen(self.wind_capacity * by_day(self.wind.quantiles)),
            brightness=frozen(by_day(self.solar.brightness)),
            memories=frozen([autoregression.pack(self.wind.memory), autoregression.pack(self.load.memory)]),
            solar_capacity=float(self.solar_capacity),
        )
        return at_step(weather, context.step_hours)

    def _hourly(self) -> Floats:
        load = by_day_and_hour(self.load.mean)
        load[YEAR_END] += self.load.year_end
        solar = by_day_and_hour(self.solar.mean)
        rows = (
            load,
            by_day_and_hour(self.load.spread),
            by_day_and_hour(self.wind.mean),
            by_day_and_hour(self.wind.spread),
            self.solar_capacity * solar,
            self.solar_capacity * self.solar.tilt * tilt_shape(solar),
        )
        return np.stack(rows, axis=1)

    def _daily(self) -> Floats:
        correlation, persistence = by_day(self.solar.wind_correlation), by_day(self.solar.persistence)
        columns = (
            by_day(self.load.per_wind),
            by_day(self.load.per_sun),
            correlation,
            np.sqrt(1.0 - correlation**2),
            persistence,
            np.sqrt(1.0 - persistence**2),
        )
        return np.stack(columns, axis=1)
