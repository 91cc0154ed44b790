"""Fit recorded inflow as a mean for each month, times one random factor that all stores share."""

from collections.abc import Mapping

import numpy as np

from ...common.arrays import Floats, Ints
from ...model.demand.clock import DAYS_A_YEAR, YEAR_HOURS, Times, readings
from ...model.demand.inflow import InflowNoise

_MONTHS = 12
# The lags at which the factor's correlation is matched. A reservoir cares for spells as long as a season.
_LAG_DAYS = np.arange(1, DAYS_A_YEAR // 2)
_MEMORY_HOURS = np.geomspace(6, 5 * YEAR_HOURS, 400)


def fit_inflow(
    times: Times, inflows: Mapping[str, Floats]
) -> tuple[dict[str, list[float]], InflowNoise | None]:
    """Fit each store's `inflow`, and the noise if there is any, to hourly powers over a year or more."""
    months = (readings(times) % YEAR_HOURS * _MONTHS // YEAR_HOURS).astype(np.int64)
    means = {name: np.bincount(months, inflow) / np.bincount(months) for name, inflow in inflows.items()}
    expected, recorded = np.sum(list(means.values()), axis=0)[months], np.sum(list(inflows.values()), axis=0)
    hours = np.rint((times - times[0]) / np.timedelta64(1, "h")).astype(np.int64)
    tables = {name: [float(f"{power:.5g}") for power in mean] for name, mean in means.items()}
    return tables, _fit_noise(hours, expected, recorded - expected) if expected.any() else None


def _fit_noise(hours: Ints, expected: Floats, anomaly: Floats) -> InflowNoise | None:
    """Match the variance of the factor, and its covariances by least squares. Wet months count for more."""

    def covariance(lag: int) -> float:
        late = np.arange(lag, len(hours))
        late = late[hours[late] - hours[late - lag] == lag]  # one weather year says nothing of the next
        return float(anomaly[late] @ anomaly[late - lag] / (expected[late] @ expected[late - lag] or np.inf))

    variance, lags = covariance(0), 24 * _LAG_DAYS
    if (spread := round(variance**0.5, 3)) == 0:
        return None
    modelled = np.expm1(np.log1p(variance) * np.exp(-lags / _MEMORY_HOURS[:, None]))
    errors = ((modelled - [covariance(lag) for lag in lags.tolist()]) ** 2).sum(axis=1)
    return InflowNoise(spread, float(f"{_MEMORY_HOURS[errors.argmin()]:.2g}"))
