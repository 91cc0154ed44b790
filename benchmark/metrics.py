"""Estimates from a sample of episodes, each with its unit and its uncertainty."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

# scipy.stats has Wilson's and the quantile's interval too, but importing it would slow every command.
from scipy.special import bdtr, stdtrit

from ..common.arrays import Floats

Z95 = 1.959964
# Values this close, against their size, differ only by a solver's or a sum's rounding.
_ROUNDING = 1e-9


class Estimate(NamedTuple):
    """A figure with its standard error and 95% interval.

    Where the sample cannot support them, they are None and `note` says why. So is a `mean` that is
    undefined. `str()` gives the digits that the error supports.
    """

    mean: float | None
    se: float | None
    unit: str
    interval: tuple[float, float] | None = None
    note: str = ""

    def __str__(self) -> str:
        return " ".join(part for part in (self.text(), self.unit, self.note and f"({self.note})") if part)

    def text(self, signed: bool = False) -> str:
        """The value ± its standard error, with no unit."""
        if self.mean is None:
            return "undefined"
        value = self._digits(self.mean, signed)
        return f"{value} ± {self._digits(self.se)}" if self.se else value

    def interval_text(self, signed: bool = False) -> str:
        """The 95% interval, or the note if there is none."""
        if self.interval is None:
            return self.note
        return " to ".join(self._digits(end, signed) for end in self.interval)

    def as_json(self) -> dict[str, Any]:
        """The fields by name, without an empty note."""
        return {key: value for key, value in self._asdict().items() if key != "note" or value}

    def _digits(self, value: float, signed: bool = False) -> str:
        """`value` to the second digit of the standard error, or else to five digits at most."""
        if self.se:
            places = 1 - math.floor(math.log10(float(f"{self.se:.1e}")))
        else:
            places = 4 - math.floor(math.log10(abs(value))) if value else 0
            if self.mean and self.interval and self.interval[1] > self.interval[0]:
                places = min(places, 2 - math.floor(math.log10(self.interval[1] - self.interval[0])))
        rounded = round(value, places) + 0.0
        text = f"{rounded:{'+' if signed and rounded else ''},.{max(places, 0)}f}"
        return text.rstrip("0").rstrip(".") if "." in text and not self.se else text


def mean_of(values: Floats, unit: str, zero: str = "none") -> Estimate:
    """The mean, with Student's interval. `zero` is what its note calls a sample that is all zeros."""
    return _around(float(values.mean()), values, unit, zero)


def probability_of(happened: np.ndarray) -> Estimate:
    """The share of episodes in which something happened, in percent, with Wilson's interval."""
    n, share = len(happened), float(happened.mean())
    weight = Z95**2 / n
    middle = (share + weight / 2) / (1 + weight)
    half = Z95 * math.sqrt(share * (1 - share) / n + weight / (4 * n)) / (1 + weight)
    interval = (100 * max(middle - half, 0.0) * (share > 0), 100 * min(middle + half, 1.0))
    if 0 < share < 1:
        return Estimate(100 * share, 100 * math.sqrt(share * (1 - share) / n), "%", interval)
    return Estimate(100 * share, None, "%", interval, _no_spread(happened.astype(float)))


def quantile_of(values: Floats, level: float, unit: str) -> Estimate:
    """A quantile, with the interval between two order statistics, which assumes no distribution."""
    n, ordered = len(values), np.sort(values)
    value = float(np.quantile(ordered, level, method="inverted_cdf"))
    reach = math.ceil(2 * math.sqrt(n)) + 2
    ranks = np.arange(max(int(level * n) - reach, 0), min(int(level * n) + reach, n) + 1)
    low, high = ranks[np.searchsorted(bdtr(ranks, n, level), [0.025, 0.975])]
    if low < 1 or high >= n:
        return Estimate(value, None, unit, note="too few episodes for an interval")
    interval = float(ordered[low - 1]), float(ordered[high])
    if interval[1] - interval[0] <= _ROUNDING * abs(value):
        return Estimate(value, None, unit, interval, "many episodes have just this value")
    return Estimate(value, (interval[1] - interval[0]) / (2 * Z95), unit, interval)


def cvar_of(values: Floats, level: float, unit: str) -> Estimate:
    """The mean of the worst 1 − level of episodes, in the form of Rockafellar and Uryasev (2000)."""
    threshold = np.quantile(values, level, method="inverted_cdf")
    terms = threshold + np.maximum(values - threshold, 0) / (1 - level)
    if len(values) * (1 - level) < 5 - _ROUNDING:
        return Estimate(float(terms.mean()), None, unit, note="too few episodes for an interval")
    estimate = mean_of(terms, unit)
    return (
        estimate._replace(note="the worst episodes are all alike")
        if estimate.se is None and threshold
        else estimate
    )


def ratio_of(top: Floats, bottom: Floats, undefined: str) -> Estimate:
    """mean(top) / mean(bottom) over paired episodes in percent, with the delta method's error."""
    if not bottom.mean() > 0:
        return Estimate(None, None, "%", note=undefined)
    if np.count_nonzero(bottom) == 1 < len(bottom) and top.any():
        # The delta method would take that episode's ratio for certain.
        return Estimate(None, None, "%", note=f"it would rest on only 1 of {len(bottom):,} episodes")
    ratio = float(top.mean() / bottom.mean())
    return _around(100 * ratio, 100 * (ratio + (top - ratio * bottom) / bottom.mean()), "%", "no difference")


def _around(value: float, terms: Floats, unit: str, zero: str) -> Estimate:
    """`value`, with the error of the mean of `terms`."""
    n = len(terms)
    if np.ptp(terms) <= _ROUNDING * abs(value):
        return Estimate(value, None, unit, note=_no_spread(terms, zero))
    se = float(terms.std(ddof=1)) / math.sqrt(n)
    half = float(stdtrit(n - 1, 0.975)) * se
    return Estimate(value, se, unit, (value - half, value + half))


def _no_spread(values: Floats, zero: str = "none") -> str:
    if len(values) == 1:
        return "one episode, so no standard error"
    return (
        f"the same in all {len(values):,} episodes" if values.any() else f"{zero} in {len(values):,} episodes"
    )


class Paired:
    """A policy's unserved energy in each episode, which can be set against another's in the same ones."""

    policy: Any
    unserved: Any

    def _excess(self, other: Any) -> Floats:
        """This policy's unserved energy less the other's in each episode, without what is only rounding."""
        raise NotImplementedError

    def regret(self, optimum: Self) -> Estimate:
        """How far this EENS is above the optimum's, in percent of that."""
        return ratio_of(self._excess(optimum), optimum.unserved, f"{optimum.policy} leaves nothing unserved")

    def gap_closed(self, baseline: Self, bound: Self) -> Estimate:
        """The percentage of the way from the baseline's EENS down to the bound's that this policy goes."""
        no_gap = f"{baseline.policy} already reaches {bound.policy}"
        return ratio_of(baseline._excess(self), baseline._excess(bound), no_gap)
