"""What a scenario file may hold."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ..common.settings import Fraction, NonNegative, Positive, Settings
from ..model.demand.forecast import Forecast
from ..model.fleet import Fleet
from ..model.units import PowerUnit
from .demand.base import DemandSettings
from .demand.markov import MarkovSettings
from .demand.outages import OutagesSettings
from .demand.trace import TraceSettings
from .demand.weather import WeatherSettings
from .tables.options import FleetOptions

FORMAT_VERSION = 1

DEMAND_KINDS: dict[str, type[DemandSettings]] = {
    "trace": TraceSettings,
    "markov": MarkovSettings,
    "weather": WeatherSettings,
    "outages": OutagesSettings,
}


class StoreSettings(Settings):
    """One `[[stores]]` table."""

    name: str | None = None
    energy_capacity: Positive
    discharge_power: Positive
    charge_power: NonNegative | None = None
    stored_charge_power: NonNegative | None = None
    efficiency: float = 1.0
    initial_fraction: Fraction = 1.0

    @field_validator("efficiency")
    @classmethod
    def _is_a_fraction(cls, value: float) -> float:
        if not 0 < value <= 1:
            hint = f" (write {value / 100:g} for {value:g}%)" if 1 < value <= 100 else ""
            raise ValueError(f"should be greater than 0 and at most 1, not {value:g}{hint}")
        return value

    @model_validator(mode="after")
    def _has_one_charge_limit(self) -> Self:
        if self.charge_power is not None and self.stored_charge_power is not None:
            raise ValueError("give charge_power or stored_charge_power, not both")
        return self

    def stored_limit(self) -> float:
        """P′, from whichever key gives it."""
        if self.stored_charge_power is not None:
            return self.stored_charge_power
        return (self.discharge_power if self.charge_power is None else self.charge_power) * self.efficiency


def fleet_of(stores: list[StoreSettings]) -> Fleet:
    """The fleet that `[[stores]]` tables describe."""
    return Fleet(
        [store.energy_capacity for store in stores],
        [store.discharge_power for store in stores],
        stored_charge_power=[store.stored_limit() for store in stores],
        efficiency=[store.efficiency for store in stores],
        initial_fraction=[store.initial_fraction for store in stores],
        names=[store.name or f"store {index + 1}" for index, store in enumerate(stores)],
    )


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
    stores_file: str | None = None
    stores_format: FleetOptions = Field(default_factory=FleetOptions)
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
