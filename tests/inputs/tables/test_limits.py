import numpy as np
import pytest

from storegym.common import limits
from storegym.common.errors import InputError
from storegym.inputs.loader import load_scenario
from storegym.inputs.tables.formats import delimited


@pytest.fixture
def no_splitting(monkeypatch):
    monkeypatch.setattr(delimited, "_split", lambda *_: pytest.fail("the cells were allocated"))


def test_a_hundred_thousand_stores_load(fleet):
    read = fleet("Name,MW,MWh\n" + "".join(f"store {n},1,{n}\n" for n in range(1, 100_001)))
    assert (len(read), read.energy_capacity.sum()) == (100_000, 100_000 * 100_001 / 2)


def test_ten_years_of_five_minute_rows_load(history):
    times = np.arange("2010-01-01", "2020-01-01", 5, dtype="datetime64[m]").astype(str).tolist()
    rows = "".join(f"{time},{row % 12}\n" for row, time in enumerate(times))
    values = history(f"Time,Demand (MW)\n{rows}").values
    assert len(values) == 3652 * 24
    assert np.allclose(values, 5.5)


def test_too_many_stores_are_refused_before_the_cells_are_split(fleet, refusal, no_splitting):
    assert "over the limit of 1,000,000" in refusal(fleet, "MW,MWh\n" + "1,2\n" * 1_001_000)


def test_too_many_cells_are_refused_before_they_are_split(demand, refusal, no_splitting):
    assert "cells: 31,000,000 is over the limit" in refusal(demand, ("," * 999 + "\n") * 31_000)


def test_too_many_columns_are_refused(demand, refusal):
    assert "columns: 5,001 is over the limit" in refusal(demand, "1," * 5000 + "1\n")


def test_only_rows_of_data_count_towards_the_limit(fleet, refusal, monkeypatch):
    monkeypatch.setattr(limits, "STORES", 2)
    assert len(fleet("A title\nMW,MWh\n1,2\n1,2\n" + ",\n" * 1000)) == 2
    assert "rows: 3 is over the limit of 2" in refusal(fleet, "MW,MWh\n1,2\n1,2\n1,2\n")


def test_the_limit_on_rows_holds_for_all_files_together(demand, refusal, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 3)
    assert "rows: 4 is over the limit of 3" in refusal(demand, "MW\n1\n2\n", "MW\n3\n4\n")


def test_too_many_steps_are_refused_before_they_are_made(demand, refusal):
    message = refusal(demand, "Date,MW\n2024-01-13,1\n2024-01-14,2\n", step=1e-9)
    assert "over the limit of 10,000,000. Use a longer step_hours" in message


def test_too_large_a_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"huge\.csv: size in bytes"):
        load_scenario("theorem5", data=tmp_path / "huge.csv")
