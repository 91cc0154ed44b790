"""`year_column`, and a supply's `capacity`."""

import numpy as np
import pandas as pd
import pytest

import storegym
from storegym import InputError

STORES = "[[stores]]\nenergy_capacity = 4\ndischarge_power = 1\nefficiency = 1\n"


@pytest.fixture
def save_years(save):
    """Saves each year's values at the same dates, as ENTSO-E does. 1900 began on a Monday."""

    def saved(name, years, each="1h"):
        rows = (
            f"{year};{time};{value}\n"
            for year, values in years.items()
            for time, value in zip(pd.date_range("1900", periods=len(values), freq=each), values, strict=True)
        )
        return save(name, "climatic_year;date;value\n" + "".join(rows))

    return saved


@pytest.fixture
def load(save):
    def loaded(demand, supply=None, top=""):
        text = f'{top}\n{STORES}[demand]\nkind = "trace"\n{demand}\n'
        return storegym.load_scenario(
            save("s.toml", text + (f"[[demand.supply]]\n{supply}" if supply else ""))
        )

    return loaded


YEARS = 'year_column = "climatic_year"\n'


def test_years_from_several_files_play_in_rising_order(save_years, load, caplog):
    save_years("a.csv", {2016: [1, 2], 1982: [3, 4], 2010: [5, 6]})
    save_years("stress/a.csv", {1985: [7, 8]})
    save_years("other.csv", {1987: [9, 9]})
    files = 'file = ["a.csv", "stress/a.csv", "other.csv"]\n'
    demand = load(files + YEARS + "where.climatic_year = [2016, 1985, 2010]").demand
    assert demand.values.tolist() == [7, 8, 5, 6, 1, 2]
    assert "has no '" not in caplog.text
    assert load(files + YEARS + "without.climatic_year = 2016").demand.values[[0, -1]].tolist() == [3, 6]


def test_each_year_restarts_at_its_own_dates_and_weekday(save_years, load):
    save_years("a.csv", {1984: np.arange(365), 1985: np.arange(365)}, "1D")
    scenario = load('file = "a.csv"\n' + YEARS, top="step_hours = 24")
    assert scenario.demand.readings.tolist() == 2 * list(range(0, 8760, 24))
    assert scenario.demand.times[365] == np.datetime64("1900-01-01")


def test_aligned_episodes_start_with_each_year(save_years, load):
    save_years("a.csv", {1: [1, 2, 3], 2: [4, 5, 6], 10: [7, 8, 9]})
    demand = load('file = "a.csv"\nalign = "year"\n' + YEARS, top="horizon_hours = 2").demand
    assert demand.values[demand.pieces(2)].tolist() == [1, 4, 7]


def test_years_of_unequal_length_are_reported(save_years, load, caplog):
    save_years("a.csv", {1985: [1, 2, 3], 1987: ["", 5, 6]})
    load('file = "a.csv"\n' + YEARS, top="horizon_hours = 3")
    assert "1987 lasts 2 h and 1985 lasts 3 h" in caplog.text


@pytest.mark.parametrize(
    "table",
    [
        "Year,Hour,Load\n2,1,3\n1,1,1\n1,2,2\n2,2,4\n",
        "Year,Load\nwet,3\nwet,4\ndry,1\ndry,2\n",
        "Year,Month,Day,Hour,Load\n1985,1,1,0,1\n1985,1,1,1,2\n2016,1,1,0,3\n2016,1,1,1,4\n",
        "Year,Month,Day,Hour,Load\n1,1,1,0,1\n1,1,1,1,2\n2,1,1,0,3\n2,1,1,1,4\n",
    ],
)
def test_any_table_in_time_takes_the_key(save, load, table):
    save("a.csv", table)
    assert load('file = "a.csv"\nyear_column = "Year"').demand.values.tolist() == [1, 2, 3, 4]


def test_a_climatic_year_is_met_with_advice_to_set_year_column(save_years, load, caplog):
    save_years("a.csv", {1985: [1, 2, 3], 1987: [4, 5, 6]})
    with pytest.raises(InputError, match=r'set demand\.year_column = "climatic_year"$'):
        load('file = "a.csv"')
    assert load('file = "a.csv"\nwhere.climatic_year = [1985, 1987]').demand.values.tolist() == [5, 7, 9]
    assert "demand.year_column" in caplog.text


def test_a_supply_is_matched_by_year_and_one_without_years_serves_for_each(save_years, load, caplog):
    save_years("a.csv", {1985: [10, 20], 1987: [30, 40], 1990: [0, 0]})
    save_years("wind.csv", {1987: [0.5, 1], 1985: [0.1, 0.2]})
    save_years("one.csv", {1985: [1, 2]})
    demand = 'file = "a.csv"\n' + YEARS
    assert load(demand, 'file = "wind.csv"\ncapacity = 10\n' + YEARS).demand.values.tolist() == [
        9,
        18,
        25,
        30,
    ]
    assert "Only the weather years that all the series share are used, 1985, 1987" in caplog.text
    assert load(demand, 'file = "one.csv"').demand.values.tolist() == [9, 18, 29, 38, -1, -2]
    with pytest.raises(InputError, match="no weather year in common"):
        load(demand + "where.climatic_year = 1990", 'file = "wind.csv"\ncapacity = 10\n' + YEARS)


@pytest.mark.parametrize(
    ("table", "keys", "net"),
    [
        ("value\n0.5\n1\n", "", [80, 60]),
        ("Output (%)\n50\n100\n", "", [80, 60]),
        ("value\n0.5\n1\n", "scale = 0.5", [90, 80]),
        ("wind,solar\n0.5,0\n1,0.25\n", 'source = "solar"', [100, 90]),
        ("north,south\n1,0\n0,1\n", "column = { north = 0.25, south = 0.75 }", [90, 70]),
    ],
)
def test_a_capacity_multiplies_its_factors_in_any_unit_of_power(save, load, table, keys, net):
    save("wind.csv", table)
    assert (
        load("values = [100, 100]", f'file = "wind.csv"\ncapacity = 40\n{keys}').demand.values.tolist() == net
    )
    in_kw = storegym.load_scenario("s.toml", settings={"power_unit": "kW"})
    assert in_kw.demand.values == pytest.approx(1000 * np.array(net))


@pytest.mark.parametrize(
    ("table", "keys", "cause"),
    [
        ("value\n0.5\n35\n", "capacity = 40", "row 3, column 'value': '35' is not a capacity factor"),
        ("Wind (MW)\n0.5\n1\n", "capacity = 40", "take demand.supply[0].capacity out"),
        ("north,south\n1,0\n0,1\n", "capacity = 40", "could each be the capacity factors"),
        ("north,south\n1,0\n0,1\n", 'capacity = 40\ncolumn = ["north", "south"]', "the whole capacity"),
        ("value\n0.5\n1\n", 'source = "wind"', "needs a capacity"),
        ("value\n0.5\n1\n", "capacity = -1", "greater than or equal to 0"),
    ],
)
def test_what_is_no_capacity_factor_is_refused(save, load, table, keys, cause):
    save("wind.csv", table)
    with pytest.raises(InputError) as caught:
        load("values = [100, 100]", f'file = "wind.csv"\n{keys}')
    assert cause in str(caught.value)


def test_a_result_names_each_episodes_weather_year(save_years, save):
    save_years("a.csv", {2016: [11, 11], 1982: [13, 13], 2010: [15, 15]})
    units = "units = [{ capacity = 10, mttf_hours = 1e12, mttr_hours = 1 }]"
    text = f'horizon_hours = 2\n{STORES}[demand]\nkind = "outages"\nfile = "a.csv"\n{YEARS}{units}'
    storegym.evaluate(save("s.toml", text), "none", 6).save("result.json")
    result = storegym.Result.load("result.json")
    result.save("result.csv")
    assert "range from 2 to 10 MWh, in the weather years 2016 and 2010" in result.eens.note
    assert result.to_frame()["weather_year"].tolist() == ["1982", "2010", "2016"] * 2
    assert pd.read_csv("result.csv")["weather_year"].tolist() == [1982, 2010, 2016] * 2
