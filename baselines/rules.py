"""The paper's two rules, and others of their form.

A rule ranks the stores by a key that is linear in their energy. The store with the greatest key moves
first, at full power, until its key meets the next one; from there they move together. `RulePolicy` joins
any discharge rule to any recharge rule.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from ..model.fleet import Fleet

__all__ = [
    "Ranking",
    "at_random",
    "ggcdf",
    "ggddf",
    "largest_first",
    "ldf",
    "most_efficient",
    "proportional",
    "smallest_first",
]


class Ranking(NamedTuple):
    """Store i's key is offset + slope·E + noise·U, in hours, with U uniform in [−1, 1] and new at each step.

    Its level moves by clip(weight·(key − z), 0, all it can), with the z that meets the demand. Each field
    is one number a store, or one for all. `weight` defaults to P for discharge and P′ for recharge.

    Example:
        >>> def emptiest_first(fleet, step_hours):
        ...     return Ranking(slope=-1 / fleet.energy_capacity, weight=fleet.energy_capacity)
        >>> emptiest_first(Fleet([4, 1], [2, 1]), 1.0).slope.tolist()
        [-0.25, -1.0]
    """

    offset: ArrayLike = 0.0
    slope: ArrayLike = 0.0
    weight: ArrayLike | None = None
    noise: ArrayLike = 0.0


Rule = Callable[[Fleet, float], Ranking]
"""A function of the fleet and the step length in hours."""


def ggddf(fleet: Fleet, step_hours: float) -> Ranking:
    """Greedy greatest discharge duration first (Section 2): the key is E/P.

    Example:
        >>> ggddf(Fleet([4, 1], [2, 1]), 1.0).slope.tolist()
        [0.5, 1.0]
    """
    return Ranking(slope=1 / fleet.discharge_power, weight=fleet.discharge_power)


def ggcdf(fleet: Fleet, step_hours: float) -> Ranking:
    """Greedy greatest charge duration first (Section 4): the key is (Ē − E)/P′.

    Example:
        >>> ggcdf(Fleet([4, 1], [2, 1]), 1.0).offset.tolist()
        [2.0, 1.0]
    """
    power = fleet.stored_charge_power
    hours_a_unit = np.divide(1, power, out=np.zeros(len(fleet)), where=power > 0)
    return Ranking(offset=fleet.energy_capacity * hours_a_unit, slope=-hours_a_unit, weight=power)


def ldf(fleet: Fleet, step_hours: float) -> Ranking:
    """Least discharge duration first, for recharge: the key is −E/P.

    Example:
        >>> ldf(Fleet([4, 1], [2, 1]), 1.0).slope.tolist()
        [-0.5, -1.0]
    """
    return Ranking(slope=-1 / fleet.discharge_power, weight=fleet.discharge_power)


def most_efficient(fleet: Fleet, step_hours: float) -> Ranking:
    """Highest η first, for recharge. Stores of equal η share by GGCDF.

    Example:
        >>> most_efficient(Fleet([4, 1], [2, 1], efficiency=[0.5, 1]), 1.0).offset.argmax().item()
        1
    """
    ties = ggcdf(fleet, step_hours)
    longest = np.asarray(ties.offset)
    _, group = np.unique(fleet.efficiency, return_inverse=True)
    # Each group's keys lie wholly above those of the group below.
    spans = np.zeros(group.max() + 1)
    np.maximum.at(spans, group, longest)
    return ties._replace(offset=(spans.cumsum() - spans)[group] + longest)


def smallest_first(fleet: Fleet, step_hours: float) -> Ranking:
    """A strict order by ascending capacity; among equals, the one listed first.

    Example:
        >>> smallest_first(Fleet([4, 1], [2, 1]), 1.0).offset.argmax().item()
        1
    """
    return _in_order(fleet.energy_capacity, step_hours)


def largest_first(fleet: Fleet, step_hours: float) -> Ranking:
    """A strict order by descending capacity; among equals, the one listed first.

    Example:
        >>> largest_first(Fleet([4, 1], [2, 1]), 1.0).offset.argmax().item()
        0
    """
    return _in_order(-fleet.energy_capacity, step_hours)


def proportional(fleet: Fleet, step_hours: float) -> Ranking:
    """Every store at the same share of its power, as the zero action has it.

    Example:
        >>> proportional(Fleet([4, 1], [2, 1]), 1.0).offset
        0.0
    """
    return Ranking()


def at_random(fleet: Fleet, step_hours: float) -> Ranking:
    """The ranking that a uniform random action gives.

    Example:
        >>> at_random(Fleet([4, 1], [2, 1]), 1.0).noise
        1.0
    """
    return Ranking(noise=step_hours)


def _in_order(values: Floats, step_hours: float) -> Ranking:
    # Keys a step apart: one store reaches full power just as the next one starts.
    return Ranking(offset=-step_hours * np.argsort(np.argsort(values, kind="stable")))
