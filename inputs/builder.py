"""From a scenario's settings to the `Scenario`."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..common.errors import InputError, held_notices, notice, option, suggestion
from ..common.settings import validate
from ..model.demand.base import Demand
from ..model.demand.forecast import Forecast
from ..model.demand.inflow import InflowNoise
from ..model.fleet import Fleet
from ..model.objective import Backup
from ..model.scenario import Scenario
from .demand.base import Context, DemandSettings
from .demand.trace import list_replayed_keys, replay
from .layers import Merged
from .schema import DEMAND_KINDS, ScenarioSettings
from .stores import build_fleet, list_inflow_tables
from .tables import Source, as_sources, reading_once, source_name

# A file may keep these for a later `--data` or `--stores`. They only say how a table is written.
SPELLINGS = {
    "encoding",
    "sheet",
    "decimal",
    "unit",
    "column",
    "columns",
    "time_column",
    "date_order",
    "timezone",
    "time_marks",
}


def checked(merged: Merged, source: str) -> tuple[ScenarioSettings, DemandSettings, Context]:
    """The settings of a scenario and of its demand. `source` names them in messages."""
    top_keys = {"base", "format_version", *ScenarioSettings.model_fields}
    settings = validate(ScenarioSettings, merged.document, source, top_keys=top_keys)
    kind = settings.demand.get("kind")
    if not isinstance(kind, str) or kind not in DEMAND_KINDS:
        cause = "is required" if kind is None else f"unknown kind {kind!r:.60}"
        raise InputError(f"{source}: demand.kind: {cause}. {suggestion(str(kind), DEMAND_KINDS)}")
    context = Context(
        settings.power_unit,
        settings.step_hours,
        settings.horizon_hours,
        merged.written_step,
        merged.written_unit,
        inflows=list_inflow_tables(settings),
        has_backup=bool(settings.backup),
    )
    return settings, validate(DEMAND_KINDS[kind], settings.demand, source, "demand", top_keys), context


def build_scenario(merged: Merged, source: str, data: Sequence[Source] = ()) -> Scenario:
    """The scenario with these settings, and with the history in `data`, if any, for its demand."""
    settings, keys, context = checked(merged, source)
    try:
        with reading_once(), held_notices(only_repeats=True):
            fleet, groups = build_fleet(settings)
            demand = replay(list(data), keys, context) if data else keys.build(context)
        _check_recorded_inflow(settings, demand)
        _report_idle_keys(settings, keys, merged.changed, bool(data))
        return Scenario(
            fleet,
            replace(demand, power_unit=settings.power_unit, step_hours=settings.step_hours),
            _horizon(settings, demand, data),
            step_hours=settings.step_hours,
            power_unit=settings.power_unit,
            firm_supply=keys.firm_supply,
            forecast=settings.forecast and Forecast(**settings.forecast.model_dump()),
            description=settings.description,
            groups=groups,
            backup=[
                Backup(tier.name or f"backup {place}", tier.power, tier.price)
                for place, tier in enumerate(settings.backup, 1)
            ],
            value_of_lost_load=settings.value_of_lost_load,
            currency=settings.currency,
            refill_price=settings.refill_price,
            inflow_noise=_build_inflow_noise(settings, fleet),
            carry_over=settings.carry_over,
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _check_recorded_inflow(settings: ScenarioSettings, demand: Demand) -> None:
    for place, store in enumerate(settings.stores or ()):
        if store.inflow_file and demand.series is None:
            raise InputError(
                f"stores[{place}].inflow_file: is matched by time to a history, but the demand is a model. "
                "Give inflow as numbers, or have `storegym fit` make them from a scenario of the history"
            )


def _build_inflow_noise(settings: ScenarioSettings, fleet: Fleet) -> InflowNoise | None:
    # No refusal, since a file cannot take back the table of its base when it brings other stores.
    if settings.inflow_noise and not fleet.inflow.any():
        notice("inflow_noise has no effect: it multiplies the key inflow, which no store has")
        return None
    return settings.inflow_noise and InflowNoise(**settings.inflow_noise.model_dump())


def _report_idle_keys(
    settings: ScenarioSettings, demand: DemandSettings, changed: Collection[str], has_data: bool
) -> None:
    def report(table: str, keys: Collection[str], cause: str, only_if_set: Collection[str]) -> None:
        was_set = {key.split(".")[1] for key in changed if key.startswith(f"{table}.")}
        for key in sorted(keys):
            if key in was_set or table in changed or key not in only_if_set:
                notice(f"{table}.{key} has no effect: {cause}")

    if settings.currency and not settings.backup:
        notice("currency has no effect: nothing has a price without backup")
    given = demand.model_fields_set
    if has_data:
        report("demand", given - list_replayed_keys(demand), f"{option('data')} replaces the demand", given)
    else:
        report("demand", given & demand.idle_keys(), "it is for a table, and none is read", SPELLINGS)
    if settings.stores:
        keys = settings.stores_format.model_fields_set
        report("stores_format", keys, "the stores are not read from a table", SPELLINGS)


def _horizon(settings: ScenarioSettings, demand: Demand, data: Sequence[Source]) -> float:
    if demand.series is None:
        if settings.horizon_hours is None:
            raise InputError(
                "horizon_hours: is required, unless the demand is a trace or a load with outages"
            )
        return settings.horizon_hours
    hours = len(demand.series) * settings.step_hours
    if demand.fixed_series is not None and (settings.horizon_hours or 0) > hours + settings.step_hours / 2:
        files = as_sources(data or settings.demand.get("file", "demand.values"))
        raise InputError(
            f"{', '.join(map(source_name, files))}: {hours:g} hours of history is shorter than one "
            f"episode of {settings.horizon_hours:g} hours. Lower horizon_hours."
        )
    return settings.horizon_hours or hours
