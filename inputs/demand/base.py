"""What the `[demand]` table has, whatever its kind."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from ...common.settings import POWER, Number
from ...model.demand.base import Demand
from ...model.units import PowerUnit
from ..tables import DemandOptions, InflowOptions, Source


class Context(NamedTuple):
    """What the rest of a scenario file tells its `[demand]` table.

    Attributes:
        written_step: The step of the file that gives the demand, if another file or a setting changed it.
        written_unit: The unit of the file that gives its weights or its scale, likewise.
        inflows: For each store with an `inflow_file`, its tables and their settings.
        has_backup: Whether the scenario has backup, from which its stores can charge.
    """

    power_unit: PowerUnit
    step_hours: float
    horizon_hours: float | None = None
    written_step: float | None = None
    written_unit: PowerUnit | None = None
    inflows: Mapping[str, tuple[list[Source], InflowOptions]] = {}
    has_backup: bool = False


class DemandSettings(DemandOptions):
    """The `[demand]` table. Every kind takes the table-reading keys, which also govern `--data`."""

    kind: str = Field(description='"trace", "markov", "weather" or "outages".')
    firm_supply: Annotated[Number, POWER] = Field(
        default=0.0, description="Generation that is always there, taken off the demand."
    )

    @abstractmethod
    def build(self, context: Context) -> Demand:
        """The sampler. An `InputError` from here gets the scenario file's name put in front."""

    def renewables(self) -> tuple[float, float] | None:
        """The wind and solar capacities that turn a history of load and weather into net demand."""
        return None

    def takes_clock(self, context: Context) -> bool:
        """Whether `--data` brings its clock. It brings none that the scenario lacks, so that policies fit."""
        return False

    def idle_keys(self) -> set[str]:
        """The keys that have no effect on the sampler, and serve only `--data`."""
        return set(DemandOptions.model_fields)
