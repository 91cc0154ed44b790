"""What holds for every episode of a demand, as far as the paper's theorems ask."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, first_true, frozen
from ..common.errors import InputError
from ..model.demand.base import Chain
from ..model.features import Feature
from ..model.scenario import Scenario


class DemandShape(NamedTuple):
    """Facts about a set of episodes. The default is an unknown model, in which anything may occur."""

    least: float = -np.inf
    greatest: float = np.inf
    least_start: float = -np.inf  # the lowest d(0)
    rises: bool = True
    falls: bool = True
    dips: bool = True  # some episode falls and later rises, and so is not unimodal
    features: frozenset[Feature] = frozenset()  # of the scenario that the episodes are from

    @property
    def is_known(self) -> bool:
        """Whether the facts are exact, and not merely all that cannot be ruled out."""
        return bool(np.isfinite(self.least))

    @classmethod
    def of_episodes(cls, demand: Floats) -> Self:
        """The shape of the episodes (B, steps)."""
        change = np.diff(demand, axis=1)
        rises, fallen = change > 0, np.logical_or.accumulate(change < 0, axis=1)
        bounds = float(demand.min()), float(demand.max()), float(demand[:, 0].min())
        return cls(*bounds, bool(rises.any()), bool(fallen.any()), bool((rises & fallen).any()))

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        """The shape of every episode that a scenario can draw, in any split."""
        steps, shape = scenario.steps, cls()
        if (series := scenario.sampler.fixed_series) is not None:
            shape = cls._of_windows(series - scenario.firm_supply, steps)
        if chain := scenario.sampler.chain:
            shape = cls._of_chain(chain.levels - scenario.firm_supply, chain, steps)
        return shape._replace(features=scenario.features)

    @classmethod
    def _of_windows(cls, values: Floats, steps: int) -> Self:
        """Training episodes start at any row, so every run of `steps` rows counts."""
        change = np.diff(values) * (steps > 1)
        moves = np.flatnonzero(change)
        up = change[moves] > 0
        dips = ~up[:-1] & up[1:] & (np.diff(moves) + 2 <= steps)
        starts = values[: len(values) - steps + 1]
        bounds = float(values.min()), float(values.max()), float(starts.min())
        return cls(*bounds, bool(up.any()), bool((~up).any()), bool(dips.any()))

    @classmethod
    def _of_chain(cls, levels: Floats, chain: Chain, steps: int) -> Self:
        """Follows the levels that can have occurred by each step, and those that can have after a fall."""
        follows = chain.transition > 0
        up, down = follows & (levels > levels[:, None]), follows & (levels < levels[:, None])
        seen, fallen = np.arange(len(levels)) == chain.start, np.zeros(len(levels), dtype=bool)
        rises = dips = False
        for _ in range(min(steps - 1, 2 * len(levels))):  # both sets have stopped growing by then
            rises, dips = rises or bool(up[seen].any()), dips or bool(up[fallen].any())
            fallen = fallen | follows[fallen].any(axis=0) | down[seen].any(axis=0)
            seen = seen | follows[seen].any(axis=0)
            if dips and seen.all():
                break
        bounds = float(levels[seen].min()), float(levels[seen].max()), float(levels[chain.start])
        return cls(*bounds, rises, bool(fallen.any()), dips)


def as_trace(demand: ArrayLike) -> Floats:
    """A user's demand as a checked array (steps,)."""
    trace = frozen(demand, "demand")
    if trace.ndim != 1 or trace.size == 0:
        raise InputError(f"demand must be a list of one power a step, not of shape {trace.shape}")
    if (step := first_true(~np.isfinite(trace))) is not None:
        raise InputError(f"demand must be finite, but step {step} is {trace[step]}")
    return trace
