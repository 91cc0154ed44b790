"""The cells of a pandas object or of a Parquet file, spelt as those of a workbook are."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ....common import limits
from ....common.errors import InputError
from ..text.cells import Row, Stored
from ..text.grid import CELLS, COLUMNS, Grid


def read_frame(frame: pd.DataFrame | pd.Series, source: str) -> tuple[Row, Grid]:
    """The headers and the rows. The index comes first, unless it only numbers the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.empty:
        raise InputError(f"{source}: is empty")
    _check_size(source, *frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(_index_name(level), pd.Series(level)) for level in levels]
    columns = [(name, column) for name, column in named if name] + list(frame.items())
    rows = list(zip(*(_texts(column) for _, column in columns), strict=True))
    headers = tuple(" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in columns)
    return headers, Grid.of_rows(source, rows, None)


def read_parquet(content: bytes, source: str) -> tuple[Row, Grid]:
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


def _texts(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    texts: list[str]
    if pd.api.types.is_timedelta64_dtype(column):
        texts = [Stored(f"{hours!r} h") for hours in (column / pd.Timedelta(hours=1)).tolist()]
    elif pd.api.types.is_datetime64_any_dtype(column):
        texts = _stamps(pd.DatetimeIndex(column))
    else:
        texts = [Stored(cell) if isinstance(cell, float) else str(cell) for cell in column.tolist()]
    for index in np.flatnonzero(column.isna()):
        texts[index] = ""
    return texts


def _stamps(times: pd.DatetimeIndex) -> list[str]:
    """Many times faster than pandas' own text for times with a zone."""
    shown = pd.DatetimeIndex(times.tz_localize(None))
    texts = np.datetime_as_string(shown.round("s").to_numpy("datetime64[s]")).tolist()
    if times.tz is None:
        return texts
    ahead = (shown.to_numpy() - times.tz_convert(None).to_numpy()) / np.timedelta64(1, "m")
    minutes = np.nan_to_num(ahead).astype(int).tolist()
    spelt = {some: f"{'+-'[some < 0]}{abs(some) // 60:02}:{abs(some) % 60:02}" for some in set(minutes)}
    return [text + spelt[some] for text, some in zip(texts, minutes, strict=True)]
