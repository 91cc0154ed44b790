"""Every word, symbol and multiplier of a header is understood, reported or refused."""

import numpy as np
import pytest

from storegym.inputs.tables import UnitsOptions, read_candidates, read_units

COSTS = "Energy cost ($/kWh),Power cost ($/kW)"


@pytest.fixture
def units(save):
    return lambda content, **options: read_units(save(content), "MW", UnitsOptions(**options))


@pytest.fixture
def candidates(save):
    return lambda content: read_candidates(save(content), "MW")


@pytest.mark.parametrize(
    ("unit", "megawatts"),
    [
        ("万kW", 20),
        ("千kW", 2),
        ("MWelec", 2),
        ("k W", 0.002),
        ("net MW", 2),
        ("MWh/30min", 4),
        ("GWh/d", 250 / 3),
    ],
)
def test_a_unit_means_the_same_for_a_load_a_store_and_a_generator(demand, fleet, units, unit, megawatts):
    found = (
        demand(f"Load ({unit})\n2\n")[0],
        fleet(f"Power ({unit}),MWh\n2,8").discharge_power[0],
        units(f"Capacity ({unit}),FOR,MTTR\n2,0.1,5").capacity[0],
    )
    assert found == pytest.approx([megawatts] * 3)


@pytest.mark.parametrize(
    "unit",
    [
        *(
            "(x100 MW)",
            "(10³ kW)",
            "(0.1 MW)",
            "(lakh kW)",
            "(Tsd. kW)",
            "(zillion MW)",
            "(mil kW)",
            "(тыс. kW)",
            "(total 50 kW)",
            "(MW) x 10",
            "(MW/10)",
        ),
        *(
            "in hundreds of MW",
            "(thousands)",
            "(MW/km2)",
            "(kW per household)",
            "(МВт)",
            "(MWth)",
            "(hp)",
            "kW²",
        ),
    ],
)
def test_a_multiplier_or_unit_that_is_not_understood_is_refused(demand, fleet, units, refusal, unit):
    assert "is not understood" in refusal(demand, f"Load {unit}\n2\n")
    assert "is not understood" in refusal(fleet, f"Power {unit},MWh\n2,8")
    assert "is not understood" in refusal(units, f"Capacity {unit},FOR,MTTR\n2,0.1,5")


def test_the_advice_for_an_unknown_unit_works(fleet, advised, caplog):
    assert advised("Power (kW/bulk),MWh\n2000,8", read=fleet).discharge_power[0] == 2
    assert "'/bulk' in its unit is not understood" in caplog.text


@pytest.mark.parametrize("words", ["National", "England & Wales", "Zone 1", "2023", "Österreich"])
def test_words_before_a_unit_that_are_no_multiplier_get_a_notice(demand, fleet, units, caplog, words):
    assert demand(f"Load ({words} GW)\n2\n", column="1", unit="kW") == [2000]
    assert fleet(f"Power ({words} GW),MWh\n2,8").discharge_power[0] == 2000
    assert units(f"Capacity ({words} GW),FOR,MTTR\n2,0.1,5").capacity[0] == 2000
    assert caplog.text.count(f"{words.lower()!r} in its unit is not understood") == 3


def test_a_rating_in_mva_is_a_power_only_if_the_user_says_so(fleet, refusal):
    content, named = (
        "Max Volume GWh,Inflow Limit GWh,Rating MVA\n0.24,0.3,60",
        {"discharge_power": "Rating MVA"},
    )
    assert "stores_format.columns.discharge_power" in refusal(fleet, content)
    assert 'stores_format.unit = "MW"' in refusal(fleet, content, columns=named)
    read = fleet(content, columns=named, unit="MW")
    assert (read.discharge_power[0], read.energy_capacity[0], read.inflow.any()) == (60, 240, False)


@pytest.mark.parametrize("ratio", ["RO Banding (ROC/MWh)", "ROC/MWh", "Tariff (CHF / kWh)", "Water (m3/MWh)"])
def test_a_ratio_is_no_energy(fleet, advised, ratio):
    read = advised(f"Installed Capacity (MWelec),{ratio}\n10,1.5", read=fleet)
    assert (read.discharge_power[0], read.energy_capacity[0]) == (10, 40)


@pytest.mark.parametrize(
    ("header", "part"), [("Derated power (MW)", "'derated'"), ("Power (MW)*", "'*'"), ("Power (mW)", "'mW'")]
)
def test_any_other_word_or_symbol_is_reported(fleet, units, caplog, header, part):
    fleet(f"{header},MWh\n2,8")
    units(f"{header},FOR,MTTR\n2,0.1,5")
    assert caplog.text.count(f"taking no account of {part}") == 2


def test_usual_headers_leave_nothing_to_report(fleet, caplog):
    headers = "Max discharge power (MW),Usable energy (MWh),Round-trip efficiency (%),Boil-off (%/day)"
    fleet(f"{headers},State of charge (%),Mean time to failure (years),MTTR Hr\n2,8,90,1,50,2,5")
    assert "no account" not in caplog.text


@pytest.mark.parametrize("header", ["Self-discharge (%/cycle)", "Efficiency (‰)", "Daily loss (%/month)"])
def test_a_share_with_an_unknown_basis_is_refused(fleet, refusal, header):
    assert "is not understood" in refusal(fleet, f"MW,MWh,{header}\n2,8,0.5")


@pytest.mark.parametrize(("leak", "hours"), [("Boil-off (%/day)", 24), ("Leakage (%/a)", 8760)])
def test_a_store_and_a_candidate_read_a_header_alike(fleet, candidates, leak, hours):
    headers = f"Round-trip (%),{leak},Storage hours"
    store, candidate = fleet(f"{headers},MW\n40,3,6,1"), candidates(f"{headers},{COSTS}\n40,3,6,1,1")
    for read, duration in ((store, store.energy_capacity), (candidate, candidate.duration)):
        found = (read.efficiency[0], (1 - read.self_discharge[0]) ** hours, duration[0])
        assert found == pytest.approx((0.4, 0.97, 6))


@pytest.mark.parametrize(
    ("header", "cell"), [("Outage rate (1/yr)", 0.5), ("Failures per year", 0.5), ("MTTF (years)", 2)]
)
def test_outages_a_year_are_a_frequency_and_no_probability(units, header, cell):
    assert units(f"MW,{header},MTTR (h)\n100,{cell},20").mttf_hours[0] == 17520


def test_a_frequency_is_refused_as_a_forced_outage_rate(units, refusal):
    for header in ("Outage rate (1/yr)", "Outages per year"):
        content = f"MW,{header},MTTR (h)\n100,0.5,20"
        assert "counts outages" in refusal(units, content, columns={"forced_outage_rate": header})
    assert "number of failures" in refusal(units, "MW,Outage rate (h/yr),MTTR (h)\n100,0.5,20")


@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", "#N/A", "inf"])
def test_a_spreadsheets_error_drops_no_asset(fleet, units, refusal, cell):
    assert f"row 3, column 'MW': '{cell}'" in refusal(units, f"MW,FOR,MTTR\n1,0.1,5\n{cell},0.1,5")
    assert f"row 3, column 'MW': '{cell}'" in refusal(fleet, f"MW,MWh\n1,2\n{cell},2")


def test_a_spreadsheets_error_takes_no_default(fleet, refusal):
    assert "spreadsheet's error" in refusal(fleet, "MW,MWh,Min SoC\n1,2,0.1\n1,2,#VALUE!")


def test_inactive_rows_are_left_out_of_every_table(fleet, units, candidates, refusal, caplog):
    rows = "\nA,True,1,1,1\nB,False,1,1,1\nC,,1,1,1"
    assert fleet("name,active,p_nom,max_hours,bus" + rows).names == ("A", "C")
    assert units("name,In service,p_nom,MTTF,MTTR" + rows).names == ("A", "C")
    assert candidates(f"name,Retired,Efficiency,{COSTS}" + rows).names == ("B", "C")
    assert "left out row 3: switched off in column 'active'" in caplog.text
    assert fleet("name,active,p_nom,max_hours,bus" + rows, where={"active": "False"}).names == ("B",)
    assert "neither true nor false" in refusal(fleet, "active,MW,MWh\nyes,1,1\nsoon,1,1")


def test_a_column_of_statuses_is_reported(fleet, caplog):
    assert len(fleet("Status,MW,MWh\nOperating,1,1\nPlanned,2,3")) == 2
    assert "every row counts, whether column 'Status' says 'Operating', 'Planned'" in caplog.text


@pytest.mark.parametrize(
    ("header", "cell"), [("Inflow (GW)", 0.002), ("Inflow (MWh/day)", 48), ("Annual inflow (GWh)", 17.52)]
)
def test_inflow_is_a_power_or_an_energy_in_a_period(fleet, header, cell):
    assert fleet(f"MW,MWh,{header}\n5,9,{cell}\n1,1,").inflow[:, 0] == pytest.approx([2, 0])


def test_inflow_from_a_setting_and_from_pypsa(fleet):
    assert fleet("MW,MWh,Inflow\n5,9,2\n1,1,", inflow=[3, 4]).inflow.tolist() == [[2, 2], [3, 4]]
    assert fleet("p_nom,max_hours,efficiency_dispatch,inflow\n5,9,0.5,6").inflow.tolist() == [[3]]


@pytest.mark.parametrize("header", ["Inflow (GWh)", "Inflow (m3/s)", "Annual inflow", "Inflow (%)"])
def test_an_inflow_that_is_no_power_is_refused(fleet, refusal, header):
    assert f"column {header!r}" in refusal(fleet, f"MW,MWh,{header}\n5,9,2")


def test_a_store_fails_as_its_row_says(fleet, advised):
    read = fleet("MW,MWh,FOR (%),MTTR (days)\n1,2,5,2\n1,3,,\n1,4,0,")
    assert (read.mttf_hours, read.mttr_hours.tolist()) == (pytest.approx([912, np.inf, np.inf]), [48, 0, 0])
    assert advised("MW,MWh,FOR\n1,2,0.2\n1,3,", read=fleet).mttf_hours == pytest.approx([96, np.inf])
    assert fleet("MW,MWh\n1,2", mttf_hours=90, mttr_hours=10).mttf_hours[0] == 90


def test_alike_stores_fail_one_by_one(fleet):
    read = fleet("Name,Qty,MW,MWh,Inflow (MW),MTTF,MTTR\nA,2,1,2,1,90,10\nB,3,1,2,1,,")
    assert (read.names, read.discharge_power.tolist()) == (("A", "A #2", "B"), [1, 1, 3])
    assert read.inflow[:, 0].tolist() == [1, 1, 3]
