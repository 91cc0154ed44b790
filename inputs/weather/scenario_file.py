"""From tables of history to a whole scenario file with fitted weather."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from ...common import limits
from ...common.arrays import Floats
from ...common.documents import Document, assign, key_parts, mapped, read_toml
from ...common.errors import InputError, check_choice, notice, printable
from ...common.settings import validate
from ...configs import FOLDER
from ...model.demand.clock import DAYS_A_YEAR
from ...model.demand.trace import Trace
from ...model.scenario import Scenario
from ...model.units import WATTS
from ..builder import SPELLINGS, build_scenario
from ..layers import Layer, merge_layers
from ..schema import FORMAT_VERSION
from ..stores import fleet_keys
from ..tables import DemandOptions, WeatherHistory, is_neso, read_table, read_weather, reading_once, resample
from .fitting import fit_weather
from .text import weather_text

# Its fleet and capacities stand in for those that the user does not give.
_TEMPLATE = FOLDER / "scenarios" / "gb-net-zero-v0.toml"
_TEMPLATE_LOAD_WATTS = 31e9
_STORE_SIZES = ("energy_capacity", "discharge_power", "stored_charge_power")
_CAPACITIES = ("wind_capacity", "solar_capacity")
_NOT_SETTABLE = ("base", "demand.kind", "demand.align", "format_version")
_SOURCE = "the fitted scenario"
_FEW_YEARS = 3
# Wind and solar output this many times the load, or this small a part of it, suggests a wrong unit.
_ODD_RATIO = 30


class Fit(NamedTuple):
    """A scenario file's text, what it loads as, and the same with its history if that holds an episode."""

    text: str
    model: Scenario
    history: Scenario | None


def fit_scenario(paths: Sequence[Path], settings: Mapping[str, Any]) -> Fit:
    """Fit the weather in these tables. `settings` are by dotted key, as in `load_scenario`."""
    for key in _NOT_SETTABLE:
        if key in settings:
            raise InputError(f"cannot set {key}: a fitted scenario stands alone, with weather for its demand")
    options = _reading_options(settings)
    with reading_once():
        from_neso = is_neso(read_table(paths[0], options, limits.STEPS))
        unit = settings.get("power_unit", "GW" if from_neso else "MW")
        check_choice("power_unit", unit, WATTS)
        weather = read_weather(paths, options, unit)
    try:
        tables = fit_weather(weather)
        document = _template(weather, unit, settings)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from None
    document["demand"] |= tables
    changes = {key: value for key, value in settings.items() if not _is_for_reading(key)}
    merged = merge_layers([Layer(_SOURCE, document)], changes, _SOURCE)
    model, document = build_scenario(merged, _SOURCE), merged.document
    if document.pop("stores_file", None) is not None:
        document.pop("stores_format", None)
        document |= mapped(fleet_keys(model.fleet, model.groups), _rounded)
    # These serve `--data` too. The others chose what was fitted: `column`, for one, named the load.
    document["demand"] |= options.model_dump(include=SPELLINGS - {"column"}, exclude_unset=True)
    supply = np.dot([document["demand"][key] for key in _CAPACITIES], [weather.wind, weather.solar])
    _report_doubts(weather, float(supply.mean()), unit)
    text = _heading(paths, weather, from_neso) + _text(document, list(tables))
    return Fit(text, model, _replay(model, weather.load - supply, weather))


def _is_for_reading(key: str) -> bool:
    section, name, *_ = *key_parts(key), ""
    return section == "demand" and name in DemandOptions.model_fields


def _reading_options(settings: Mapping[str, Any]) -> DemandOptions:
    document: Document = {"demand": {}}
    for key, value in settings.items():
        if _is_for_reading(key):
            assign(document, key, value)
    return validate(DemandOptions, document["demand"], _SOURCE, "demand")


def _template(weather: WeatherHistory, unit: str, settings: Mapping[str, Any]) -> Document:
    """The settings of gb-net-zero, scaled to this load to one digit, which leaves GB's own as they are."""
    load = float(weather.load.mean())
    if load <= 0:
        raise InputError(f"the mean load is {load:.4g} {unit}. A fit needs gross load, not net demand")
    template = read_toml(_TEMPLATE)
    ratio = float(f"{load * WATTS[unit] / _TEMPLATE_LOAD_WATTS:.1g}")
    scale = ratio * WATTS[template["power_unit"]] / WATTS[unit]

    def scaled(table: Document, keys: Sequence[str]) -> Document:
        return table | {key: float(f"{table[key] * scale:.6g}") for key in keys}

    document = {
        "format_version": FORMAT_VERSION,
        "power_unit": unit,
        "horizon_hours": template["horizon_hours"],
        "demand": {"kind": "weather", **scaled(template["demand"], _CAPACITIES)},
    }
    whose = "gb-net-zero's" if ratio == 1 else f"gb-net-zero's times {ratio:g}, in proportion to the load"
    for key in _CAPACITIES:
        if f"demand.{key}" not in settings:
            flag = key.replace("_", "-")
            notice(f"By default {key} is {document['demand'][key]:g} {unit}: {whose} (see --{flag}).")
    if not settings.keys() & {"stores", "stores_file"}:
        document["stores"] = [scaled(store, _STORE_SIZES) for store in template["stores"]]
        notice(f"By default the stores are {whose} (see --stores).")
    return document


def _rounded(value: Any) -> Any:
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _report_doubts(weather: WeatherHistory, supply: float, unit: str) -> None:
    days, load = len(weather.load) // 24, weather.load.mean()
    if days < _FEW_YEARS * DAYS_A_YEAR - 1:
        notice(
            f"The history has only {days} days. With fewer than {_FEW_YEARS} years, the model takes their "
            "weather for the climate and knows little of rare lulls."
        )
    if supply > 0 and not 1 / _ODD_RATIO < supply / load < _ODD_RATIO:
        notice(
            f"Wind and solar give {supply:.4g} {unit} on average, against a load of {load:.4g} {unit}. "
            f"Check that their capacities are in {unit}."
        )


def _replay(model: Scenario, hourly: Floats, weather: WeatherHistory) -> Scenario | None:
    if len(hourly) < model.horizon_hours:
        notice(
            f"The history is shorter than one episode of {model.horizon_hours:g} h, so it is not compared."
        )
        return None
    values = resample(hourly[None], 3600 * np.arange(len(hourly) + 1), model.step_hours, "the history")[0]
    return replace(model, demand=Trace.dated(values, weather.start, model.step_hours))


def _heading(paths: Sequence[Path], weather: WeatherHistory, from_neso: bool) -> str:
    days = len(weather.load) // 24
    lines = [
        f"Written by `storegym fit` from {days} days of history from {weather.start:%Y-%m-%d}:",
        *(f"  {printable(path.name)}" for path in paths),
    ]
    if from_neso:
        lines.append("Data: National Energy System Operator (NESO), Historic Demand Data.")
    return "".join(f"# {line}\n" for line in lines)


def _text(document: Document, fitted: list[str]) -> str:
    demand = document["demand"]
    rest = {key: value for key, value in document.items() if key != "demand"}
    rest["demand"] = {key: value for key, value in demand.items() if key not in fitted}
    return f"{tomlkit.dumps(rest)}\n{weather_text(demand)}"
