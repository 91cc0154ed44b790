"""Whether two scenarios meet the same weather and outages, episode by episode."""

import math

from ..common.digits import counted
from ..model.demand.base import Pairing
from ..model.scenario import Scenario


def find_pairing(a: Scenario, b: Scenario) -> Pairing:
    """Draws are keyed on the seed and the episode, so fleets, backup, scales and units change none."""
    if type(a.demand) is not type(b.demand):
        return Pairing(False, "their demands are of different kinds")
    if not math.isclose(a.horizon_hours, b.horizon_hours, rel_tol=1e-5):
        return Pairing(False, "their episodes differ in length")
    shared, reason = a.sampler.pair_with(b.sampler, (a.steps, b.steps))
    if shared and a.fleet.fails and b.fleet.fails:
        ours, theirs = (
            set(zip(f.names, f.mttf_hours, f.mttr_hours, strict=True)) for f in (a.fleet, b.fleet)
        )
        common = sum(repair > 0 for _, _, repair in ours & theirs)
        reason += f", and the same outages of {counted(int(common), 'store')}, matched by name"
    return Pairing(shared, reason)
