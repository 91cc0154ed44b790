"""Estimates from a sample of episodes, each with its unit and its uncertainty."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

# scipy.stats has Wilson's and the quantile's interval too, but importing it would slow every command.
from scipy.special import bdtr

from ..common.arrays import Floats
from .design import INDEPENDENT, Design

Z95 = 1.959964
# Values this close, against their size, differ only by a solver's or a sum's rounding.
_ROUNDING = 1e-9
# An interval was measured to hold the truth 93 times in 100 or more once this many episodes bear on it.
# Advice aims higher, so that a run which follows it is likely to have enough.
ENOUGH, _ADVISED = 30, 40
_RESAMPLES = 400


class Estimate(NamedTuple):
    """A figure with its standard error and 95% interval.

    Where the sample cannot support them, they are None and `note` says why. So is a `mean` that is
    undefined. A `note` beside them all is a caution. `str()` gives the digits that the error supports.
    `float()` and a format spec give the `mean` alone, which is NaN if it is undefined.

    Example:
        >>> eens = Estimate(1176.3012, 23.4, "MWh")
        >>> print(eens, float(eens), f"{eens:,.1f}", sep="; ")
        1,176 ± 23 MWh; 1176.3012; 1,176.3
    """

    mean: float | None
    se: float | None
    unit: str
    interval: tuple[float, float] | None = None
    note: str = ""

    def __str__(self) -> str:
        return " ".join(part for part in (self.text(), self.unit, self.note and f"({self.note})") if part)

    def __float__(self) -> float:
        return math.nan if self.mean is None else float(self.mean)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec and not spec.endswith("s") else format(str(self), spec)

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

    def noting(self, note: str) -> "Estimate":
        """The estimate with this said as well, if it is not empty."""
        return self._replace(note="; ".join(filter(None, (self.note, note))))

    def mapped(self, factor: float, offset: float = 0.0) -> "Estimate":
        """The estimate of `factor` times this quantity, plus `offset`."""
        ends = self.interval and sorted(factor * end + offset for end in self.interval)
        return self._replace(
            mean=None if self.mean is None else factor * self.mean + offset,
            se=self.se and abs(factor) * self.se,
            interval=(ends[0], ends[1]) if ends else None,
        )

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


def mean_of(values: Floats, unit: str, zero: str = "none", design: Design = INDEPENDENT) -> Estimate:
    """The mean, with Student's interval. `zero` is what its note calls a sample that is all zeros.

    For values that are often zero, `amount_of` and `difference_of` have intervals that hold.
    """
    mean, spread = design.mean(values), design.spread(values)
    if np.ptp(values) <= _ROUNDING * abs(mean) or spread.fall + spread.rise <= 1e-15 * abs(mean):
        return Estimate(mean, None, unit, note=_explain_no_spread(values, zero, design))
    half = spread.factor * spread.se
    return Estimate(mean, spread.se, unit, (mean - half, mean + half))


def amount_of(values: Floats, unit: str, design: Design = INDEPENDENT, most: float = math.inf) -> Estimate:
    """The mean of a quantity from 0 to `most`, such as unserved energy, that a few episodes may carry.

    The interval is the gamma interval of Fay and Feuer (1997), whose upper end allows for one more episode
    as large as the largest. It is skewed as the mean is, and never goes below zero.

    Example:
        >>> estimate = amount_of(np.array([0.0] * 98 + [10.0, 90.0]), "MWh")
        >>> estimate.text(), estimate.interval_text()
        ('1.00 ± 0.90', '0.03 to 5.12')
    """
    estimate = mean_of(values, unit, design=design)
    if estimate.mean is None or estimate.se is None:
        return estimate
    se, factor, _, rise = design.spread(values)
    low = _gamma_quantile(estimate.mean, se, -factor)
    high = _gamma_quantile(estimate.mean + rise, math.hypot(se, rise), factor)
    interval = low, max(min(high, most), estimate.mean)
    return estimate._replace(interval=interval, note=too_few(values, design))


def difference_of(values: Floats, unit: str, design: Design = INDEPENDENT) -> Estimate:
    """The mean of paired differences, which a few episodes may carry."""
    estimate = mean_of(values, unit, "no difference", design)
    if estimate.mean is None or estimate.se is None:
        return estimate
    below, above = design.spread(values).margins()
    interval = estimate.mean - below, estimate.mean + above
    return estimate._replace(interval=interval, note=too_few(values, design))


def too_few(values: Floats, design: Design = INDEPENDENT) -> str:
    """The caution for an interval that rests on the few values other than zero. Empty if there are enough."""
    share = max(int((np.abs(values) > _ROUNDING * np.abs(values).max()).sum()), 1) / len(values)
    if share * design.size(len(values)) >= ENOUGH - _ROUNDING:
        return ""
    return f"the sample is too small for a sound interval: about {advise_episodes(share):,} episodes would do"


def advise_episodes(share: float) -> int:
    """A round number of episodes that is enough for an interval, if this share of them bear on it."""
    needed = _ADVISED / share
    decade = 10 ** math.floor(math.log10(needed))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= needed - 1e-6)


def probability_of(happened: np.ndarray, design: Design = INDEPENDENT) -> Estimate:
    """The share of episodes in which something happened, in percent, with Wilson's interval."""
    values = happened.astype(float)
    n, share = design.size(len(values)), 1.0 if happened.all() else design.mean(values)
    weight = Z95**2 / n
    middle = (share + weight / 2) / (1 + weight)
    half = Z95 * math.sqrt(share * (1 - share) / n + weight / (4 * n)) / (1 + weight)
    interval = (100 * max(middle - half, 0.0) * (share > 0), 100 * min(middle + half, 1.0))
    se = math.sqrt(share * (1 - share) / n) if design == INDEPENDENT else design.spread(values).se
    if 0 < share < 1 and se:
        return Estimate(100 * share, 100 * se, "%", interval)
    return Estimate(100 * share, None, "%", interval, _explain_no_spread(values, "none", design))


def quantile_of(values: Floats, level: float, unit: str, design: Design = INDEPENDENT) -> Estimate:
    """A quantile, with the interval between two order statistics, which assumes no distribution."""
    n = design.size(len(values))
    reach = math.ceil(2 * math.sqrt(n)) + 2
    ranks = np.arange(max(int(level * n) - reach, 0), min(int(level * n) + reach, n) + 1)
    low, high = ranks[np.searchsorted(bdtr(ranks, n, level), [0.025, 0.975])]
    value, first, last = _find_quantiles(values, [level, low / n, (high + 1) / n], design)
    if low < 1 or high >= n:
        return Estimate(value, None, unit, note="too few episodes for an interval")
    if last - first <= _ROUNDING * abs(value):
        return Estimate(value, None, unit, (first, last), "many episodes have just this value")
    return Estimate(value, (last - first) / (2 * Z95), unit, (first, last))


def tail_terms(values: Floats, level: float, design: Design = INDEPENDENT) -> tuple[float, Floats]:
    """A quantile, and terms whose mean is how far the CVaR lies above it (Rockafellar and Uryasev, 2000)."""
    (threshold,) = _find_quantiles(values, [level], design)
    return threshold, without_rounding(values - threshold, values).clip(min=0) / (1 - level)


def cvar_of(values: Floats, level: float, unit: str, design: Design = INDEPENDENT) -> Estimate:
    """The mean of the worst 1 − level of episodes."""
    threshold, beyond = tail_terms(values, level, design)
    if design.size(len(values)) * (1 - level) < 5 - _ROUNDING:
        return Estimate(threshold + design.mean(beyond), None, unit, note="too few episodes for an interval")
    estimate = amount_of(beyond, unit, design).mapped(1, threshold)
    alike = estimate.se is None and threshold
    return estimate._replace(note="the worst episodes are all alike") if alike else estimate


def cvar_difference(ours: Floats, theirs: Floats, level: float, unit: str, design: Design) -> Estimate:
    """The CVaR of `ours` less that of `theirs`, from paired episodes."""
    first, second = (np.add(*tail_terms(values, level, design)) for values in (ours, theirs))
    estimate = difference_of(paired_changes(first, second), unit, design)
    sides = [cvar_of(values, level, unit, design) for values in (ours, theirs)]
    if estimate.mean and not any(side.se for side in sides):
        return Estimate(estimate.mean, None, unit, note=sides[1].note)
    return estimate


def quantile_difference(ours: Floats, theirs: Floats, level: float, unit: str, design: Design) -> Estimate:
    """Likewise for a quantile. It is no mean of episodes, so its error comes from resampling the pairs."""
    if not (changes := paired_changes(ours, theirs)).any():
        return difference_of(changes, unit, design)
    first, second = (quantile_of(values, level, unit, design) for values in (ours, theirs))
    change = float(without_rounding(np.array(float(first) - float(second)), np.array(float(first))))
    if first.interval is None or second.interval is None:
        return Estimate(change, None, unit, note="too few episodes for an interval")
    n, rng, resampled = len(ours), np.random.default_rng(0), np.zeros(_RESAMPLES)
    weights, orders = design.weights(n), [np.argsort(values) for values in (ours, theirs)]
    for resample in range(_RESAMPLES):
        counts = np.bincount(rng.integers(n, size=n), minlength=n) * weights
        for sign, values, order in zip((1, -1), (ours, theirs), orders, strict=True):
            below = counts[order].cumsum()
            resampled[resample] += sign * values[order[np.searchsorted(below, level * below[-1])]]
    low, high = np.quantile(resampled, [0.025, 0.975]).tolist()
    if high - low <= _ROUNDING * (ours.max() + theirs.max()):
        return Estimate(change, None, unit, note="many episodes have just these values")
    return Estimate(change, float(resampled.std(ddof=1)), unit, (min(low, change), max(high, change)))


def paired_changes(ours: Floats, theirs: Floats) -> Floats:
    """`ours` less `theirs` in each episode, without what is only rounding."""
    return without_rounding(ours - theirs, ours + theirs + theirs.mean())


def ratio_of(top: Floats, bottom: Floats, undefined: str, design: Design = INDEPENDENT) -> Estimate:
    """mean(top) / mean(bottom) over paired episodes in percent, with the delta method's error."""
    if not (base := design.mean(bottom)) > 0:
        return Estimate(None, None, "%", note=undefined)
    if np.count_nonzero(bottom) == 1 < len(bottom) and top.any():
        # The delta method would take that episode's ratio for certain.
        return Estimate(None, None, "%", note=f"it would rest on only 1 of {len(bottom):,} episodes")
    ratio = design.mean(top) / base
    terms = 100 * (ratio + (top - ratio * bottom) / base)
    estimate = mean_of(terms, "%", "no difference", design)._replace(mean=100 * ratio)
    rarer = min(top, bottom, key=np.count_nonzero)
    return estimate.noting(too_few(rarer, design)) if estimate.se else estimate


def without_rounding(difference: Floats, size: Floats) -> Floats:
    """What rounding leaves of two equal sums of this `size` would pass for a significant difference."""
    return np.where(np.abs(difference) > _ROUNDING * size, difference, 0.0)


def _gamma_quantile(mean: float, deviation: float, score: float) -> float:
    """Wilson and Hilferty's form for the quantile of a gamma distribution at this standard score."""
    third = deviation / mean / 3
    return mean * max(1 - third**2 + score * third, 0.0) ** 3


def _find_quantiles(values: Floats, levels: list[float], design: Design) -> list[float]:
    """The least values with at least these shares of the episodes at or below them."""
    order = np.argsort(values)
    below = design.weights(len(values))[order].cumsum()
    places = np.searchsorted(below, np.array(levels) * len(values) - 1e-6)
    return values[order[np.minimum(places, len(values) - 1)]].tolist()


def _explain_no_spread(values: Floats, zero: str, design: Design) -> str:
    if design.size(len(values)) == 1:
        return "one episode, so no standard error"
    if not values.any():
        return f"{zero} in {len(values):,} episodes"
    if design.pieces > 1 and np.ptp(values) > _ROUNDING * np.abs(values).max():
        return "the same each time that the history is replayed"
    return f"the same in all {len(values):,} episodes"


class Paired:
    """A policy's objective in each episode, which can be set against another's in the same ones."""

    policy: Any
    objective_values: Any
    design: Design = INDEPENDENT

    def _excess(self, other: Any) -> Floats:
        """This policy's objective less the other's in each episode, without what is only rounding."""
        raise NotImplementedError

    def regret(self, optimum: Self) -> Estimate:
        """How far this objective, cost or EENS, is above the optimum's, in percent of that."""
        nothing = f"{optimum.policy} leaves nothing unserved"
        return ratio_of(self._excess(optimum), optimum.objective_values, nothing, self.design)

    def gap_closed(self, baseline: Self, bound: Self) -> Estimate:
        """The percentage of the way from the baseline's objective down to the bound's that this goes."""
        no_gap = f"{baseline.policy} already reaches {bound.policy}"
        return ratio_of(baseline._excess(self), baseline._excess(bound), no_gap, self.design)
