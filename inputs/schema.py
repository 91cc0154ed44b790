"""What a scenario file may hold."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..common.settings import NonNegative, Positive, Settings
from ..model.demand.forecast import Forecast
from ..model.units import PowerUnit
from .demand.base import DemandSettings
from .demand.markov import MarkovSettings
from .demand.outages import OutagesSettings
from .demand.trace import TraceSettings
from .demand.weather import WeatherSettings
from .tables import DataSheet, FleetOptions, Label, SomeSources

FORMAT_VERSION = 2

DEMAND_KINDS: dict[str, type[DemandSettings]] = {
    "trace": TraceSettings,
    "markov": MarkovSettings,
    "weather": WeatherSettings,
    "outages": OutagesSettings,
}


class StoreSettings(DataSheet):
    """One `[[stores]]` table."""

    name: str | None = None
    energy_capacity: Positive
    discharge_power: Positive
    group: Annotated[Label, Field(min_length=1)] | None = None
    mttf_hours: Positive | None = None
    mttr_hours: NonNegative | None = None


class ForecastSettings(Settings):
    """The `[forecast]` table, whose keys are the fields of `Forecast`."""

    hours: Positive
    error: NonNegative
    correlation_hours: Positive = Forecast.correlation_hours


class ScenarioSettings(Settings):
    """The top level of a scenario file. `demand` is checked by its kind's own settings."""

    format_version: int = FORMAT_VERSION
    base: str | None = None
    description: str = ""
    power_unit: PowerUnit = "MW"
    step_hours: Positive = 1.0
    horizon_hours: Positive | None = None
    stores: Annotated[list[StoreSettings], Field(min_length=1)] | None = None
    stores_file: SomeSources | None = None
    stores_format: FleetOptions = Field(default_factory=FleetOptions)
    groups: Annotated[int, Field(ge=1)] | None = None
    demand: dict[str, Any]
    forecast: ForecastSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_firm_supply(cls, document: Any) -> Any:
        if "firm_supply" in document:
            raise ValueError("firm_supply: unknown key here. Did you mean 'demand.firm_supply'?")
        return document

    @model_validator(mode="after")
    def _has_one_fleet(self) -> Self:
        if (self.stores is None) == (self.stores_file is None):
            raise ValueError("give either [[stores]] tables or, above all tables, stores_file")
        return self
