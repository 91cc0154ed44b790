"""Each key of backup, inflow, outages and carry_over, tried with each of the other keys."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit

import storegym
from storegym import InputError, load_scenario
from storegym.inputs.writer import scenario_files

BASE = """
format_version = 3
horizon_hours = 24
stores = [
  { name = "lake", energy_capacity = 60, discharge_power = 8, efficiency = 0.8, initial_fraction = 0.5 },
  { name = "cell", energy_capacity = 10, discharge_power = 5, efficiency = 0.9 },
]
demand = { kind = "trace", file = "net.csv" }
"""
GAS = {"backup": [{"name": "gas", "power": 4, "price": 90}], "value_of_lost_load": 6000}
NEW = {
    "backup": GAS | {"currency": "EUR"},
    "refill": GAS | {"refill_price": 130},
    "inflow": {"stores[0].inflow": 1.5},
    "seasonal inflow": {"stores[0].inflow": [2, 0, 1]},
    "noisy inflow": {"stores[0].inflow": 1.5, "inflow_noise": {"spread": 0.5, "memory_hours": 9}},
    "recorded inflow": {"stores[0].inflow_file": "river.csv"},
    "outages": {"stores[1].mttf_hours": 6, "stores[1].mttr_hours": 3},
    "carry_over": {"carry_over": True},
}
OLD = {
    "nothing": {},
    "step": {"step_hours": 0.5},
    "firm supply": {"demand.firm_supply": 1, "demand.scale": 1.2},
    "forecast": {"forecast": {"hours": 2, "error": 1}},
    "groups": {"groups": 1},
    "leak and data sheet": {"stores[0].self_discharge": 0.01, "stores[1].min_fraction": 0.2},
    "units": {"demand.kind": "outages", "demand.units": [{"capacity": 2, "mttf_hours": 9, "mttr_hours": 3}]},
    "dates": {"demand.from_date": "2023-01-02"},
}


@pytest.fixture
def base(save, save_series):
    """Three days, in tables that state no unit."""
    random = np.random.default_rng(0)
    save_series("net.csv", random.uniform(-9, 16, 72), header="Net demand")
    save_series("river.csv", random.uniform(0, 3, 72), header="Inflow")
    return save("base.toml", BASE)


def score(scenario):
    """Each episode's cost, or its unserved energy in MWh."""
    result = storegym.evaluate(scenario, "ggddf-ggcdf", 6 if scenario.episode_count is None else None)
    return result.costs if scenario.backup else result.unserved * {"MW": 1, "GW": 1000}[scenario.power_unit]


@pytest.mark.parametrize("old", OLD)
@pytest.mark.parametrize("new", NEW)
def test_a_key_counts_and_survives_a_file_a_base_and_another_unit(base, save, new, old):
    if old == "groups" and ("inflow" in new or new == "outages"):
        with pytest.raises(InputError, match=r"base.toml.*groups does not support"):
            load_scenario(base, settings=OLD[old] | NEW[new])
        return
    scenario = load_scenario(base, settings=OLD[old] | NEW[new])
    without = load_scenario(base, settings=OLD[old] | (GAS if new == "refill" else {}))
    assert scenario.fingerprint != without.fingerprint
    expected = score(scenario)
    assert expected.mean() != pytest.approx(score(without).mean())

    ((path, text),) = scenario_files(scenario, Path("out/written.toml")).items()
    assert load_scenario(save(path, text)).fingerprint == scenario.fingerprint
    in_gigawatts = load_scenario(save("over.toml", f'base = "{path.as_posix()}"\npower_unit = "GW"'))
    assert score(in_gigawatts) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("version", ["", "format_version = 1", "format_version = 2", "format_version = 3"])
@pytest.mark.parametrize("way", ["key", "base", "set", "set whole", "stores_format", "column", "--stores"])
def test_outages_count_only_where_the_file_that_names_them_says_version_3(save, caplog, version, way):
    sizes, outages = {"energy_capacity": 4, "discharge_power": 2}, {"mttf_hours": 9, "mttr_hours": 1}
    save("plain.csv", "Power (MW),Energy (MWh)\n2,4\n")
    save("failing.csv", "Power (MW),Energy (MWh),MTTF (h),MTTR (h),Inflow (MW)\n2,4,9,1,3\n")
    keys = {
        "key": {"stores": [sizes | outages]},
        "base": {"stores": [sizes | outages]},
        "stores_format": {"stores_file": "plain.csv", "stores_format": outages},
        "column": {"stores_file": "failing.csv"},
    }.get(way, {"stores": [sizes]})
    options = {
        "set": {"settings": {f"stores[0].{key}": value for key, value in outages.items()}},
        "set whole": {"settings": {"stores": [sizes | outages]}},
        "--stores": {"stores": "failing.csv"},
    }.get(way, {})
    counts = version.endswith("3")
    path = save("a.toml", f"{version}\n{tomlkit.dumps(keys | {'demand': {'kind': 'trace', 'values': [-1]}})}")
    if way == "base":
        path = save("over.toml", f'format_version = {2 if counts else 3}\nbase = "a.toml"')
    fleet = load_scenario(path, **options).fleet
    assert (fleet.fails, "format_version = 3" in caplog.text) == (counts, not counts)
    assert fleet.inflow.any() == (counts and way in ("column", "--stores"))


def test_the_other_keys_count_in_a_file_of_any_version():
    scenario = load_scenario("two-store", settings=GAS | NEW["noisy inflow"])
    assert (scenario.backup, scenario.fleet.inflow[0], scenario.inflow_noise.spread) == (
        (("gas", 4, 90),),
        1.5,
        0.5,
    )


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("gb-backup", {"backup[1].price": -1}, r"backup\[1\].price: should be greater than or equal to 0"),
        ("gb-backup", {"backup[0].power": -1}, r"backup\[0\].power: should be greater than or equal to 0"),
        ("gb-backup", {"backup[2].price": 6000}, r"backup\[2\].price: must be below value_of_lost_load"),
        ("gb-backup", {"backup[3].power": 1}, r"backup\[3\].price: is required"),
        ("gb-backup", {"backup[0].cost": 1}, r"backup\[0\].cost: unknown key"),
        ("two-store", {"backup": GAS["backup"]}, "value_of_lost_load: is required with backup"),
        ("two-store", {"value_of_lost_load": 9}, "value_of_lost_load: has no meaning without backup"),
        ("two-store", {"refill_price": 9}, "refill_price: has no meaning without backup"),
        ("two-store", {"stores[0].inflow": [1, 2]}, "inflow: .* has no clock"),
        ("two-store", {"stores[0].inflow": -1}, r"stores\[0\].inflow"),
        ("two-store", {"carry_over": True}, "carry_over: needs a history"),
        ("gb-net-zero", NEW["recorded inflow"], r"stores\[0\].inflow_file: .* the demand is a model"),
        ("base.toml", {"stores[0].mttf_hours": 9}, r"stores\[0\]: .*mttr_hours"),
        ("base.toml", NEW["inflow"] | NEW["recorded inflow"], "inflow or inflow_file, not both"),
        ("base.toml", {"stores[0].inflow_format.unit": "GWh"}, "inflow_file, which this store lacks"),
        ("base.toml", {"stores[0].inflow_file": pd.Series(1.0, pd.date_range("2023", periods=2))}, "cover"),
    ],
)
def test_a_refusal_names_the_scenario_and_the_key(base, name, changes, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        load_scenario(name, settings=changes)


def test_a_setting_replaces_the_other_form_of_inflow(base, save):
    save("river.toml", BASE.replace('"lake",', '"lake", inflow_file = "river.csv", inflow_format.scale = 2,'))
    expected = load_scenario(base, settings=NEW["inflow"]).fingerprint
    assert load_scenario("river.toml", settings=NEW["inflow"]).fingerprint == expected


def test_other_stores_leave_the_noise_on_inflow_out_with_a_notice(save, caplog):
    scenario = load_scenario("iberia-2033", stores=save("a.csv", "Power (MW),Energy (MWh)\n2,4\n"))
    assert (scenario.inflow_noise, "inflow_noise has no effect" in caplog.text) == (None, True)


def test_the_advice_for_keeping_the_clock_of_a_table_works(base, caplog):
    assert not load_scenario("two-store", data="net.csv").has_clock
    advice = {"demand.kind": "trace", "demand.file": "net.csv"}
    assert str(advice) in caplog.text
    assert load_scenario("two-store", settings=advice).has_clock
    assert "demand.levels is left out" in caplog.text
