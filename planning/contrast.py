"""How every metric changes from one scenario to another."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..benchmark.metrics import Estimate, difference_of, tail_terms, without_rounding
from ..benchmark.result import CVAR_LEVEL, QUANTILES, Result
from ..benchmark.result_file import column_units
from ..common.arrays import Floats
from ..model.units import WATTS
from .pairing import Pairing

_RESAMPLES = 400


class Contrast(NamedTuple):
    """Two results in the units of the first, and each metric of `b` less that of `a`."""

    a: Result
    b: Result
    pairing: Pairing
    difference: dict[str, Estimate]

    @classmethod
    def of(cls, a: Result, b: Result, pairing: Pairing) -> "Contrast":
        """The difference is taken episode by episode if the scenarios share their draws."""
        b = _in_unit(b, a.power_unit)
        difference = _paired if pairing.shared else _unpaired
        return cls(a, b, pairing, {key: _lacking(a, b, key) or difference(a, b, key) for key in a.metrics})

    def document(self) -> dict[str, Any]:
        """The object that `compare --json` prints."""
        return {
            "seed": self.a.seed,
            "energy_unit": self.a.energy_unit,
            "paired": self.pairing.shared,
            "pairing": self.pairing.reason,
            "difference": {key: estimate.as_json() for key, estimate in self.difference.items()},
            "a": _side(self.a),
            "b": _side(self.b),
        }


def _side(result: Result) -> dict[str, Any]:
    keys = (
        "scenario",
        "scenario_hash",
        "version",
        "made_with",
        "horizon_hours",
        "episodes",
        "policy",
        "sees_future",
    )
    metrics = {key: estimate.as_json() for key, estimate in result.metrics.items()}
    return {key: getattr(result, key) for key in keys} | metrics


def _in_unit(result: Result, power_unit: str) -> Result:
    factor, units = WATTS[result.power_unit] / WATTS[power_unit], column_units(result.energy_unit)
    columns = {
        name: values * (factor if units[name] in (result.power_unit, result.energy_unit) else 1)
        for name, values in result.columns.items()
    }
    details = {name: columns.pop(name) for name in result.details}
    return replace(
        result,
        energy_unit=f"{power_unit}h",
        totals=np.column_stack(list(columns.values())),
        details=details,
        load_energy=result.load_energy and result.load_energy * factor,
        loss_threshold=result.loss_threshold and result.loss_threshold * factor,
    )


def _lacking(a: Result, b: Result, key: str) -> Estimate | None:
    """A metric that one of the two lacks stands for its difference."""
    return next((one.metrics[key] for one in (a, b) if one.metrics[key].mean is None), None)


def _paired(a: Result, b: Result, key: str) -> Estimate:
    if key in QUANTILES:
        return _paired_quantile(a, b, key)
    if key == "unserved_cvar95":
        first, second = (sum(tail_terms(one.unserved, CVAR_LEVEL, one.design)) for one in (a, b))
    else:
        first, second = a.episode_values(key), b.episode_values(key)
    assert isinstance(first, np.ndarray) and isinstance(second, np.ndarray)
    change = without_rounding(second - first, first + second + first.mean())
    estimate = difference_of(change, a.metrics[key].unit, a.design)
    if key == "unserved_cvar95" and estimate.mean and not (a.metrics[key].se or b.metrics[key].se):
        return Estimate(estimate.mean, None, estimate.unit, note=a.metrics[key].note)
    return estimate


def _paired_quantile(a: Result, b: Result, key: str) -> Estimate:
    """A quantile is no mean of episodes, so its error comes from resampling the pairs."""
    first, second, n = a.metrics[key], b.metrics[key], a.episodes
    change = _change(first, second)
    if not without_rounding(b.unserved - a.unserved, a.unserved + b.unserved + a.unserved.mean()).any():
        return Estimate(0.0, None, first.unit, note=_paired(a, b, "eens").note)
    if first.interval is None or second.interval is None:
        return Estimate(change, None, first.unit, note="too few episodes for an interval")
    rng, weights, changes = np.random.default_rng(0), a.design.weights(n), np.zeros(_RESAMPLES)
    orders = [np.argsort(one.unserved) for one in (a, b)]
    for resample in range(_RESAMPLES):
        counts = np.bincount(rng.integers(n, size=n), minlength=n) * weights
        for sign, one, order in zip((-1, 1), (a, b), orders, strict=True):
            below = counts[order].cumsum()
            changes[resample] += (
                sign * one.unserved[order[np.searchsorted(below, QUANTILES[key] * below[-1])]]
            )
    low, high = np.quantile(changes, [0.025, 0.975]).tolist()
    if high - low <= 1e-9 * (a.unserved.max() + b.unserved.max()):
        return Estimate(change, None, first.unit, note="many episodes have just these values")
    return Estimate(change, float(changes.std(ddof=1)), first.unit, (min(low, change), max(high, change)))


def _unpaired(a: Result, b: Result, key: str) -> Estimate:
    """Each end of the interval combines the two margins that move the difference that way."""
    first, second = a.metrics[key], b.metrics[key]
    change = _change(first, second)
    if not (first.se and first.interval and second.se and second.interval):
        lacking = second if first.se else first
        return Estimate(change, None, first.unit, note=f"no error, as one side has none: {lacking.note}")
    ours, theirs = (np.abs(np.array(one.interval) - np.array(one.mean)) for one in (first, second))
    interval = change - math.hypot(theirs[0], ours[1]), change + math.hypot(theirs[1], ours[0])
    return Estimate(change, math.hypot(first.se, second.se), first.unit, interval, first.note or second.note)


def _change(first: Estimate, second: Estimate) -> float:
    means: Floats = np.array([first.mean, second.mean])
    return float(without_rounding(np.diff(means), means.sum())[0])
