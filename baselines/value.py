"""A rule for stores of unequal efficiency: rank them by what a further unit of their energy is worth.

Store i's marginal value is v = exp(−λᵢ·E/P). The lowest v discharges first, the highest η·v charges first,
and i charges j while vᵢ < ηⱼ·vⱼ. In logarithms both keys are linear in E, so one level fill in `cross`
control does all three. Its level is minus the logarithm of the step's price of energy.

A store that keeps only the share k of its level over the step has v = k·exp(−λᵢ·k·E/P).

With backup, v is that times the store's price when empty. The tiers join the same level fill with their own
prices, so a store sells while the price of the step is above its v, and buys while it is below η·v.
"""

import shlex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import limits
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
# The least price, as a share of that of lost load, since a key is a logarithm.
_LEAST_PRICE = 1e-6
# A tier goes from idle to full power as the logarithm of the step's price rises by this much.
_TIER_BAND = 1e-3


class ValuePolicy(RulePolicy):
    """Each step ends with the levels of greatest total value, among those that serve or take the most.

    Args:
        scenario: A name, a path or a `Scenario`.
        decay: λ in 1/h, one a store or one for all. Default: the shipped values for a built-in fleet,
            and otherwise `untuned_decay`.
        price: With backup, each store's marginal value when it is empty, for a MWh. The default is likewise.

    Example:
        >>> ValuePolicy("two-store", decay=0.1).decay.tolist()
        [0.1, 0.1]
    """

    def __init__(
        self, scenario: ScenarioLike, decay: ArrayLike | None = None, price: ArrayLike | None = None
    ) -> None:
        scenario = as_scenario(scenario)
        n, shipped = len(scenario.shown_fleet), _shipped(scenario) if decay is None else {}
        decay = shipped.get("decay", untuned_decay(scenario.shown_fleet)) if decay is None else decay
        self.decay, self.price, self._log_price = (
            _checked("decay", decay, n, LEAST_DECAY, MOST_DECAY),
            None,
            0.0,
        )
        if lost_load := scenario.value_of_lost_load:
            price = shipped.get("price", untuned_price(scenario)) if price is None else price
            self.price = _checked("price", price, n, limits.SMALLEST, limits.LARGEST)
            self._log_price = np.log(self.price / lost_load)
        elif price is not None:
            raise InputError(f"price: has no meaning for {scenario.name}, which has no backup")
        super().__init__(scenario, self._lowest_value, self._highest_gain)
        self.name, self.control = "value", "free" if self.backup else "cross"
        powers, prices = (
            scenario.objective.powers,
            scenario.objective.prices / scenario.objective.lost_load_price,
        )
        keys = _TIER_BAND / 2 - np.log(np.maximum(prices, _LEAST_PRICE))
        self._rule = np.hstack(
            [self._rule, [keys, 0 * keys, powers * self.step_hours / _TIER_BAND, 0 * keys]]
        )

    def _mode(self) -> tuple[str, float]:
        return "priced" if self.backup else self.control, 0.0

    def _lowest_value(self, fleet: Fleet, step_hours: float) -> Ranking:
        """The key is −log v, and the weight is the energy that moves it by one."""
        kept = fleet.kept(step_hours)
        slope = self.decay * kept / fleet.discharge_power
        return Ranking(offset=0.0 - np.log(kept) - self._log_price, slope=slope, weight=1 / slope)

    def _highest_gain(self, fleet: Fleet, step_hours: float) -> Ranking:
        """The key is log ηv. A store's two keys sum to log η, which is never above zero."""
        kept = fleet.kept(step_hours)
        slope = self.decay * kept / fleet.discharge_power
        return Ranking(
            offset=np.log(fleet.efficiency * kept) + self._log_price, slope=-slope, weight=1 / slope
        )


def untuned_decay(fleet: Fleet) -> Floats:
    """λ = P/Ē, which makes v = exp(−state of charge)."""
    return np.clip(fleet.discharge_power / fleet.energy_capacity, LEAST_DECAY, MOST_DECAY)


def untuned_price(scenario: Scenario) -> Floats:
    """The price at which a half-full store with the untuned decay is worth the backup's mean price."""
    powers, prices = np.array([tier[1:] for tier in scenario.backup]).T
    least = _LEAST_PRICE * (scenario.value_of_lost_load or 0)
    mean = max(float(powers @ prices) / (powers.sum() or 1), least)
    return np.full(len(scenario.shown_fleet), mean * np.exp(0.5))


def _shipped(scenario: Scenario) -> dict[str, Any]:
    """The tuned `decay` and `price` of a built-in scenario, if this has its fleet and backup."""
    tables, origin = read_toml(FOLDER / "training" / "value.toml"), scenario.origin or ""
    if origin in tables["decay"]:
        built_in = as_scenario(origin)
        if not built_in.fleet.difference(scenario.shown_fleet) and built_in.backup == scenario.backup:
            return {key: tables[key][origin] for key in ("decay", "price") if origin in tables.get(key, ())}
    in_python = 'storegym.train(scenario, algo="value")'
    command = f"storegym train {shlex.quote(scenario.name)} --algo value" if scenario.recipe else in_python
    notice(
        f"No tuned values ship for the fleet of {scenario.name}, so the value rule runs untuned. To tune it, "
        f"run: {command}"
    )
    return {}


def _checked(key: str, given: Any, stores: int, least: float, most: float) -> Floats:
    values = frozen(given, key)
    if values.shape not in ((), (stores,)):
        raise InputError(
            f"{key} must be one number, or one for each of {stores} stores, not shape {values.shape}"
        )
    values = frozen(np.broadcast_to(values, stores))
    if (i := first_true(~((values >= least) & (values <= most)))) is not None:
        raise InputError(f"{key}[{i}]: must be from {least:g} to {most:g}, not {values[i]:g}")
    return values
