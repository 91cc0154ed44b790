"""From a `Scenario` back to a scenario file."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..common.documents import Document, mapped, places
from ..common.errors import InputError
from ..model.demand.history import Historical
from ..model.scenario import Scenario
from .names import origin_of
from .schema import FORMAT_VERSION, TABLE_KEYS
from .stores import fleet_keys


def scenario_files(scenario: Scenario, path: Path) -> dict[Path, str]:
    """The text of a scenario file at `path` that loads as `scenario`, and of any table that it needs.

    It has no base, its stores are written out, and it names the tables of its demand where they are. A trace
    that no keys describe, as from a pandas object, gets a table beside it. Nothing is written.

    Example:
        >>> from storegym import load_scenario
        >>> files = scenario_files(load_scenario("two-store", settings={"horizon_hours": 6}), Path("a.toml"))
        >>> "horizon_hours = 6.0" in files[Path("a.toml")]
        True
    """
    recipe, demand, tables = scenario.recipe, scenario.demand, {}
    trace = None if scenario.sampler.fixed_series is None else scenario.history
    if recipe and recipe.demand and recipe.loaded["demand"] is demand:
        keys = recipe.demand
    elif trace and (trace.times is not None if trace.has_clock else trace.anchors is None):
        table = path.with_name(f"{path.stem}-demand.csv")
        tables[table] = _csv(trace, scenario.power_unit)
        keys = {"kind": "trace", "file": str(table)} | ({} if trace.anchors is None else {"align": "year"})
    else:
        raise InputError(
            f"{scenario.name}: no scenario file can describe its demand. Load it from one that does"
        )
    document: Document = system_keys(scenario) | {"demand": keys | {"firm_supply": scenario.firm_supply}}
    document["stores"] = [store | _recorded_inflow(scenario, store["name"]) for store in document["stores"]]
    if scenario.model is not None:
        if not (recipe and recipe.model and recipe.loaded["model"] is scenario.model):
            raise InputError(
                f"{scenario.name}: no scenario file can name its model. Load it from one that does"
            )
        document["model"] = origin_of(recipe.model) or _relative(Path(recipe.model), path.parent)
    return {path: as_unicode(tomlkit.dumps(seen_from(path.parent, _without_none(document)))), **tables}


def system_keys(scenario: Scenario) -> Document:
    """The keys of a scenario file for all but its demand, any recorded inflow and its model."""
    keys = {
        "format_version": FORMAT_VERSION,
        "description": scenario.description or None,
        "power_unit": scenario.power_unit,
        "step_hours": scenario.step_hours,
        "horizon_hours": scenario.horizon_hours,
        "carry_over": scenario.carry_over or None,
        "value_of_lost_load": scenario.value_of_lost_load,
        "currency": scenario.currency or None,
        "refill_price": scenario.refill_price or None,
        **fleet_keys(scenario.fleet, scenario.groups),
        "backup": [tier._asdict() for tier in scenario.backup] or None,
        "inflow_noise": scenario.inflow_noise and asdict(scenario.inflow_noise),
        "forecast": scenario.forecast and asdict(scenario.forecast),
    }
    return _without_none(keys)


def _recorded_inflow(scenario: Scenario, name: str) -> Document:
    if scenario.history is None or name not in scenario.history.inflows:
        return {}
    recipe = scenario.recipe
    if recipe and recipe.loaded["demand"] is scenario.demand and (keys := recipe.inflows.get(name)):
        return keys
    raise InputError(
        f"{scenario.name}: no scenario file can describe the inflow of {name!r}. Give inflow_file as a path"
    )


def _csv(trace: Historical, power_unit: str) -> str:
    columns = [[f"Net demand ({power_unit})", *map(repr, trace.series.tolist())]]
    if trace.has_clock and trace.times is not None:
        columns.insert(
            0, ["Start", *np.datetime_as_string(trace.times + np.timedelta64(500, "ms"), unit="s")]
        )
    return "".join(f"{','.join(row)}\n" for row in zip(*columns, strict=True))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def seen_from(folder: Path, document: Document) -> Document:
    """A copy of `document` for a file in `folder`, with the paths of its tables relative to that."""
    document = mapped(document, lambda value: value)
    for pattern in TABLE_KEYS:
        for table, key in places(document, pattern):
            files = mapped(table[key], lambda file: _relative(Path(file), folder))
            table[key] = files[0] if isinstance(files, list) and len(files) == 1 else files
    return document


def _relative(path: Path, folder: Path) -> str:
    # Folders are resolved because `..` leads out of a link's target, not out of the link.
    place = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(place, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        relative = place.as_posix()
    return as_unicode(
        relative, f"{path}: a scenario file cannot hold this path, which is not Unicode. Rename it"
    )


def as_unicode(text: str, refusal: str = "a setting holds text that is not Unicode") -> str:
    """`text`, if it can be saved."""
    if text != text.encode(errors="replace").decode():
        raise InputError(refusal)
    return text
