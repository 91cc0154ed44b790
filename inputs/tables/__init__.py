"""Readers for the tables that users bring: series in time, stores, generating units, candidates and backup.

A table passes through these stages. Each is a folder that imports only from those listed before it.

1. `text/` parses a cell, a header and a unit.
2. `formats/` reads the cells of a CSV file, a workbook or a frame, and finds the header and the data.
3. `table/` gives named, typed columns, and selects the rows to use.
4. `times/` finds when each row is.
5. `assets/` reads stores, generating units, candidates and backup.
6. `series/` reads a series in time.

`options`, `sources` and `datasheet` lie below them all. The rest of the project imports only from this file.
Its names load on first use, because most readers need pandas, which is slow to import.
"""

from typing import TYPE_CHECKING

from ...common.exports import on_first_use

if TYPE_CHECKING:
    from .assets.backup import BackupOptions, read_backup
    from .assets.candidates import Candidates, read_candidates
    from .assets.generators import read_units
    from .assets.stores import read_stores
    from .datasheet import SHORTEST_CYCLE_HOURS, DataSheet, fleet_from_sheets
    from .options import (
        DemandOptions,
        FleetOptions,
        FormerUnit,
        InflowOptions,
        Label,
        SeriesOptions,
        SupplyOptions,
        UnitsOptions,
    )
    from .series.quantities import is_neso
    from .series.reader import read_series, read_weather
    from .series.resampling import resample
    from .series.rows import History, Rows
    from .sources import OneSource, SomeSources, Source, as_sources, is_frame, reading_once, source_name
    from .table.reader import read_table
    from .times.calendar import DAY, HOUR, WEEK, is_leap_day, leap_days_before, to_datetime

__all__ = [
    "DAY",
    "HOUR",
    "SHORTEST_CYCLE_HOURS",
    "WEEK",
    "BackupOptions",
    "Candidates",
    "DataSheet",
    "DemandOptions",
    "FleetOptions",
    "FormerUnit",
    "History",
    "InflowOptions",
    "Label",
    "OneSource",
    "Rows",
    "SeriesOptions",
    "SomeSources",
    "Source",
    "SupplyOptions",
    "UnitsOptions",
    "as_sources",
    "fleet_from_sheets",
    "is_frame",
    "is_leap_day",
    "is_neso",
    "leap_days_before",
    "read_backup",
    "read_candidates",
    "read_series",
    "read_stores",
    "read_table",
    "read_units",
    "read_weather",
    "reading_once",
    "resample",
    "source_name",
    "to_datetime",
]

__getattr__ = on_first_use(
    __name__,
    WEEK=".times.calendar",
    InflowOptions=".options",
    BackupOptions=".assets.backup",
    Candidates=".assets.candidates",
    DAY=".times.calendar",
    DataSheet=".datasheet",
    DemandOptions=".options",
    FleetOptions=".options",
    FormerUnit=".options",
    HOUR=".times.calendar",
    History=".series.rows",
    Label=".options",
    OneSource=".sources",
    Rows=".series.rows",
    SHORTEST_CYCLE_HOURS=".datasheet",
    SeriesOptions=".options",
    SomeSources=".sources",
    Source=".sources",
    SupplyOptions=".options",
    UnitsOptions=".options",
    as_sources=".sources",
    fleet_from_sheets=".datasheet",
    is_frame=".sources",
    is_leap_day=".times.calendar",
    is_neso=".series.quantities",
    leap_days_before=".times.calendar",
    to_datetime=".times.calendar",
    read_backup=".assets.backup",
    read_candidates=".assets.candidates",
    read_series=".series.reader",
    read_stores=".assets.stores",
    read_table=".table.reader",
    read_units=".assets.generators",
    read_weather=".series.reader",
    reading_once=".sources",
    resample=".series.resampling",
    source_name=".sources",
)
