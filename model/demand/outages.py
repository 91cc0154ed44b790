"""Net demand from a load table less generating units that fail and are repaired."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Floats, Streams
from ...common.compiled import compiled, inlined
from ...common.streams import DEMAND, substream, uniform
from .base import Demand, Request


@dataclass(frozen=True, eq=False)
class Outages(Demand):
    """Load less the capacity that is up as each step begins. The load table repeats if it runs out.

    A step's mean capacity would smooth outages away and understate every risk index, whereas the state at
    an instant has the steady distribution at any step.
    """

    load: Floats  # one value a step
    units: Floats  # (units, 3): capacity, mean hours to failure, mean hours to repair
    start: float | None  # the clock reading of the first step
    hashed = ("load", "units", "start")

    @property
    def has_clock(self) -> bool:
        return self.start is not None

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        demand = np.empty((len(request.streams), request.steps))
        _draw(self.load, self.units, request.streams, float(request.step_hours), demand)
        return demand, np.full(len(request.streams), self.start or 0.0)


@compiled
def _draw(load: Floats, units: Floats, streams: Streams, step_hours: float, demand: Floats) -> None:
    for row in range(len(streams)):
        stream, net = substream(streams[row], DEMAND), demand[row]
        for step in range(len(net)):
            net[step] = 0.0
        installed = 0.0
        for unit in range(len(units)):
            capacity, up, down = units[unit, 0], units[unit, 1], units[unit, 2]
            _mark_outages(substream(stream, unit), capacity, up / step_hours, down / step_hours, net)
            installed += capacity
        _add_up(load, installed, net)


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
