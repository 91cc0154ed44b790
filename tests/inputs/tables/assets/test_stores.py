import pytest


@pytest.mark.parametrize(
    "content",
    [
        "discharge_power,energy_capacity\n2,8",
        "POWER (MW),energy (mwh)\n2,8",
        "Energy (kWh),Power (GW)\n8000,0.002",
        "Capacity (MW),Energy (MWh)\n2,8",
        "Capacity (MWh),Power (MW)\n8,2",
        "Capacity (MWh),Capacity (kW)\n8,2000",
        "Capacity,Power (MW)\n8,2",
        "Capacity,Energy (MWh)\n2,8",
        "Capacity (MW),Duration (h)\n2,4",
        "powerMW,Duration [min]\n2,240",
        "MW,MWh\n2,8",
        "Our stores\nName,MW,MWh\nA,2,8",
        "Power,Energy\nkW,MWh\n2000,8",
        "Power,Energy\n2 MW,8000 kWh",
        "Power (MW),Energy (MWh),Cost (£/kWh),Ramp (MW/min)\n2,8,300,1",
    ],
)
def test_units_decide_what_a_column_is_and_how_large(fleet, content):
    read = fleet(content)
    assert (read.discharge_power.tolist(), read.energy_capacity.tolist()) == ([2], [8])


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Efficiency (%)", "85", "efficiency", 0.85),
        ("Round-trip efficiency", "85%", "efficiency", 0.85),
        ("RTE", "0.85", "efficiency", 0.85),
        ("Efficiency", "85", "efficiency", 0.85),
        ("initial_fraction", "0.25", "initial_fraction", 0.25),
        ("State of charge (%)", "25", "initial_fraction", 0.25),
        ("Initial energy (MWh)", "2", "initial_fraction", 0.25),
        ("Charge power (kW),Efficiency", "1000,0.8", "stored_charge_power", 0.8),
        ("stored_charge_power,Efficiency", "1,0.8", "stored_charge_power", 1),
        ("Efficiency", "0.8", "stored_charge_power", 1.6),
        ("Charge power (MW)", "0", "stored_charge_power", 0),
    ],
)
def test_optional_columns_mean_what_the_keys_of_a_scenario_file_do(fleet, header, cell, field, value):
    assert getattr(fleet(f"Power (MW),Energy (MWh),{header}\n2,8,{cell}"), field).tolist() == [value]


def test_each_default_and_each_ignored_column_is_reported(fleet, caplog):
    read = fleet("Power,Energy (MWh),Colour\n2,8,red\n")
    assert (read.charge_power[0], read.efficiency[0], read.initial_fraction[0]) == (2, 1, 1)
    reports = ["charge_power = discharge_power", "efficiency = 1", "initial_fraction = 1", "ignored 'Colour'"]
    for report in [*reports, "'Power' has no unit and is read as MW"]:
        assert report in caplog.text


def test_settings_name_the_columns_and_their_unit(fleet):
    read = fleet("P,E\n2000,8000\n", unit="kW", columns={"discharge_power": "p", "energy_capacity": "E"})
    assert (read.discharge_power[0], read.energy_capacity[0]) == (2, 8)


def test_empty_and_repeated_names_are_numbered(fleet, caplog):
    read = fleet("Site,MW,MWh\nA,1,1\nA,2,2\n,4,4\nA (1),8,8\n")
    assert read.names == ("A (2)", "A (3)", "store 3", "A (1)")
    assert "3 names were empty or repeated" in caplog.text


def test_a_total_is_never_counted_as_a_store(fleet, refusal):
    stores = "Name,MW,MWh\nA,1,2\nB,3,5\n"
    assert fleet(stores + "Total,4,7\n").names == ("A", "B")
    assert fleet(stores + ",4,7\n").names == ("A", "B")
    assert fleet(stores + "Subtotal,4,7\nC,1,1\n").names == ("A", "B", "C")
    assert "row 4, column 'Name': 'Subtotal'" in refusal(fleet, stores + "Subtotal,4,9\nC,1,1\n")
    assert fleet(stores + "Subtotal,4,9\nC,1,1\n", without={"Name": "Subtotal"}).names == ("A", "B", "C")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Name,Capacity\nA,2", "could be power or energy"),
        ("Name,Power (MW)\nA,2", "set stores_format.columns.energy_capacity"),
        ("MW,Usable (MWh),Nominal (MWh)\n1,2,3", "Set stores_format.columns.energy_capacity"),
        ("MW,MWh,charge_power,stored_charge_power\n1,2,1,1", "has both"),
        ("MW,MWh\n0,2\n1,", "row 2, column 'MW': '0' must be above 0"),
        ("MW,MWh\n1,2\n1,-2", "row 3, column 'MWh': '-2' must be above 0"),
        ("MW,MWh\n1,2\n1,tbc", "row 3, column 'MWh': 'tbc' is not a number"),
        ("MW,MWh,Efficiency\n1,2,0.9\n1,2,", "row 3, column 'Efficiency': the cell is empty"),
        ("MW,MWh,Efficiency\n1,2,0.9\n1,2,85", "row 3, column 'Efficiency': '85' must be"),
        ("MW,MWh,Efficiency (%)\n1,2,0.9", "row 2, column 'Efficiency (%)': '0.9' is 1% or less"),
        ("MW,MWh,Initial (MWh)\n1,2,3", "'3' is more than the store's energy capacity"),
    ],
)
def test_an_unclear_or_impossible_fleet_is_refused_with_the_cause(fleet, refusal, content, cause):
    assert cause in refusal(fleet, content)


def test_a_quantity_multiplies_the_sizes_of_its_row(fleet, caplog):
    read = fleet("Qty,Power (MW),Energy (MWh),Charge (MW),Initial energy (MWh)\n3,2,8,1,4\n1,5,6,5,6")
    assert (read.discharge_power.tolist(), read.charge_power.tolist()) == ([6, 5], [3, 5])
    assert (read.energy_capacity.tolist(), read.initial_energy.tolist()) == ([24, 6], [12, 6])
    assert "multiplied by column 'Qty'" in caplog.text
