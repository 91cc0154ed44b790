"""What every kind of demand provides: settings that a file can hold, and a sampler built from them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...common.arrays import Floats, Ints, Keys
from ...common.settings import Number, PowerUnit
from ...inputs.tables.options import DemandOptions


class Request(NamedTuple):
    """A batch of B episodes to draw."""

    split: str
    indices: Ints  # (B,) each episode's number
    keys: Keys  # (B,) draw from `substream(key, DEMAND)` and from nothing else
    steps: int
    step_hours: float


class Demand(ABC):
    """A sampler of net demand. Subclasses are frozen dataclasses: a scenario's hash covers their fields."""

    @property
    def has_clock(self) -> bool:
        """Whether episodes have a time of day and a season."""
        return False

    def episode_count(self, steps: int) -> int | None:
        """How many distinct episodes there are to score, or None if there is no end to them."""
        return None

    @abstractmethod
    def draw(self, request: Request) -> tuple[Floats, Floats]:
        """Fresh arrays: each step's net demand (B, steps), and each episode's first clock reading (B,)."""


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
