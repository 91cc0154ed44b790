"""The systems of a family in equal slots: the kernel's tables for them, and the figures that a slot shows."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..common.arrays import Floats
from .family import FamilyEpisodes
from .fleet import kept_share
from .objective import Objective
from .tables import CAPACITY, EFFICIENCY, GRID_POWER, PER_POWER, POWER, list_stores, list_terms

# What each slot shows of its store, with the greatest value. Powers are shares of the demand's scale, and
# `duration` is log10(1 + Ē/P in hours).
SLOT_FIGURES = {
    "present": 1.0,
    "power": 1.0,
    "charge_power": 1.0,
    "duration": 5.0,
    "efficiency": 1.0,
    "self_discharge": 1.0,
    "outage_rate": 1.0,
    "initial_charge": 1.0,
}
# The merit order is shown as the mean price in each of this many equal shares of the backup's power.
_SHARES = 8
MERIT_ORDER = ("backup_power", "refill_price", *(f"backup_price_{k}" for k in range(_SHARES)))
# A price is shown by its logarithm, from 0 at this many powers of ten below that of lost load, to 1 at it.
_DECADES = 4


def slot_tables(episodes: FamilyEpisodes) -> tuple[Floats, Floats, Floats]:
    """Give the store table (9, slots, B), the terms (rows, B) and the figures that are shown (B, entries)."""
    columns = SimpleNamespace(**{name: column.T for name, column in episodes.stores.items()})
    kept = kept_share(columns.self_discharge, episodes.family.step_hours)
    stores = list_stores(columns, kept)
    terms = list_terms(episodes.objective, stores[POWER].sum(axis=0), stores[GRID_POWER].sum(axis=0))
    present = columns.present
    figures = {
        "present": present,
        "power": stores[POWER] * terms[PER_POWER],
        "charge_power": stores[GRID_POWER] * terms[PER_POWER],
        "duration": np.log10(1 + stores[CAPACITY] / np.where(present, stores[POWER], 1)),
        "efficiency": stores[EFFICIENCY] * present,
        "self_discharge": columns.self_discharge,
        "outage_rate": columns.mttr_hours / (columns.mttf_hours + columns.mttr_hours),
        "initial_charge": columns.initial_fraction,
    }
    shown = [np.minimum(figures[name], most) for name, most in SLOT_FIGURES.items()]
    if episodes.family.has_backup:
        shown.append(_merit_order(episodes.objective, terms[PER_POWER]))
    return stores, terms, np.vstack(shown).T


def _merit_order(objective: Objective, per_power: Floats) -> Floats:
    powers, total = objective.powers, objective.powers.sum(axis=1)
    edges = np.linspace(0, 1, _SHARES + 1)[:, None] * total
    fuel = (np.clip(edges[..., None] - (powers.cumsum(axis=1) - powers), 0, powers) * objective.prices).sum(
        axis=2
    )
    means: Any = np.diff(fuel, axis=0) * _SHARES / np.where(total > 0, total, 1)
    shares = np.vstack([objective.refill_price, means]) / objective.lost_load_price
    return np.vstack([total * per_power, 1 + np.log10(np.clip(shares, 10.0**-_DECADES, 1)) / _DECADES])
