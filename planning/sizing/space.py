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
from ...model.groups import like_stores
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
        headroom: How many times larger than that a store may be.
    """

    scenario: Scenario
    candidates: Candidates
    keeps: bool
    peak: float
    swing: float
    deficit: float
    headroom: float = 1.0

    @property
    def own(self) -> Fleet | None:
        """The stores that are there whatever is built."""
        return self.scenario.fleet if self.keeps else None

    @property
    def stores(self) -> int:
        """How many stores there are if every candidate is built."""
        return len(self.names) + (len(self.own) if self.own else 0)

    @cached_property
    def aggregated(self) -> "Space":
        """The same choices beside a few own stores, which can do all that the scenario's many can."""
        if self.own is None or len(self.own) <= _FEW_STORES:
            return self
        merged = self.own.merge(like_stores(self.own, _FEW_STORES), best=True)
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
        """Each size's cap, or else `headroom` times the most that an optimal dispatch could use."""
        candidates = self.candidates
        kept = (1 - candidates.self_discharge) ** self.scenario.horizon_hours
        # A store can also be charged from the own ones, and can end an episode with all that it drew.
        flow = self.swing + (self.own.total_power if self.own else 0)
        energy = np.maximum(10 * self.deficit / np.maximum(kept, 0.01), flow * self.scenario.horizon_hours)
        flow *= 2 * self.headroom
        power = np.fmax(flow, energy / candidates.duration)
        power = np.fmin(np.fmin(power, candidates.max_power), candidates.max_energy / candidates.duration)
        most = [np.fmin(self.headroom * energy, candidates.max_energy), power, np.full(len(power), flow)]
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
    def simple_shapes(self) -> list[Floats]:
        """`even`, and each of its candidates alone."""
        alone = [self.even * (self.owner == candidate) for candidate in range(len(self.names))]
        return [self.even, *alone] if len(alone) > 1 else alone

    @property
    def full(self) -> Floats:
        """Initial fractions to start from."""
        return np.ones(len(self.names))

    def only(self, candidate: int) -> Candidates:
        """Give the table of candidates with this row alone."""
        columns = {key: column for key, column in vars(self.candidates).items() if key != "currency"}
        return replace(self.candidates, **{key: column[candidate:][:1] for key, column in columns.items()})

    def dimensions(self, sizes: Floats) -> Floats:
        """(3, candidates) Ē, P and the charge power. All are zero for a store that could deliver nothing."""
        dimensions = self.matrix @ sizes
        least = np.maximum(_NEGLIGIBLE * np.array([[self.deficit], [self.peak]]), limits.SMALLEST)
        return dimensions * (dimensions[:CHARGE] >= least).all(axis=0)

    def clip(self, sizes: Floats) -> Floats:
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

    def objective(self, sizes: Floats) -> float:
        """What a search minimises: the cost, at `weights`."""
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

    def fleet(self, dimensions: Floats, start: Floats) -> Fleet:
        """Join the own stores and the candidates that are built. `start` has their initial fractions."""
        (energy, power, charge), candidates = dimensions, self.candidates
        built = np.flatnonzero(energy)
        new = Fleet(
            energy[built],
            power[built],
            charge_power=charge[built],
            efficiency=candidates.efficiency[built],
            initial_fraction=start[built],
            names=[self.names[candidate] for candidate in built],
            self_discharge=candidates.self_discharge[built],
        )
        return self.own.join(new) if self.own else new

    def system(self, sizes: Floats, start: Floats) -> Scenario:
        """Make the scenario with these sizes built, last in its fleet."""
        if not (dimensions := self.dimensions(sizes)).any():
            return self.scenario if self.keeps else self._with(self._nothing(), None)
        fleet, groups = self.fleet(dimensions, start), None
        if self.own and (grouping := self.scenario.grouping):
            # The groups stay as they are, and each new store is a group by itself.
            groups = [*np.array(grouping.merged.names)[grouping.labels], *fleet.names[len(self.own) :]]
        return self._with(fleet, groups)

    def _nothing(self) -> Fleet:
        """A scenario must have a store, so one without any gets an empty one that cannot charge."""
        power = max(self.peak, 1e-6) / 1000
        return Fleet(power, power, charge_power=0, initial_fraction=0, names=["no storage"])

    def _with(self, fleet: Fleet, groups: Sequence[str] | None) -> Scenario:
        labels = {"origin": None, "model": None, "description": _DESCRIPTION}
        return replace(self.scenario, fleet=fleet, groups=groups, **labels)
