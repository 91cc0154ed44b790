"""A rule for stores of unequal efficiency: rank them by what a further unit of their energy is worth.

Store i's marginal value is v = exp(−λᵢ·E/P). The lowest v discharges first, the highest η·v charges first,
and i charges j while vᵢ < ηⱼ·vⱼ. In logarithms both keys are linear in E, so one level fill in `cross`
control does all three. Its level is minus the logarithm of the step's price of energy.

A store that keeps only the share k of its level over the step has v = k·exp(−λᵢ·k·E/P).
"""

import shlex

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, first_true, frozen
from ..common.documents import read_toml
from ..common.errors import InputError, notice
from ..configs import FOLDER
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.fleet import Fleet
from ..model.scenario import Scenario
from .rule_policy import RulePolicy
from .rules import Ranking

# Beyond these a key would lose a step's energy to rounding.
LEAST_DECAY, MOST_DECAY = 1e-8, 1e8


class ValuePolicy(RulePolicy):
    """Each step ends with the levels of greatest total value, among those that serve or take the most.

    Args:
        scenario: A name, a path or a `Scenario`.
        decay: λ in 1/h, one a store or one for all. Default: the shipped values for a built-in fleet,
            and otherwise `untuned_decay`.

    Example:
        >>> ValuePolicy("two-store", decay=0.1).decay.tolist()
        [0.1, 0.1]
    """

    def __init__(self, scenario: ScenarioLike, decay: ArrayLike | None = None) -> None:
        scenario = as_scenario(scenario)
        self.decay = _default(scenario) if decay is None else _checked(decay, len(scenario.shown_fleet))
        super().__init__(scenario, self._lowest_value, self._highest_gain)
        self.name, self.control = "value", "cross"

    def _lowest_value(self, fleet: Fleet, step_hours: float) -> Ranking:
        """The key is −log v, and the weight is the energy that moves it by one."""
        kept = fleet.kept(step_hours)
        slope = self.decay * kept / fleet.discharge_power
        return Ranking(offset=0.0 - np.log(kept), slope=slope, weight=1 / slope)

    def _highest_gain(self, fleet: Fleet, step_hours: float) -> Ranking:
        """The key is log ηv. A store's two keys sum to log η, which is never above zero."""
        kept = fleet.kept(step_hours)
        slope = self.decay * kept / fleet.discharge_power
        return Ranking(offset=np.log(fleet.efficiency * kept), slope=-slope, weight=1 / slope)


def untuned_decay(fleet: Fleet) -> Floats:
    """λ = P/Ē, which makes v = exp(−state of charge)."""
    return np.clip(fleet.discharge_power / fleet.energy_capacity, LEAST_DECAY, MOST_DECAY)


def _default(scenario: Scenario) -> Floats:
    shipped = read_toml(FOLDER / "training" / "value.toml")["decay"]
    origin = scenario.origin or ""
    if origin in shipped and not as_scenario(origin).fleet.difference(scenario.shown_fleet):
        return frozen(shipped[origin])
    notice(
        f"No tuned values ship for the fleet of {scenario.name}, so the value rule runs untuned. To tune it, "
        f"run: storegym train {shlex.quote(scenario.name)} --algo value"
    )
    return frozen(untuned_decay(scenario.shown_fleet))


def _checked(decay: ArrayLike, stores: int) -> Floats:
    values = frozen(decay, "decay")
    if values.shape not in ((), (stores,)):
        raise InputError(
            f"decay must be one number, or one for each of {stores} stores, not shape {values.shape}"
        )
    values = frozen(np.broadcast_to(values, stores))
    if (i := first_true(~((values >= LEAST_DECAY) & (values <= MOST_DECAY)))) is not None:
        raise InputError(
            f"decay[{i}]: must be from {LEAST_DECAY:g} to {MOST_DECAY:g} an hour, not {values[i]:g}"
        )
    return values
