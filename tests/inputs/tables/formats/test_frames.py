"""pandas objects and Parquet files."""

import sys

import numpy as np
import pandas as pd
import pytest

from storegym.common.errors import InputError
from storegym.inputs.tables.assets.stores import read_stores
from storegym.inputs.tables.formats import frames
from storegym.inputs.tables.options import DemandOptions, FleetOptions
from storegym.inputs.tables.series.reader import read_series
from storegym.inputs.tables.sources import reading_once
from storegym.inputs.tables.table import reader as table

TIMES = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
VALUES = [0.1 + 0.2, -1.234, 1e-7, 1234.0, 5.5, 2 / 3]
LOAD = pd.Series(VALUES, TIMES, name="Load (MW)")


def read(source, **options):
    return read_series([source], DemandOptions(**options), "MW")


@pytest.mark.parametrize(
    "source",
    [
        LOAD,
        LOAD.rename(None),
        LOAD.to_frame().assign(note="x"),
        LOAD.rename_axis("when").reset_index(),
        LOAD.tz_localize(None),
        pd.concat({"north": LOAD}, names=["zone"]),
    ],
)
def test_a_pandas_object_keeps_every_bit_and_its_times(source):
    rows = read(source)
    assert rows.values.tolist() == read(source, decimal=",").values.tolist() == VALUES
    assert np.diff(rows.edges).tolist() == [3600] * 6
    assert rows.clock.astype("datetime64[s]").tolist() == TIMES.tz_localize(None).tolist()


@pytest.mark.parametrize(
    "index", [pd.period_range("2024-01-01", periods=2, freq="30min"), pd.to_timedelta([0, 30], unit="min")]
)
def test_periods_and_time_differences_give_the_rows_length(index):
    assert np.diff(read(pd.Series([1, 2], index)).edges).tolist() == [1800, 1800]


@pytest.mark.parametrize("name", ["time", "hour", "offset"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("elapsed", [False, True])
def test_a_date_and_a_time_since_midnight_give_each_rows_time(name, zone, elapsed):
    times = pd.date_range("2024-10-26", "2024-10-29", freq="30min", tz=zone, inclusive="left")
    shown = times.tz_localize(None)
    since = times - times.normalize() if elapsed else shown - shown.normalize()
    frame = pd.DataFrame({"date": shown.normalize(), name: since, "Load (MW)": np.arange(len(times))})
    rows = read(frame)
    assert rows.values.tolist() == list(range(len(times)))
    assert set(np.diff(rows.edges)) == {1800}
    assert rows.clock[[0, -1]].astype("datetime64[s]").tolist() == [shown[0], shown[-1]]


def test_typed_columns_are_not_turned_into_text(monkeypatch):
    counts, texts = [], frames._format_cells
    monkeypatch.setattr(frames, "_format_cells", lambda column: counts.append(len(column)) or texts(column))
    load = pd.Series(np.arange(20_000.0), pd.date_range("2024", periods=20_000, freq="h", tz="Europe/Paris"))
    assert read(load).values.tolist() == load.tolist()
    assert 0 < sum(counts) < 2000


def test_an_index_that_only_numbers_the_rows_is_no_column():
    rows = read(pd.Series([3, 4, 5], [7, 9, 20]))
    assert (rows.values.tolist(), rows.edges) == ([3, 4, 5], None)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "object"])
def test_a_missing_value_is_a_gap(dtype):
    source = pd.Series([2, None, 6, 6], TIMES[:4], dtype=dtype)
    with pytest.raises(InputError, match=r"the Series: row 2, .*demand\.fill_hours = 1"):
        read(source)
    assert read(source, fill_hours=1).values.tolist() == [2, 4, 6, 6]


def test_stores_take_their_names_from_the_index():
    frame = pd.DataFrame({"p_nom": [10, 20], "max_hours": [2, 0.5]}, ["a", "b"])
    fleet = read_stores(frame, "MW", FleetOptions()).fleet
    assert (fleet.names, fleet.energy_capacity.tolist()) == (("a", "b"), [20, 10])


def test_parquet_reads_as_the_frame_that_was_saved(save, refusal, monkeypatch):
    pytest.importorskip("pyarrow")
    content = LOAD.to_frame().to_parquet()
    rows = read(save(content))
    assert (rows.values.tolist(), rows.edges[0]) == (VALUES, TIMES[0].timestamp())
    assert "damaged Parquet file" in refusal(read, save(content[:200]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in refusal(read, save(content))


def test_a_file_is_opened_once_for_all_its_series(save, monkeypatch):
    path, opened, read_bytes = save("A (MW),B (MW)\n1,2\n"), [], table.read_bytes
    monkeypatch.setattr(table, "read_bytes", lambda path: opened.append(path) or read_bytes(path))
    with reading_once():
        assert [read(path, column=name).values[0] for name in "ABA"] == [1, 2, 1]
    assert opened == [path]
    path.write_text("A (MW)\n5\n")
    assert read(path).values[0] == 5
