"""From a history to a whole scenario file with fitted weather."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from ...common.arrays import Floats
from ...common.documents import Document, key_parts
from ...common.errors import InputError, held_notices, notice, printable
from ...model.demand.clock import DAYS_A_YEAR, duration, readings
from ...model.demand.trace import Trace
from ...model.scenario import Scenario
from ..builder import build_scenario
from ..layers import Merged, SettingsLayer, merge_layers
from ..loader import load_scenario
from ..names import origin_of
from ..stores import fleet_keys
from ..tables import HOUR, DemandOptions, Source, is_frame, reading_once, resample, source_name
from .fitting import cut_whole_days, fit_weather
from .history import CAPACITIES, HourlyHistory, read_tables, round_figures, split_scenario
from .inflow import fit_inflow
from .text import format_weather

_NOT_SETTABLE = ("base", "demand.kind", "demand.align", "format_version")
# Of the settings for a scenario's history, these apply to the model and all others before the fit.
_OF_THE_MODEL = (
    *("description", "horizon_hours", "inflow_noise"),
    *(f"demand.{key}" for key in (*CAPACITIES, "start_date", "load", "wind", "solar")),
)
_SOURCE = "the fitted scenario"
_FEW_YEARS = 3
# Wind and solar output this many times the load, or this small a part of it, suggests a wrong unit.
_ODD_RATIO = 30


class Fit(NamedTuple):
    """A scenario file's text, and the system with its history if that holds an episode."""

    text: str
    model: Scenario
    history: Scenario | None


def fit_scenario(sources: "Sequence[Source | Scenario]", settings: Mapping[str, Any]) -> Fit:
    """Fit the weather in some tables, or in one scenario. `settings` are by dotted key."""
    for key in _NOT_SETTABLE:
        if key in settings:
            raise InputError(f"cannot set {key}: a fitted scenario stands alone, with weather for its demand")
    names = [source.name if isinstance(source, Scenario) else source_name(source) for source in sources]
    with reading_once():
        history, changes = _read_history(sources, settings)
    try:
        tables = fit_weather(*cut_whole_days(history.times, history.load, history.wind, history.solar))
    except InputError as error:
        raise InputError(f"{', '.join(names)}: {error}") from None
    document = history.document | {"demand": history.document["demand"] | tables}
    if history.inflows:
        document = _add_inflow(document, history)
    merged = merge_layers([SettingsLayer(_SOURCE, document)], changes, _SOURCE)
    document = _inline_tables(merged.document, build_scenario(merged, _SOURCE))
    with held_notices():  # built again, to be exactly what the file loads as
        model = build_scenario(Merged(document), _SOURCE)
    supply = np.dot([document["demand"][key] for key in CAPACITIES], [history.wind, history.solar])
    _report_doubts(history.load, float(supply.mean()), model.power_unit)
    text = _format_heading(names, history) + _format_settings(document, list(tables))
    return Fit(text, model, _replay(model, history, history.load - supply))


def _read_history(
    sources: Sequence[Any], settings: Mapping[str, Any]
) -> tuple[HourlyHistory, dict[str, Any]]:
    """Read the history with the settings that concern it. Return it, and the settings for the model."""

    def within(keys: Sequence[str]) -> dict[str, Any]:
        starts = tuple(f"{key}." for key in keys)
        return {
            key: item for key, item in settings.items() if f"{'.'.join(key_parts(key))}.".startswith(starts)
        }

    if not any(map(_is_scenario, sources)):
        reading = within([f"demand.{key}" for key in DemandOptions.model_fields])
        changes = {key: item for key, item in settings.items() if key not in reading}
        return read_tables(sources, reading, changes), changes
    if len(sources) > 1:
        raise InputError("a fit takes either tables, or one scenario that names all its tables")
    scenario, changes = sources[0], dict(settings)
    if not isinstance(scenario, Scenario):
        changes = within(_OF_THE_MODEL)
        scenario = load_scenario(scenario, settings={k: v for k, v in settings.items() if k not in changes})
    try:
        return split_scenario(scenario, changes), changes
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None


def _is_scenario(source: Any) -> bool:
    if isinstance(source, Scenario) or is_frame(source):
        return isinstance(source, Scenario)
    return Path(source).suffix.lower() == ".toml" or origin_of(source) is not None


def _inline_tables(document: Document, model: Scenario) -> Document:
    """Write out the stores and the units that `document` takes from tables."""
    if document.pop("stores_file", None) is not None:
        document.pop("stores_format", None)
        document |= round_figures(fleet_keys(model.fleet, model.groups))
    if document["demand"].pop("units_file", None) is not None:
        document["demand"].pop("units_format", None)
        document["demand"] |= round_figures({"units": model.sampler.list_units()})
    return document


def _add_inflow(document: Document, history: HourlyHistory) -> Document:
    inflows, noise = fit_inflow(history.times, history.inflows)
    if noise and (others := [store["name"] for store in document["stores"] if "inflow" in store]):
        notice(f"The fitted inflow_noise also multiplies the inflow of {', '.join(map(repr, others))}.")
    stores = [
        store | {"inflow": inflows[store["name"]]} if store["name"] in inflows else store
        for store in document["stores"]
    ]
    return document | {"stores": stores} | ({"inflow_noise": asdict(noise)} if noise else {})


def _report_doubts(hourly_load: Floats, supply: float, unit: str) -> None:
    days, load = len(hourly_load) // 24, hourly_load.mean()
    if days < _FEW_YEARS * DAYS_A_YEAR - 1:
        notice(
            f"The history has only {days} days. With fewer than {_FEW_YEARS} years, the model takes their "
            "weather for the climate and knows little of rare lulls."
        )
    if supply > 0 and not load / _ODD_RATIO < supply < load * _ODD_RATIO:
        notice(
            f"Wind and solar give {supply:.4g} {unit} on average, against a load of {load:.4g} {unit}. "
            f"Check that their capacities are in {unit}."
        )


def _replay(model: Scenario, history: HourlyHistory, net: Floats) -> Scenario | None:
    """The model's system with the hourly net demand `net`, and with the recorded inflow."""
    if len(net) < model.horizon_hours:
        notice(
            f"The history is shorter than one episode of {model.horizon_hours:g} h, so it is not compared."
        )
        return None
    hourly = np.array([net, *history.inflows.values()])
    values, *inflows = resample(hourly, HOUR * np.arange(len(net) + 1), model.step_hours, "the history")
    hours, within = np.divmod(np.arange(len(values)) * model.step_hours, 1)
    times = history.times[hours.astype(np.int64)] + duration(within)
    recorded = dict(zip(history.inflows, inflows, strict=True))
    trace = Trace(values, readings(times), times=times, inflows=recorded)
    fleet = model.fleet.replace(
        inflow=model.fleet.inflow * ~np.isin(model.fleet.names, list(recorded))[:, None]
    )
    return replace(model, demand=trace, fleet=fleet, inflow_noise=None if recorded else model.inflow_noise)


def _format_heading(names: Sequence[str], history: HourlyHistory) -> str:
    days, first = len(history.load) // 24, history.times[0].astype("datetime64[D]")
    lines = [
        f"Written by `storegym fit` from {days} days of history from {first}:",
        *(f"  {printable(Path(name).name)}" for name in names),
        *textwrap.wrap(printable(history.credit), 108),
    ]
    return "".join(f"# {line}\n" for line in lines)


def _format_settings(document: Document, fitted: list[str]) -> str:
    demand = document["demand"]
    rest = {key: value for key, value in document.items() if key != "demand"}
    rest["demand"] = {key: value for key, value in demand.items() if key not in fitted}
    return f"{tomlkit.dumps(rest)}\n{format_weather(demand)}"
