"""The two policies of Example 2.1 that know the whole demand in advance. Neither ever charges a store."""

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from ..model.demand.trace import Trace
from ..model.fleet import Fleet
from ..model.kernel import RATES
from ..model.scenario import Scenario
from .conditions import THEOREMS
from .demand_shape import DemandShape, as_trace
from .rule_policy import RulePolicy
from .schedule import SchedulePolicy
from .theory import threshold_level


class _Hindsight(SchedulePolicy):
    """GGDDF, applied to a demand that is derived from the real one."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        if refusal := hindsight_refusal(scenario):
            raise InputError(f"{name} cannot play {scenario.name}: {refusal}")
        super().__init__(scenario, name)
        self._ggddf = RulePolicy(self._as_seen(scenario))

    def _check_shortfall(self, demand: Floats) -> Floats:
        """A random model may draw a surplus that could not be foreseen when the policy was made."""
        trace = as_trace(demand)
        if trace.min() < 0:
            raise InputError(f"{self.name} cannot play this episode: {_explain_surplus(trace.min())}")
        return trace

    def _discharge(self, demand: Floats, energy: Floats) -> Floats:
        """GGDDF's rates (steps, n) from these levels."""
        capacity, hours = self.fleet.energy_capacity, self.step_hours
        fleet = Fleet(capacity, self.fleet.discharge_power, initial_fraction=energy / capacity)
        episode = Scenario(fleet, Trace(demand), len(demand) * hours, step_hours=hours).episodes(
            "test", 0, [0]
        )
        return self._ggddf.play(episode, record=True).reports[0, :, RATES : RATES + len(fleet)]


class TimeReversed(_Hindsight):
    """GGDDF run from the last step to the first. It leaves as much unserved as GGDDF, but at other times."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, "time-reversed")

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        return self._discharge(self._check_shortfall(demand)[::-1], initial_energy)[::-1]


class Threshold(_Hindsight):
    """Serves all demand above a level k and none below it, with the lowest k that the stores can sustain.

    This shaves the peaks. It leaves the least unserved energy if it empties the stores, as in Example 2.1,
    and may leave more if k is set by their power.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, "threshold")

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        trace = self._check_shortfall(demand)
        level = threshold_level(self.fleet, trace, self.step_hours, initial_energy)
        return self._discharge(np.maximum(trace - level, 0), initial_energy)


def hindsight_refusal(scenario: Scenario) -> str | None:
    """Why `time-reversed` and `threshold` cannot play a scenario, or None if no surplus is in sight."""
    if refusal := THEOREMS.refusal(scenario):
        return f"{refusal}. Use foresight."
    shape, count = DemandShape.of_scenario(scenario), scenario.episode_count
    if shape.is_known and count is None:
        least = shape.least
    else:
        least = scenario.episodes("test", 0, range(count or 1)).demand.min()
    return _explain_surplus(least) if least < 0 else None


def _explain_surplus(least: float) -> str:
    return (
        f"it has a surplus (net demand goes down to {least:g}), and this policy is defined for a shortfall "
        "alone. For the optimum with the future known, use foresight."
    )
