"""What comes to a batch of episodes from outside, whatever its policy does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import inlined
from .features import Feature
from .scenario import Episodes, Scenario
from .tables import COMING_DEMAND, IS_LAST, LEVELS


class Exogenous(NamedTuple):
    """The inputs of B episodes, in the form that compiled code reads. What is absent has no columns."""

    steps_done: Ints  # (B,)
    demand: Floats  # (B, steps)
    # (B, 1) the reading at each start. A clock that jumps has a column a step, with the start from which an
    # even clock would give that step's reading.
    clock: Floats
    inflow: Floats  # (B, steps, n)
    available: NDArray[np.bool_]  # (B, steps, n)
    forecast: Floats32  # (B, steps, leads)

    @classmethod
    def blank(cls, scenario: Scenario, size: int) -> "Exogenous":
        """Make room for this many episodes."""
        steps, n = scenario.steps, len(scenario.fleet)
        return cls(
            np.zeros(size, np.int64),
            np.zeros((size, steps)),
            np.zeros((size, steps if scenario.clock_jumps else int(scenario.has_clock))),
            np.zeros((size, steps, n * (Feature.INFLOW in scenario.features))),
            np.ones((size, steps, n * (Feature.OUTAGES in scenario.features)), bool),
            np.zeros((size, steps, scenario.forecast_steps), np.float32),
        )

    def load(self, episodes: Episodes, rows: object) -> None:
        """Put `episodes` in these rows, at their first step."""
        self.steps_done[rows], self.demand[rows] = 0, episodes.demand
        if (readings := episodes.readings()) is None:
            self.clock[rows] = episodes.clock[:, None]
        else:
            self.clock[rows] = readings - np.arange(readings.shape[1]) * episodes.scenario.step_hours
        for table, draw in zip(
            self[3:], (episodes.inflow, episodes.available, episodes.forecast), strict=True
        ):
            if table.shape[2]:
                table[rows] = draw()


@inlined
def stage(exogenous: Exogenous, row: int, step: int, state: Floats) -> None:
    """Write the inputs of one step of one row into the kernel's state."""
    last, n = exogenous.demand.shape[1] - 1, (len(state) - LEVELS) // 3
    step, row = max(min(step, last), 0), max(row, 0)  # this spares numba the test for an index from the end
    state[COMING_DEMAND, row], state[IS_LAST, row] = exogenous.demand[row, step], step == last
    for i in range(exogenous.inflow.shape[2]):
        state[LEVELS + n + i, row] = exogenous.inflow[row, step, i]
    for i in range(exogenous.available.shape[2]):
        state[LEVELS + 2 * n + i, row] = exogenous.available[row, step, i]
