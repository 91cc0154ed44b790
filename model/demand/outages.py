"""Net demand from a load table less generating units that fail and are repaired."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Floats, Ints, Streams
from ...common.compiled import compiled, inlined
from ...common.streams import DEMAND, substream, uniform
from . import clock
from .base import Request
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
    hashed = ("load", "units", "start")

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
        if self.names is None:
            return np.arange(len(self.units), dtype=np.uint64)
        digests = (hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in self.names)
        return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)

    def pieces(self, steps: int) -> Ints:
        return super().pieces(min(steps, len(self.load)))

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        firsts, demand = self.first_rows(request), np.empty((len(request.streams), request.steps))
        _draw(self.load, firsts, self.units, self.keys, request.streams, float(request.step_hours), demand)
        if self.times is not None:
            return demand, clock.readings(self.times[firsts])
        if self.start is None:
            return demand, np.zeros(len(firsts))
        return demand, self.start + firsts.astype(np.float64) * request.step_hours


@compiled
def _draw(
    load: Floats, firsts: Ints, units: Floats, keys: Streams, streams: Streams, hours: float, demand: Floats
) -> None:
    for row in range(len(streams)):
        stream, net = substream(streams[row], DEMAND), demand[row]
        for step in range(len(net)):
            net[step] = 0.0
        installed = 0.0
        for unit in range(len(units)):
            capacity, up, down = units[unit, 0], units[unit, 1], units[unit, 2]
            _mark_outages(substream(stream, keys[unit]), capacity, up / hours, down / hours, net)
            installed += capacity
        _add_up(load[firsts[row] :], installed, net)


@inlined
def _mark_outages(stream: Any, capacity: float, mean_up: float, mean_down: float, changes: Floats) -> None:
    """Add to `changes` the capacity that one unit loses and regains at each step. Times are in steps."""
    # Exponential times have no memory, so the steady state needs only the chance of starting down.
    starts_down = uniform(stream, 0) < mean_down / (mean_up + mean_down)
    time = 0.0 if starts_down else -mean_up * math.log(uniform(stream, 1))
    counter, last = 2, len(changes) - 1
    while time <= last:
        changes[math.ceil(time)] += capacity
        time -= mean_down * math.log(uniform(stream, counter))
        if time <= last:
            changes[math.ceil(time)] -= capacity
        time -= mean_up * math.log(uniform(stream, counter + 1))
        counter += 2


@inlined
def _add_up(load: Floats, installed: float, net: Floats) -> None:
    """Turn the changes of lost capacity in `net` into net demand."""
    available = installed
    for first in range(0, len(net), len(load)):
        lap = net[first : first + len(load)]
        for step in range(len(lap)):
            available -= lap[step]
            lap[step] = load[step] - available
