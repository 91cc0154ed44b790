"""Which column is the demand, and in what unit."""

import pytest

from storegym.inputs.tables.history import read_weather
from storegym.inputs.tables.options import DemandOptions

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
