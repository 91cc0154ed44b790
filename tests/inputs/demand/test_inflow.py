"""A table of inflow, matched to the steps of a demand."""

import numpy as np
import pandas as pd
import pytest

from storegym import InputError
from storegym.inputs.demand.base import Context
from storegym.inputs.demand.trace import TraceSettings
from storegym.inputs.tables import InflowOptions

WEEKS = {"week_column": "week", "unit": "GWh"}


def inflow(table, step=1.0, demand=None, **options):
    context = Context("MW", step, inflows={"dam": ([table], InflowOptions(**options))})
    return TraceSettings(kind="trace", **{"file": "load.csv"} | (demand or {})).build(context).inflows["dam"]


def weekly(weeks, year=1985):
    """Week w has the energy of w + year − 1985 MW for 168 h."""
    return pd.DataFrame({"week": weeks, "year": year, "flow": 0.168 * (np.array(weeks) + year - 1985)})


def test_a_dated_inflow_is_held_or_averaged_over_the_steps(save_series):
    save_series("load.csv", [1, 2, 3, 4], "2023-01-01 22:00")
    assert inflow(save_series("a.csv", [24, 48, 72], each="1D", header="Inflow (MWh)")).tolist() == [
        1,
        1,
        2,
        2,
    ]
    halves = save_series("b.csv", [9, 1, 3, 5, 7, 0, 0, 2, 2], "2023-01-01 21:30", "30min")
    assert inflow(halves).tolist() == [2, 6, 0, 2]
    assert inflow(halves, step=2.0).tolist() == [4, 1]


def test_zones_are_matched_in_utc(save_series):
    save_series("load.csv", [1, 2], "2023-01-01 01:00", zone="+01:00")
    assert inflow(save_series("a.csv", [5, 6, 7], zone="Z")).tolist() == [5, 6]


def test_weeks_start_on_1_january_and_a_missing_week_53_repeats_week_52(save_series):
    save_series("load.csv", np.ones(10), "1985-12-29", "1D")
    both = pd.concat([weekly(range(1, 53)), weekly(range(1, 53), 1986)])
    assert inflow(both, 24.0, year_column="year", **WEEKS) == pytest.approx([52, 52, 52] + 7 * [2])
    assert inflow(weekly(range(1, 54)), 24.0, column="flow", **WEEKS) == pytest.approx([52, 52, 53] + 7 * [1])


def test_weeks_follow_the_local_clock_over_a_whole_year(save):
    times = pd.date_range("2024", "2025", freq="1h", tz="Europe/Paris", inclusive="left")
    demand = {"file": pd.DataFrame({"load": 1.0}, times)}
    expected = (times.day_of_year.to_numpy() - 1) // 7 + 1
    assert inflow(weekly(range(1, 54)), demand=demand, column="flow", **WEEKS) == pytest.approx(expected)


def test_each_weather_year_gets_its_own_inflow():
    days = pd.date_range("1900", periods=8, freq="1D")
    load = pd.concat(pd.DataFrame({"cy": year, "date": days, "load": 1.0}) for year in (1995, 1985))
    demand = {"file": load, "year_column": "cy"}
    table = pd.concat(weekly([1, 2], year) for year in (1985, 1990, 1995))
    expected = 7 * [1] + [2] + 7 * [11] + [12]
    assert inflow(table, 24.0, demand, year_column="year", **WEEKS) == pytest.approx(expected)
    with pytest.raises(InputError, match="does not cover the demand: it has no year 1995"):
        inflow(table[:4], 24.0, demand, year_column="year", **WEEKS)


def test_the_rows_of_another_zone_show_the_decimal_mark(save, save_series):
    save_series("load.csv", [1, 2])
    table = save("a.csv", "zone;week;flow\na;1;16.800\nb;1;0.125\n")
    assert inflow(table, where={"zone": "a"}, **WEEKS) == pytest.approx([100, 100])


def test_rows_without_dates_are_matched_from_the_first():
    demand = {"file": None, "values": [1.0, 2.0]}
    assert inflow(pd.DataFrame({"inflow": [3, 4, 5]}), demand=demand).tolist() == [3, 4]
    with pytest.raises(InputError, match="has no dates"):
        inflow(weekly([1, 2]), demand=demand, column="flow", **WEEKS)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("Time,Inflow\n2023-01-07,1\n2023-01-06,1\n", {}, "does not cover the demand: it has 2023-01-06"),
        ("Time,Inflow\n2023-01-08,1\n2023-01-09,1\n", {}, "does not cover the demand: it has 2023-01-08"),
        ("week,Inflow\n2,1\n3,1\n", WEEKS, "does not cover the demand: it has weeks 2 to 3"),
        ("week,Inflow\n0,1\n1,1\n", WEEKS, "row 2, column 'week': '0' is not a whole number from 1 to 53"),
        ("week,year,Inflow\n1,2022,1\n2,2022,1\n", WEEKS | {"year_column": "year"}, "no year 2023"),
        ("week,Inflow\n1,1\n2,-1\n", WEEKS, "row 3, column 'Inflow': '-1' makes the inflow negative"),
        ("week,Inflow A,Inflow B\n1,1,1\n2,1,1\n", WEEKS, 'Set inflow_format.column = "Inflow A"'),
        ("Inflow\n1\n2\n3\n4\n", {}, "has no dates"),
    ],
)
def test_an_inflow_that_does_not_fit_is_refused(save, save_series, table, options, cause):
    save_series("load.csv", [1, 2, 3, 4], "2023-01-07 22:00")
    with pytest.raises(InputError) as caught:
        inflow(save("a.csv", table), **options)
    assert cause in str(caught.value)
