"""What a scenario file may hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, WrapValidator, model_validator

from ..common.documents import Document, mapped, places
from ..common.settings import PER_STEP, POWER, NamesTables, NonNegative, Positive, Replaces, Settings, marks
from ..model.demand.forecast import Forecast
from ..model.units import PowerUnit
from .demand.base import DemandSettings
from .demand.markov import MarkovSettings
from .demand.outages import OutagesSettings
from .demand.trace import TraceSettings
from .demand.weather import WeatherSettings
from .tables import DataSheet, FleetOptions, InflowOptions, Label, SomeSources

FORMAT_VERSION = 3

DEMAND_KINDS: dict[str, type[DemandSettings]] = {
    "trace": TraceSettings,
    "markov": MarkovSettings,
    "weather": WeatherSettings,
    "outages": OutagesSettings,
}


@dataclass(frozen=True)
class StoresTable:
    """A table of stores, and the version of the scenario file that names it, which decides what counts."""

    source: Any
    format_version: int = FORMAT_VERSION


def _as_stores_tables(given: Any, check_sources: Callable[[Any], Any]) -> list[StoresTable]:
    listed = given if isinstance(given, list | tuple) else [given]
    tables = [table if isinstance(table, StoresTable) else StoresTable(table) for table in listed]
    check_sources([table.source for table in tables])
    return tables


class StoreSettings(DataSheet):
    """One `[[stores]]` table."""

    name: str | None = Field(None, description='What results call the store. Default: "store 1" and so on.')
    energy_capacity: Annotated[Positive, POWER] = Field(description="Ē, what the full store can deliver.")
    discharge_power: Annotated[Positive, POWER] = Field(description="P, the most that it can deliver.")
    group: Annotated[Label, Field(min_length=1)] | None = Field(
        None, description="The name of its group. Every store has one, or none does."
    )
    inflow_file: Annotated[SomeSources | None, NamesTables("inflow_format"), Replaces(("inflow",))] = Field(
        None, description="In place of `inflow`, a table of it, matched by time to a history's demand."
    )
    inflow_format: InflowOptions = Field(default_factory=InflowOptions, description="How to read that table.")

    @model_validator(mode="after")
    def _has_one_inflow(self) -> Self:
        if self.inflow is not None and self.inflow_file is not None:
            raise ValueError("give inflow or inflow_file, not both")
        if self.inflow_format.model_fields_set and self.inflow_file is None:
            raise ValueError("inflow_format says how to read inflow_file, which this store lacks")
        return self


class BackupSettings(Settings):
    """One `[[backup]]` table."""

    name: Label | None = Field(None, description='What results call it. Default: "backup 1" and so on.')
    power: Annotated[NonNegative, POWER] = Field(description="The most that it can give.")
    price: NonNegative = Field(description="The cost of a MWh, below `value_of_lost_load`.")


class InflowNoiseSettings(Settings):
    """The `[inflow_noise]` table, whose keys are the fields of `InflowNoise`."""

    spread: NonNegative = Field(description="The standard deviation of the factor, whose mean is 1.")
    memory_hours: Positive = Field(description="The time over which the factor's correlation falls to 1/e.")


class ForecastSettings(Settings):
    """The `[forecast]` table, whose keys are the fields of `Forecast`."""

    hours: Positive = Field(description="How far ahead it reaches, a whole number of steps.")
    error: Annotated[NonNegative, POWER] = Field(
        description="The standard deviation of its error at that lead, as a power."
    )
    correlation_hours: Positive = Field(
        Forecast.correlation_hours, description="Revisions for times this far apart have correlation 1/e."
    )


class ScenarioSettings(Settings):
    """The top level of a scenario file. `demand` is checked by its kind's own settings."""

    format_version: int = Field(
        2, description="3 is the newest. Only with it do a store's outages and a column of inflow count."
    )
    base: str | None = Field(None, description="A name, id or file that supplies what this file leaves out.")
    description: str = Field("", description="A sentence for people.")
    power_unit: PowerUnit = Field("MW", description="The unit of powers. Energy is this unit × hours.")
    step_hours: Positive = Field(1.0, description="Demand is constant for this long.")
    horizon_hours: Positive | None = Field(
        None, description="An episode's length, a whole number of steps. Default: all of a history."
    )
    stores: Annotated[
        Annotated[list[StoreSettings], Field(min_length=1)] | None, Replaces(("stores_file", "stores_format"))
    ] = Field(None, description="One table a store.")
    stores_file: Annotated[
        Annotated[SomeSources, WrapValidator(_as_stores_tables)] | None,
        NamesTables("stores_format"),
        Replaces(("stores",)),
    ] = Field(None, description="In place of `[[stores]]`, a table with one row a store, or several to join.")
    stores_format: FleetOptions = Field(
        default_factory=FleetOptions, description="How to read `stores_file` and `--stores`."
    )
    groups: Annotated[int, Field(ge=1)] | None = Field(
        None, description="How many groups to sort the stores into, unless they name their own."
    )
    demand: dict[str, Any] = Field(description="The net demand, whose keys depend on its `kind`.")
    forecast: ForecastSettings | None = Field(None, description="A noisy forecast, which observations show.")
    backup: list[BackupSettings] = Field(
        default_factory=list, description="Generation or imports with a price. The objective is then cost."
    )
    value_of_lost_load: Positive | None = Field(
        None, description="The cost of a MWh unserved, whatever the power unit. It is required with backup."
    )
    currency: str = Field("", description="A label for costs.")
    refill_price: NonNegative = Field(
        0.0, description="The cost of each MWh by which a store ends an episode below its initial level."
    )
    inflow_noise: InflowNoiseSettings | None = Field(
        None, description="Wet and dry spells: one slowly varying factor on every store's `inflow`."
    )
    carry_over: bool = Field(
        False, description="Each episode of a history starts from the levels at which the one before ended."
    )
    model: str | None = Field(
        None, description="A scenario to tune and train policies on, so that this one's history only scores."
    )

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_firm_supply(cls, document: Any) -> Any:
        if "firm_supply" in document:
            raise ValueError("firm_supply: unknown key here. Did you mean 'demand.firm_supply'?")
        return document

    @model_validator(mode="after")
    def _has_one_fleet(self) -> Self:
        if (self.stores is None) == (self.stores_file is None):
            raise ValueError("give either [[stores]] tables or, at the top of the file, stores_file")
        return self


_MARKS = [
    *marks(ScenarioSettings),
    *((f"demand.{key}", mark) for kind in DEMAND_KINDS.values() for key, mark in marks(kind)),
]
# Dotted keys, in which a list stands for each of its tables.
POWER_KEYS = {key for key, mark in _MARKS if mark == POWER}
PER_STEP_KEYS = {key for key, mark in _MARKS if mark == PER_STEP}
TABLE_KEYS = {key: mark.options for key, mark in _MARKS if isinstance(mark, NamesTables)}
REPLACED_KEYS = {key: mark.keys for key, mark in _MARKS if isinstance(mark, Replaces)}


def map_tables(document: Document, change: Callable[[Any], Any]) -> Document:
    """Copy `document`, with `change` applied to the path of every table that it names."""

    def apply(file: Any) -> Any:
        is_wrapped = isinstance(file, StoresTable)
        return StoresTable(change(file.source), file.format_version) if is_wrapped else change(file)

    document = mapped(document, lambda value: value)
    for pattern in TABLE_KEYS:
        for table, key in places(document, pattern):
            table[key] = mapped(table[key], apply)
    return document
