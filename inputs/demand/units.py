"""The keys of generating units that fail, which a load table and the weather model both take."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...common import limits
from ...common.arrays import Floats, first_true, frozen
from ...common.errors import InputError
from ...common.settings import POWER, NamesTables, NonNegative, Positive, Replaces, Settings
from ..tables import SHORTEST_CYCLE_HOURS, OneSource, UnitsOptions, source_name
from .base import Context, DemandSettings

MOST_UNITS = 100_000
_TOO_SHORT = f"mttf_hours and mttr_hours must add up to at least {SHORTEST_CYCLE_HOURS:g}"


class UnitSettings(Settings):
    """`count` alike units, each up and down by turns for exponential times with these means."""

    name: str | None = Field(default=None, description="A label for the reader.")
    count: int = Field(default=1, ge=1, le=MOST_UNITS, description="How many such units there are.")
    capacity: Annotated[Positive, POWER] = Field(description="The power of one unit while it is up.")
    mttf_hours: Positive = Field(description="The mean time from a repair to the next failure.")
    mttr_hours: NonNegative = Field(description="The mean time from a failure to its repair.")

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        if self.mttf_hours + self.mttr_hours < SHORTEST_CYCLE_HOURS:
            raise ValueError(_TOO_SHORT)
        return self


class GenerationSettings(DemandSettings):
    """A `[demand]` table that can have generating units."""

    units: Annotated[list[UnitSettings] | None, Replaces(("units_file", "units_format"))] = Field(
        default=None, min_length=1, description="Generating units that fail, taken off the demand while up."
    )
    units_file: Annotated[OneSource | None, NamesTables("units_format"), Replaces(("units",))] = Field(
        default=None, description="A table of generating units, in place of `units`."
    )
    units_format: UnitsOptions = Field(default_factory=UnitsOptions, description="How to read `units_file`.")

    @model_validator(mode="after")
    def _has_at_most_one_list_of_units(self) -> Self:
        if self.units is not None and self.units_file is not None:
            raise ValueError("give the generating units as either units or units_file")
        return self

    def idle_keys(self) -> set[str]:
        return super().idle_keys() | ({"units_format"} if self.units_file is None else set())

    def build_units(self, context: Context) -> tuple[Floats, tuple[str, ...] | None]:
        """Build the rows of `Outages.units`, and the names that their outages are keyed on."""
        if self.units_file is None:
            counts = [unit.count for unit in self.units or ()]
            limits.check_limit("demand.units: the number of units", sum(counts), MOST_UNITS)
            rows = [[unit.capacity, unit.mttf_hours, unit.mttr_hours] for unit in self.units or ()]
            return frozen(np.repeat(rows, counts, 0)), None
        from ..tables import read_units  # loads pandas

        source = source_name(self.units_file)
        units = read_units(self.units_file, context.power_unit, self.units_format)
        limits.check_limit(f"{source}: the number of units", len(units.names), MOST_UNITS)
        if (index := first_true(units.mttf_hours + units.mttr_hours < SHORTEST_CYCLE_HOURS)) is not None:
            raise InputError(f"{source}: unit {units.names[index]!r}: {_TOO_SHORT}")
        # In the order of their names, so that the order of the rows moves no bit of a sum, and no hash.
        order = sorted(range(len(units.names)), key=units.names.__getitem__)
        table = np.column_stack([units.capacity, units.mttf_hours, units.mttr_hours])
        return frozen(table[order]), tuple(units.names[index] for index in order)
