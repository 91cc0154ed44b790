"""What a fit starts from: tables of load and capacity factors, or a scenario that replays a history."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.documents import Document, assign, mapped, read_toml
from ...common.errors import InputError, check_choice, held_notices, notice, option
from ...common.settings import validate
from ...configs import FOLDER
from ...model.demand.clock import YEAR_HOURS, Times, duration
from ...model.demand.history import Historical
from ...model.scenario import Scenario
from ...model.units import WATTS, PowerUnit
from ..builder import SPELLINGS
from ..demand.base import Context
from ..demand.series import SeriesSettings, SupplySettings
from ..schema import DEMAND_KINDS, FORMAT_VERSION
from ..tables import HOUR, DemandOptions, Source, is_neso, read_table, read_weather, resample, source_name
from ..writer import system_keys

CAPACITIES = ("wind_capacity", "solar_capacity")
# Its fleet and capacities stand in for those that tables of weather do not give.
_TEMPLATE = FOLDER / "scenarios" / "gb-net-zero-v0.toml"
_TEMPLATE_LOAD_WATTS = 31e9
_STORE_SIZES = ("energy_capacity", "discharge_power", "stored_charge_power")
_NO_DATES = (
    "the history has no dates, so its seasons and hours are unknown. "
    "Add a timestamp column, or date and settlement period"
)


class HourlyHistory(NamedTuple):
    """The series to fit, one value an hour, and the system that they belong to."""

    times: Times  # in local standard time. They start again with each weather year
    load: Floats
    wind: Floats  # a capacity factor
    solar: Floats  # likewise
    inflows: dict[str, Floats]  # by the name of the store
    document: Document  # the fitted scenario's settings, but for what is fitted
    credit: str


def read_tables(
    tables: Sequence[Source], reading: Mapping[str, Any], changes: Mapping[str, Any]
) -> HourlyHistory:
    """Read tables of load and weather by the dotted keys `reading`. `changes` are the user's other keys."""
    keys: Document = {"demand": {}}
    for key, value in reading.items():
        assign(keys, key, value)
    source = ", ".join(map(source_name, tables))
    options = validate(DemandOptions, keys["demand"], source, "demand")
    from_neso = is_neso(read_table(tables[0], options, limits.STEPS))
    unit = changes.get("power_unit", "GW" if from_neso else "MW")
    check_choice("power_unit", unit, WATTS)
    weather = read_weather(tables, options, unit)
    if weather.start is None:
        raise InputError(f"{source}: {_NO_DATES}")
    if (load := float(weather.load.mean())) <= 0:
        raise InputError(
            f"{source}: the mean load is {load:.4g} {unit}. A fit needs gross load, not net demand"
        )
    document = _scale_template(load, unit, changes)
    # These serve `--data` too. The others chose what was fitted: `column`, for one, named the load.
    document["demand"] |= options.model_dump(include=SPELLINGS - {"column"}, exclude_unset=True)
    times = np.datetime64(weather.start, "us") + duration(np.arange(len(weather.load)))
    credit = "Data: National Energy System Operator (NESO), Historic Demand Data." if from_neso else ""
    return HourlyHistory(times, weather.load, weather.wind, weather.solar, {}, document, credit)


def _scale_template(load: float, unit: str, changes: Mapping[str, Any]) -> Document:
    """Scale gb-net-zero to this mean load, to one digit, which leaves GB's own figures as they are."""
    template = read_toml(_TEMPLATE)
    ratio = float(f"{load * WATTS[unit] / _TEMPLATE_LOAD_WATTS:.1g}")
    scale = ratio * WATTS[template["power_unit"]] / WATTS[unit]

    def scaled(table: Document, keys: Sequence[str]) -> Document:
        return table | {key: float(f"{table[key] * scale:.6g}") for key in keys}

    document = {
        "format_version": FORMAT_VERSION,
        "power_unit": unit,
        "horizon_hours": template["horizon_hours"],
        "demand": {"kind": "weather", **scaled(template["demand"], CAPACITIES)},
    }
    whose = "gb-net-zero's" if ratio == 1 else f"gb-net-zero's times {ratio:g}, in proportion to the load"
    for key in CAPACITIES:
        if f"demand.{key}" not in changes:
            notice(f"By default {key} is {document['demand'][key]:g} {unit}: {whose} (see {option(key)}).")
    if not changes.keys() & {"stores", "stores_file"}:
        document["stores"] = [scaled(store, _STORE_SIZES) for store in template["stores"]]
        notice(f"By default the stores are {whose} (see {option('stores')}).")
    return document


def split_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> HourlyHistory:
    """Split a scenario's history into load, wind, sun and inflow, and keep the rest of its system."""
    history, recipe = scenario.history, scenario.recipe
    if history is None:
        raise InputError("its demand is a model already. A fit needs a history, of kind trace or outages")
    if not (recipe and recipe.demand and recipe.loaded["demand"] is history):
        raise InputError(
            "a fit reads the files of its demand again, so load it from a scenario file of tables"
        )
    keys = validate(DEMAND_KINDS[recipe.demand["kind"]], recipe.demand, scenario.name, "demand")
    assert isinstance(keys, SeriesSettings)
    with held_notices():  # they were given when it was loaded
        hourly = keys.steps(Context(cast(PowerUnit, scenario.power_unit), 1.0, scenario.horizon_hours))
        edges = np.round(np.arange(len(history.series) + 1) * scenario.step_hours * HOUR).astype(np.int64)
        inflows = {name: resample(rows[None], edges, 1.0, name)[0] for name, rows in history.inflows.items()}
    if hourly.times is None:
        raise InputError(_NO_DATES)
    if hourly.load.min() < 0:
        raise InputError(
            f"the load falls to {hourly.load.min():.4g} {scenario.power_unit}. A fit needs gross load, not "
            "net demand, with wind and sun as [[demand.supply]] tables"
        )
    outputs, capacities = _sum_by_source(keys.supply, hourly.supplies)
    hours = slice(min(map(len, [hourly.load, *inflows.values()])))
    wind, solar = (outputs[source][hours] / (capacities[source] or 1.0) for source in ("wind", "solar"))
    document = {
        key: value for key, value in system_keys(scenario).items() if key not in ("description", "carry_over")
    }
    document["demand"] = {
        "kind": "weather",
        "wind_capacity": capacities["wind"],
        "solar_capacity": capacities["solar"],
    }
    if scenario.firm_supply:
        document["demand"]["firm_supply"] = scenario.firm_supply
    if units := history.list_units():
        document["demand"]["units"] = units
    _keep_episodes(scenario, history, changes, document)
    return HourlyHistory(
        _undo_summer_time(hourly.times)[hours],
        (hourly.load - outputs[None])[hours],
        wind,
        solar,
        {name: inflow[hours] for name, inflow in inflows.items()},
        round_figures(document),
        scenario.description,
    )


def round_figures(document: Document) -> Document:
    """Round off the last bits that a change of unit or a sum leaves in each number."""
    return mapped(document, lambda value: float(f"{value:.12g}") if isinstance(value, float) else value)


def _sum_by_source(
    supplies: Sequence[SupplySettings], powers: Floats
) -> tuple[dict[str | None, Floats], dict[str | None, float]]:
    """Add up the output and the capacity of "wind", of "solar" and of the supplies with no source."""
    outputs = {source: np.zeros(powers.shape[1]) for source in ("wind", "solar", None)}
    capacities = dict.fromkeys(outputs, 0.0)
    for place, (supply, power) in enumerate(zip(supplies, powers, strict=True)):
        key, peak = f"demand.supply[{place}]", float(power.max())
        if supply.source is None:
            notice(f'{key} has no source, "wind" or "solar", so the fit takes it off the load.')
        elif power.min() < -0.01 * peak:
            raise InputError(
                f"{key}: the output of {supply.source} cannot be negative, but falls to {power.min():g}"
            )
        elif supply.capacity is None:
            notice(f"{key} has no capacity, so the fit takes its peak of {peak:g} for that.")
        outputs[supply.source] += power if supply.source is None else power.clip(min=0)
        capacities[supply.source] += max(peak, (supply.capacity or 0.0) * supply.scale)
    return outputs, capacities


def _keep_episodes(
    scenario: Scenario, history: Historical, changes: Mapping[str, Any], document: Document
) -> None:
    """Give the model episodes like the history's: of the same length, and from the same day of the year."""
    is_whole = scenario.horizon_hours > YEAR_HOURS and scenario.steps >= len(history.series)
    if is_whole and "horizon_hours" not in changes:
        document["horizon_hours"] = round(YEAR_HOURS / scenario.step_hours) * scenario.step_hours
        notice("The history is one long episode. The model's episodes last a year (see horizon_hours).")
    horizon = changes.get("horizon_hours", document["horizon_hours"])
    is_yearly = history.anchors is not None or (
        isinstance(horizon, int | float) and horizon % YEAR_HOURS == 0
    )
    if is_yearly and history.times is not None and "demand.start_date" not in changes:
        date = f"{history.times[0].item():%m-%d}".replace("02-29", "03-01")
        document["demand"]["start_date"] = date
        notice(f"The model's episodes start on {date}, as the history does (see demand.start_date).")
    if scenario.carry_over:
        notice("carry_over is left out, since a model's episodes do not follow each other.")


def _undo_summer_time(times: Times) -> Times:
    """Undo the changes to and from summer time, which are the only jumps of under half a day."""
    jumps = np.diff(times, prepend=times[:1] - duration(1)) / duration(1) - 1
    ahead = np.where(np.abs(jumps) < 12, jumps, 0).cumsum()
    return times - duration(ahead - ahead.min())
