"""A commented scenario file for a table of stores and a history of demand."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..common.documents import Document, assign, commented_table
from ..common.errors import InputError, logger
from ..common.settings import validate
from ..model.scenario import Scenario
from .demand.trace import TraceSettings
from .loader import build_scenario
from .schema import FORMAT_VERSION, ScenarioSettings
from .tables.history import row_hours

_YEAR_HOURS = 8760
_SHORTEST_STEP, _LONGEST_STEP = 1 / 60, 1.0
_FROM_FILES = ("base", "stores", "stores_file", "demand.kind", "demand.file", "demand.values")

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
        "stores_file": ("One row a store.", None),
    },
    "demand": {
        "kind": ("Replay the history as it is.", None),
        "file": ("Demand is positive in a shortfall, and negative in a surplus that can be stored.", None),
        "firm_supply": ("Generation that is always there, taken off the demand: for gross load.", None),
        "column": ("The column of demand, or several with their weights.", {"load": 1, "wind": -1}),
    },
}


class Starter(NamedTuple):
    """A scenario file's text, what it loads as, and why it has its step and its horizon."""

    text: str
    scenario: Scenario
    step_reason: str
    horizon_reason: str


def draft_scenario(stores: Path, data: Sequence[Path], out: Path, changes: Mapping[str, Any]) -> Starter:
    """A scenario to be saved as `out`, which has been checked by loading it. `changes` are by dotted key."""
    document = _document(stores, data, changes)
    source = f"{out} with {', '.join(changes)} changed"
    validate(ScenarioSettings, document, source)
    options = validate(TraceSettings, document["demand"], source, "demand")
    hours = None if "step_hours" in changes else _quiet_row_hours(data, options)
    step_reason = "as set" if "step_hours" in changes else "the rows have no times, so each is one step"
    if hours is not None:
        document["step_hours"] = min(max(hours, _SHORTEST_STEP), _LONGEST_STEP)
        step_reason = "as in the data" if document["step_hours"] == hours else f"the rows last {hours:g} h"

    scenario = build_scenario(document, str(out), [])
    horizon_reason = "as set" if "horizon_hours" in changes else "the whole history"
    if "horizon_hours" not in changes and scenario.has_clock and scenario.horizon_hours >= 2 * _YEAR_HOURS:
        document["horizon_hours"] = round(_YEAR_HOURS / scenario.step_hours) * scenario.step_hours
        scenario, horizon_reason = replace(scenario, horizon_hours=document["horizon_hours"]), "one year"

    files = [_relative(path, out.parent) for path in data]
    document["stores_file"] = _relative(stores, out.parent)
    document["demand"]["file"] = files[0] if len(files) == 1 else files
    return Starter(_text(document), scenario, step_reason, horizon_reason)


def _document(stores: Path, data: Sequence[Path], changes: Mapping[str, Any]) -> Document:
    files = [str(path.absolute()) for path in (stores, *data)]
    for file in files:
        if file != file.encode(errors="replace").decode():
            raise InputError(
                f"{file}: a scenario file cannot hold this path, which is not Unicode. Rename it"
            )
    document: Document = {
        "format_version": FORMAT_VERSION,
        "power_unit": "MW",
        "step_hours": 1.0,
        "stores_file": files[0],
        "demand": {"kind": "trace", "file": files[1:], "firm_supply": 0},
    }
    for key, value in changes.items():
        name = key.replace("[", ".")
        if name == "demand" or any(f"{name}.".startswith(f"{fixed}.") for fixed in _FROM_FILES):
            raise InputError(f"cannot set {key}: the stores and the demand come from --stores and --data")
        assign(document, key, value)
    return document


def _quiet_row_hours(data: Sequence[Path], options: TraceSettings) -> float | None:
    """Loading the scenario reads the tables again, and gives their notices then."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger.addFilter(drop)
    try:
        return row_hours(data, options)
    finally:
        logger.removeFilter(drop)


def _relative(path: Path, folder: Path) -> str:
    # Folders are resolved because `..` leads out of a link's target, not out of the link.
    place = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(place, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return place.as_posix()


def _text(document: Document) -> str:
    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    top = {key: value for key, value in document.items() if key not in tables}
    blocks = [
        commented_table(name, table, _KEYS.get(name, {})) for name, table in ({"": top} | tables).items()
    ]
    text = "\n".join([_INTRODUCTION + "\n", *blocks])
    if text != text.encode(errors="replace").decode():
        raise InputError("a setting holds text that is not Unicode")
    return text
