"""What the `[demand]` table has, whatever its kind."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path

from ...common.settings import Number
from ...model.demand.base import Demand
from ...model.units import PowerUnit
from ..tables.options import DemandOptions


@dataclass(frozen=True)
class Context:
    """What the rest of a scenario file tells its `[demand]` table."""

    folder: Path
    power_unit: PowerUnit
    step_hours: float


class DemandSettings(DemandOptions):
    """The `[demand]` table. Every kind takes the table-reading keys, which also govern `--data`."""

    kind: str
    firm_supply: Number = 0.0

    @abstractmethod
    def build(self, context: Context) -> Demand:
        """The sampler. An `InputError` from here gets the scenario file's name put in front."""

    def renewables(self) -> tuple[float, float] | None:
        """The wind and solar capacities that turn a history of load and weather into net demand."""
        return None
