"""A commented scenario file for a user's own tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..common.documents import Document, assign, commented_table, key_parts
from ..common.errors import InputError, held_notices, notice, option
from ..common.settings import validate
from ..model.scenario import Scenario
from .builder import build_scenario, checked
from .demand.matching import match_series
from .demand.series import YEAR_HOURS, SeriesSettings
from .layers import Merged
from .schema import FORMAT_VERSION, ScenarioSettings
from .tables import HOUR, BackupOptions, Rows, read_backup, reading_once
from .writer import as_unicode, seen_from

_SHORTEST_STEP, _LONGEST_STEP = 1 / 60, 1.0
# Keys that `--set` may not touch, with what decides them.
_FIXED = {
    "base": "the file stands alone",
    "format_version": "it is written in the newest format",
    "stores": "the stores come from --stores",
    "stores_file": "the stores come from --stores",
    "demand.kind": "it is outages with --units, and else a trace",
    "demand.units": "the units come from --units",
    "demand.units_file": "the units come from --units",
} | dict.fromkeys(("demand.file", "demand.values", "demand.profile"), "the demand comes from --data")

# The spellings of each currency. The first is the label that is written.
_SPELLINGS = {"£": ("GBP", "£"), "€": ("EUR", "€"), "$": ("$", "USD")}

_INTRODUCTION = """\
# A storegym scenario. Paths are relative to this file, and the tables are read at every run.
# A line such as `# key = value` is a setting that you can switch on."""

# For each table and key: a comment, and an example to show where the key is not set.
_KEYS: dict[str, dict[str, tuple[str, Any]]] = {
    "": {
        "format_version": ("The version of this file's format.", None),
        "power_unit": ("kW, MW or GW, for results and for the numbers here. Energy is this × hours.", None),
        "step_hours": ("Finer data is averaged over a step, and coarser data is held.", None),
        "horizon_hours": (
            "The length of an episode, each of which starts from the stores' initial levels.\n"
            "Without it, the whole history is one episode. Several give a standard error.",
            168,
        ),
        "carry_over": ("Start each episode from the levels at which the one before ended.", True),
        "stores_file": ("One row a store.", None),
        "stores": ("An example. Put your own stores here, or name a table of them in stores_file.", None),
        "value_of_lost_load": ("The cost of a MWh unserved.", None),
        "currency": ("A label for costs.", None),
        "refill_price": ("The cost of each MWh by which a store ends an episode below its start.", None),
        "backup": ("Copied from its table, which is not read again. Prices are for a MWh.", None),
    },
    "demand": {
        "kind": (
            "A trace replays the history as it is. With outages, generating units fail at random.",
            None,
        ),
        "file": ("The load. Or net demand, which is negative in a surplus that can be stored.", None),
        "firm_supply": ("Generation that is always there, taken off the demand: for gross load.", None),
        "column": ("The column of demand, or several with their weights.", {"load": 1, "wind": -1}),
        "scale": ("A factor on this series, before any supply is taken off it.", 1.1),
        "align": ("Start each episode on an anniversary of the first row.", "year"),
        "units_file": ("One row a generating unit.", None),
    },
    "[demand.supply]": {
        "file": ("Taken off the load, matched by time.", None),
        "column": ("A header, or a pattern whose columns are added up. By default, all of power.", "*"),
    },
}


class GivenFiles(NamedTuple):
    """The files that `storegym init` is given."""

    stores: Sequence[Path]
    data: Sequence[Path]
    supply: Sequence[Path] = ()
    units: Path | None = None
    backup: Path | None = None


class Starter(NamedTuple):
    """A scenario file's text, what it loads as, its load and supplies, and why that step and horizon."""

    text: str
    scenario: Scenario
    series: list[Rows]
    step_reason: str
    horizon_reason: str


def draft_scenario(tables: GivenFiles, out: Path, changes: Mapping[str, Any]) -> Starter:
    """Draft a scenario to be saved as `out`, and check it by loading it. `changes` are by dotted key."""
    document = _build_document(tables, changes)
    backup_format = document.pop("backup_format", {})
    merged = Merged(document, changed=tuple(changes))
    settings, demand, context = checked(merged, f"{out} with {', '.join(changes)} changed")
    assert isinstance(demand, SeriesSettings)
    with reading_once(), held_notices(only_repeats=True):
        if tables.backup:
            document |= _read_backup(tables.backup, backup_format, settings)
        series = demand.parts(context)
        step_reason = "as set" if "step_hours" in changes else _choose_step(document, series[0])
        horizon_reason = "as set" if "horizon_hours" in changes else _choose_horizon(document, series)
        if not tables.stores:
            document["stores"] = [_make_example_store(series[0], context.power_unit)]
        scenario = build_scenario(merged, str(out))
    text = _format_file(seen_from(out.parent, document))
    return Starter(text, scenario, series, step_reason, horizon_reason)


def _build_document(tables: GivenFiles, changes: Mapping[str, Any]) -> Document:
    demand: Document = {"kind": "trace", "file": list(map(str, tables.data)), "firm_supply": 0}
    if tables.units:
        demand |= {"kind": "outages", "units_file": str(tables.units)}
    if tables.supply:
        demand["supply"] = [{"file": str(path)} for path in tables.supply]
    document: Document = {"format_version": FORMAT_VERSION, "power_unit": "MW", "step_hours": 1.0}
    if tables.stores:
        document["stores_file"] = list(map(str, tables.stores))
    else:
        document["stores"] = [{"energy_capacity": 1, "discharge_power": 1}]  # sized once the load is read
    document["demand"] = demand
    for key, value in changes.items():
        parts = key_parts(key)
        reason = _FIXED.get(parts[0]) or _FIXED.get(".".join(parts[:2]))
        if parts == ["demand"]:
            reason = _FIXED["demand.file"]
        elif parts[:2] == ["demand", "supply"] and (
            len(parts) < 4 or parts[3] == "file" or not tables.supply
        ):
            reason = "supply comes from --supply, and a key of the first is set as in demand.supply[0].column"
        elif parts[:2] == ["demand", "units_format"] and not tables.units:
            reason = "there is no --units"
        elif parts[0] == "backup" and tables.backup:
            reason = "the backup comes from --backup"
        elif parts[0] == "backup_format" and not tables.backup:
            reason = "there is no --backup"
        if reason:
            raise InputError(f"cannot set {key}: {reason}")
        assign(document, key, value)
    return document


def _read_backup(path: Path, reading: object, settings: ScenarioSettings) -> Document:
    """Read a table as the keys `backup` and `currency`. `reading` holds the settings of `backup_format`."""
    options = validate(BackupOptions, reading, path, BackupOptions.section)
    tiers, currency = read_backup(path, settings.power_unit, options)
    dearest = max(tiers, key=lambda tier: tier.price)
    if settings.value_of_lost_load is None or settings.value_of_lost_load <= dearest.price:
        example = option("settings", {"value_of_lost_load": max(6000, round(10 * dearest.price))})
        raise InputError(
            f"{path}: backup needs a value_of_lost_load, the cost of a MWh unserved, that is above its "
            f"highest price, {dearest.price:g} for {dearest.name!r}. Give it as in {example}"
        )
    spellings = _SPELLINGS.get(currency, (currency,))
    if currency and settings.currency and settings.currency.upper() not in spellings:
        notice(f"{path}: its prices are in {currency}. currency = {settings.currency!r} converts nothing")
    keys: Document = {"backup": [tier._asdict() for tier in tiers]}
    return keys | ({"currency": spellings[0]} if currency and not settings.currency else {})


def _choose_step(document: Document, load: Rows) -> str:
    if load.edges is None:
        return "the rows have no times, so each is one step"
    hours = float(np.diff(load.edges).min()) / HOUR
    document["step_hours"] = min(max(hours, _SHORTEST_STEP), _LONGEST_STEP)
    return "as in the data" if document["step_hours"] == hours else f"the rows last {hours:g} h"


def _choose_horizon(document: Document, series: list[Rows]) -> str:
    step, years = document["step_hours"], 1 if "align" in document["demand"] else 2
    common = match_series(series, step)
    if common.clock is None or common.edges is None or np.ptp(common.edges) < years * YEAR_HOURS * HOUR:
        return "the whole history"
    document["horizon_hours"] = round(YEAR_HOURS / step) * step
    return "a year each"


def _make_example_store(load: Rows, power_unit: str) -> Document:
    power = float(f"{np.abs(load.values).max() / 20:.1g}") or 1.0
    notice(
        f"No --stores was given, so the file has an example battery of {power:g} {power_unit} for 4 h. "
        "Put your own stores in its place. `evaluate --policy none` gives the risk with no storage."
    )
    return {
        "name": "example battery",
        "energy_capacity": 4 * power,
        "discharge_power": power,
        "efficiency": 0.85,
    }


def _format_file(document: Document) -> str:
    supplies = document["demand"].pop("supply", [])
    tables = [(name, value) for name, value in document.items() if isinstance(value, dict)]
    top = {key: value for key, value in document.items() if not isinstance(value, dict)}
    tables = [("", top), *tables, *(("[demand.supply]", supply) for supply in supplies)]
    blocks = [commented_table(name, table, _KEYS.get(name, {})) for name, table in tables]
    return as_unicode("\n".join([_INTRODUCTION + "\n", *blocks]))
