"""From a name or a file to a `Scenario`."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..common.documents import Document, assign, check_format, merged, read_toml
from ..common.errors import InputError, notice, suggestion
from ..common.files import PathLike
from ..common.settings import validate
from ..configs import FOLDER
from ..model.demand.base import Demand
from ..model.demand.forecast import Forecast
from ..model.demand.trace import Trace
from ..model.fleet import Fleet
from ..model.scenario import Scenario
from .demand.base import Context, DemandSettings
from .demand.trace import TraceSettings, read_trace
from .schema import DEMAND_KINDS, FORMAT_VERSION, ScenarioSettings, fleet_of

ScenarioLike = Scenario | PathLike

_BASE_DEPTH = 8


@functools.cache
def builtin_scenarios() -> dict[str, str]:
    """Each bare name, with the versioned name of its latest version."""
    versions = (file.stem.rpartition("-v") for file in (FOLDER / "scenarios").glob("*-v*.toml"))
    return {
        name: f"{name}-v{version}" for name, _, version in sorted(versions, key=lambda v: (v[0], int(v[2])))
    }


def load_scenario(
    scenario: PathLike,
    *,
    data: PathLike | Sequence[PathLike] = (),
    stores: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a built-in scenario by name, or a scenario file.

    Args:
        scenario: A name such as "gb-net-zero" or "gb-net-zero-v0", or the path of a TOML file.
        data: Tables of history to replay in place of the scenario's demand.
        stores: A table of stores to use in place of its fleet.
        settings: Settings to change, by dotted key: `{"horizon_hours": 8760, "stores[0].efficiency": 0.5}`.
    """
    name, path, origin = _locate(scenario)
    document = _read(path, _BASE_DEPTH)
    changes = dict(settings or {}) | ({} if stores is None else {"stores_file": os.fspath(stores)})
    if "stores_file" in changes:
        document.pop("stores", None)
    for key, value in changes.items():
        if key.startswith(("stores[", "stores.")) and "stores" not in document:
            raise InputError(f"{name}: cannot set {key}: the stores come from a table. Change them there.")
        assign(document, key, value)
    files = [Path(data)] if isinstance(data, str | os.PathLike) else [Path(file) for file in data]
    source = f"{name} with {', '.join(settings)} changed" if settings else name
    return replace(build_scenario(document, source, files), name=name, origin=origin)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """A `Scenario` as it is; a name or a path, loaded."""
    if isinstance(scenario, Scenario):
        return scenario
    return _builtin(scenario) if isinstance(scenario, str) and _origin(scenario) else load_scenario(scenario)


@functools.cache
def _builtin(name: str) -> Scenario:
    return load_scenario(name)


def _origin(name: str) -> str | None:
    known = builtin_scenarios()
    if name.rpartition("-v")[0] in known and name.rpartition("-v")[2].isdecimal() and len(name) < 100:
        return name if (FOLDER / "scenarios" / f"{name}.toml").exists() else None
    return known.get(name)


def _locate(scenario: PathLike) -> tuple[str, Path, str | None]:
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"a scenario must be a name, a path or a Scenario, not {scenario!r:.60}")
    name = os.fspath(scenario)
    if isinstance(scenario, str) and (origin := _origin(name)):
        return name, FOLDER / "scenarios" / f"{origin}.toml", origin
    if name.lower().endswith((".csv", ".tsv", ".xlsx")):
        raise InputError(f"{name}: is a table, not a scenario. `storegym init` makes a scenario from tables.")
    if not os.path.lexists(name) and not name.lower().endswith(".toml"):
        raise InputError(
            f"{name!r} is no built-in scenario and no file. {suggestion(name, builtin_scenarios())}"
        )
    return name, Path(name), None


def _read(path: Path, depth: int) -> Document:
    """A file's settings over those of its base, with every path made relative to the working folder."""
    document = read_toml(path)
    check_format(path, document.get("format_version", 1), FORMAT_VERSION)
    _anchor(document, "stores_file", path.parent)
    _anchor(document.get("demand"), "file", path.parent)
    base = document.get("base")
    if not isinstance(base, str):
        return document
    if depth == 0:
        raise InputError(f"{path}: base: files name each other in a circle, or more than {_BASE_DEPTH} deep")
    under = _read(_locate(base)[1] if _origin(base) else path.parent / base, depth - 1)
    if document.keys() & {"stores", "stores_file"}:
        under = {key: value for key, value in under.items() if key not in ("stores", "stores_file")}
    if isinstance(document.get("demand"), dict) and "kind" in document["demand"]:
        under.pop("demand", None)
    return merged(under, document)


def _anchor(table: Any, key: str, folder: Path) -> None:
    def anchored(file: Any) -> Any:
        return str(folder / file) if isinstance(file, str) else file

    if isinstance(table, dict) and key in table:
        table[key] = (
            [anchored(file) for file in table[key]] if isinstance(table[key], list) else anchored(table[key])
        )


def build_scenario(document: Document, source: str, data: list[Path]) -> Scenario:
    """The scenario in a document that has no base left to read. `source` names it in messages."""
    settings = validate(ScenarioSettings, document, source)
    kind = settings.demand.get("kind")
    if not isinstance(kind, str) or kind not in DEMAND_KINDS:
        cause = "is required" if kind is None else f"unknown kind {kind!r:.60}"
        raise InputError(f"{source}: demand.kind: {cause}. {suggestion(str(kind), DEMAND_KINDS)}")
    demand_settings = validate(DEMAND_KINDS[kind], settings.demand, source, "demand")
    try:
        fleet = _fleet(settings)
        demand = _demand(demand_settings, Context(Path(), settings.power_unit, settings.step_hours), data)
        return Scenario(
            fleet,
            demand,
            _horizon(settings, demand, data),
            step_hours=settings.step_hours,
            power_unit=settings.power_unit,
            firm_supply=demand_settings.firm_supply,
            forecast=settings.forecast and Forecast(**settings.forecast.model_dump()),
            description=settings.description,
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _fleet(settings: ScenarioSettings) -> Fleet:
    if settings.stores_file is None:
        return fleet_of(settings.stores or [])
    from .tables.fleet import read_fleet  # loads pandas

    return read_fleet(Path(settings.stores_file), settings.power_unit, settings.stores_format)


def _demand(settings: DemandSettings, context: Context, data: list[Path]) -> Demand:
    from_file = isinstance(settings, TraceSettings) and settings.file is not None
    if not data:
        demand = settings.build(context)
    else:
        demand = read_trace(data, settings, context)
        # Replayed history brings no clock that the scenario lacks, so that its policies still fit.
        if not from_file and not settings.build(context).has_clock:
            demand = Trace(demand.values)
    if (data or from_file) and isinstance(demand, Trace) and demand.values.min() >= settings.firm_supply:
        notice(
            "The demand has no surplus at all, so the stores can never recharge. It looks like gross load: "
            f"if so, set demand.firm_supply to the generation, in {context.power_unit}, to take off it."
        )
    return demand


def _horizon(settings: ScenarioSettings, demand: Demand, data: list[Path]) -> float:
    if not isinstance(demand, Trace):
        if settings.horizon_hours is None:
            raise InputError("horizon_hours: is required unless the demand is a trace")
        return settings.horizon_hours
    hours = len(demand.values) * settings.step_hours
    if settings.horizon_hours is not None and settings.horizon_hours > hours + settings.step_hours / 2:
        source = ", ".join(map(str, data)) or settings.demand.get("file", "demand.values")
        raise InputError(
            f"{source}: {hours:g} hours of history is shorter than one episode of "
            f"{settings.horizon_hours:g} hours. Lower horizon_hours."
        )
    return settings.horizon_hours or hours
