"""Which column of a fleet table holds what."""

from typing import get_args

from ...common.errors import notice
from .headers import Header, listing
from .options import FleetField, FleetOptions
from .table import Table

# From the best name for a store to the worst.
_NAME_WORDS = ("name", "store", "site", "project", "asset", "unit", "battery", "plant", "station", "label")
_NAME_WORDS += ("id", "company", "owner", "operator", "technology", "type")
_UNRELATED = {"cost", "price", "capex", "opex", "min", "minimum", "self", "loss", "losses", "annual", "date"}
_UNRELATED |= {"year", "throughput", "ramp", "density", "final", "factor", "ratio", "cycles"}
_INITIAL = {"initial", "init", "start", "starting", "soc", "state"}
_EFFICIENCY = {"efficiency", "eff", "rte", "eta", "η", "roundtrip", "trip"}
_CHARGE = {"charge", "charging", "import", "input", "pump", "pumping"}
_DISCHARGE = {"discharge", "discharging", "export", "output", "generation", "generating"}


def assign_columns(table: Table, options: FleetOptions) -> dict[str, Header]:
    """The column for each key of `[[stores]]` that the table has, and for "duration" if it is needed."""
    columns: dict[str, Header] = {
        field: table.find(name, f"stores_format.columns.{field}") for field, name in options.columns.items()
    }
    found: dict[str | None, list[Header]] = {}
    for header in table.headers:
        if header not in columns.values() and any(map(str.strip, table.cells(header))):
            found.setdefault(_meaning(header), []).append(header)
    if columns.keys() & {"charge_power", "stored_charge_power"}:
        found.pop("charge_power", None)
        found.pop("stored_charge_power", None)
    for field in map(str, get_args(FleetField)):
        if field in found and field not in columns:
            columns[field] = _only(table, field, found[field])
    _settle_capacity(table, columns, found.get("capacity", []))
    if "energy_capacity" not in columns and "duration" in found:
        columns["duration"] = _only(table, "energy_capacity", found["duration"])
    if "name" not in columns and (name := _name_column(table, found.get(None, []))):
        columns["name"] = name
    _check_complete(table, columns, found.get("one_way_efficiency", []))
    if ignored := [header for header in table.headers if header not in columns.values()]:
        notice(f"{table.source}: ignored {listing(ignored)} (see stores_format.columns)")
    return columns


def _meaning(header: Header) -> str | None:
    if header.has(_UNRELATED) or header.kind == "other":
        return None
    if header.name == "name":
        return "name"
    if header.name in ("count", "quantity", "qty") and header.unit is None:
        return "count"
    if header.has(_EFFICIENCY):
        one_way = header.has(_CHARGE) != header.has(_DISCHARGE) or header.has({"way"})
        return "one_way_efficiency" if one_way else "efficiency"
    if header.has(_INITIAL) and header.kind != "power" and not header.has({"max", "maximum", "time"}):
        plain_state = header.has({"state"}) and not header.has({"charge", "initial"})
        return None if plain_state else "initial_fraction"
    if header.kind == "duration" or header.name in ("duration", "hours"):
        return (
            "duration" if header.has({"duration", "hours", "storage"}) and not header.has(_CHARGE) else None
        )
    if header.kind == "share" or (header.unit is None and header.has({"name", "type", "company"})):
        return None
    if header.kind == "energy" or (header.unit is None and header.has({"energy"})):
        return "energy_capacity"
    if header.kind == "power" or header.has({"power"}) or header.name in _CHARGE | _DISCHARGE:
        if header.has(_CHARGE) and not header.has(_DISCHARGE):
            return "stored_charge_power" if header.has({"stored"}) else "charge_power"
        return "discharge_power"
    return "capacity" if header.has({"capacity", "size"}) else None


def _only(table: Table, field: str, headers: list[Header]) -> Header:
    headers = [header for header in headers if header.name == field] or headers
    headers = [header for header in headers if table.types[header] == "number"] or headers
    if len(headers) > 1:
        raise table.error(
            f"the columns {listing(headers)} could each be {field}. Set stores_format.columns.{field}"
        )
    return headers[0]


def _settle_capacity(table: Table, columns: dict[str, Header], capacities: list[Header]) -> None:
    """A capacity with no unit is whichever of power and energy the table has no other column for."""
    missing = [field for field in ("energy_capacity", "discharge_power") if field not in columns]
    if not capacities or not missing:
        return
    if len(capacities) > 1 or len(missing) > 1:
        raise table.error(
            f"{listing(capacities)} could be power or energy. Add a unit, as in 'Capacity (MWh)', or set "
            "stores_format.columns.energy_capacity or stores_format.columns.discharge_power"
        )
    columns[missing[0]] = capacities[0]
    notice(f"{table.source}: column {capacities[0]} is read as {missing[0]} (see stores_format.columns)")


def _name_column(table: Table, unused: list[Header]) -> Header | None:
    texts = [header for header in unused if table.types[header] == "text"]
    named = (
        header
        for headers in (texts, unused)
        for word in _NAME_WORDS
        for header in headers
        if header.has([word])
    )
    fitting = (header for header in named if table.types[header] == "text" or header.name in ("id", "store"))
    return next(fitting, None)


def _check_complete(table: Table, columns: dict[str, Header], one_way: list[Header]) -> None:
    for field, example in (("discharge_power", "Power (MW)"), ("energy_capacity", "Energy (MWh)")):
        if field not in columns and not (field == "energy_capacity" and "duration" in columns):
            raise table.error(
                f"none of the columns {listing(table.headers)} gives {field}. "
                f"Add one such as {example!r}, or set stores_format.columns.{field}"
            )
    if {"charge_power", "stored_charge_power"} <= columns.keys():
        raise table.error(
            "has both charge_power and stored_charge_power. Set stores_format.columns.charge_power or "
            "stores_format.columns.stored_charge_power to the one to use"
        )
    if one_way and "efficiency" not in columns:
        raise table.error(
            f"{listing(one_way)}: the model needs the round-trip efficiency, the product of both ways. "
            "Add a column 'Efficiency', or set stores_format.columns.efficiency"
        )
