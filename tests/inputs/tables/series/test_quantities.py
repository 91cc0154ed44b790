"""Which column is the demand, and in what unit."""

import pytest

from storegym.inputs.tables.options import DemandOptions, SupplyOptions
from storegym.inputs.tables.series.reader import read_weather

NESO = """SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,EMBEDDED_WIND_GENERATION,EMBEDDED_WIND_CAPACITY,\
EMBEDDED_SOLAR_GENERATION,EMBEDDED_SOLAR_CAPACITY
05-JAN-2031,1,700,1,200,400,100,1000
05-JAN-2031,2,900,1,100,400,0,1000
"""


@pytest.mark.parametrize(
    ("header", "megawatts"),
    [
        ("Demand (kW)", 0.002),
        ("load_GW", 2000),
        ("NET [mw]", 2),
        ("Demand in gigawatts", 2000),
        ("x / MWh", 4),
    ],
)
def test_the_unit_in_a_header_is_honoured(demand, header, megawatts):
    assert demand(f"{header}\n2\n", step=0.5) == [megawatts]


def test_energy_a_day_is_a_power_however_long_the_row(demand):
    assert demand("Demand (MWh/day)\n48\n") == pytest.approx([2])


@pytest.mark.parametrize("header", ["Demand ('000 MW)", "Load (MVA)", "Demand (GWh/year)"])
def test_a_unit_that_is_not_understood_is_refused(demand, refusal, header):
    assert "unit is not one of power or energy" in refusal(demand, f"{header}\n2\n")


def test_a_lone_column_of_supply_is_not_taken_for_demand(demand, refusal):
    assert "looks like supply, not demand. Set demand.column" in refusal(demand, "Surplus (MW)\n2\n")
    assert demand("Surplus (MW)\n2\n", column={"surplus": -1}) == [-2]


def test_a_column_of_power_with_no_numbers_is_not_passed_over(demand, refusal):
    assert "Set demand.column" in refusal(demand, "Meter,MW\n1,lost\n2,lost\n")


def test_a_missing_unit_is_reported_unless_it_is_set(demand, caplog):
    assert demand("demand\n2\n", unit="GW") == [2000]
    assert "no unit" not in caplog.text
    assert demand("demand\n2\n") == [2]
    assert "has no unit and is read as MW (see demand.unit)" in caplog.text


def test_columns_that_cannot_be_demand_are_passed_over_with_a_notice(demand, caplog):
    assert demand("Region,Price (£/MWh),Load (MW),Temperature\nnorth,50,7,3\nnorth,60,8,4\n") == [7, 8]
    assert "ignored 'Price (£/MWh)', 'Temperature'" in caplog.text


@pytest.mark.parametrize("header", ["load,wind", "a,b", "Demand (MW),Net demand (MW)", "load,load"])
def test_several_columns_that_could_be_the_demand_need_the_setting(demand, refusal, header):
    content = f"{header}\n10,4\n20,30\n"
    assert "could each be the demand. Set demand.column" in refusal(demand, content)
    assert demand(content, column="2") == [4, 30]


def test_weighted_columns_add_up_in_their_own_units(demand, refusal):
    content = "Load (GW),Wind (MW),Sun (%)\n1,400,50\n2,100,0\n"
    assert demand(content, column={"load": 1, "WIND": -1.5, "sun": -200}) == [300, 1850]
    assert "demand.column: there is no column 'net', only 'Load (GW)'" in refusal(
        demand, content, column="net"
    )


def test_a_neso_file_gives_load_less_scaled_wind_and_solar(demand, refusal):
    # Load is 1000 in both rows; the factors are 0.5 and 0.25 for wind, 0.1 and 0 for solar.
    assert demand(NESO, step=0.5, renewables=(2000, 3000)) == pytest.approx([-300, 500])
    assert "demand.column" in refusal(demand, NESO)
    assert demand(NESO, column="ND") == [800]


def test_weather_is_load_and_two_capacity_factors(save):
    path = save("Load (GW),Wind factor,Solar (%)\n1,0.5,20\n2,0.25,0\n")
    weather = read_weather([path], DemandOptions(), "MW")
    assert [part.tolist() for part in (weather.load, weather.wind, weather.solar)] == [
        [1000, 2000],
        [0.5, 0.25],
        [0.2, 0],
    ]


def test_generation_is_not_taken_for_a_capacity_factor(demand, refusal):
    message = refusal(demand, "load,wind,solar\n10,0.5,0\n10,40,0\n", renewables=(1, 1))
    assert "row 3, column 'wind': '40' is not a capacity factor" in message


@pytest.mark.parametrize("header", ["Net export (MW)", "Net surplus", "Net generation (MWh)", "Production"])
def test_the_advice_for_a_column_of_supply_turns_its_sign(advised, header):
    assert advised(f"{header}\n2\n-3\n").values.tolist() == [-2, 3]


@pytest.mark.parametrize("header", ["Net import (MW)", "Load net of wind", "Residual"])
def test_a_column_that_is_positive_in_a_shortfall_needs_no_setting(demand, header):
    assert demand(f"{header}\n2\n") == [2]


@pytest.mark.parametrize("column", [{"load": 1, "LOAD": 1}, {"Load (MW)": 1, "1": 1}, {"*": 1, "wind": -1}])
def test_a_column_cannot_count_twice(demand, refusal, column):
    assert "is named twice" in refusal(demand, "Load (MW),Wind (MW)\n5,1\n", column=column)


@pytest.mark.parametrize("header", ["Wind capacity factor", "wind_cf", "wind"])
def test_no_unit_is_applied_to_capacity_factors(demand, header):
    assert demand(f"load,{header}\n2,0.5\n", unit="GW", column={"load": 1, header: -600}) == [1700]


def test_capacity_factors_alone_need_a_capacity(demand, advised):
    assert advised("Wind factor\n0.5\n", kind=SupplyOptions).values.tolist() == [50]
    assert demand("Load profile\n0.5\n", unit="GW") == [500]


@pytest.mark.parametrize(
    ("column", "total"),
    [
        ("*", 7),
        ("*_WIND_*", 3),
        ("*_wind_1", 1),
        ("a*", 5),
        (["a_WIND_1", "a_PV_1"], 5),
        ({"*WIND*": 2, "*PV*": -1}, 2),
    ],
)
def test_a_pattern_adds_up_the_columns_of_power_that_fit_it(demand, column, total):
    header = "Hour,a_WIND_1,b_WIND_2,a_PV_1,a_price,a_WIND_capacity,a_WIND_profile,area"
    assert (
        demand(f"{header}\n1,1,2,4,50,100,0.5,north\n2,1,2,4,50,100,0.5,north\n", column=column)
        == [total] * 2
    )


def test_an_exact_header_wins_over_a_pattern(demand):
    assert demand("Load*,Load 2\n1,2\n", column="Load*") == [1]


def test_a_total_among_the_columns_counts_once(demand, caplog):
    content = "North,South,Total\n1,2,3\n5,2,7\n"
    assert demand(content) == demand(content, column="*") == [3, 7]
    assert "'Total' is the sum of other columns" in caplog.text
    assert demand("A,B,C\n1,2,3\n2,4,6\n", column="*") == [6, 12]


def test_supply_is_all_columns_of_generation_unless_it_is_set(demand, caplog):
    content = "Wind [MW],Solar [MW],Oil [MW],Pump consumption [MW],Wind forecast [MW],Price\n1,2,n/e,4,8,16\n"
    assert demand(content, kind=SupplyOptions, scale=2) == [6]
    assert "added up the columns 'Wind [MW]', 'Solar [MW]' and ignored" in caplog.text


def test_scale_is_of_the_load_alone(demand):
    assert demand(NESO, step=0.5, renewables=(2000, 3000), scale=2) == pytest.approx([700, 1500])


def test_a_number_is_a_header_before_it_is_a_place(demand, caplog):
    content = "Hour,1,2,3\n1,10,20,30\n2,10,20,30\n"
    assert demand(content, column=2) == [20, 20]
    assert demand(content, column=4) == [30, 30]
    assert "no header is '4', so it means column 4, '3'" in caplog.text


def test_a_forecast_is_never_read_for_the_demand_in_silence(demand, caplog):
    assert demand("Demand (MW),Demand forecast (MW)\n,5\n") == [5]
    assert "read column 'Demand forecast (MW)' and ignored 'Demand (MW)'" in caplog.text
    assert demand("Demand forecast,Exports\n5,1\n") == [5]


def test_unknown_words_get_a_notice_in_a_header_that_we_chose_as_the_demand(demand, caplog):
    assert demand("Total net load (MW)\n2") == demand("Derated load (MW)\n2", column="1") == [2]
    assert "no account" not in caplog.text
    assert demand("Derated load (MW)\n2") == [2]
    assert "is read as the demand, taking no account of 'derated'" in caplog.text
