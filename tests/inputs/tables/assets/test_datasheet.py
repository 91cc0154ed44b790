"""Data sheets in tables of stores, against figures worked by hand."""

import pytest

from storegym.inputs.tables.assets.stores import read_stores
from storegym.inputs.tables.options import FleetOptions


def store(header, cells):
    return f"Power (MW),Energy (MWh),{header}\n10,100,{cells}"


@pytest.mark.parametrize(
    ("header", "cells", "energy", "efficiency", "initial"),
    [
        ("Min SoC (%)", "20", 80, 1, 1),
        ("Lower SoC,Upper SoC", "0.1,0.9", 80, 1, 1),
        ("SoC min,SoC max", "10,90", 80, 1, 1),
        ("min_fraction,max_fraction,initial_fraction", "0.1,0.9,0.3", 80, 1, 0.25),
        ("Minimum state of charge (MWh),Initial energy (MWh)", "20,60", 80, 1, 0.5),
        ("Depth of discharge (%)", "90", 90, 1, 1),
        ("DoD,Min SoC (%),SoC (%)", "0.8,10,50", 80, 1, 0.5),
        ("Charge efficiency,Discharge efficiency", "0.9,0.5", 50, 0.45, 1),
        ("Eff_Up,Eff_Down", "0.9,0.5", 50, 0.45, 1),
        ("Efficiency in (%),Efficiency out (%)", "90,50", 50, 0.45, 1),
        ("Pump efficiency,Turbine efficiency,Round-trip efficiency", "0.92,0.92,0.85", 92, 0.8464, 1),
        ("One-way efficiency", "0.9", 90, 0.81, 1),
        ("efficiency_dispatch", "0.8", 80, 0.8, 1),
        ("efficiency_store", "0.8", 100, 0.8, 1),
        ("Charging efficiency,RTE", "0.9,0.72", 80, 0.72, 1),
        ("Discharge efficiency,Min SoC", "0.5,0.2", 40, 0.5, 1),
    ],
)
def test_a_data_sheet_becomes_the_models_terms(fleet, caplog, header, cells, energy, efficiency, initial):
    read = fleet(store(header, cells))
    found = (read.energy_capacity[0], read.efficiency[0], read.initial_fraction[0], read.charge_power[0])
    assert found == pytest.approx((energy, efficiency, initial, 10))
    assert f"{header.split(',')[0]!r} as " in caplog.text


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("self_discharge", "0.03", 1),
        ("standing_loss", "0.03", 1),
        ("Self_Disch", "0.03", 1),
        ("Self-discharge (1/h)", "0.03", 1),
        ("Self-discharge (%/h)", "3", 1),
        ("Self-discharge (%/day)", "3", 24),
        ("Daily loss (%)", "3", 24),
        ("self_discharge_per_day", "0.03", 24),
        ("Self discharge (% per month)", "3", 730),
        ("Standing loss (% in 30 days)", "3", 720),
    ],
)
def test_self_discharge_loses_its_share_over_the_period_in_the_header(fleet, header, cell, hours):
    assert fleet(store(header, cell)).kept(hours)[0] == pytest.approx(0.97)


@pytest.mark.parametrize(
    "header",
    [
        *("Inverter efficiency", "PCS efficiency (%)", "State of health", "Initial SoH", "Target SoC"),
        *(
            "Capacity loss (%/year)",
            "Standby loss (kW)",
            "Min power (MW)",
            "Start year",
            "Max C-rate",
            "Start heat",
        ),
    ],
)
def test_a_column_that_only_resembles_a_field_is_ignored_with_a_notice(fleet, caplog, header):
    read = fleet(store(header, "0.5"))
    assert [part.tolist() for part in read.identity()] == [[100], [10], [10], [1], [1]]
    assert f"ignored {header!r}" in caplog.text


def test_usable_energy_is_not_cut_twice(fleet, caplog):
    content = "Power (MW),Usable energy (MWh),DoD (%)\n10,90,90"
    assert fleet(content).energy_capacity[0] == 90
    assert 'stores_format.columns.depth_of_discharge = "DoD (%)"' in caplog.text
    assert fleet(content, columns={"depth_of_discharge": "DoD (%)"}).energy_capacity[0] == pytest.approx(81)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Efficiency,Eff_Up,Eff_Down", "0.9,0.9,0.9", "row 2: efficiency 0.9 disagrees"),
        ("Efficiency,Discharge efficiency", "0.9,0.8", "row 2: efficiency 0.9 disagrees"),
        ("Min SoC,Max SoC", "0.6,0.5", "row 2: min_fraction 0.6 is not below max_fraction 0.5"),
        ("Min SoC,Max SoC,DoD", "0.1,0.9,0.9", "row 2: depth_of_discharge 0.9 disagrees"),
        ("Min SoC,Initial SoC", "0.2,0.1", "row 2: initial_fraction 0.1 is outside"),
        ("Self-discharge (%/day)", "100", "must be below 100%"),
    ],
)
def test_a_data_sheet_that_contradicts_itself_is_refused(fleet, refusal, header, cells, cause):
    assert cause in refusal(fleet, store(header, cells))


def test_version_1_reads_what_the_first_release_read(save, caplog):
    path = save(store("Efficiency,Discharge efficiency,Min SoC,Self-discharge,Group", "0.8,0.9,0.1,0.01,a"))
    fleet, groups = read_stores(path, "MW", FleetOptions(), format_version=1)
    assert ([part.tolist() for part in fleet.identity()], groups) == ([[100], [10], [8], [0.8], [1]], None)
    assert "'Min SoC', 'Self-discharge', 'Group', as a scenario file with format_version = 1" in caplog.text
    assert read_stores(path, "MW", FleetOptions()).groups == ("a",)


@pytest.mark.parametrize("version", [1, 2])
def test_older_formats_ignore_outages_and_inflow_with_a_notice(save, caplog, version):
    path = save(store("MTTF (h),mttr_hours,Inflow (MW)", "1000,10,3"))
    fleet = read_stores(path, "MW", FleetOptions(), version).fleet
    assert not fleet.fails and not fleet.inflow.any()
    assert "ignored 'MTTF (h)', 'mttr_hours', 'Inflow (MW)'" in caplog.text
    assert "format_version = 3" in caplog.text


def test_settings_give_what_a_table_lacks_and_nothing_else(fleet, advised, caplog):
    read = fleet("Name,MW\nA,10", duration=4, efficiency=0.9, min_fraction=0.25, self_discharge=0.01)
    assert (read.energy_capacity[0], read.efficiency[0], read.self_discharge[0]) == (30, 0.9, 0.01)
    assert advised("MW,MWh,Efficiency\n1,2,0.5\n1,2,", read=fleet).efficiency.tolist() == [0.5, 0.9]
    assert advised("Name,MW\nA,10", read=fleet).energy_capacity[0] == 40
    assert fleet(store("Eff_Up,Eff_Down", "0.5,0.5"), efficiency=0.9).efficiency[0] == 0.25
    assert "stores_format.efficiency is not used" in caplog.text


def test_pypsa_storage_units(fleet):
    read = fleet(
        "name,bus,p_nom,p_nom_max,p_min_pu,p_max_pu,carrier,state_of_charge_initial,cyclic_state_of_charge,"
        "max_hours,efficiency_store,efficiency_dispatch,standing_loss,p_nom_opt\n"
        "lake,n1,100,inf,-0.5,0.8,PHS,150,True,6,0.9,0.8,0.001,120\n"
        "new,n1,0,inf,-1,1,battery,0,True,4,0.9,0.9,0,30\n"
        "dam,n2,50,inf,0,1,hydro,0,False,10,0,0.9,,50\n"
    )
    assert read.names == ("lake", "dam")
    found = (
        read.discharge_power,
        read.charge_power,
        read.energy_capacity,
        read.initial_fraction,
        read.self_discharge,
    )
    assert list(map(list, found)) == [[80, 50], pytest.approx([50, 0]), [480, 450], [0.25, 0], [0.001, 0]]


def test_genx_storage(fleet):
    read = fleet(
        "Resource,Zone,Model,Existing_Cap_MW,Existing_Cap_MWh,Existing_Charge_Cap_MW,Max_Cap_MW,Max_Cap_MWh,"
        "Max_Charge_Cap_MW,Min_Cap_MW,Inv_Cost_per_MWhyr,Self_Disch,Eff_Up,Eff_Down,Min_Duration,Max_Duration\n"
        "cell,1,1,20,80,0,-1,-1,-1,0,100,0,0.9,0.5,1,10\n"
        "gas,2,2,10,900,5,-1,-1,-1,0,1,0,0.8,0.5,1,200\n"
    )
    assert (read.names, read.energy_capacity.tolist()) == (("cell", "gas"), [40, 450])
    assert read.charge_power == pytest.approx([20, 5])
