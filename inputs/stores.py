"""A scenario's fleet and its groups, from `[[stores]]` or from tables, and back to `[[stores]]`."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import first_true
from ..common.documents import Document
from ..common.errors import InputError, notice
from ..model.fleet import Fleet
from .schema import ScenarioSettings, StoreSettings
from .tables import DataSheet, fleet_from_sheets, source_name

Groups = int | Sequence[str] | None

_SIZES = ("energy_capacity", "discharge_power")
_FIELDS = (*_SIZES, "stored_charge_power", "efficiency", "initial_fraction", "self_discharge")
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
    fleet = fleet_from_sheets(
        sheets, [store.name or f"store {place}" for place, store in enumerate(stores, 1)]
    )
    if used := [key for key in _OF_THE_WHOLE if key in given]:
        notice(
            f"With {' and '.join(used)}, the stores can deliver {fleet.energy_capacity.sum():g} of their "
            f"energy_capacity of {sum(sheets['energy_capacity']):g} in all."
        )
    if given & {"mttf_hours", "mttr_hours"}:
        notice("A store's mttf_hours and mttr_hours are not modelled: stores never fail.")
    return fleet, [store.group for store in stores]


def _from_tables(settings: ScenarioSettings) -> tuple[Fleet, list[str | None]]:
    from .tables import read_stores  # loads pandas

    files = settings.stores_file or []
    sources = [file.source for file in files]
    tables = [
        read_stores(
            file.source, settings.power_unit, settings.stores_format, version_1=file.format_version == 1
        )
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
    columns = {key: np.concatenate([getattr(table.fleet, key) for table in tables]) for key in _FIELDS}
    groups = [group for table in tables for group in table.groups or [None] * len(table.fleet)]
    return Fleet(**columns, names=list(names)), groups


def fleet_keys(fleet: Fleet, groups: Groups) -> Document:
    """The keys `groups` and `stores` of a scenario file with exactly this fleet."""
    columns = {"name": fleet.names} | {key: getattr(fleet, key).tolist() for key in _FIELDS}
    if not fleet.leaks:
        del columns["self_discharge"]
    if isinstance(groups, Sequence):
        columns["group"] = tuple(groups)
    stores = [dict(zip(columns, store, strict=True)) for store in zip(*columns.values(), strict=True)]
    return ({"groups": groups} if isinstance(groups, int) else {}) | {"stores": stores}
