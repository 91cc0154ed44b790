"""Demand and weather history from tables, at the scenario's step."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..files import PathLike
from ..settings import WATTS, PowerUnit
from .options import DemandOptions
from .text import read_text


@dataclass(frozen=True)
class History:
    """Net demand, one value a step, and the first step's start in local standard time."""

    values: Floats
    start: datetime | None


@dataclass(frozen=True)
class WeatherHistory:
    """Load and the wind and solar capacity factors, one value a step."""

    load: Floats
    wind: Floats
    solar: Floats
    start: datetime | None


def read_demand(
    paths: Sequence[PathLike],
    options: DemandOptions,
    power_unit: PowerUnit,
    step_hours: float,
    renewables: tuple[float, float] | None,
) -> History:
    """The net demand in one or more tables."""
    table = pd.concat(pd.read_csv(io.StringIO(read_text(path))) for path in paths)
    if "ND" in table and renewables:
        weather = read_weather(paths, options, power_unit, step_hours)
        net = weather.load - renewables[0] * weather.wind - renewables[1] * weather.solar
        return History(net, weather.start)
    column = options.column or table.columns[-1]
    weights = column if isinstance(column, dict) else {column: 1.0}
    return History(sum(table[name].to_numpy(float) * weight for name, weight in weights.items()), None)


def read_weather(
    paths: Sequence[PathLike], options: DemandOptions, power_unit: PowerUnit, step_hours: float = 1.0
) -> WeatherHistory:
    """The load and the capacity factors in one or more tables."""
    table = pd.concat(pd.read_csv(io.StringIO(read_text(path))) for path in paths)
    wind, solar = table["EMBEDDED_WIND_GENERATION"], table["EMBEDDED_SOLAR_GENERATION"]
    series = [
        (table["ND"] + wind + solar) * WATTS["MW"] / WATTS[power_unit],
        wind / table["EMBEDDED_WIND_CAPACITY"],
        solar / table["EMBEDDED_SOLAR_CAPACITY"],
    ]
    quarters = [np.repeat(values.to_numpy(float), 2) for values in series]
    load, wind, solar = (values.reshape(-1, round(4 * step_hours)).mean(axis=1) for values in quarters)
    return WeatherHistory(load, wind, solar, pd.Timestamp(table["SETTLEMENT_DATE"].iloc[0]).to_pydatetime())
