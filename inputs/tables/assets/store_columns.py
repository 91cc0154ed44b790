"""Choose the columns of a table of stores."""

from ....common.digits import listing
from ..options import FleetOptions
from ..table.columns import Table
from ..text.headers import Header
from .columns import ColumnChoice, Columns
from .fields import FIELDS, STORE_ALIASES
from .outages import OUTAGE_FIELDS

_WINDOW = ("min_fraction", "max_fraction", "depth_of_discharge")
_ONE_WAY = ("charge_efficiency", "discharge_efficiency")
# The format from which a field counts. Files of an earlier one may have such columns, which were ignored.
_SINCE = {
    2: (*_ONE_WAY, "each_way", "self_discharge", "group", *_WINDOW, "charge_share", "discharge_share"),
    3: (*OUTAGE_FIELDS, "inflow"),
}


def choose_store_columns(table: Table, options: FleetOptions, format_version: int) -> Columns:
    """Find the column for each field that the table has, and that a file of this format reads."""
    choice = ColumnChoice(table, STORE_ALIASES)
    columns, possible = choice.chosen, choice.possible
    if columns.keys() & {"charge_power", "stored_charge_power"}:
        possible["charge_power"] = possible["stored_charge_power"] = []
    if "efficiency" in columns:
        possible |= {field: [] for field in (*_ONE_WAY, "each_way")}
    later = [header for version in _SINCE if version > format_version for header in _ignore(choice, version)]
    choice.drop_text(OUTAGE_FIELDS)
    choice.choose(field for field in FIELDS if field not in ("duration", "capacity"))
    choice.choose(_ONE_WAY, among="each_way")
    _choose_bare_capacity(table, columns, possible.get("capacity", []))
    if "energy_capacity" not in columns:
        choice.choose(["duration"])
    choice.choose_name()
    _keep_usable_energy_whole(table, columns, options)
    if options.discharge_power is None:
        choice.require("discharge_power")
    if "duration" not in columns and not (options.energy_capacity or options.duration):
        choice.require("energy_capacity", f", or {table.advice('duration', 4)} for four hours each")
    if {"charge_power", "stored_charge_power"} <= columns.keys():
        advice = table.advice("columns.charge_power", table.key(columns["charge_power"]))
        raise table.error(
            f"has both charge_power and stored_charge_power. Name the one to use, as in {advice}"
        )
    if {"energy_capacity", "duration"} <= columns.keys():
        del columns["energy_capacity" if "energy_capacity" not in options.columns else "duration"]
    choice.report(explained=later)
    return columns


def _ignore(choice: ColumnChoice, version: int) -> list[Header]:
    """Take the columns that count from this version of the format out of the choice, with a notice."""
    fields = [field for field in choice.possible if field in _SINCE[version]]
    headers = [header for field in fields for header in choice.possible.pop(field)]
    if version == 3:  # not even a setting turns these on
        headers += [choice.chosen.pop(field) for field in _SINCE[3] if field in choice.chosen]
    if headers:
        older = "1" if version == 2 else "1 or 2, or none,"
        choice.table.notice(
            f"ignored {listing(headers)}, as a scenario file with format_version = {older} always has. "
            f"To apply such columns, set format_version = {version} in the file"
        )
    return headers


def _choose_bare_capacity(table: Table, columns: Columns, capacities: list[Header]) -> None:
    """A capacity with no unit is whichever of power and energy the table has no other column for."""
    missing = [field for field in ("energy_capacity", "discharge_power") if field not in columns]
    if not capacities or not missing:
        return
    if len(capacities) > 1 or len(missing) > 1:
        advice = (table.advice(f"columns.{field}", table.key(capacities[0])) for field in missing[::-1])
        raise table.error(
            f"{listing(capacities)} could be power or energy. Add a unit, as in 'Capacity (MWh)', or set "
            + " or ".join(advice)
        )
    columns[missing[0]] = capacities[0]
    table.notice(f"column {capacities[0]} is read as {missing[0]} (see {table.options.setting('columns')})")


def _keep_usable_energy_whole(table: Table, columns: Columns, options: FleetOptions) -> None:
    """Usable energy is already that between the lowest and the highest level."""
    energy = columns.get("energy_capacity")
    fields = sorted(columns.keys() & set(_WINDOW) - options.columns.keys())
    if energy and energy.has({"usable", "useable"}) and fields:
        advice = table.advice(f"columns.{fields[0]}", table.key(columns[fields[0]]))
        table.notice(
            f"column {energy} is usable energy, so no limit on the level is taken off it. If one should be, "
            f"set {advice}"
        )
        for field in fields:
            del columns[field]
