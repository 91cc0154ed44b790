"""A set of stores, in the terms of the paper's Section 1."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common import limits
from ..common.arrays import Floats, first_true, frozen
from ..common.errors import InputError

_MOST_LEAK = 0.999999
# The logarithm and the inverse of what a store keeps must stay finite.
_LEAST_KEPT = 1e-30


@dataclass(frozen=True, eq=False, init=False)
class Fleet:
    """Stores as read-only arrays of one value each. A single number stands for every store.

    Energy is counted as it comes out, so a store that gains E draws E/η from the grid.

    Args:
        energy_capacity: Ē, what a full store can deliver.
        discharge_power: P.
        charge_power: The most that a store draws from the grid, P′/η, as on a data sheet. Default: P.
        stored_charge_power: P′, the fastest that its level can rise. Give this or `charge_power`.
        efficiency: The round-trip efficiency η, above 0 and at most 1.
        initial_fraction: The share of Ē held when an episode starts.
        names: One distinct name a store. Default: "store 1", "store 2" and so on.
        self_discharge: The share of its level that a store loses in an hour, from 0 to below 1.

    Example:
        >>> fleet = Fleet([400, 50], [100, 50], efficiency=[0.75, 0.9], self_discharge=[0, 0.01])
        >>> fleet.stored_charge_power.tolist(), fleet.total_power
        ([75.0, 45.0], 150.0)
    """

    energy_capacity: Floats
    discharge_power: Floats
    stored_charge_power: Floats
    efficiency: Floats
    initial_fraction: Floats
    names: tuple[str, ...]
    self_discharge: Floats

    def __init__(
        self,
        energy_capacity: ArrayLike,
        discharge_power: ArrayLike,
        *,
        charge_power: ArrayLike | None = None,
        stored_charge_power: ArrayLike | None = None,
        efficiency: ArrayLike = 1.0,
        initial_fraction: ArrayLike = 1.0,
        names: Sequence[str] | None = None,
        self_discharge: ArrayLike = 0.0,
    ) -> None:
        size = frozen(energy_capacity, "energy_capacity").size
        if size == 0:
            raise InputError("a fleet needs at least one store")
        limits.check_limit("stores", size, limits.STORES)
        if charge_power is not None and stored_charge_power is not None:
            raise InputError("give charge_power or stored_charge_power, not both")

        def keep(field: str, values: ArrayLike, least: float, most: float) -> None:
            object.__setattr__(self, field, _column(field, values, size, least, most))

        keep("energy_capacity", energy_capacity, limits.SMALLEST, limits.LARGEST)
        keep("discharge_power", discharge_power, limits.SMALLEST, limits.LARGEST)
        keep("efficiency", efficiency, limits.SMALLEST, 1)
        keep("initial_fraction", initial_fraction, 0, 1)
        keep("self_discharge", self_discharge, 0, _MOST_LEAK)
        if stored_charge_power is None:
            drawn = discharge_power if charge_power is None else charge_power
            stored_charge_power = _column("charge_power", drawn, size, 0, limits.LARGEST) * self.efficiency
        keep("stored_charge_power", stored_charge_power, 0, limits.LARGEST)
        object.__setattr__(self, "names", _names(names, size))

    def __len__(self) -> int:
        return len(self.names)

    def identity(self) -> list[Floats]:
        """What a scenario's hash covers. A later field may add to it only where it is not at its default."""
        sizes = [self.energy_capacity, self.discharge_power, self.stored_charge_power]
        return [
            *sizes,
            self.efficiency,
            self.initial_fraction,
            *([self.self_discharge] if self.leaks else []),
        ]

    def kept(self, hours: float | Floats) -> Floats:
        """The share of its level that each store still has after this long."""
        return np.maximum((1 - self.self_discharge) ** hours, _LEAST_KEPT)

    @property
    def leaks(self) -> bool:
        """Whether any store has self-discharge."""
        return bool(self.self_discharge.any())

    @property
    def charge_power(self) -> Floats:
        """The most that each store draws from the grid, P′/η."""
        return self.stored_charge_power / self.efficiency

    @property
    def initial_energy(self) -> Floats:
        """E(0)."""
        return self.initial_fraction * self.energy_capacity

    @property
    def total_power(self) -> float:
        """ΣP."""
        return float(self.discharge_power.sum())


def _column(field: str, values: ArrayLike, size: int, least: float, most: float) -> Floats:
    array = frozen(values, field)
    if array.shape not in ((), (size,)):
        raise InputError(
            f"{field} must be one number, or one for each of {size} stores, not shape {array.shape}"
        )
    array = frozen(np.broadcast_to(array, size))
    if (index := first_true(~((array >= least) & (array <= most)))) is not None:
        raise InputError(f"stores[{index}].{field}: must be from {least:g} to {most:g}, not {array[index]:g}")
    return array


def _names(names: Sequence[str] | None, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"store {number + 1}" for number in range(size))
    if len(names) != size:
        raise InputError(f"names: {len(names)} given for {size} stores")
    name, count = Counter(map(str, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} stores have the name {name!r}; each needs its own")
    return tuple(map(str, names))
