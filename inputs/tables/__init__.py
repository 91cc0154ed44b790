"""Readers for the tables that users bring: series in time, stores, generating units, candidates and backup.

A table passes through these stages. Each is a folder that imports only from those listed before it.

1. `text/` parses a cell, a header and a unit.
2. `formats/` reads the cells of a CSV file, a workbook or a frame, and finds the header and the data.
3. `table/` gives named, typed columns, and selects the rows to use.
4. `times/` finds when each row is.
5. `assets/` reads stores, generating units, candidates and backup.
6. `series/` reads a series in time.

`options`, `sources` and `datasheet` lie below them all. The rest of the project imports only from this file.
The readers load on first use, because they need pandas, which is slow to import.
"""

from typing import TYPE_CHECKING

from ...common.exports import on_first_use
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
from .series.resampling import resample
from .series.rows import History, Rows
from .sources import OneSource, SomeSources, Source, as_sources, is_frame, reading_once, source_name
from .times.calendar import DAY, HOUR, WEEK, is_leap_day, leap_days_before, to_datetime

if TYPE_CHECKING:
    from .assets.backup import BackupOptions, read_backup
    from .assets.candidates import Candidates, read_candidates
    from .assets.generators import read_units
    from .assets.stores import read_stores
    from .series.quantities import is_neso
    from .series.reader import read_series, read_weather
    from .table.reader import read_table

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
    BackupOptions=".assets.backup",
    read_backup=".assets.backup",
    Candidates=".assets.candidates",
    read_candidates=".assets.candidates",
    read_units=".assets.generators",
    read_stores=".assets.stores",
    is_neso=".series.quantities",
    read_series=".series.reader",
    read_weather=".series.reader",
    read_table=".table.reader",
)
