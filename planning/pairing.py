"""Whether two scenarios meet the same weather and outages, episode by episode."""

import math

from ..model.demand.base import Pairing
from ..model.scenario import Scenario


def pairing_of(a: Scenario, b: Scenario) -> Pairing:
    """Draws are keyed on the seed and the episode, so fleets, firm supply, scales and units change none."""
    if type(a.demand) is not type(b.demand):
        return Pairing(False, "their demands are of different kinds")
    if not math.isclose(a.horizon_hours, b.horizon_hours, rel_tol=1e-5):
        return Pairing(False, "their episodes differ in length")
    return a.sampler.pair_with(b.sampler, (a.steps, b.steps))
