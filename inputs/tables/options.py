"""The settings that say how to read a table where the file itself does not."""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, WrapValidator, model_validator

from ...common.settings import POWER, Fraction, NonNegative, Number, Positive, Settings
from ...model.units import PowerUnit
from .datasheet import DataSheet

FleetField = Literal[
    "name",
    "energy_capacity",
    "discharge_power",
    "duration",
    "charge_power",
    "stored_charge_power",
    "efficiency",
    "charge_efficiency",
    "discharge_efficiency",
    "initial_fraction",
    "min_fraction",
    "max_fraction",
    "depth_of_discharge",
    "self_discharge",
    "count",
    "group",
]
UnitField = Literal["name", "capacity", "mttf_hours", "mttr_hours", "forced_outage_rate", "count"]


class FormerUnit(str):
    """The `unit` that a table gets when the scenario's changes. It holds for that table alone."""


def _label(value: Any) -> str:
    """A header or a cell's content. TOML and `--set` make a number or a date of one that looks so."""
    if isinstance(value, str | int | float | date):
        return str(value)
    raise ValueError(f"should be text or a number, not {value!r:.60}")


def _labels(value: Any) -> list[str]:
    if not isinstance(value, list | tuple):
        return [_label(value)]
    if not value:
        raise ValueError("should list at least one value")
    return [_label(item) for item in value]


def _columns(value: Any) -> Any:
    """A header, a list of headers to add up, or headers with weights."""
    if isinstance(value, list | tuple):
        if len(set(names := _labels(value))) < len(names):
            raise ValueError("names a column twice")
        return dict.fromkeys(names, 1.0)
    if isinstance(value, dict):
        return {_label(name): weight for name, weight in value.items()}
    return value if value is None else _label(value)


def _day(value: Any) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"should be a day such as 2024-01-31, not {str(value)!r:.60}") from None


Label = Annotated[str, BeforeValidator(_label)]
_Filter = dict[Label, Annotated[list[str], BeforeValidator(_labels)]]
_Weights = Annotated[dict[str, Number], Field(min_length=1)]
_Unit = Annotated[
    PowerUnit | None, WrapValidator(lambda unit, check: unit if isinstance(unit, FormerUnit) else check(unit))
]
_Day = Annotated[date, PlainValidator(_day)]


class TableOptions(Settings):
    """What any table may leave open.

    Attributes:
        encoding: The encoding of a text file without a byte-order mark, such as "cp1250".
        sheet: The name of the workbook's sheet to read.
        decimal: The decimal mark.
        unit: The unit of columns whose header states none. Energy is this unit × hours.
        where: For some headers, the values of the rows to keep.
        without: For some headers, the values of the rows to leave out.
    """

    section: ClassVar[str]
    _place: str | None = PrivateAttr(None)

    encoding: str | None = None
    sheet: Label | None = None
    decimal: Literal[".", ","] | None = None
    unit: _Unit = None
    where: _Filter = Field(default_factory=dict)
    without: _Filter = Field(default_factory=dict)

    def setting(self, key: str) -> str:
        """The full name of a setting, as a message gives it and as `--set` takes it."""
        return f"{self._place or self.section}.{key}"

    def at(self, place: str) -> Self:
        """The same settings, which messages name as those of `place`, such as "demand.supply[1]"."""
        copy = self.model_copy()
        copy._place = place
        return copy


class FleetOptions(DataSheet, TableOptions):
    """The `[stores_format]` table. A key of a store gives the value for stores whose table has none.

    Attributes:
        columns: For a field, the header of the column that holds it.
        duration: The hours for which a full store lasts at its discharge power.
    """

    section: ClassVar[str] = "stores_format"

    columns: dict[FleetField, Label] = Field(default_factory=dict)
    energy_capacity: Annotated[Positive, POWER] | None = None
    discharge_power: Annotated[Positive, POWER] | None = None
    duration: Positive | None = None


class UnitsOptions(TableOptions):
    """The `[demand.units_format]` table. A key of a unit gives the value for units whose table has none.

    Attributes:
        columns: For a field, the header of the column that holds it.
    """

    section: ClassVar[str] = "demand.units_format"

    columns: dict[UnitField, Label] = Field(default_factory=dict)
    mttf_hours: Positive | None = None
    mttr_hours: NonNegative | None = None
    forced_outage_rate: Fraction | None = None


class SeriesOptions(TableOptions):
    """What a series in time may leave open.

    Attributes:
        column: A header, a pattern with `*`, or several of these with the weights by which they add up.
        time_column: The header of the timestamps or dates, or "none" to read one row as one step.
        date_order: The order of day, month and year in dates such as 01/02/03.
        timezone: The zone whose clocks the table follows, such as "Europe/London".
        time_marks: Whether a row's time is its start or its end.
        scale: A factor on the series.
        fill_hours: The longest gap to bridge with a straight line.
        from_date: The first day to use.
        to_date: The last day to use.
    """

    is_supply: ClassVar[bool] = False

    column: Annotated[str | _Weights | None, BeforeValidator(_columns)] = None
    time_column: Label | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    time_marks: Literal["start", "end"] | None = None
    scale: Number = 1.0
    fill_hours: NonNegative = 0.0
    from_date: _Day | None = None
    to_date: _Day | None = None

    @model_validator(mode="after")
    def _has_days_in_order(self) -> Self:
        if self.from_date and self.to_date and self.from_date > self.to_date:
            raise ValueError(f"from_date {self.from_date} is after to_date {self.to_date}")
        return self


class DemandOptions(SeriesOptions):
    """The keys of `[demand]` that govern `file` and `--data`.

    Attributes:
        align: With "year", each episode starts on an anniversary of the first row.
    """

    section: ClassVar[str] = "demand"

    align: Literal["year"] | None = None


class SupplyOptions(SeriesOptions):
    """The keys of a `[[demand.supply]]` table that govern its `file`. Its columns add up by default."""

    section: ClassVar[str] = "demand.supply[0]"
    is_supply: ClassVar[bool] = True
