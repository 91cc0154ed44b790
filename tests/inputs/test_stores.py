from pathlib import Path

import pytest

from storegym import InputError, load_scenario

DEMAND = '[demand]\nkind = "trace"\nvalues = [1, -1]\n'
SHEET = "Name,Power (MW),Energy (MWh),Depth of discharge (%)\nA,10,100,80\n"


@pytest.fixture
def load(save):
    def loaded(*stores, top=""):
        tables = "".join(
            f"[[stores]]\nenergy_capacity = 100\ndischarge_power = 10\n{keys}\n" for keys in stores
        )
        return load_scenario(save("mine.toml", f"{top}\n{tables}{DEMAND}"))

    return loaded


def test_a_data_sheet_becomes_the_models_terms(load, caplog):
    window = "min_fraction = 0.1\nmax_fraction = 0.9"
    ways = "charge_efficiency = 0.8\ndischarge_efficiency = 0.5"
    fleet = load(window, f"{window}\ninitial_fraction = 0.3\n{ways}", "self_discharge = 0.01").fleet
    assert fleet.energy_capacity == pytest.approx([80, 40, 100])
    assert fleet.initial_fraction == pytest.approx([1, 0.25, 1])
    assert fleet.efficiency == pytest.approx([1, 0.4, 1])
    assert fleet.self_discharge.tolist() == [0, 0, 0.01]
    assert "deliver 220 of their energy_capacity of 300" in caplog.text


def test_a_stores_outages_are_said_not_to_be_modelled(load, caplog):
    assert load("mttf_hours = 900\nmttr_hours = 9").fingerprint == load("").fingerprint
    assert "not modelled" in caplog.text


@pytest.mark.parametrize(
    ("stores", "top", "message"),
    [
        (["efficiency = 0.9\ncharge_efficiency = 0.9\ndischarge_efficiency = 0.9"], "", "disagrees"),
        (["", "min_fraction = 0.6\nmax_fraction = 0.5"], "", r"stores\[1\]: min_fraction"),
        (["self_discharge = 1"], "", r"stores\[0\].self_discharge"),
        (["", ""], "groups = 0", "groups: .*1, not 0"),
        (["", ""], "groups = 1.5", "groups"),
        (['group = "a"', ""], "", r"stores\[1\].group: 'store 2' has none"),
        (['group = "a"', 'group = ""'], "", r"stores\[1\].group"),
        (['group = "a"', 'group = "b"'], "groups = 2", "not both"),
    ],
)
def test_wrong_stores_and_groups_are_refused_by_name(load, stores, top, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(*stores, top=top)


def test_groups_are_counted_or_named(load):
    counted = load("efficiency = 0.9", "efficiency = 0.5", "efficiency = 0.9", top="groups = 2").shown_fleet
    assert counted.discharge_power.tolist() == [10, 20]
    named = load('group = "north"', "group = 7", 'group = "north"').shown_fleet
    assert (named.names, named.discharge_power.tolist()) == (("north", "7"), [20, 10])


def test_tables_of_stores_are_joined(save, cli):
    save("a.csv", "Name,Power (MW),Energy (MWh)\nA,1,2\nB,3,4\n")
    save("b.csv", "Name,Power (kW),Energy (kWh),Efficiency\nA,5000,6000,0.5\n")
    fleet = load_scenario("two-store", stores=["a.csv", Path("b.csv")]).fleet
    assert (fleet.names, fleet.efficiency.tolist()) == (("A", "B", "A (2)"), [1, 1, 0.5])
    assert fleet.energy_capacity.tolist() == [2, 4, 6]
    assert "A (2)" in cli("check", "two-store", "--stores", "a.csv", "--stores", "b.csv").out


@pytest.mark.parametrize(
    ("base", "own", "options", "capacity"),
    [
        ("", 'format_version = 1\nstores_file = "sheet.csv"', {}, 100),
        ("", 'format_version = 2\nstores_file = "sheet.csv"', {}, 80),
        ("", 'stores_file = "sheet.csv"', {}, 80),
        ('format_version = 1\nstores_file = "sheet.csv"', "format_version = 2", {}, 100),
        ('format_version = 2\nstores_file = "sheet.csv"', "format_version = 1", {}, 80),
        ("format_version = 1", 'stores_file = "sheet.csv"', {}, 80),
        ("", 'format_version = 1\nstores_file = "sheet.csv"', {"stores": "sheet.csv"}, 80),
        ("", 'format_version = 1\nstores_file = "a.csv"', {"settings": {"stores_file": "sheet.csv"}}, 80),
    ],
)
def test_only_the_table_that_a_version_1_file_names_is_read_as_it_was(
    save, caplog, base, own, options, capacity
):
    save("sheet.csv", SHEET)
    save("base.toml", f"{base}\n{DEMAND}")
    scenario = load_scenario(save("mine.toml", f'base = "base.toml"\n{own}'), **options)
    assert scenario.fleet.energy_capacity == pytest.approx([capacity])
    assert "Depth of discharge" in caplog.text
