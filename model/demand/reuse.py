"""What becomes of a loaded demand in a scenario with another step or another unit of power."""

from dataclasses import replace

from ...common.errors import InputError, notice
from .base import Demand
from .history import Historical
from .markov import Markov
from .weather import Weather


def at_step(demand: Demand, step_hours: float) -> Demand:
    """`demand` for steps of this length, with a notice of what that does to the risk."""
    if isinstance(demand, Historical):
        raise InputError(
            f"step_hours: the demand has one value for each {demand.step_hours:g} h, so steps of "
            f"{step_hours:g} h would stretch or squeeze it. To resample it, give load_scenario "
            f'settings={{"step_hours": {step_hours:g}}}'
        )
    if isinstance(demand, Markov):
        notice(
            f"A Markov demand moves once a step, so step_hours = {step_hours:g} also sets how long its "
            "shortfalls last. The same demand.transition at another step gives another risk."
        )
    if isinstance(demand, Weather) and step_hours > 1:
        notice(
            f"step_hours = {step_hours:g} averages the weather model's hours. That hides the peaks and the "
            "short shortfalls within a step, and so understates the risk. Set step_hours = 1 to see them."
        )
    return replace(demand, step_hours=step_hours)


def in_unit(demand: Demand, power_unit: str, loaded: bool) -> Demand:
    """`demand` with its numbers relabelled, which is refused in a scenario that was `loaded` in its unit."""
    cause = f"the demand is in {demand.power_unit}, and its numbers"
    advice = f'To convert them, give load_scenario settings={{"power_unit": "{power_unit}"}}'
    if loaded:
        raise InputError(f"power_unit: {cause} would be read as {power_unit}. {advice}")
    notice(f"power_unit: {cause} are now read as {power_unit}. {advice}, or else pass its own power_unit.")
    return replace(demand, power_unit=power_unit)
