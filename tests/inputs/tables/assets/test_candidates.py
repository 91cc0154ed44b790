import numpy as np
import pandas as pd
import pytest

from storegym import InputError
from storegym.inputs.tables.assets.candidates import read_candidates

FULL = """\
Name,Efficiency (%),Energy cost ($/kWh),Power cost ($/kW),Charge cost ($/kW),Duration (h),Max power (MW),\
Max energy (MWh),Self-discharge (%/day)
flow,75,60,300,,8,250,,2.4
ammonia,30,0.5,700,900,,,2000000,
"""


@pytest.fixture
def read(tmp_path):
    def read(text, unit="MW"):
        (tmp_path / "costs.csv").write_text(text, encoding="utf-8")
        return read_candidates(tmp_path / "costs.csv", unit)

    return read


def costs(energy, power, row="0.9,2,3"):
    return f"Efficiency,{energy},{power}\n{row}\n"


def test_every_column_is_read_in_the_scenarios_units(read):
    found = read(FULL, "GW")
    assert (found.names, found.currency) == (("flow", "ammonia"), "$")
    expected = {
        "efficiency": [0.75, 0.3],
        "energy_cost": [60e6, 0.5e6],
        "power_cost": [300e6, 700e6],
        "charge_cost": [np.nan, 900e6],
        "duration": [8, np.nan],
        "max_power": [0.25, np.nan],
        "max_energy": [np.nan, 2000],
        "self_discharge": [1 - 0.976 ** (1 / 24), 0],
    }
    for field, values in expected.items():
        np.testing.assert_allclose(getattr(found, field), values, err_msg=field)


@pytest.mark.parametrize(
    ("energy", "power", "expected"),
    [
        ("Energy cost (£/MWh)", "Power cost (GBP/kW)", (2, 3e3, "£")),
        ("Energy cost (EUR per GWh)", "Power cost [€/GW]", (2e-3, 3e-3, "€")),
        ("Energy capex (k$/MWh)", "Discharge cost (M$/MW)", (2e3, 3e6, "$")),
        ("Cost (kEUR/MWh)", "Cost (€ million/GW)", (2e3, 3e3, "€")),
        ("energy_cost_usd_per_kwh", "power_cost_usd_per_kw", (2e3, 3e3, "$")),
        ("Energy cost ($/kWh-yr)", "Power cost ($/kW/year)", (2e3, 3e3, "$/year")),
        ("Energy cost per MWh", "Power cost per MW", (2, 3, "")),
        ("Energy cost (CHF/kWh)", "Power cost (CHF/kW)", (2e3, 3e3, "CHF")),
        ('"Energy cost, k$ (per MWh)"', '"Power cost, M$ (per MW)"', (2e3, 3e6, "$")),
        ("Energy cost per MWh (thousand €)", "Power cost (€'000/MW)", (2e3, 3e3, "€")),
        ("Energy cost ($/k Wh)", "Power cost ($/k W)", (2e3, 3e3, "$")),
        ("Annual energy cost ($/kWh)", "Power cost ($/kW/a)", (2e3, 3e3, "$/year")),
        ("Energy cost (2020 USD/kWh)", "Power cost (2020 $/kW)", (2e3, 3e3, "2020 $")),
        ("Energy cost (p/kWh)", "Power cost (£/kW)", (20, 3e3, "£")),
        ("Li-ion energy cost (MNOK/MWh)", "Power cost (kNOK/MW)", (2e6, 3e3, "NOK")),
    ],
)
def test_a_cost_may_be_for_any_unit_and_in_any_money(read, energy, power, expected):
    found = read(costs(energy, power))
    assert (found.energy_cost[0], found.power_cost[0]) == pytest.approx(expected[:2])
    assert found.currency == expected[2]


def test_a_frame_is_read_as_a_file_is():
    frame = pd.DataFrame({"Efficiency": [0.5], "Energy cost ($/kWh)": [7], "Power cost ($/kW)": [9]})
    found = read_candidates(frame, "kW")
    assert (found.names, found.energy_cost[0], found.power_cost[0]) == (("candidate 1",), 7, 9)


def test_a_column_that_does_not_count_gets_a_notice(read, caplog):
    found = read(costs("Energy cost ($/kWh)", "Power cost ($/kW),Fixed O&M cost ($/kW-yr)", "0.9,2,3,50"))
    assert found.power_cost[0] == 3e3 and "ignored 'Fixed O&M cost" in caplog.text


DOLLARS = "Energy cost ($/kWh)", "Power cost ($/kW)"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (costs(*DOLLARS, "0.9,-2,3"), r"row 2, column 'Energy cost.*must be 0 or more"),
        (costs(*DOLLARS, "0.9,2,"), "row 2, column 'Power cost.*empty"),
        (costs(*DOLLARS, "0,2,3"), "Efficiency.*above 0"),
        (costs(DOLLARS[0], "Power cost (£/kW)"), "mix currencies"),
        (costs(DOLLARS[0], "Power cost (AU$/kW)"), "mix currencies"),
        (costs(*DOLLARS, "0.9,2,€3"), "mix currencies.*row 2"),
        (
            costs("Energy cost per kWh", "Power cost per kW,Currency", "1,2,3,USD\n1,2,3,EUR"),
            "mix currencies",
        ),
        (costs(DOLLARS[0], "Power cost ($/kW-yr)"), "same period"),
        (costs("Energy cost € (per kWh)", "Power cost $ (per kW)"), "mix currencies"),
        (costs("Energy cost CHF (per kWh)", "Power cost in EUR (per kW)"), "mix currencies"),
        (costs("Annual energy cost ($/kWh)", "Capital power cost ($/kW)"), "same period"),
        (costs("Energy cost ($/100 kWh)", DOLLARS[1]), "'100' is not understood"),
        (costs("Energy cost ($ per thousand kWh)", DOLLARS[1]), "'thousand' is not understood"),
        (costs("Energy cost ($/kWh/cycle)", DOLLARS[1]), "'cycle' is not understood"),
        (costs("Energy cost in lakh (per kWh)", DOLLARS[1]), "'lakh' is not understood"),
        (costs("Energy cost ×10 ($/kWh)", DOLLARS[1]), "'×' is not understood"),
        (costs(DOLLARS[0], "Power cost ($/kWh)"), "must say that it is for a kW, MW or GW"),
        (costs("Energy cost", DOLLARS[1]), "must say that it is for a kWh"),
        (costs(DOLLARS[0], "Lifetime"), "needs a column such as 'Power cost"),
        (costs(DOLLARS[0], "Power cost ($/kW),Power capex ($/kW)", "1,2,3,4"), "could each be"),
        (costs(DOLLARS[0], "Power cost ($/kW),Duration (h)", "1,2,3,0"), "Duration.*above 0"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(read, text, cause):
    with pytest.raises(InputError, match=f"costs.csv.*{cause}"):
        read(text)
