"""Where a rising curve crosses zero, when each point of it is a costly sample mean.

The interval holds the points at which the mean cannot be told from zero. That needs no slope, so it also
suits a curve that is flat in places or jumps, as the hours of lost load do.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..benchmark.design import INDEPENDENT, Design
from ..common.arrays import Floats

# How closely a crossing and the ends of its interval are bracketed, as shares of the interval's half-width.
_CROSSING_PRECISION, _END_PRECISION = 0.1, 0.4
# The narrowest bracket, as a share of the range searched.
FINEST = 1e-6


class Crossing(NamedTuple):
    """The curve is zero from `first` to `last`, and within its margin of zero from `low` to `high`."""

    low: float
    first: float
    last: float
    high: float


class _CurveValue(NamedTuple):
    """The curve's value, Student's margin for it, and the wider margins that allow for rare episodes."""

    mean: float
    margin: float
    below: float
    above: float


class _Edge(NamedTuple):
    """An estimate, the bracket that holds it, and the best place to try next."""

    place: float
    left: float
    right: float
    guess: float


class RootSearch:
    """Closes in on the crossing between 0 and `most`, beginning at `hints`.

    `add` the point at 0, and then those that are `wanted`, until none is.
    """

    def __init__(self, most: float, hints: Iterable[float] = (), design: Design = INDEPENDENT) -> None:
        self._hints = set(hints)
        self._design = design
        self._points: dict[float, _CurveValue] = {}
        self._most = most
        self._rounds = 0
        self._student: Crossing | None = None

    def add(self, place: float, sample: Floats, rounding: float) -> None:
        """Record the curve at `place` as the mean of `sample`. A mean within `rounding` of zero is zero."""
        mean, spread = self._design.mean(sample), self._design.spread(sample)
        margins = (spread.factor * spread.se, *spread.margins()) if spread.se > rounding else (0.0, 0.0, 0.0)
        self._points[place] = _CurveValue(mean if abs(mean) > rounding else 0.0, *margins)

    @property
    def side(self) -> int:
        """−1 if the curve crosses below 0, 1 if it crosses above `most`, and else 0."""
        return -1 if self._points[0.0].mean > 0 else int(self._points[max(self._points)].mean < 0)

    def wanted(self) -> list[float]:
        """The places to try next. Student's interval is found first, and then the wide one."""
        if self._student is None:
            if places := self._wanted(False):
                return places
            self._student = self.crossing()
        return self._wanted(True)

    def crossing(self, wide: bool = False) -> Crossing:
        """The result so far, with Student's margins or else the `wide` ones."""
        low, first, last, high = (edge.place for edge in self._edges(wide))
        found = self._student or Crossing(min(low, first), first, last, max(high, last))
        return found._replace(low=min(low, found.low), high=max(high, found.high)) if wide else found

    def _wanted(self, wide: bool) -> list[float]:
        if hints := self._hints - self._points.keys():
            return sorted(hints)
        furthest = self._points[max(self._points)]
        if furthest.mean <= (furthest.below if wide else furthest.margin) and self._most not in self._points:
            return [self._most]
        self._rounds += 1
        low, first, last, high = self._edges(wide)
        half_width = (first.place - low.place + high.place - last.place) / 2
        # The ends wait for the crossing, whose points bracket them well.
        for edges, precision in ((first, last), _CROSSING_PRECISION), ((low, high), _END_PRECISION):
            tolerance = max(precision * half_width, FINEST * self._most)
            if places := {place for edge in edges for place in self._probes(edge, tolerance)}:
                return sorted(places)
        return []

    def _probes(self, edge: _Edge, tolerance: float) -> list[float]:
        if edge.right - edge.left <= tolerance:
            return []
        # Keeping off the bracket's ends closes it as soon as the guess is good.
        guess = min(max(edge.guess, edge.left + 0.45 * tolerance), edge.right - 0.45 * tolerance)
        # Halving it every third round bounds the work where guesses are poor.
        return [guess] if self._rounds % 3 else [guess, (edge.left + edge.right) / 2]

    def _edges(self, wide: bool) -> list[_Edge]:
        places = np.array(sorted(self._points))
        means, margins, below, above = np.array([self._points[place] for place in places]).T
        return [
            _first_reached(places, means + (above if wide else margins)),
            _first_reached(places, means),
            _last_reached(places, means),
            _last_reached(places, means - (below if wide else margins)),
        ]


def _first_reached(places: Floats, values: Floats) -> _Edge:
    """The first place at which the values are zero or more; the end of the range if there is none."""
    after = int(np.argmax(values >= 0))
    if after == 0:
        end = float(places[0] if values[0] >= 0 else places[-1])
        return _Edge(end, end, end, end)
    left, right = float(places[after - 1]), float(places[after])
    place = _interpolate_root(places[[after, after - 1]], values[[after, after - 1]])
    nearest = np.argsort(np.abs(values), kind="stable")[:2]
    guess = _interpolate_root(places[nearest], values[nearest])
    return _Edge(place, left, right, guess if left <= guess <= right else (left + right) / 2)


def _last_reached(places: Floats, values: Floats) -> _Edge:
    """The last place at which the values are zero or less."""
    place, left, right, guess = _first_reached(-places[::-1], -values[::-1])
    return _Edge(0.0 - place, 0.0 - right, 0.0 - left, 0.0 - guess)


def _interpolate_root(places: Floats, values: Floats) -> float:
    """Where the line through two points is zero."""
    if values[0] == values[1]:
        return math.inf
    return float(places[0] - values[0] * (places[1] - places[0]) / (values[1] - values[0]))
