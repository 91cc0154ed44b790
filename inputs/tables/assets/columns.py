"""Which column of a table of stores holds what."""

import re
from typing import get_args

from ..options import FleetField, FleetOptions
from ..table.columns import Table
from ..table.selection import selected_by
from ..text.headers import Header, listing
from .measures import name_column

# The first release ignored these, and told its users to give usable energy.
_SINCE_VERSION_2 = {"charge_efficiency", "discharge_efficiency", "each_way", "self_discharge", "group"}
_WINDOW = {"min_fraction", "max_fraction", "depth_of_discharge"}
_SINCE_VERSION_2 |= _WINDOW | {"charge_share", "discharge_share"}

# Mostly PyPSA's and GenX's. The two shares are of the discharge power, and that of charging is negative.
_KNOWN_HEADERS = {
    "p_nom": "discharge_power",
    "e_nom": "energy_capacity",
    "max_hours": "duration",
    "p_min_pu": "charge_share",
    "p_max_pu": "discharge_share",
    "e_min_pu": "min_fraction",
    "e_max_pu": "max_fraction",
    "efficiency_store": "charge_efficiency",
    "efficiency_dispatch": "discharge_efficiency",
    "ladewirkungsgrad": "charge_efficiency",
    "entladewirkungsgrad": "discharge_efficiency",
    "resource": "name",
    "existing_cap_mw": "discharge_power",
    "existing_cap_mwh": "energy_capacity",
    "existing_charge_cap_mw": "charge_power",
}
_OTHER_KNOWN = re.compile(r"[pe]_nom_\w+|cyclic_\w+|\w+_per_period|\w+_set")

_UNRELATED = {"cost", "price", "capex", "opex", "min", "minimum", "self", "loss", "losses", "annual", "date"}
_UNRELATED |= {"year", "throughput", "ramp", "density", "final", "factor", "ratio", "cycles", "reactive"}
_UNRELATED |= {
    "health",
    "soh",
    "standby",
    "auxiliary",
    "aux",
    "parasitic",
    "degradation",
    "fade",
    "pmin",
    "inj",
}
_OUTAGES = {"mttf", "mttr", "mtbf", "efor", "eford", "outage", "failure", "repair"}
_LEAK = {"selfdischarge", "leak", "leakage", "boiloff", "boil", "selbstentladung", "autodécharge"}
_LEAK_PERIODS = {"standing", "standby", "idle", "static", "h", "hour", "hourly", "day", "daily", "month"}
_INITIAL = {"initial", "init", "start", "starting"}
_LEVEL_WORDS = _INITIAL | {"level", "energy", "charge", "fill", "storage", "stored", "volume", "state", "at"}
_LOWEST = {"min", "minimum", "lower", "lowest", "low", "floor", "socmin", "minsoc"}
_HIGHEST = {"max", "maximum", "upper", "highest", "high", "ceiling", "socmax", "maxsoc"}
_OTHER_LEVELS = {"target", "end", "terminal", "average", "avg", "mean", "range", "window", "reserve", "limit"}
_EFFICIENCY = {"efficiency", "eff", "rte", "eta", "η", "roundtrip", "trip", "wirkungsgrad", "rendement"}
_WAY_IN = {"up", "storing", "injection", "ch", "chg", "c"}
_WAY_OUT = {"down", "out", "dispatch", "turbine", "withdrawal", "dis", "dch", "dchg", "disch", "d"}
_ROUND_TRIP = {"rte", "roundtrip", "trip", "cycle"}
_COMPONENTS = {"inverter", "converter", "pcs", "transformer", "rectifier", "coulombic", "thermal", "cell"}
_COMPONENTS |= {"motor", "generator", "transmission", "charger", "cable", "heat", "fuel", "flexible"}
_CHARGE = {"charge", "charging", "import", "input", "pump", "pumping"}
_DISCHARGE = {"discharge", "discharging", "export", "output", "generation", "generating"}


def assign_columns(table: Table, options: FleetOptions, version_1: bool) -> dict[str, Header]:
    """The column for each field that the table has. `version_1` leaves out what the first release ignored."""
    columns: dict[str, Header] = {
        field: table.find(name, options.setting(f"columns.{field}"))
        for field, name in options.columns.items()
    }
    found: dict[str | None, list[Header]] = {}
    for header in table.headers:
        if header not in columns.values() and any(map(str.strip, table.cells(header))):
            found.setdefault(_meaning(header), []).append(header)
    passed = _pass_over(table, found, columns, version_1)
    for field in (*get_args(FleetField), "charge_share", "discharge_share"):
        if found.get(field) and field not in columns and field != "duration":
            columns[field] = _only(table, field, found[field])
    for field in ("charge_efficiency", "discharge_efficiency") if "each_way" in found else ():
        columns.setdefault(field, _only(table, field, found["each_way"]))
    _settle_capacity(table, columns, found.get("capacity", []))
    if not columns.keys() & {"energy_capacity", "duration"} and "duration" in found:
        columns["duration"] = _only(table, "duration", found["duration"])
    if "name" not in columns and (name := name_column(table, found.get(None, []))):
        columns["name"] = name
    _keep_usable_energy_whole(table, columns, options)
    _check_complete(table, columns, options)
    used = (*columns.values(), *passed, *selected_by(table))
    if ignored := [header for header in table.headers if header not in used]:
        table.notice(f"ignored {listing(ignored)} (see {options.setting('columns')})")
    return columns


def _pass_over(
    table: Table, found: dict[str | None, list[Header]], columns: dict[str, Header], version_1: bool
) -> list[Header]:
    """Take out of `found` what must not be used. Returns the columns that get a notice of their own here."""
    if any(header.code == "existing_cap_mw" for header in table.headers):
        # GenX's other sizes are limits on what may be built.
        found["charge_power"] = [
            header for header in found.get("charge_power", []) if header.has({"existing"})
        ]
    if columns.keys() & {"charge_power", "stored_charge_power"}:
        found.pop("charge_power", None)
        found.pop("stored_charge_power", None)
    if "efficiency" in columns:
        for field in ("charge_efficiency", "discharge_efficiency", "each_way"):
            found.pop(field, None)
    outages = found.pop("outages", [])
    if outages:
        table.notice(
            f"ignored {listing(outages)}: stores do not fail here, so MTTF and MTTR are not modelled"
        )
    later = [
        header
        for field in list(found)
        if version_1 and field in _SINCE_VERSION_2
        for header in found.pop(field)
    ]
    if later:
        table.notice(
            f"ignored {listing(later)}, as a scenario file with format_version = 1 always has. "
            "To apply such columns, set format_version = 2 in the file"
        )
    return outages + later


def _meaning(header: Header) -> str | None:
    known = header.code
    if known in _KNOWN_HEADERS or _OTHER_KNOWN.fullmatch(known):
        return _KNOWN_HEADERS.get(known)
    if header.has(_OUTAGES) or header.name == "for":
        return "outages"
    if header.kind == "other" or header.has({"cost", "price", "health", "soh"}):
        return None
    if header.name in ("name", "group"):
        return header.name
    if header.name in ("count", "quantity", "qty") and header.unit is None:
        return "count"
    for meaning in (_leak, _level):
        if field := meaning(header):
            return None if field == "other" else field
    if header.has(_UNRELATED):
        return None
    return _efficiency(header) if header.has(_EFFICIENCY) else _size(header)


def _leak(header: Header) -> str | None:
    named = header.has(_LEAK) or (header.has({"self"}) and header.has({"discharge", "disch", "discharging"}))
    timed = header.has({"loss", "losses"}) and header.has(_LEAK_PERIODS) and not header.has({"capacity"})
    if not named and not timed:
        return None
    return "other" if header.kind in ("power", "energy") else "self_discharge"


def _level(header: Header) -> str | None:
    """A column about how full a store is or may be."""
    if header.name in ("reserve_soc", "soc_reserve", "dead_storage", "emin"):
        return "min_fraction"
    if header.has({"dod"}) or (header.has({"depth"}) and header.has({"discharge"})):
        return "other" if header.has(_LOWEST | _INITIAL | _OTHER_LEVELS - {"limit"}) else "depth_of_discharge"
    state = header.has({"soc", "soe", "socmin", "socmax", "minsoc", "maxsoc"})
    state |= header.has({"state"}) and header.has({"charge", "energy", "initial"})
    share = header.has({"level", "fill"}) or "fraction" in header.code
    share |= header.kind == "share" and (
        header.has({"energy", "charge", "storage"}) or len(header.words) == 1
    )
    if header.kind in ("power", "duration") or header.has({"time", "rate", "power"} | _EFFICIENCY):
        return None
    if header.has(_LOWEST):
        amount = len(header.words) == 2 and header.has({"energy", "volume", "storage"})
        return "min_fraction" if state or share or amount else None
    if header.has(_HIGHEST):
        return "max_fraction" if (state or share) and header.kind != "energy" else None
    # "Start level" is one, but not "Start heat".
    starts = header.has(_INITIAL) and (
        header.has({"initial", "init"}) or _LEVEL_WORDS.issuperset(header.words)
    )
    if header.has(_UNRELATED) or not (state or starts):
        return None
    return "other" if header.has(_OTHER_LEVELS) else "initial_fraction"


def _efficiency(header: Header) -> str | None:
    if header.has(_ROUND_TRIP):
        return "efficiency"
    if header.has(_COMPONENTS):
        return None
    inward = re.search(r"(?<![a-z])in(?![a-z]| ?(%|per))", header.text.casefold())
    way_in, way_out = header.has(_CHARGE | _WAY_IN) or bool(inward), header.has(_DISCHARGE | _WAY_OUT)
    if way_in != way_out:
        return "charge_efficiency" if way_in else "discharge_efficiency"
    return "each_way" if header.has({"way", "oneway"}) else "efficiency"


def _size(header: Header) -> str | None:
    if header.kind == "duration" or header.name in ("duration", "hours"):
        lasts = header.has({"duration", "hours", "storage", "autonomy", "dauer", "durée"})
        lasts |= header.name in ("max", "discharge_time")
        return "duration" if lasts and not header.has(_CHARGE) else None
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
    headers = [header for header in headers if header.code in _KNOWN_HEADERS] or headers
    headers = [header for header in headers if table.types[header] == "number"] or headers
    if field == "discharge_power":
        headers = [header for header in headers if header.has({"discharge"})] or headers
    return table.only(headers, field, f"columns.{field}")


def _settle_capacity(table: Table, columns: dict[str, Header], capacities: list[Header]) -> None:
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


def _keep_usable_energy_whole(table: Table, columns: dict[str, Header], options: FleetOptions) -> None:
    """Usable energy is already that between the lowest and the highest level."""
    energy = columns.get("energy_capacity")
    fields = sorted(columns.keys() & _WINDOW - options.columns.keys())
    if energy and energy.has({"usable", "useable"}) and fields:
        advice = table.advice(f"columns.{fields[0]}", table.key(columns[fields[0]]))
        table.notice(
            f"column {energy} is usable energy, so no limit on the level is taken off it. If one should be, "
            f"set {advice}"
        )
        for field in fields:
            del columns[field]


def _check_complete(table: Table, columns: dict[str, Header], options: FleetOptions) -> None:
    given = columns.keys() | options.model_fields_set
    for field, example in (("discharge_power", "Power (MW)"), ("energy_capacity", "Energy (MWh)")):
        if field not in given and not (field == "energy_capacity" and "duration" in given):
            other = f", or {table.advice('duration', 4)} for four hours each" * (field == "energy_capacity")
            raise table.error(
                f"none of the columns {listing(table.headers)} gives {field}. "
                f"Add one such as {example!r}, or set {options.setting(f'columns.{field}')} to its "
                f"header{other}"
            )
    if {"charge_power", "stored_charge_power"} <= columns.keys():
        advice = table.advice("columns.charge_power", table.key(columns["charge_power"]))
        raise table.error(
            f"has both charge_power and stored_charge_power. Name the one to use, as in {advice}"
        )
    if {"energy_capacity", "duration"} <= columns.keys():
        del columns["energy_capacity" if "energy_capacity" not in options.columns else "duration"]
