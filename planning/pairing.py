"""Whether two scenarios meet the same weather and outages, episode by episode."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.digits import counted
from ..model.demand.history import Historical
from ..model.demand.markov import Markov
from ..model.demand.outages import Outages
from ..model.demand.weather import Weather
from ..model.scenario import Scenario


class Pairing(NamedTuple):
    """`reason` is a clause: what the episodes share, or why they share nothing."""

    shared: bool
    reason: str


def pairing_of(a: Scenario, b: Scenario) -> Pairing:
    """Draws are keyed on the seed and the episode, so fleets, firm supply, scales and units change none."""
    ours, theirs = a.demand, b.demand
    if type(ours) is not type(theirs):
        return Pairing(False, "their demands are of different kinds")
    if not np.isclose(a.horizon_hours, b.horizon_hours):
        return Pairing(False, "their episodes differ in length")
    if isinstance(ours, Outages) and isinstance(theirs, Outages):
        return _same_outages(a, ours, b, theirs)
    if isinstance(ours, Historical) and isinstance(theirs, Historical):
        return _same_history(a, ours, b, theirs)
    if isinstance(ours, Markov) and isinstance(theirs, Markov):
        same = (
            a.steps == b.steps and ours.start == theirs.start and _equal(ours.transition, theirs.transition)
        )
        return Pairing(same, "both follow the same path of levels" if same else "their Markov chains differ")
    if isinstance(ours, Weather) and isinstance(theirs, Weather):
        same = _equal(ours.memories, theirs.memories)
        return Pairing(same, "both meet the same weather" if same else "their models of the weather differ")
    same = ours is theirs
    return Pairing(same, "both draw from the same process" if same else "their demand processes differ")


def _same_outages(a: Scenario, ours: Outages, b: Scenario, theirs: Outages) -> Pairing:
    if len(ours.pieces(a.steps)) != len(theirs.pieces(b.steps)):
        return Pairing(False, "their loads are cut into different numbers of pieces")
    # A unit's outages follow from its stream and its mean times, whatever its capacity.
    first, second = (set(zip(d.keys.tolist(), *d.units.T[1:].tolist(), strict=True)) for d in (ours, theirs))
    if not (common := len(first & second)):
        return Pairing(False, "they have no generating unit in common")
    if first == second:
        return Pairing(True, f"both meet the same outages of {counted(common, 'unit')}")
    reason = f"{common:,} of their {len(first):,} and {len(second):,} units have the same outages in both"
    unnamed = ours.names is None or theirs.names is None
    return Pairing(True, reason + " (units with no names are matched by their place in the list)" * unnamed)


def _same_history(a: Scenario, ours: Historical, b: Scenario, theirs: Historical) -> Pairing:
    if ours.times is not None and theirs.times is not None:
        same = np.array_equal(ours.times[ours.pieces(a.steps)], theirs.times[theirs.pieces(b.steps)])
        return Pairing(
            same, "both replay the same dates" if same else "their histories cover different dates"
        )
    same = a.steps == b.steps and (_in_step(ours.series, theirs.series) or _in_step(ours.gross, theirs.gross))
    return Pairing(same, "both replay the same history" if same else "their histories differ and lack dates")


def _equal(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second)


def _in_step(first: Floats | None, second: Floats | None) -> bool:
    """Whether one series is the other, but for a scale and a constant."""
    if first is None or second is None:
        return False
    ours, theirs = ((series - series.min()) / (np.ptp(series) or 1) for series in (first, second))
    return _equal(ours, theirs)
