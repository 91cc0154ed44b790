"""A scenario's fleet and its groups, from `[[stores]]` or from tables, and back to `[[stores]]`."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import first_true
from ..common.documents import Document
from ..common.errors import InputError, notice
from ..model.fleet import COLUMNS, Fleet
from .schema import ScenarioSettings, StoreSettings
from .tables import DataSheet, InflowOptions, Source, fleet_from_sheets, source_name

Groups = int | Sequence[str] | None

_SIZES = ("energy_capacity", "discharge_power")
_OF_THE_WHOLE = (
    "min_fraction",
    "max_fraction",
    "depth_of_discharge",
    "charge_efficiency",
    "discharge_efficiency",
)


def build_fleet(settings: ScenarioSettings) -> tuple[Fleet, Groups]:
    """The fleet and its groups."""
    fleet, names = _from_keys(settings.stores) if settings.stores else _from_tables(settings)
    if not any(names):
        return fleet, settings.groups
    if settings.groups is not None:
        raise InputError("groups: give either a number of groups or each store's own group, not both")
    if (index := first_true([not name for name in names])) is not None:
        raise InputError(
            f"stores[{index}].group: {fleet.names[index]!r} has none, but other stores do. "
            "Give every store a group, or none"
        )
    return fleet, [str(name) for name in names]


def _from_keys(stores: list[StoreSettings]) -> tuple[Fleet, list[str | None]]:
    given = set().union(*(store.model_fields_set for store in stores))
    sheets = {
        key: [getattr(store, key) for store in stores] for key in given & {*_SIZES, *DataSheet.model_fields}
    }
    fleet = fleet_from_sheets(sheets, _names(stores))
    if used := [key for key in _OF_THE_WHOLE if key in given]:
        notice(
            f"With {' and '.join(used)}, the stores can deliver {fleet.energy_capacity.sum():g} of their "
            f"energy_capacity of {sum(sheets['energy_capacity']):g} in all."
        )
    return fleet, [store.group for store in stores]


def _from_tables(settings: ScenarioSettings) -> tuple[Fleet, list[str | None]]:
    from .tables import read_stores  # loads pandas

    files = settings.stores_file or []
    sources = [file.source for file in files]
    tables = [
        read_stores(file.source, settings.power_unit, settings.stores_format, file.format_version)
        for file in files
    ]
    names: dict[str, None] = {}
    for number, (source, table) in enumerate(zip(sources, tables, strict=True), 1):
        if taken := [name for name in table.fleet.names if name in names]:
            notice(
                f"{source_name(source)}: {len(taken):,} of its stores, such as {taken[0]!r}, have names "
                f"from an earlier table. They are added, with ({number}) after their names"
            )
        for name in table.fleet.names:
            while name in names:
                name += f" ({number})"
            names[name] = None
    columns: Document = {
        key: [row for table in tables for row in getattr(table.fleet, key)] for key in COLUMNS
    }
    groups = [group for table in tables for group in table.groups or [None] * len(table.fleet)]
    return Fleet(**columns, names=list(names)), groups


def list_inflow_tables(settings: ScenarioSettings) -> dict[str, tuple[list[Source], InflowOptions]]:
    """List, by a store's name, the tables of its inflow and how to read them."""
    stores = settings.stores or []
    return {
        name: (store.inflow_file, store.inflow_format.at(f"stores[{place}].inflow_format"))
        for place, (name, store) in enumerate(zip(_names(stores), stores, strict=True))
        if store.inflow_file
    }


def _names(stores: list[StoreSettings]) -> list[str]:
    return [store.name or f"store {place}" for place, store in enumerate(stores, 1)]


def fleet_keys(fleet: Fleet, groups: Groups) -> Document:
    """The keys `groups` and `stores` of a scenario file with exactly this fleet."""
    stores: list[Document] = [{"name": name} for name in fleet.names]
    for key, column in COLUMNS.items():
        for store, values in zip(stores, getattr(fleet, key), strict=True):
            if np.any(values != column.absent):
                store[key] = values.tolist() if values.size > 1 and np.ptp(values) else values.item(0)
    if isinstance(groups, Sequence):
        stores = [store | {"group": group} for store, group in zip(stores, groups, strict=True)]
    return ({"groups": groups} if isinstance(groups, int) else {}) | {"stores": stores}
