"""What a policy minimises: the cost where there is backup, and else the unserved energy."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats
from ..common.errors import InputError


class Backup(NamedTuple):
    """One tier of generation or imports that runs when it is needed."""

    name: str
    power: float  # in the scenario's power unit
    price: float  # for a MWh


class Objective(NamedTuple):
    """An episode's objective is its fuel, its lost load and its refill, at these prices.

    Prices are for one of the scenario's energy units. With no backup, a unit of lost load has the price 1.
    """

    name: Literal["cost", "eens"]
    unit: str  # the currency, which may be "", or the energy unit
    lost_load_price: float
    refill_price: float
    powers: Floats  # (tiers,) cheapest first
    prices: Floats  # (tiers,)
    reward_scale: float  # a step's reward is minus this times its objective

    def fuel(self, energy: Floats, hours: float) -> Floats:
        """Price the `energy` that the backup gives in a step of this length."""
        return self.by_tier(energy / hours) @ self.prices * hours

    def by_tier(self, power: Floats) -> Floats:
        """Split the backup's `power` (...) among its tiers (..., tiers), cheapest first."""
        return np.clip(power[..., None] - (self.powers.cumsum() - self.powers), 0, self.powers)


def checked_number(key: str, value: object, least: float, most: float = limits.LARGEST) -> float:
    """`value` as a float, refusing anything but a number from `least` to `most`."""
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{key} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def checked_backup(tiers: Sequence[Any], lost_load: float | None, refill: float) -> tuple[Backup, ...]:
    """A scenario's backup, cheapest first, from tuples or from mappings with the fields of `Backup`."""
    if not tiers:
        if lost_load is not None or refill:
            key = "refill_price" if lost_load is None else "value_of_lost_load"
            raise InputError(
                f"{key}: has no meaning without backup, as the objective is then unserved energy. "
                "Add a [[backup]] table, or leave it out"
            )
        return ()
    if lost_load is None:
        raise InputError("value_of_lost_load: is required with backup. Give the cost of a MWh unserved")
    checked_number("value_of_lost_load", lost_load, limits.SMALLEST)
    if checked_number("refill_price", refill, 0) > lost_load:
        raise InputError(
            f"refill_price: must not be above value_of_lost_load, {lost_load:g}, but is {refill:g}"
        )
    backup = [_checked_tier(f"backup[{place}]", tier, lost_load) for place, tier in enumerate(tiers)]
    name, count = Counter(tier.name for tier in backup).most_common(1)[0]
    if count > 1:
        raise InputError(f"backup: {count} entries have the name {name!r}; each needs its own")
    return tuple(sorted(backup, key=lambda tier: tier.price))


def _checked_tier(where: str, tier: Any, lost_load: float) -> Backup:
    try:
        name, power, price = Backup(**tier) if isinstance(tier, Mapping) else Backup(*tier)
    except TypeError:
        raise InputError(f"{where}: must have a name, a power and a price, not {tier!r:.80}") from None
    if checked_number(f"{where}.price", price, 0) >= lost_load:
        raise InputError(f"{where}.price: must be below value_of_lost_load, {lost_load:g}, not {price:g}")
    return Backup(str(name), checked_number(f"{where}.power", power, 0), float(price))
