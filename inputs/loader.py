"""From a name or a file to a `Scenario`."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date, time
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..common.documents import Document, mapped
from ..common.errors import InputError, held_notices, notice, option
from ..common.files import PathLike
from ..model.family import Family
from ..model.recipe import Recipe
from ..model.scenario import Scenario
from .any_fleet import AnyFleet
from .builder import build_scenario
from .layers import merge_layers, read_layers, read_outline
from .names import behind_id, locate, names_family, origin_of, refuse_family
from .schema import map_tables
from .tables import DemandOptions, Source, as_sources, is_frame, source_name
from .twins import align_model

ScenarioLike = Scenario | PathLike

_LABELS = ("name", "description", "origin", "recipe")


def load_scenario(
    scenario: PathLike,
    *,
    data: "Source | Sequence[Source]" = (),
    stores: "Source | Sequence[Source] | None" = None,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a built-in scenario by name, or a scenario file.

    A table is a path, or a pandas `DataFrame` or `Series`. That holds in `settings` too. The name
    "any-fleet" gives that `Family`, which cannot be changed.

    Args:
        scenario: A name such as "gb-net-zero" or "gb-net-zero-v0", a Gymnasium id such as
            "storegym/GBNetZero-v0", or the path of a TOML file.
        data: One or more tables of history, to replay in place of the scenario's demand.
        stores: One or more tables of stores, to use together in place of its fleet.
        settings: Settings to change, by dotted key: `{"horizon_hours": 8760, "stores[0].efficiency": 0.5}`.

    Example:
        >>> scenario = load_scenario("two-store", settings={"stores[1].efficiency": 0.5})
        >>> scenario.fleet.efficiency.tolist(), scenario.steps
        ([0.9, 0.5], 72)
    """
    data, stores = as_tables(data, "data"), as_tables(stores, "stores")
    if names_family(scenario) and not (data or stores or settings):
        return cast(Scenario, AnyFleet(str(scenario)))
    path, name = locate(scenario), os.fspath(scenario)
    changes = plain_settings(settings)
    record = _record(changes, data, stores)
    if stores and changes.keys() & {"stores", "stores_file"}:
        raise InputError(
            f"{name}: the stores are given twice: by {option('stores')} and by {option('settings')}"
        )
    changes |= {"stores_file": stores} if stores else {}
    merged = merge_layers(read_layers(path), changes, name, has_data=bool(data))
    built = build_scenario(merged, f"{name} with {', '.join(settings)} changed" if settings else name, data)
    if model := merged.document.get("model"):
        built = replace(built, model=_load_model(model, built, name))
        if data or any(key.startswith("demand") and key != "demand.firm_supply" for key in merged.changed):
            notice(f"{name}: policies are still made for {model}, whose demand is not changed with it")
    loaded = {field.name: getattr(built, field.name) for field in fields(built) if field.name not in _LABELS}
    demand, inflows = (
        _demand_keys(merged.document["demand"], data, built),
        _inflow_keys(merged.document, built),
    )
    model = model and (origin_of(model) or str(Path(model).absolute()))
    recipe = Recipe(record, demand, loaded, inflows, model)
    return replace(built, name=name, origin=origin_of(scenario), recipe=recipe)


def as_scenario(scenario: "ScenarioLike | Family") -> Scenario:
    """A `Scenario` as it is; a name, an id or a path, loaded. A family is refused."""
    if isinstance(found := behind_id(scenario), Scenario):
        return found
    if isinstance(found, Family) or names_family(scenario):
        raise refuse_family(found.name if isinstance(found, Family) else scenario)
    assert not isinstance(scenario, Scenario | Family)
    return (
        _builtin(scenario) if isinstance(scenario, str) and origin_of(scenario) else load_scenario(scenario)
    )


@functools.cache
def _builtin(name: str) -> Scenario:
    return load_scenario(name)


def as_playable(scenario: "ScenarioLike | Family") -> Scenario | Family:
    """`as_scenario`, for whatever also takes a family."""
    if isinstance(found := behind_id(scenario), Family):
        return found
    return AnyFleet(str(scenario)) if names_family(scenario) else as_scenario(scenario)


def _load_model(model: str, twin: Scenario, name: str) -> Scenario:
    try:
        if read_outline(model).get("model"):
            raise InputError(f"{model} has a model of its own. Name that one")
        with held_notices():
            loaded = as_scenario(model)
            changes = {key: getattr(twin, key) for key in ("power_unit", "step_hours")}
            if any(getattr(loaded, key) != value for key, value in changes.items()):
                loaded = load_scenario(model, settings=changes | {"horizon_hours": twin.horizon_hours})
            return align_model(loaded, twin)
    except InputError as error:
        raise InputError(f"{name}: model: {error}") from None


def plain_settings(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Copy settings by dotted key, with their values as a scenario file would give them."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must map dotted keys to values, not {settings!r:.60}")
    return mapped(settings or {}, _plain)


def as_tables(given: Any, argument: str) -> list[Source]:
    """List the tables in an argument that takes none, one or several."""
    is_several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    tables = [] if given is None else as_sources(given) if is_several else [given]
    if not all(is_frame(table) or isinstance(table, str | os.PathLike) for table in tables):
        raise InputError(
            f"{argument} must be a path, a DataFrame, a Series or a list of them, not {given!r:.60}"
        )
    return [_plain(table) for table in tables]


def _plain(value: Any) -> Any:
    """A value as a scenario file would give it, where Python has other forms for it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _record(changes: Document, data: list[Source], stores: list[Source]) -> dict[str, Any]:
    frames = []

    def for_json(value: Any) -> Any:
        if is_frame(value):
            frames.append(value)
            return source_name(value)
        return str(value) if isinstance(value, date | time) else value

    return mapped({"set": changes, "data": data, "stores": stores}, for_json) | {"varied": bool(frames)}


def _demand_keys(keys: Document, data: list[Source], scenario: Scenario) -> Document | None:
    """The `[demand]` table that gives this scenario's demand from any working folder, if one does."""
    if data:
        history = scenario.history
        if keys["kind"] == "weather" or (history and history.times is not None and not history.has_clock):
            return None
        reading = {key: value for key, value in keys.items() if key in DemandOptions.model_fields}
        keys = {"kind": "trace", "file": data} | reading
    return (_with_absolute_paths({"demand": keys}) or {}).get("demand")


def _inflow_keys(document: Document, scenario: Scenario) -> dict[str, Document | None]:
    """By a store's name, the keys that give its recorded inflow from any working folder, if any do."""
    inflows = {}
    for name, store in zip(scenario.fleet.names, document.get("stores") or (), strict=False):
        if store.get("inflow_file") is not None:
            keys = {key: store[key] for key in ("inflow_file", "inflow_format") if key in store}
            inflows[name] = (_with_absolute_paths({"stores": keys}) or {}).get("stores")
    return inflows


def _with_absolute_paths(document: Document) -> Document | None:
    """`document` as it reads from any working folder, or None if one of its tables is a pandas object."""
    sources: list[Source] = []
    map_tables(document, sources.append)
    if any(map(is_frame, sources)):
        return None
    return map_tables(document, lambda file: str(Path(file).absolute()))
