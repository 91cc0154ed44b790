"""What comes to a batch of episodes from outside, whatever its policy does."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import inlined
from ..common.simd import maximum, minimum
from ..common.views import LaneArray, View, Wide, across, lanes
from .family import AnyEpisodes, Family, FamilyEpisodes, Playable
from .features import Feature
from .slots import MERIT_ORDER, SLOT_FIGURES
from .tables import CLOCK, COMING_DEMAND, LAST_DEMAND, LEVELS, STEPS_LEFT, Tables


class Exogenous(NamedTuple):
    """The inputs of B episodes, in the form that compiled code reads.

    What is absent has no columns. An array with one step stands for every step.
    """

    steps_done: Ints  # (B,)
    demand: Floats  # (B, steps)
    clock: Floats  # (B, steps, 1) the start from which an even clock would give that step's reading
    inflow: Floats  # (B, steps, n)
    available: NDArray[np.bool_]  # (B, steps, n)
    forecast: Floats32  # (B, steps, leads)
    figures: Floats32  # (B, entries) what the observation shows of a family's system

    @classmethod
    def blank(cls, scenario: Playable, size: int, demand: Floats | None) -> "Exogenous":
        """Make room for this many episodes, and for their demand unless that is given."""
        if isinstance(scenario, Family):
            inflows = outages = scenario.max_stores
            figures = len(SLOT_FIGURES) * inflows + len(MERIT_ORDER) * scenario.has_backup
        else:
            inflows, outages = (
                len(scenario.fleet) * (one in scenario.features) for one in (Feature.INFLOW, Feature.OUTAGES)
            )
            figures = 0
        return cls(
            np.zeros(size, np.int64),
            np.zeros((size, scenario.steps)) if demand is None else demand,
            np.zeros((size, 1, int(scenario.has_clock))),
            np.zeros((size, 1, inflows)),
            np.ones((size, 1, outages), bool),
            np.zeros((size, 1, scenario.forecast_steps), np.float32),
            np.zeros((size, figures), np.float32),
        )

    def if_featured(self) -> "Exogenous | None":
        """Give None if there is only demand and a clock, so that the code for the rest is not compiled."""
        features = self.inflow, self.available, self.forecast, self.figures
        return self if any(part.size for part in features) else None

    def loaded(self, episodes: AnyEpisodes, rows: Any) -> "Exogenous":
        """Put `episodes` in these rows. Return the same inputs, or new ones if an array needed more steps."""
        steps, readings = self.demand.shape[1], episodes.readings()
        if episodes.demand is not self.demand:
            self.demand[rows] = episodes.demand
        clock = (
            episodes.clock[:, None]
            if readings is None
            else readings - np.arange(steps) * episodes.scenario.step_hours
        )
        given = {"clock": clock[..., None]}
        if self.inflow.shape[2]:
            given["inflow"] = np.zeros((1, 1, 1)) if (inflow := episodes.inflow()) is None else inflow
        if self.available.shape[2]:
            present = episodes.stores["present"][:, None] if isinstance(episodes, FamilyEpisodes) else True
            given["available"] = present & (True if (up := episodes.available()) is None else up)
        if self.forecast.shape[2]:
            given["forecast"] = episodes.forecast()
        grown = {}
        for name, values in given.items():
            if (table := getattr(self, name)).shape[1] < values.shape[1]:
                table = grown[name] = table.repeat(steps, axis=1)
            table[rows] = values
        return self._replace(**grown) if grown else self


@inlined
def move_on(exogenous: Exogenous, moves: int, tables: Tables, wide: Wide) -> None:
    """Move every row on by so many steps, and write its coming demand and clock into the kernel's state."""
    steps_done, demand, clock, state = exogenous.steps_done, exogenous.demand, exogenous.clock, tables.state
    (size, steps), nearest, furthest = demand.shape, demand.shape[1], 0
    for row in range(size):
        steps_done[row] = step = minimum(steps_done[row] + moves, steps)
        nearest, furthest = minimum(nearest, step), maximum(furthest, step)
    if nearest == furthest:
        for first in range(0, size, tables.work.shape[2]):
            stage_demand(across(demand, first, wide), furthest, lanes(state, first, wide))
    else:
        for row in range(size):
            stage_demand(across(demand, row, None), steps_done[row], lanes(state, row, None))
    if clock.shape[2] and (clock.shape[1] > 1 or not moves):  # an even clock is staged only once
        for row in range(size):
            state[CLOCK, row] = clock[row, minimum(steps_done[row], clock.shape[1] - 1), 0]


@inlined
def stage_demand(demand: LaneArray, step: int, state: LaneArray) -> None:
    """Write a step's demand into the state of a block. After its end, an episode repeats its last step."""
    state[COMING_DEMAND] = demand[minimum(step, len(demand) - 1)]
    state[LAST_DEMAND] = demand[maximum(step - 1, 0)]
    state[STEPS_LEFT] = float(len(demand) - step)


@inlined
def stage_stores(exogenous: Exogenous | None, first: int, last: int, state: View) -> None:
    """Write the coming step's inflow and availability into the state of some rows."""
    if exogenous is None:
        return
    steps_done, _, _, inflow, available, _, _ = exogenous
    n = (len(state) - LEVELS) // 3
    for row in range(first, last):
        step = steps_done[row]
        for i in range(inflow.shape[2]):
            state[LEVELS + n + i, row] = inflow[row, minimum(step, inflow.shape[1] - 1), i]
        for i in range(available.shape[2]):
            state[LEVELS + 2 * n + i, row] = available[row, minimum(step, available.shape[1] - 1), i]
