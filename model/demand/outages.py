"""Generating units and stores that fail and are repaired, and a load table less such units."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Floats, Ints, Streams
from ...common.compiled import compiled, inlined
from ...common.digits import counted
from ...common.simd import minimum
from ...common.streams import AVAILABILITY, DEMAND, substream, uniform
from ...common.views import view
from . import clock
from .base import Pairing, Request, Segments
from .history import Historical


@dataclass(frozen=True, eq=False)
class Outages(Historical):
    """Load less the capacity that is up as each step begins. The load table repeats if it runs out.

    A step's mean capacity would smooth outages away and understate every risk index, whereas the state at
    an instant has the steady distribution at any step.
    """

    load: Floats  # one value a step, less any supply that does not fail
    units: Floats  # (units, 3): capacity, mean hours to failure, mean hours to repair
    start: float | None  # the clock reading of the first step
    names: tuple[str, ...] | None = None  # with these, a unit's outages depend on its name and not its place
    purpose: int = DEMAND  # which of an episode's streams the outages come from
    hashed = ("load", "units", "start")
    can_fork = True

    def identity(self) -> list[object]:
        readings = [clock.readings(self.times)] if self.times is not None and self.clock_jumps else []
        return [*super().identity(), *readings, *([self.names] if self.names else [])]

    @property
    def series(self) -> Floats:
        return self.load

    @property
    def has_clock(self) -> bool:
        return self.start is not None

    @cached_property
    def keys(self) -> Streams:
        """The number by which each unit finds its stream within an episode's."""
        return np.arange(len(self.units), dtype=np.uint64) if self.names is None else _hash_names(self.names)

    def list_units(self) -> list[dict[str, Any]]:
        keys = ("capacity", "mttf_hours", "mttr_hours")
        return [
            ({"name": self.names[place]} if self.names else {}) | dict(zip(keys, unit, strict=True))
            for place, unit in enumerate(self.units.tolist())
        ]

    def pair_with(self, other: Self, steps: tuple[int, int]) -> Pairing:
        if len(self.pieces(steps[0])) != len(other.pieces(steps[1])):
            return Pairing(False, "their loads are cut into different numbers of pieces")
        # A unit's outages follow from its stream and its mean times, whatever its capacity.
        ours, theirs = (
            set(zip(d.keys.tolist(), *d.units.T[1:].tolist(), strict=True)) for d in (self, other)
        )
        if not (common := len(ours & theirs)):
            return Pairing(False, "they have no generating unit in common")
        if ours == theirs:
            return Pairing(True, f"both meet the same outages of {counted(common, 'unit')}")
        reason = f"{common:,} of their {len(ours):,} and {len(theirs):,} units have the same outages in both"
        unnamed = self.names is None or other.names is None
        return Pairing(
            True, reason + " (units with no names are matched by their place in the list)" * unnamed
        )

    def pieces(self, steps: int) -> Ints:
        return super().pieces(min(steps, len(self.load)))

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        firsts, demand = self.first_rows(request), np.empty((len(request.streams), request.steps))
        segments = request.segments(self.purpose)
        hours, changes = float(request.step_hours), np.zeros(request.steps)
        _draw(self.load, firsts, self.units, self.keys, segments, hours, changes, demand)
        if self.times is not None:
            return demand, clock.readings(self.times[firsts])
        if self.start is None:
            return demand, np.zeros(len(firsts))
        return demand, self.start + firsts.astype(np.float64) * request.step_hours


def draw_availability(
    names: Sequence[str], mttf_hours: ArrayLike, mttr_hours: ArrayLike, request: Request
) -> NDArray[np.bool_]:
    """Draw whether each store is up as each step begins (B, steps, n).

    A store's outages depend on its name and not on its place. One with an infinite `mttf_hours` never fails.
    """
    means = np.column_stack([mttf_hours, mttr_hours]) / request.step_hours
    available = np.ones((len(request.streams), request.steps, len(names)), dtype=bool)
    changes = np.empty(request.steps)
    _draw_availability(means, _hash_names(names), request.segments(AVAILABILITY), changes, available)
    return available


def outage_chain(mttf_hours: Floats, mttr_hours: Floats, hours: float | Floats) -> tuple[Floats, Floats]:
    """Give the steady chance of being up, and the share of a departure from it that lasts this long."""
    # Any repair time does for a store that never fails, as it never departs.
    to_repair = np.where(mttr_hours > 0, mttr_hours, 1.0)
    return 1 / (1 + to_repair / mttf_hours), np.exp(-hours * (1 / mttf_hours + 1 / to_repair))


def _hash_names(names: Sequence[str]) -> Streams:
    digests = (hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in names)
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


@compiled
def _draw_availability(
    means: Floats, keys: Streams, segments: Segments, changes: Floats, available: NDArray[np.bool_]
) -> None:
    for row in range(len(available)):
        for store in range(len(keys)):
            if math.isinf(means[store, 0]):
                continue
            for step in range(len(changes)):
                changes[step] = 0.0
            _mark_outages(segments, row, keys[store], 1.0, means[store, 0], means[store, 1], changes)
            down = 0.0
            for step in range(len(changes)):
                down += changes[step]
                available[row, step, store] = down == 0.0


@compiled
def _draw(
    load: Floats,
    firsts: Ints,
    units: Floats,
    keys: Streams,
    segments: Segments,
    hours: float,
    changes: Floats,
    demand: Floats,
) -> None:
    for row in range(len(demand)):
        installed = 0.0
        for unit in range(len(units)):
            capacity, up, down = units[unit, 0], units[unit, 1], units[unit, 2]
            _mark_outages(segments, row, keys[unit], capacity, up / hours, down / hours, changes)
            installed += capacity
        _add_up(load[firsts[row] :], installed, changes, demand[row])


@inlined
def _mark_outages(
    segments: Segments, row: int, key: Any, capacity: float, mean_up: float, mean_down: float, changes: Floats
) -> None:
    """Add to `changes` the capacity that one unit loses and regains at each step. Times are in steps."""
    # Exponential times have no memory, so the start and each fork need only to know if the unit is down.
    down = uniform(substream(segments.streams[row, 0], key), 0) < mean_down / (mean_up + mean_down)
    if down:
        changes[0] += capacity
    for segment in range(segments.streams.shape[1]):
        stream, counter = substream(segments.streams[row, segment], key), 2 if down else 1
        time, last = float(segments.edges[segment]), segments.edges[segment + 1]
        while True:
            time -= (mean_down if down else mean_up) * math.log(uniform(stream, counter))
            if time > last:
                break
            down, counter = not down, counter + 1
            view(changes)[math.ceil(time)] += capacity if down else -capacity


@inlined
def _add_up(load: Floats, installed: float, changes: Floats, net: Floats) -> None:
    """Turn the changes of lost capacity into net demand, and set them to zero again."""
    available, lost = installed, view(changes)
    for first in range(0, len(net), len(load)):
        for step in range(first, minimum(first + len(load), len(net))):
            available, lost[step] = available - lost[step], 0.0
            view(net)[step] = view(load)[step - first] - available
