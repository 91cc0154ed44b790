"""The fleets that could be built, each as a vector of the sizes that are free to choose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common import limits
from ...common.arrays import Floats, Ints
from ...inputs.tables import Candidates
from ...model.fleet import Fleet
from ...model.groups import like_stores, merge
from ...model.scenario import Scenario

# Rows of `Space.dimensions`.
ENERGY, POWER, CHARGE = range(3)
# A size below this share of the most that could be of use is no store at all.
_NEGLIGIBLE = 1e-9
_TOKEN = 1e-4
_FEW_STORES = 6
_DESCRIPTION = "A system whose stores were sized by `storegym size`."


@dataclass(frozen=True, eq=False)
class Space:
    """A candidate has up to three free sizes: Ē unless a duration fixes it, P, and a priced charge power.

    Attributes:
        scenario: The system before anything is built.
        keeps: Whether its own stores stay.
        peak, swing, deficit: The demand's largest shortfall, its whole range, and the most energy that an
            episode lacks. They say how large a store could usefully be.
    """

    scenario: Scenario
    candidates: Candidates
    keeps: bool
    peak: float
    swing: float
    deficit: float

    @property
    def own(self) -> Fleet | None:
        """The stores that are there whatever is built."""
        return self.scenario.fleet if self.keeps else None

    @cached_property
    def simplified(self) -> "Space":
        """The same choices beside a few own stores, which can do all that the scenario's many can."""
        if self.own is None or len(self.own) <= _FEW_STORES:
            return self
        merged = merge(self.own, like_stores(self.own, _FEW_STORES), best=True)
        return replace(self, scenario=self._with(merged, None))

    @cached_property
    def _free(self) -> NDArray[np.bool_]:
        """(3, candidates)"""
        fixed, priced = ~np.isnan(self.candidates.duration), ~np.isnan(self.candidates.charge_cost)
        return np.array([~fixed, np.ones_like(fixed), priced])

    @cached_property
    def owner(self) -> Ints:
        """The candidate that each size belongs to."""
        return np.nonzero(self._free)[1]

    @cached_property
    def matrix(self) -> Floats:
        """(3, candidates, sizes) what a unit of each size adds to every Ē, P and charge power."""
        matrix = np.zeros((*self._free.shape, len(self.owner)))
        matrix[self._free] = np.eye(len(self.owner))
        matrix[ENERGY] += np.nan_to_num(self.candidates.duration)[:, None] * matrix[POWER]
        matrix[CHARGE] += ~self._free[CHARGE, :, None] * matrix[POWER]
        return matrix

    @cached_property
    def prices(self) -> Floats:
        """The cost of a unit of each size."""
        costs = self.candidates.energy_cost, self.candidates.power_cost, self.candidates.charge_cost
        return np.einsum("dc,dcs->s", np.nan_to_num(costs), self.matrix)

    @cached_property
    def upper(self) -> Floats:
        """Each size's cap, or else more than could be of any use."""
        candidates = self.candidates
        kept = (1 - candidates.self_discharge) ** self.scenario.horizon_hours
        energy = 10 * self.deficit / np.maximum(kept, 0.01)
        power = np.fmax(2 * self.swing, energy / candidates.duration)
        power = np.fmin(np.fmin(power, candidates.max_power), candidates.max_energy / candidates.duration)
        most = [np.fmin(energy, candidates.max_energy), power, np.full(len(power), 2 * self.swing)]
        return np.minimum(np.array(most)[self._free], limits.LARGEST)

    @cached_property
    def even(self) -> Floats:
        """A fleet to start from: equal powers, and for each as much spent on energy as on power."""
        candidates = self.candidates
        power = np.full(len(candidates.names), self.peak / len(candidates.names))
        with np.errstate(all="ignore"):
            hours = np.nan_to_num(candidates.power_cost / candidates.energy_cost)
        hours = np.clip(hours, self.scenario.step_hours, self.deficit / self.peak)
        return np.minimum(np.array([power * hours, power, power])[self._free], self.upper)

    @property
    def plain(self) -> list[Floats]:
        """`even`, and each of its candidates alone."""
        alone = [self.even * (self.owner == candidate) for candidate in range(len(self.names))]
        return [self.even, *alone] if len(alone) > 1 else alone

    @property
    def full(self) -> Floats:
        """Initial fractions to start from."""
        return np.ones(len(self.names))

    def dimensions(self, sizes: Floats) -> Floats:
        """(3, candidates) Ē, P and the charge power. All are zero for a store that could deliver nothing."""
        dimensions = self.matrix @ sizes
        least = np.maximum(_NEGLIGIBLE * np.array([[self.deficit], [self.peak]]), limits.SMALLEST)
        return dimensions * (dimensions[:CHARGE] >= least).all(axis=0)

    def tidy(self, sizes: Floats) -> Floats:
        """`sizes` within their bounds, and with nothing spent on a store that could deliver nothing."""
        return self.dimensions(np.clip(sizes, 0, self.upper))[self._free]

    def cost(self, sizes: Floats) -> float:
        """What it costs to build `sizes`."""
        return float(self.prices @ sizes)

    @cached_property
    def weights(self) -> Floats:
        """`prices`, with a token price on what is free, so that no more of it is built than helps."""
        token = _TOKEN * (self.cost(self.even) or 1)
        return np.where(self.prices > 0, self.prices, token / np.where(self.even > 0, self.even, 1))

    def outlay(self, sizes: Floats) -> float:
        """What a search makes least: the cost, at `weights`."""
        return float(self.weights @ sizes)

    @cached_property
    def names(self) -> list[str]:
        """The candidates' names in a sized scenario, where none may be that of an own store or group."""
        scenario = self.scenario
        taken = {*scenario.fleet.names, *scenario.shown_fleet.names} if self.keeps else set()
        names: list[str] = []
        for name in self.candidates.names:
            others = taken | set(self.candidates.names) - {name} | set(names)
            while name in others:
                name += " (new)"
            names.append(name)
        return names

    def system(self, sizes: Floats, start: Floats) -> Scenario:
        """The scenario with these sizes built, last in its fleet. `start` has each one's initial fraction."""
        dimensions, candidates = self.dimensions(sizes), self.candidates
        built = dimensions[ENERGY] > 0
        if not built.any():
            return self.scenario if self.keeps else self._with(self._nothing(), None)
        names = [name for name, is_built in zip(self.names, built, strict=True) if is_built]
        dimensions[CHARGE] *= candidates.efficiency
        columns = np.array([*dimensions, candidates.efficiency, start, candidates.self_discharge])[:, built]
        groups = None
        if own := self.own:
            grouping = self.scenario.grouping
            # The groups stay as they are, and each new store is a group by itself.
            groups = grouping and [*np.array(grouping.merged.names)[grouping.labels], *names]
            columns, names = np.hstack([_columns(own), columns]), [*own.names, *names]
        energy, power, stored, efficiency, initial, leak = columns
        fleet = Fleet(
            energy,
            power,
            stored_charge_power=stored,
            efficiency=efficiency,
            initial_fraction=initial,
            names=names,
            self_discharge=leak,
        )
        return self._with(fleet, groups)

    def _nothing(self) -> Fleet:
        """A scenario must have a store, so one without any gets an empty one that cannot charge."""
        power = max(self.peak, 1e-6) / 1000
        return Fleet(power, power, charge_power=0, initial_fraction=0, names=["no storage"])

    def _with(self, fleet: Fleet, groups: Sequence[str] | None) -> Scenario:
        return replace(self.scenario, fleet=fleet, groups=groups, origin=None, description=_DESCRIPTION)


def _columns(fleet: Fleet) -> Floats:
    """(6, n) each store's Ē, P, P′, η, initial fraction and self-discharge."""
    sizes = fleet.energy_capacity, fleet.discharge_power, fleet.stored_charge_power
    return np.array([*sizes, fleet.efficiency, fleet.initial_fraction, fleet.self_discharge])
