"""What comes to a batch of episodes from outside, whatever its policy does."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import inlined
from ..common.simd import minimum, unsigned
from .family import AnyEpisodes, Family, FamilyEpisodes, Playable
from .features import Feature
from .slots import MERIT_ORDER, SLOT_FIGURES
from .tables import COMING_DEMAND, IS_LAST, LEVELS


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
    def blank(cls, scenario: Playable, size: int) -> "Exogenous":
        """Make room for this many episodes."""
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
            np.zeros((size, scenario.steps)),
            np.zeros((size, 1, int(scenario.has_clock))),
            np.zeros((size, 1, inflows)),
            np.ones((size, 1, outages), bool),
            np.zeros((size, 1, scenario.forecast_steps), np.float32),
            np.zeros((size, figures), np.float32),
        )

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
def stage(exogenous: Exogenous, first: int, last: int, state: Floats) -> None:
    """Write the inputs of the coming step of some rows into the kernel's state."""
    steps_done, demand, inflow, available = (
        unsigned(exogenous.steps_done),
        unsigned(exogenous.demand),
        unsigned(exogenous.inflow),
        unsigned(exogenous.available),
    )
    out, final, n = unsigned(state), demand.shape[1] - 1, (len(state) - LEVELS) // 3
    for row in range(first, last):
        step = minimum(steps_done[row], final)
        out[COMING_DEMAND, row], out[IS_LAST, row] = demand[row, step], 1.0 if step == final else 0.0
    for i in range(inflow.shape[2]):
        for row in range(first, last):
            out[LEVELS + n + i, row] = inflow[row, minimum(steps_done[row], inflow.shape[1] - 1), i]
    for i in range(available.shape[2]):
        for row in range(first, last):
            out[LEVELS + 2 * n + i, row] = available[row, minimum(steps_done[row], available.shape[1] - 1), i]
