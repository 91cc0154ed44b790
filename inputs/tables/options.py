"""The settings that say how to read a table where the file itself does not."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...common.settings import Number, Settings
from ...model.units import PowerUnit

FleetField = Literal[
    "name",
    "energy_capacity",
    "discharge_power",
    "charge_power",
    "stored_charge_power",
    "efficiency",
    "initial_fraction",
    "count",
]


class TableOptions(Settings):
    """What any table may leave open.

    Attributes:
        encoding: The encoding of a text file without a byte-order mark, such as "cp1250".
        sheet: The name of the workbook's sheet to read.
        decimal: The decimal mark.
        unit: The unit of columns whose header states none. Energy is this unit × hours.
    """

    section: ClassVar[str]

    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    unit: PowerUnit | None = None

    def setting(self, key: str) -> str:
        """The full name of a setting, as a message gives it and as `--set` takes it."""
        return f"{self.section}.{key}"


class FleetOptions(TableOptions):
    """The `[stores_format]` table.

    Attributes:
        columns: For a key of `[[stores]]` or for "count", the header of the column that holds it.
    """

    section: ClassVar[str] = "stores_format"

    columns: dict[FleetField, str] = Field(default_factory=dict)


class DemandOptions(TableOptions):
    """The keys of `[demand]` that govern `file` and `--data`.

    Attributes:
        column: The header of the demand, or headers with the weights by which they add up to it.
        time_column: The header of the timestamps or dates, or "none" to read one row as one step.
        date_order: The order of day, month and year in dates such as 01/02/03.
        timezone: The zone whose clocks the table follows, such as "Europe/London".
    """

    section: ClassVar[str] = "demand"

    column: str | Annotated[dict[str, Number], Field(min_length=1)] | None = None
    time_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
