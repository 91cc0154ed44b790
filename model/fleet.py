"""A set of stores, in the terms of the paper's Section 1."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import limits
from ..common.arrays import Floats, Ints, first_true, frozen
from ..common.errors import InputError
from ..common.limits import LARGEST, SMALLEST

# The logarithm and the inverse of what a store keeps must stay finite.
_LEAST_KEPT = 1e-30


class Column(NamedTuple):
    """What `Fleet` knows of one of its arrays."""

    least: float
    most: float
    extensive: bool = False  # a power or an energy, which grows with the store and adds up in a group
    physical: bool = False  # a policy that was made for another value does not fit
    absent: float | None = None  # the value of a store that lacks this property. Hashes leave it out.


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
        inflow: The power that flows in by itself. A store's entry may be a list, for equal parts of the year.
        mttf_hours: The mean time to failure. By default a store never fails.
        mttr_hours: The mean time to repair of a store that fails.

    Example:
        >>> fleet = Fleet([400, 50], [100, 50], efficiency=[0.75, 0.9], inflow=[[30, 10], 0])
        >>> fleet.stored_charge_power.tolist(), fleet.total_power
        ([75.0, 45.0], 150.0)
        >>> fleet.take([0]).scaled(2).inflow.tolist()
        [[60.0, 20.0]]
    """

    # The order of the fields is part of every scenario's hash.
    energy_capacity: Annotated[Floats, Column(SMALLEST, LARGEST, extensive=True, physical=True)]
    discharge_power: Annotated[Floats, Column(SMALLEST, LARGEST, extensive=True, physical=True)]
    stored_charge_power: Annotated[Floats, Column(0, LARGEST, extensive=True, physical=True)]
    efficiency: Annotated[Floats, Column(SMALLEST, 1, physical=True)]
    initial_fraction: Annotated[Floats, Column(0, 1)]
    names: tuple[str, ...]
    self_discharge: Annotated[Floats, Column(0, 0.999999, physical=True, absent=0)]
    inflow: Annotated[Floats, Column(0, LARGEST, extensive=True, absent=0)]  # (n, equal parts of the year)
    mttf_hours: Annotated[Floats, Column(SMALLEST, math.inf, absent=math.inf)]
    mttr_hours: Annotated[Floats, Column(0, LARGEST, absent=0)]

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
        inflow: ArrayLike | Sequence[ArrayLike] = 0.0,
        mttf_hours: ArrayLike = math.inf,
        mttr_hours: ArrayLike = 0.0,
    ) -> None:
        given = dict(locals())
        size = frozen(energy_capacity, "energy_capacity").size
        if size == 0:
            raise InputError("a fleet needs at least one store")
        limits.check_limit("stores", size, limits.STORES)
        if charge_power is not None and stored_charge_power is not None:
            raise InputError("give charge_power or stored_charge_power, not both")
        if stored_charge_power is None:
            name = "discharge_power" if charge_power is None else "charge_power"
            drawn = _checked(name, given[name], size)
            given["stored_charge_power"] = drawn * _checked("efficiency", efficiency, size)
        for name in COLUMNS:
            object.__setattr__(self, name, _checked(name, given[name], size))
        object.__setattr__(self, "names", _checked_names(names, size))
        if (i := first_true(np.isfinite(self.mttf_hours) != (self.mttr_hours > 0))) is not None:
            raise InputError(f"stores[{i}]: a store that fails needs mttf_hours and mttr_hours, both above 0")

    def __len__(self) -> int:
        return len(self.names)

    def columns(self) -> dict[str, Any]:
        """Give the keywords that make this fleet again."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def replace(self, **changes: Any) -> "Fleet":
        """Make a fleet with some of the constructor's arguments changed."""
        kept: dict[str, Any] = self.columns() | (
            {"stored_charge_power": None} if "charge_power" in changes else {}
        )
        return Fleet(**kept | changes)

    def take(self, rows: Any) -> "Fleet":
        """Make a fleet of the stores that a slice, a mask or a list of rows selects."""
        rows = np.arange(len(self))[rows]
        names = [self.names[row] for row in rows.tolist()]
        return Fleet(names=names, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def join(self, other: "Fleet") -> "Fleet":
        """Make a fleet of these stores and then the other's, which must have other names."""
        joined: dict[str, Any] = {name: [*getattr(self, name), *getattr(other, name)] for name in COLUMNS}
        return Fleet(names=self.names + other.names, **joined)

    def scaled(self, factor: ArrayLike) -> "Fleet":
        """Multiply every power and energy by one factor, or by one for each store."""
        sizes = [name for name, column in COLUMNS.items() if column.extensive]
        return self.replace(**{name: (getattr(self, name).T * factor).T for name in sizes})

    def merge(self, labels: Ints, names: Sequence[str] | None = None, best: bool = False) -> "Fleet":
        """Make one store for each label, with the sums of its members' powers, energies and levels.

        Its η is the mean that keeps the sum of their charge powers, its leak is their mean by capacity, and
        it never fails. With `best` it has their greatest η and least leak, and so can do all they can.
        """

        def reduce(operation: np.ufunc, values: Floats, start: float = 0.0) -> Floats:
            operation.at(found := np.full((labels.max() + 1, *values.shape[1:]), start), labels, values)
            return found

        merged: dict[str, Any] = {
            name: reduce(np.add, getattr(self, name)) for name, column in COLUMNS.items() if column.extensive
        }
        capacity, drawn = merged["energy_capacity"], reduce(np.add, self.charge_power)
        efficiency, leak = reduce(np.maximum, self.efficiency), reduce(np.minimum, self.self_discharge, 1.0)
        if not best:
            mean = np.divide(merged["stored_charge_power"], drawn, out=efficiency.copy(), where=drawn > 0)
            efficiency = np.minimum(mean, efficiency)
            leak = reduce(np.add, self.self_discharge * self.energy_capacity) / capacity
        merged |= {
            "efficiency": efficiency,
            "initial_fraction": np.minimum(reduce(np.add, self.initial_energy) / capacity, 1),
            "self_discharge": leak,
            "mttf_hours": math.inf,
            "mttr_hours": 0.0,
        }
        return Fleet(names=names, **{name: merged[name] for name in COLUMNS})  # a new field needs its rule

    def difference(self, other: "Fleet") -> str | None:
        """Say how two fleets first differ in what a policy depends on, or None if they do not."""
        if len(self) != len(other):
            return f"{len(self)} stores, not {len(other)}"
        for name in PHYSICAL:
            mine, theirs = getattr(self, name), getattr(other, name)
            if (i := first_true(~np.isclose(mine, theirs, rtol=1e-9, atol=0))) is not None:
                return f"stores[{i}].{name} = {mine[i]:.10g}, not {theirs[i]:.10g}"
        return None

    def identity(self) -> list[Any]:
        """List what a scenario's hash covers. Outages are keyed on a store's name, so that counts too."""
        present = [name for name, column in COLUMNS.items() if np.any(getattr(self, name) != column.absent)]
        # A name tells optional columns apart. Hashes with a leak were released without it.
        tagged = [name for name in present if COLUMNS[name].absent is not None and name != "self_discharge"]
        failing = [self.names[i] for i in np.flatnonzero(self.mttr_hours)]
        return [*(getattr(self, name) for name in present), *tagged, *failing]

    def kept(self, hours: float | Floats) -> Floats:
        """The share of its level that each store still has after this long."""
        return kept_share(self.self_discharge, hours)

    @property
    def leaks(self) -> bool:
        """Whether any store has self-discharge."""
        return bool(self.self_discharge.any())

    @property
    def fails(self) -> bool:
        """Whether any store has outages."""
        return bool(self.mttr_hours.any())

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


COLUMNS: dict[str, Column] = {
    name: kind.__metadata__[0] for name, kind in Fleet.__annotations__.items() if name != "names"
}
PHYSICAL = tuple(name for name, column in COLUMNS.items() if column.physical)


def kept_share(self_discharge: Floats, hours: float | Floats) -> Floats:
    """The share of its level that a store with this leak still has after this long."""
    return np.maximum((1 - self_discharge) ** hours, _LEAST_KEPT)


def _checked(name: str, values: Any, size: int) -> Floats:
    """One array of a fleet, with a row for each store."""
    least, most = COLUMNS["stored_charge_power" if name == "charge_power" else name][:2]
    array = _seasonal_table(values) if name == "inflow" else frozen(values, name)
    shape = array.shape[:-1] if name == "inflow" else array.shape
    if shape not in ((), (size,)):
        raise InputError(f"{name} must be one number, or one for each of {size} stores, not shape {shape}")
    array = frozen(np.broadcast_to(array, (size, *array.shape[len(shape) :])))
    if (place := first_true(~((array >= least) & (array <= most)))) is not None:
        where = f"stores[{place * size // array.size}].{name}"
        raise InputError(f"{where}: must be from {least:g} to {most:g}, not {array.flat[place]:g}")
    return array


def _seasonal_table(inflow: Any) -> Floats:
    """Spread each store's inflow over the fewest equal parts of the year that suit them all."""
    if not isinstance(inflow, list | tuple):
        table = frozen(inflow, "inflow")
        table = table[..., None] if table.ndim < 2 else table
    else:
        rows = [np.atleast_1d(frozen(row, "inflow")) for row in inflow]
        if any(row.ndim > 1 or not row.size for row in rows):
            raise InputError("inflow: a store's entry must be a number, or a list of at least one")
        parts = math.lcm(*map(len, rows))
        limits.check_limit("inflow: stores × parts of the year", len(rows) * parts, limits.CELLS // 8)
        table = np.array([np.repeat(row, parts // len(row)) for row in rows]).reshape(-1, parts)
    changes = np.flatnonzero((table[..., 1:] != table[..., :-1]).any(axis=0)) + 1
    return table[..., :: math.gcd(table.shape[-1], *changes.tolist())]


def _checked_names(names: Sequence[str] | None, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"store {number + 1}" for number in range(size))
    if len(names) != size:
        raise InputError(f"names: {len(names)} given for {size} stores")
    name, count = Counter(map(str, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} stores have the name {name!r}; each needs its own")
    return tuple(map(str, names))
