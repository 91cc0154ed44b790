"""Sorting stores into groups, each of which an aggregator shows upwards as one store."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.errors import InputError, check_whole
from .fleet import Fleet

# Traits this close are equal: the gap is rounding.
_ROUNDING = 1e-9
# How much a difference counts in the logarithms of duration, efficiency and charge rate. These lost
# least on validation episodes of gb-net-zero, with drawn fleets.
_TRAIT_WEIGHTS = np.array([1.0, 1.5, 0.4])


def checked_groups(groups: object, stores: int) -> int | tuple[str, ...] | None:
    """A scenario's `groups` in its frozen form."""
    if groups is None:
        return None
    if isinstance(groups, str) or not isinstance(groups, Sequence | np.ndarray):
        return check_whole("groups", groups, 1)
    if len(groups) != stores or not all(isinstance(name, str) and name for name in groups):
        raise InputError(f"groups must be a number, or the name of a group for each of {stores:,} stores")
    return tuple(map(str, groups))


@dataclass(frozen=True, eq=False)
class Grouping:
    """`labels` (n,) gives each store's place in `merged`, the fleet of one store a group."""

    labels: Ints
    merged: Fleet

    @classmethod
    def of(cls, fleet: Fleet, groups: int | Sequence[str]) -> "Grouping":
        """At most this many groups of like stores, or the groups with these names in order of first use."""
        if isinstance(groups, int):
            labels = like_stores(fleet, groups)
            names = [f"group {number + 1}" for number in range(labels.max() + 1)]
        else:
            names = list(dict.fromkeys(groups))
            places = {name: place for place, name in enumerate(names)}
            labels = np.array([places[name] for name in groups])
        return cls(labels, fleet.merge(labels, names))


def like_stores(fleet: Fleet, most: int) -> Ints:
    """A label for each store, from 0 for the group of the shortest duration to below `most`.

    The group that gains most is cut in two until there are enough. A cut is at a value of one trait, and its
    gain is the fall in the traits' variance, in which each store counts by its power.
    """
    power = fleet.discharge_power
    traits = np.log(
        [fleet.energy_capacity / power, fleet.efficiency, 0.01 + fleet.stored_charge_power / power]
    )
    traits = np.array([_snapped(trait) for trait in traits]) * _TRAIT_WEIGHTS[:, None]
    heap = [_best_cut(traits, power, np.arange(len(fleet)))]
    while len(heap) < most and heap[0][3]:
        *_, members, place = heapq.heappop(heap)
        for part in np.split(members, [place]):
            heapq.heappush(heap, _best_cut(traits, power, part))
    groups = sorted((entry[2] for entry in heap), key=lambda group: traits[:, group].mean(axis=1).tolist())
    labels = np.empty(len(fleet), dtype=np.int64)
    for label, group in enumerate(groups):
        labels[group] = label
    return labels


def _snapped(values: Floats) -> Floats:
    """`values`, with those that differ only by rounding made equal."""
    distinct, places = np.unique(values, return_inverse=True)
    starts = np.r_[True, np.diff(distinct) > _ROUNDING]
    return distinct[starts][starts.cumsum() - 1][places]


def _best_cut(traits: Floats, power: Floats, members: Ints) -> tuple[float, int, Ints, int]:
    """Minus the gain, a tie-breaker, the members in order, and how many go first: 0 if all are alike."""
    best = (1.0, int(members.min()), members, 0)
    for trait in traits:
        order = members[np.argsort(trait[members], kind="stable")]
        if not (places := np.flatnonzero(np.diff(trait[order]) > 0)).size:
            continue
        weights, values = power[order], traits[:, order]
        moments = ((values - np.average(values, axis=1, weights=weights)[:, None]) * weights).cumsum(axis=1)
        before, after = weights.cumsum()[places], weights[::-1].cumsum()[::-1][places + 1]
        gains = (moments[:, places] ** 2).sum(axis=0) * (1 / before + 1 / after)
        if -gains.max() < best[0]:
            best = (-float(gains.max()), best[1], order, int(places[gains.argmax()]) + 1)
    return best
