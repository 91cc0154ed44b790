"""The typed columns of a pandas object or of a Parquet file."""

import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ....common import limits
from ....common.arrays import Ints
from ....common.errors import InputError
from ..text.cells import Row, Stored
from ..text.grid import CELLS, COLUMNS, EPOCH_1900, SAMPLE_ROWS, WIDEST


@dataclass(frozen=True, eq=False)
class FrameGrid:
    """A frame's columns, with the methods of a `Grid`. Only the cells that are asked for become text."""

    source: str
    columns: list[pd.Series]
    _blocks: dict[tuple[int, int], list[str]] = field(default_factory=dict)
    separator = None
    epoch = EPOCH_1900

    def row(self, index: int) -> Row:
        """Return one row's cells."""
        return tuple(self._cell(index, place) for place in range(len(self.columns)))

    def cells(self, rows: Ints, place: int) -> list[str]:
        """Return the cells of one column in these rows."""
        if len(rows) > SAMPLE_ROWS:
            return _format_cells(self.columns[place].iloc[rows])
        return [self._cell(index, place) for index in rows.tolist()]

    def column(self, rows: Ints, place: int) -> np.ndarray:
        """Return the same as an array of bytes, in which a very long cell is cut short."""
        return np.array([cell.encode(errors="replace")[:WIDEST] for cell in self.cells(rows, place)], "S")

    def is_stored(self, rows: Ints, place: int) -> np.ndarray:
        """Return whether each cell of a column is `Stored`."""
        return np.array([isinstance(cell, Stored) for cell in self.cells(rows, place)], bool)

    def _cell(self, index: int, place: int) -> str:
        # A call into pandas costs as much as many cells do.
        first = index - index % SAMPLE_ROWS
        if (first, place) not in self._blocks:
            self._blocks[first, place] = _format_cells(self.columns[place].iloc[first : first + SAMPLE_ROWS])
        return self._blocks[first, place][index - first]


def read_frame(frame: pd.DataFrame | pd.Series, source: str) -> tuple[Row, FrameGrid]:
    """The headers and the rows. The index comes first, unless it only numbers the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.empty:
        raise InputError(f"{source}: is empty")
    _check_size(source, *frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(_index_name(level), pd.Series(level)) for level in levels]
    columns = [(name, column) for name, column in named if name] + list(frame.items())
    headers = tuple(" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in columns)
    typed = [
        some.dt.to_timestamp() if isinstance(some.dtype, pd.PeriodDtype) else some for _, some in columns
    ]
    return headers, FrameGrid(source, typed)


def read_parquet(content: bytes, source: str) -> tuple[Row, FrameGrid]:
    """As `read_frame`, for the table in a Parquet file."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{source}: is a Parquet file. To read it: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        _check_size(source, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow raises many built-in types
        raise InputError(f"{source}: is a damaged Parquet file ({error!s:.100})") from None
    return read_frame(frame, source)


def _check_size(source: str, rows: int, columns: int) -> None:
    limits.check_limit(f"{source}: columns", columns, COLUMNS)
    limits.check_limit(f"{source}: cells", rows * columns, CELLS, "Remove the columns that are not needed.")


def _index_name(index: pd.Index) -> Any:
    if isinstance(index, pd.TimedeltaIndex):
        return "time"
    if index.name is not None or pd.api.types.is_numeric_dtype(index):
        return "" if index.name is None else str(index.name)
    return "time" if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else "name"


def _format_cells(column: pd.Series) -> list[str]:
    texts: list[str]
    if pd.api.types.is_timedelta64_dtype(column):
        texts = [Stored(f"{hours!r} h") for hours in (column / pd.Timedelta(hours=1)).tolist()]
    elif pd.api.types.is_datetime64_any_dtype(column):
        texts = _format_timestamps(column)
    else:
        texts = [Stored(cell) if isinstance(cell, float) else str(cell) for cell in column.tolist()]
    for index in np.flatnonzero(column.isna()):
        texts[index] = ""
    return texts


def split_timestamps(column: pd.Series) -> tuple[Ints, Ints | None]:
    """Return what the clock showed in seconds since 1970, and its seconds ahead of UTC if it has a zone."""
    times = pd.DatetimeIndex(column)
    local = pd.DatetimeIndex(times.tz_localize(None))
    seconds = local.round("s").to_numpy("datetime64[s]").astype(np.int64)
    if times.tz is None:
        return seconds, None
    ahead = (local.to_numpy() - times.tz_convert(None).to_numpy()) / np.timedelta64(1, "m")
    return seconds, 60 * np.nan_to_num(ahead).astype(np.int64)


def _format_timestamps(column: pd.Series) -> list[str]:
    """Many times faster than pandas' own text for times with a zone."""
    seconds, offsets = split_timestamps(column)
    texts = np.datetime_as_string(seconds.astype("datetime64[s]")).tolist()
    if offsets is None:
        return texts
    minutes = (offsets // 60).tolist()
    zones = {some: f"{'+-'[some < 0]}{abs(some) // 60:02}:{abs(some) % 60:02}" for some in set(minutes)}
    return [text + zones[some] for text, some in zip(texts, minutes, strict=True)]
