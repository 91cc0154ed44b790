"""Fit the weather model to hourly history, by least squares and quantiles alone: nothing is tuned.

Each seasonal table is a few harmonics of the year, so that it holds the climate and not the weather of
the years at hand.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, notice, option
from ...model.demand import autoregression
from ...model.demand.clock import DAYS_A_YEAR, Times, readings
from ...model.demand.seasons import HOURS_A_DAY, YEAR_END, blend, by_day, by_day_and_hour
from ...model.demand.weather import LARGEST_SCORE, RECENT_WIND, tilt_shape
from ...model.demand.weather_draws import LOAD_TICK, NOON

# A year that starts in the course of a day has this many whole days.
FEWEST_DAYS = DAYS_A_YEAR - 1
_MONTHS, _SEASONS = 12, 6
_WIND_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 25)
_SUN_SCORES = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 13)
_LARGEST_CORRELATION = 0.99

FittedTables = dict[str, Any]


def fit_weather(days: Ints, load: Floats, wind: Floats, solar: Floats) -> dict[str, FittedTables]:
    """Fit the tables `load`, `wind` and `solar` of a `[demand]` to `cut_whole_days`, rounded for a file."""
    seasons = days % DAYS_A_YEAR
    # Equal factors must tie in rank, whatever last bits their averaging left.
    wind, solar = wind.round(9), solar.round(9)
    wind_tables, wind_anomaly = _fit_wind(wind, seasons)
    solar_tables, sun = _fit_solar(solar, seasons, wind_anomaly[:, NOON])
    recent_wind = autoregression.states(wind_anomaly.ravel())[RECENT_WIND].reshape(wind.shape)
    return {"load": _fit_load(load, days, recent_wind, sun), "wind": wind_tables, "solar": solar_tables}


def cut_whole_days(times: Times, *series: Floats) -> list[Any]:
    """Find each whole day's number on the model's clock, and then its hours (days, 24) of each series."""
    minutes = times.astype("datetime64[m]").astype(np.int64)
    hours = round(minutes[0] / 60) + np.rint((minutes - minutes[0]) / 60).astype(np.int64)
    firsts = np.flatnonzero(hours[: 1 - HOURS_A_DAY] % HOURS_A_DAY == 0)
    firsts = firsts[hours[firsts + HOURS_A_DAY - 1] - hours[firsts] == HOURS_A_DAY - 1]
    days = readings(hours[firsts].astype("datetime64[h]")).astype(np.int64) // HOURS_A_DAY
    if (count := len(np.unique(days % DAYS_A_YEAR))) < FEWEST_DAYS - 1 or (count := len(days)) < FEWEST_DAYS:
        raise InputError(
            f"the history has {count} whole days, but a fit needs a year or more, to see every season. "
            f"To replay a shorter history as it is, give it to `evaluate` as {option('data')}"
        )
    if spare := len(times) - len(days) * HOURS_A_DAY:
        notice(f"The fit uses whole days, and leaves out {spare} h at the ends of the history.")
    return [days, *(values[firsts[:, None] + np.arange(HOURS_A_DAY)] for values in series)]


def _fit_wind(wind: Floats, seasons: Ints) -> tuple[FittedTables, Floats]:
    """The tables, and the anomaly: the wind's normal score, less its mean, over its spread."""
    scores = _find_normal_scores(wind.ravel(), wind.ravel(), np.ones(wind.size)).reshape(wind.shape)
    mean = _smooth(scores, seasons, _SEASONS, harmonics=2, columns=12).round(2)
    centre = by_day_and_hour(mean)[seasons]
    spread = _fit_spread(scores - centre, seasons, columns=8).round(2)
    width = by_day_and_hour(spread)[seasons]
    anomaly = _divide(scores - centre, width)
    # Each quantile is taken at the chance that the model's score has of lying below that column.
    chances = np.array([ndtr(_divide(score - centre, width)).mean() for score in _WIND_SCORES])
    tables = {
        "mean": mean,
        "spread": spread,
        "quantiles": [np.quantile(wind, chances).round(4)],
        "memory": _fit_autoregression(anomaly),
    }
    return _convert_to_lists(tables), anomaly


def _fit_solar(solar: Floats, seasons: Ints, noon_wind: Floats) -> tuple[FittedTables, Floats]:
    """The tables, and the normal score of each day's brightness."""
    lit = blend(_MONTHS, DAYS_A_YEAR)[seasons].round().T @ solar > 0
    mean = (_smooth(solar, seasons, _MONTHS, harmonics=2).clip(0, 1) * lit).round(3)
    usual = by_day_and_hour(mean)[seasons]
    brightness = _divide(solar.sum(axis=1), usual.sum(axis=1))
    # A day counts by its usual output: the ratio of two tiny totals says little.
    shares = blend(_SEASONS, DAYS_A_YEAR)[seasons].T
    weights = shares * (usual.sum(axis=1) + 1e-9)
    sun = (shares * [_find_normal_scores(brightness, brightness, weight) for weight in weights]).sum(axis=0)
    correlation = _fit_correlation(sun, noon_wind, seasons)
    cloud = sun - by_day(correlation)[seasons] * noon_wind
    shape = brightness[:, None] * tilt_shape(usual)
    tilted = ((solar - brightness[:, None] * usual) * shape).sum(axis=1)
    sizes = (shape**2).sum(axis=1)
    tables = {
        "mean": mean,
        "brightness": [_quantiles(brightness, weight, ndtr(_SUN_SCORES)).round(2) for weight in weights],
        "persistence": _fit_correlation(cloud[1:], cloud[:-1], seasons[1:]),
        "wind_correlation": correlation,
        "tilt": np.sqrt(_divide(_divide(tilted**2, sizes).sum(), sizes.sum())).round(4),
    }
    return _convert_to_lists(tables), sun


def _fit_load(load: Floats, days: Ints, recent_wind: Floats, sun: Floats) -> FittedTables:
    seasons, weekdays = days % DAYS_A_YEAR, days % 7
    decimals = 2 - math.floor(math.log10(np.abs(load).mean() or 1.0))
    holiday = np.isin(seasons, YEAR_END)[:, None]
    mean, weekday, year_end = np.zeros((_MONTHS, HOURS_A_DAY)), np.zeros((7, HOURS_A_DAY)), np.zeros(())
    # Fitting each part in turn to what the others leave converges to their joint least squares.
    for _ in range(20):
        mean = _smooth(load - weekday[weekdays] - year_end * holiday, seasons, _MONTHS, harmonics=4)
        rest = load - by_day(mean)[seasons]
        weekday = np.array([(rest - year_end * holiday)[weekdays == day].mean(axis=0) for day in range(7)])
        year_end = (rest - weekday[weekdays])[holiday[:, 0]].mean()
    mean, weekday, year_end = (np.round(part, decimals) for part in (mean, weekday, year_end))
    rest = load - by_day(mean)[seasons] - weekday[weekdays] - year_end * holiday
    causes = np.stack([recent_wind.mean(axis=1), sun])
    per_wind, per_sun = _fit_slopes(rest.mean(axis=1), causes, seasons).round(decimals + 1)
    rest -= by_day(per_wind)[seasons, None] * recent_wind + (by_day(per_sun)[seasons] * sun)[:, None]
    spread = _fit_spread(rest, seasons, columns=8).round(decimals + 1)
    anomaly = _divide(rest, by_day_and_hour(spread)[seasons])
    tables = {
        "mean": mean,
        "weekday": weekday,
        "year_end": year_end,
        "per_wind": per_wind,
        "per_sun": per_sun,
        "spread": spread,
        "memory": _fit_autoregression(anomaly[:, LOAD_TICK - 1 :: LOAD_TICK]),
    }
    return _convert_to_lists(tables)


def _build_harmonics(rows: int, harmonics: int) -> Floats:
    """A constant, and cosines and sines of the year, at the middle of each of `rows` seasons."""
    angles = 2 * np.pi * (np.arange(rows) + 0.5) / rows
    orders = range(1, harmonics + 1)
    return np.column_stack([np.ones(rows), *(wave(k * angles) for k in orders for wave in (np.cos, np.sin))])


def _smooth(values: Floats, seasons: Ints, rows: int, harmonics: int, columns: int = HOURS_A_DAY) -> Floats:
    """The table (rows, columns) with so many harmonics of the year that is nearest to `values` (days, 24)."""
    waves = _build_harmonics(rows, harmonics)
    by_hour = waves @ np.linalg.lstsq(by_day(waves)[seasons], values, rcond=None)[0]
    return np.linalg.lstsq(blend(columns, HOURS_A_DAY), by_hour.T, rcond=None)[0].T.astype(np.float64)


def _fit_spread(errors: Floats, seasons: Ints, columns: int) -> Floats:
    """The table of the standard deviation of `errors` (days, 24)."""
    variance = _smooth(errors**2, seasons, _SEASONS, harmonics=1, columns=columns)
    # A harmonic can dip below zero where one season is far calmer than the rest.
    return np.sqrt(np.maximum(variance, 0.05 * np.mean(errors**2)))


def _fit_slopes(effect: Floats, causes: Floats, seasons: Ints) -> Floats:
    """Least-squares slopes (causes, seasons) of a daily series, each with one harmonic of the year."""
    waves = _build_harmonics(_SEASONS, 1)
    design = np.hstack([by_day(waves)[seasons] * cause[:, None] for cause in causes])
    return np.linalg.lstsq(design, effect, rcond=None)[0].reshape(len(causes), -1) @ waves.T


def _fit_correlation(first: Floats, second: Floats, seasons: Ints) -> Floats:
    """The correlation, by season, of two daily series of mean 0."""
    first, second = (_divide(series, np.sqrt(np.mean(series**2))) for series in (first, second))
    slopes = _fit_slopes(first, second[None], seasons)[0]
    return slopes.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION).round(2)


def _distribution(sample: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values of a weighted sample, and the chance below each plus half its own."""
    values, places = np.unique(sample[weights > 0], return_inverse=True)
    masses = np.bincount(places, weights[weights > 0])
    return values, (masses.cumsum() - masses / 2) / masses.sum()


def _find_normal_scores(values: Floats, sample: Floats, weights: Floats) -> Floats:
    """The standard normal scores that have the same chances as `values` have in a weighted sample."""
    chances = np.interp(values, *_distribution(sample, weights))
    return ndtri(chances).clip(-LARGEST_SCORE - 1, LARGEST_SCORE + 1)


def _quantiles(sample: Floats, weights: Floats, chances: Floats) -> Floats:
    values, below = _distribution(sample, weights)
    return np.interp(chances, below, values)


def _fit_autoregression(anomaly: Floats) -> Floats:
    weights = autoregression.fit(anomaly.ravel())
    # Rounding can tip a very persistent process over the edge; shrinking the weights brings it back.
    while not autoregression.is_stationary(weights.round(6)):
        weights *= 0.99999
    return weights.round(6)


def _divide(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, and 0 where there is nothing to divide by, as at a site without wind or sun."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), 0.0)


def _convert_to_lists(tables: FittedTables) -> FittedTables:
    """Turn arrays into lists, without the negative zeros that rounding leaves."""
    return {name: (np.array(table) + 0.0).tolist() for name, table in tables.items()}
