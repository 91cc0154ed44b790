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
    "inflow",
    "mttf_hours",
    "mttr_hours",
    "forced_outage_rate",
    "count",
    "group",
]
UnitField = Literal["name", "capacity", "mttf_hours", "mttr_hours", "forced_outage_rate", "count"]


class FormerUnit(str):
    """The `unit` that a table gets when the scenario's changes. It holds for that table alone."""


def _parse_label(value: Any) -> str:
    """A header or a cell's content. TOML and `--set` make a number or a date of one that looks so."""
    if isinstance(value, str | int | float | date):
        return str(value)
    raise ValueError(f"should be text or a number, not {value!r:.60}")


def _parse_labels(value: Any) -> list[str]:
    if not isinstance(value, list | tuple):
        return [_parse_label(value)]
    if not value:
        raise ValueError("should list at least one value")
    return [_parse_label(item) for item in value]


def _parse_columns(value: Any) -> Any:
    """A header, a list of headers to add up, or headers with weights."""
    if isinstance(value, list | tuple):
        if len(set(names := _parse_labels(value))) < len(names):
            raise ValueError("names a column twice")
        return dict.fromkeys(names, 1.0)
    if isinstance(value, dict):
        return {_parse_label(name): weight for name, weight in value.items()}
    return value if value is None else _parse_label(value)


def _parse_day(value: Any) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"should be a day such as 2024-01-31, not {str(value)!r:.60}") from None


Label = Annotated[str, BeforeValidator(_parse_label)]
_Filter = dict[Label, Annotated[list[str], BeforeValidator(_parse_labels)]]
_Weights = Annotated[dict[str, Number], Field(min_length=1)]
_KEEP_FORMER = WrapValidator(lambda unit, check: unit if isinstance(unit, FormerUnit) else check(unit))
_Day = Annotated[date, PlainValidator(_parse_day)]


class TableOptions(Settings):
    """What any table may leave open."""

    section: ClassVar[str]
    _place: str | None = PrivateAttr(None)

    encoding: str | None = Field(
        default=None, description='The encoding of a text file without a byte-order mark, such as "cp1250".'
    )
    sheet: Label | None = Field(default=None, description="The name of the workbook's sheet to read.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    unit: Annotated[PowerUnit | None, _KEEP_FORMER] = Field(
        default=None, description="The unit of columns whose header states none. Energy is this unit × hours."
    )
    where: _Filter = Field(
        default_factory=dict,
        description="For some headers, the values of the rows to keep. A `*` stands for any characters.",
    )
    without: _Filter = Field(
        default_factory=dict, description="For some headers, the values of the rows to leave out."
    )

    def setting(self, key: str) -> str:
        """The full name of a setting, as a message gives it and as `--set` takes it."""
        return f"{self._place or self.section}.{key}"

    def at(self, place: str) -> Self:
        """The same settings, which messages name as those of `place`, such as "demand.supply[1]"."""
        copy = self.model_copy()
        copy._place = place
        return copy


class FleetOptions(DataSheet, TableOptions):
    """The `[stores_format]` table. A key of a store gives the value for stores whose table has none."""

    section: ClassVar[str] = "stores_format"

    columns: dict[FleetField, Label] = Field(
        default_factory=dict, description="For a field, the header of the column that holds it."
    )
    energy_capacity: Annotated[Positive, POWER] | None = Field(
        default=None, description="Ē, where the table has none."
    )
    discharge_power: Annotated[Positive, POWER] | None = Field(
        default=None, description="P, where the table has none."
    )
    duration: Positive | None = Field(default=None, description="Ē/P in hours, where the table has no Ē.")


class UnitsOptions(TableOptions):
    """The `[demand.units_format]` table. A key of a unit gives the value for units whose table has none."""

    section: ClassVar[str] = "demand.units_format"

    columns: dict[UnitField, Label] = Field(
        default_factory=dict, description="For a field, the header of the column that holds it."
    )
    mttf_hours: Positive | None = Field(default=None, description="The mean time to failure.")
    mttr_hours: NonNegative | None = Field(default=None, description="The mean time to repair.")
    forced_outage_rate: Fraction | None = Field(
        default=None, description="The share of the time that a unit is down."
    )


class SeriesOptions(TableOptions):
    """What a series in time may leave open."""

    column: Annotated[str | _Weights | None, BeforeValidator(_parse_columns)] = Field(
        default=None,
        description="The column to read: a header, its number, a pattern with `*`, a list of these to add "
        "up, or a table of them with weights.",
    )
    time_column: Label | None = Field(
        default=None,
        description='The header of the timestamps or dates, or "none" to read one row as one step.',
    )
    year_column: Label | None = Field(
        default=None,
        description="The header that tells weather years apart. They are played in rising order, each from "
        "its own dates, and may lie in several files.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 01/02/03."
    )
    timezone: str | None = Field(
        default=None, description='The zone whose clocks the table follows, such as "Europe/London".'
    )
    time_marks: Literal["start", "end"] | None = Field(
        default=None, description="Whether a row's time is its start or its end."
    )
    scale: Number = Field(default=1.0, description="A factor on the series.")
    fill_hours: NonNegative = Field(
        default=0.0, description="The longest gap to bridge with a straight line."
    )
    from_date: _Day | None = Field(default=None, description="The first day to use.")
    to_date: _Day | None = Field(default=None, description="The last day to use.")

    @model_validator(mode="after")
    def _has_days_in_order(self) -> Self:
        if self.from_date and self.to_date and self.from_date > self.to_date:
            raise ValueError(f"from_date {self.from_date} is after to_date {self.to_date}")
        return self


class DemandOptions(SeriesOptions):
    """The keys of `[demand]` that govern `file` and `--data`."""

    section: ClassVar[str] = "demand"

    align: Literal["year"] | None = Field(
        default=None,
        description='With "year", each episode starts on an anniversary of the first row, or with a weather '
        "year.",
    )


class SupplyOptions(SeriesOptions):
    """The keys of a `[[demand.supply]]` table that govern its `file`. Its columns add up by default."""

    section: ClassVar[str] = "demand.supply[0]"

    capacity: Annotated[NonNegative, POWER] | None = Field(
        default=None, description="The installed power. The file then holds capacity factors."
    )
    source: Literal["wind", "solar"] | None = Field(
        default=None, description="What the capacity factors are of, which `storegym fit` needs to know."
    )

    @model_validator(mode="after")
    def _has_capacity_for_source(self) -> Self:
        if self.source and self.capacity is None:
            raise ValueError("source says that the file holds capacity factors, so it needs a capacity")
        return self


class InflowOptions(SeriesOptions):
    """The `inflow_format` table of a store, which governs its `inflow_file`."""

    section: ClassVar[str] = "inflow_format"

    unit: Annotated[PowerUnit | Literal["kWh", "MWh", "GWh"] | None, _KEEP_FORMER] = Field(  # type: ignore
        default=None,
        description="The unit of a column whose header states none. An energy means so much a row.",
    )
    week_column: Label | None = Field(
        default=None,
        description="The header of the weeks, from 1 on 1 January. Each lasts 168 h, and a missing week 53 "
        "repeats week 52.",
    )

    @model_validator(mode="after")
    def _has_weeks_or_dates(self) -> Self:
        keys = ("time_column", "date_order", "timezone", "time_marks", "from_date", "to_date")
        if self.week_column and (given := [key for key in keys if getattr(self, key)]):
            raise ValueError(f"week_column gives the time, so {given[0]} cannot apply")
        return self
