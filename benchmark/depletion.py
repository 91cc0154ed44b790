"""The caution for a result that lives on the energy with which the stores begin each episode."""

from ..common.arrays import Floats
from ..common.digits import listing, rounded
from ..inputs.names import builtin_scenarios
from ..model.scenario import Scenario
from .result import Result

# A store ends much lower if it loses this share of its first level. The loss is large if it is this share of
# what the stores could not serve.
_MUCH_LOWER, _LARGE = 0.25, 0.1


def depletion_note(scenario: Scenario, result: Result, last_levels: Floats) -> str:
    """Say so if the stores' mean `last_levels` are much lower than their first, and that matters."""
    # A bound has no reason to keep energy, and a built-in scenario's first levels are part of its definition.
    is_builtin = scenario.name in builtin_scenarios() and not any((scenario.made_with or {"": 1}).values())
    is_charged = scenario.carry_over or scenario.refill_price
    if is_charged or is_builtin or result.sees_future or result.policy == "none":
        return ""
    first = scenario.fleet.initial_energy
    low = last_levels < (1 - _MUCH_LOWER) * first
    spent = float((first - last_levels)[low].sum())
    left = float(result.eens) + (float(result.metrics["backup_energy"]) if scenario.backup else 0)
    if not low.any() or spent < _LARGE * left:
        return ""
    names = [name for name, is_low in zip(scenario.fleet.names, low, strict=True) if is_low]
    stores = listing(names, 3)
    unit, whose = scenario.energy_unit, "unserved or from the backup" if scenario.backup else "unserved"
    has_several = scenario.history is not None and len(scenario.history.pieces(scenario.steps)) > 1
    remedies = ["carry_over = true"] * has_several + ["a refill_price"] * bool(scenario.backup)
    remedy = ", or ".join([*remedies, "a lower initial_fraction"])
    return (
        f"Under {result.policy}, the stores ({stores}) end an episode with {rounded(spent, 3)} {unit} less "
        f"than they began with, beside {rounded(left, 3)} {unit} {whose}. Each episode gets that energy "
        f"back for nothing, so the result may be too good. Set {remedy}."
    )
