"""No setting is lost or misread on its way through bases, `--set` and `dataclasses.replace`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import storegym
from storegym import Fleet, InputError, Scenario, load_scenario
from storegym.common.documents import parse_assignments
from storegym.inputs.names import builtin_scenarios
from storegym.inputs.published import MissingDataError
from storegym.inputs.schema import DEMAND_KINDS, ScenarioSettings, StoreSettings

PER_MW = {"kW": 1000, "MW": 1, "GW": 0.001}
SYSTEM = """
stores_file = "stores.csv"
stores_format.charge_power = 3
[demand]
kind = "outages"
file = "load.csv"
firm_supply = 2
scale = 1.1
units_file = "units.csv"
supply = [{ file = "wind.csv" }]
"""


@pytest.fixture
def system(save, save_series):
    """A system whose tables state no unit, or another than the scenario's."""
    random = np.random.default_rng(0)
    save_series("load.csv", random.uniform(20, 60, 96), header="Load")
    save_series("wind.csv", random.uniform(0, 9000, 96), header="Wind (kW)")
    save("stores.csv", "Name,Power,Energy\nA,5,10\n")
    save("units.csv", "Name,Capacity,MTTF (h),MTTR (h)\nA,30,30,10\nB,25,40,5\n")
    return save("system.toml", SYSTEM)


def in_megawatts(scenario):
    episodes, fleet = scenario.episodes("test", 3, range(3)), scenario.fleet
    sizes = [fleet.energy_capacity, fleet.discharge_power, fleet.charge_power]
    unserved = storegym.evaluate(scenario, "ggddf-ggcdf", 3, 3).unserved
    numbers = [episodes.demand, episodes.forecast()[:, :2], *sizes, unserved]
    return np.concatenate([np.ravel(part) for part in numbers]) / PER_MW[scenario.power_unit]


@pytest.mark.parametrize("name", ["example-2.1", "two-store", "gb-forecast", "ieee-rts", "system.toml"])
@pytest.mark.parametrize("unit", PER_MW)
def test_a_scenario_in_another_unit_is_the_same_system(system, save, name, unit):
    expected = in_megawatts(load_scenario(name))
    over_base = load_scenario(save("other.toml", f'base = "{name}"\npower_unit = "{unit}"'))
    for scenario in (over_base, load_scenario(name, settings={"power_unit": unit})):
        assert scenario.power_unit == unit
        np.testing.assert_allclose(in_megawatts(scenario), expected, rtol=1e-6, atol=1e-6)


def test_what_comes_with_a_new_unit_is_in_that_unit(system, save_series):
    settings = {
        "demand.firm_supply": 5,
        "power_unit": "kW",
        "demand.file": save_series("new.csv", [7, 8], header="Load"),
    }
    scenario = load_scenario(system, settings=settings)
    assert (scenario.firm_supply, scenario.history.gross.tolist()) == (5, [7 * 1.1, 8 * 1.1])
    assert scenario.fleet.discharge_power.tolist() == [5000]


@pytest.mark.parametrize(
    "keys",
    [
        "column = { Load = 1, Wind = -1 }",
        'column = "Load"\nsupply = [{ file = "net.csv", column = "Wind", scale = 9 }]',
    ],
)
def test_a_weight_that_is_a_capacity_is_not_relabelled(save, keys):
    save("net.csv", "Load (MW),Wind (%)\n50,10\n")
    save("a.toml", f'base = "example-2.1"\n[demand]\nkind = "trace"\nfile = "net.csv"\n{keys}')
    with pytest.raises(InputError, match=r"power_unit: cannot be changed .* is a capacity"):
        load_scenario("a.toml", settings={"power_unit": "GW"})


def test_a_fragment_without_a_unit_takes_that_of_the_file_that_uses_it(save, caplog):
    save("demand.toml", '[demand]\nkind = "trace"\nvalues = [3]')
    save(
        "a.toml",
        'base = "demand.toml"\npower_unit = "kW"\nstores = [{ energy_capacity = 1, discharge_power = 1 }]',
    )
    assert load_scenario("a.toml").demand.values.tolist() == [3]
    assert "states no power_unit" in caplog.text


# A value for every key that differs from those of the scenarios below.
# fmt: off
VALUES = {
    "format_version": 2, "base": "theorem5", "description": "other", "power_unit": "kW", "step_hours": 0.5,
    "horizon_hours": 2, "stores": [{"energy_capacity": 7, "discharge_power": 7}], "stores_file": "other.csv",
    "stores_format": {"efficiency": 0.5}, "groups": 1, "forecast": {"hours": 2, "error": 1},
    "demand": {"kind": "trace", "values": [1] * 400},
    "name": "other", "energy_capacity": 7, "discharge_power": 7, "charge_power": 1, "stored_charge_power": 1,
    "efficiency": 0.3, "charge_efficiency": 0.95, "discharge_efficiency": 0.95, "initial_fraction": 0.3,
    "min_fraction": 0.1, "max_fraction": 0.9, "depth_of_discharge": 0.7, "self_discharge": 0.1, "group": "a",
    "mttf_hours": 9, "mttr_hours": 9, "inflow": 1, "inflow_file": "wind.csv", "inflow_format": {"scale": 2},
    "backup": [{"power": 1, "price": 1}], "value_of_lost_load": 9, "currency": "EUR", "refill_price": 1,
    "inflow_noise": {"spread": 1, "memory_hours": 9}, "carry_over": True, "model": "nowhere.toml",
    "year_column": "Load", "start_date": "07-01",
    "kind": "trace", "firm_supply": 9, "encoding": "utf-16", "sheet": "other", "decimal": ",", "unit": "kW",
    "where": {"Load": 1}, "without": {"Zone": 1}, "column": "other", "time_column": "none",
    "date_order": "dmy",
    "timezone": "Asia/Tokyo", "time_marks": "end", "scale": 2, "fill_hours": 3, "from_date": "2023-01-02",
    "to_date": "2023-01-02", "align": "year", "values": [1] * 400, "file": "wind.csv",
    "supply": [{"file": "load.csv"}], "levels": [1, 2, 3], "transition": [[1]], "start": 1, "profile": {},
    "units": [{"capacity": 1, "mttf_hours": 9, "mttr_hours": 9}], "units_file": "other.csv",
    "units_format": {"unit": "kW"}, "wind_capacity": 1, "solar_capacity": 1,
    "load": {}, "wind": {}, "solar": {},
}
# fmt: on
# These say what to do if a table leaves something open, and the tables here do not.
FOR_OTHER_TABLES = {"demand.sheet", "demand.date_order", "demand.fill_hours"}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("example-3.1", "trace"),
        ("two-store", "markov"),
        ("gb-net-zero", "weather"),
        ("ieee-rts", "outages"),
        ("system.toml", "outages"),
    ],
)
def test_every_setting_changes_the_scenario_or_is_refused_or_noticed(system, caplog, name, kind):
    def outcome(settings):
        caplog.clear()
        scenario = load_scenario(name, settings=settings)
        return scenario.fingerprint, scenario.description, scenario.fleet.names, *caplog.messages

    keys = [*ScenarioSettings.model_fields, *(f"stores[0].{key}" for key in StoreSettings.model_fields)]
    keys += [f"demand.{key}" for key in DEMAND_KINDS[kind].model_fields if (key, kind) != ("kind", "trace")]
    unchanged, ignored = outcome({}), set()
    for key in keys:
        try:
            if outcome({key: VALUES[key.rpartition(".")[2]]}) == unchanged:
                ignored.add(key)
        except InputError:
            continue
    assert ignored <= (FOR_OTHER_TABLES if name == system else set())


@pytest.mark.parametrize("name", builtin_scenarios())
def test_a_built_in_scenario_gives_no_notice(caplog, name):
    try:
        load_scenario(name)
    except MissingDataError as error:
        pytest.skip(str(error))
    assert not [message for message in caplog.messages if "week 53" not in message]


def test_a_setting_of_the_demand_that_data_replaces_gets_a_notice(save_series, caplog):
    load_scenario("two-store", data=save_series("net.csv", [-1] * 72), settings={"demand.start": 1})
    assert "demand.start has no effect: data replaces the demand" in caplog.messages


@pytest.mark.parametrize("key", ["base", "format_version"])
def test_a_key_that_says_how_a_file_is_read_cannot_be_set(key):
    with pytest.raises(InputError, match=f"cannot set {key}"):
        load_scenario("two-store", settings={key: VALUES[key]})


def test_a_key_takes_the_place_of_its_alternative_from_below(system, save):
    fleet = load_scenario("gb-net-zero", settings={"stores[0].charge_power": 20}).fleet
    assert fleet.stored_charge_power.tolist() == [20 * 0.4, 7, 10, 10]
    with pytest.raises(InputError, match="not both"):
        load_scenario(
            "gb-net-zero", settings={"stores[0].charge_power": 2, "stores[0].stored_charge_power": 2}
        )
    save("rts.toml", 'base = "ieee-rts"\n[demand]\nfile = "load.csv"\nunits_file = "units.csv"')
    by_set = load_scenario(
        "ieee-rts", settings={"demand.file": "load.csv", "demand.units_file": Path("units.csv")}
    )
    for demand in (by_set.demand, load_scenario("rts.toml").demand):
        assert (len(demand.load), demand.names) == (96, ("A", "B"))


def test_a_header_may_be_a_number_or_hold_a_dot(save):
    save("net.csv", "Zone no. 1,2,Other\nN,5,-1\nS,9,9\nN,6,-2\n")
    settings = parse_assignments(["demand.column=2", 'demand.where."Zone no. 1"=N', "horizon_hours=2"])
    assert load_scenario("two-store", data="net.csv", settings=settings).demand.values.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("name", "step", "words"),
    [
        ("two-store", 0.5, "moves once a step"),
        ("gb-net-zero", 4, "averages the weather"),
        ("ieee-rts", 24, "peak falls from 2,850"),
        ("example-2.1", 2, "changes how long each lasts"),
    ],
)
def test_a_step_that_changes_the_risk_gets_a_notice(save, caplog, name, step, words):
    load_scenario(name, settings={"step_hours": step})
    load_scenario(save("a.toml", f'base = "{name}"\nstep_hours = {step}'))
    assert [words in message and "step_hours" in message for message in caplog.messages] == [True, True]


def test_a_finer_step_of_hourly_demand_gets_none(caplog):
    for name in ("gb-net-zero", "ieee-rts"):
        load_scenario(name, settings={"step_hours": 0.25})
    assert not caplog.messages


@pytest.mark.parametrize("name", ["ieee-rts", "example-3.1"])
def test_a_loaded_series_is_never_stretched_to_another_step(name):
    scenario = load_scenario(name)
    with pytest.raises(InputError, match=r'settings=\{"step_hours": 0.5\}'):
        replace(scenario, step_hours=0.5)
    with pytest.raises(InputError, match="step_hours"):
        Scenario(scenario.fleet, scenario.demand, 2, step_hours=2)


def test_replacing_the_step_of_a_chain_gets_one_notice(caplog):
    replace(replace(load_scenario("two-store"), step_hours=2), name="other")
    assert ["step_hours = 2" in message for message in caplog.messages] == [True]


def test_a_loaded_demand_is_never_relabelled_in_silence(caplog):
    gb = load_scenario("gb-net-zero")
    with pytest.raises(InputError, match="power_unit: the demand is in GW"):
        replace(gb, power_unit="MW")
    Scenario(gb.fleet, gb.demand, 24, power_unit="GW")
    assert not caplog.messages
    Scenario(gb.fleet, gb.demand, 24)
    assert "are now read as MW" in caplog.text


def test_a_scenario_records_what_made_it(system):
    settings = {"horizon_hours": np.int64(24)} | parse_assignments(["demand.from_date=2023-01-02"])
    scenario = load_scenario("two-store", data=Path("load.csv"), stores="stores.csv", settings=settings)
    record = json.loads(json.dumps(scenario.made_with))
    assert record == {
        "set": {"horizon_hours": 24, "demand.from_date": "2023-01-02"},
        "data": ["load.csv"],
        "stores": ["stores.csv"],
        "varied": False,
    }
    again = load_scenario(scenario.name, data=record["data"], stores=record["stores"], settings=record["set"])
    assert again.fingerprint == scenario.fingerprint
    assert not replace(scenario, name="other").made_with["varied"]
    assert replace(scenario, fleet=Fleet(1, 1)).made_with["varied"]


def test_a_former_unit_holds_only_for_the_tables_that_it_came_with(save, caplog):
    for name, text in {"a": "Load (MW)\n1000", "b": "Load\n3", "w": "Wind\n100", "v": "Wind\n0.5"}.items():
        save(f"{name}.csv", text)
    save("s.csv", "Power,Energy\n10,40")
    save(
        "mw.toml",
        'stores_file = "s.csv"\n[demand]\nkind = "trace"\nfile = "a.csv"\nsupply = [{ file = "w.csv" }]',
    )
    save("gw.toml", 'base = "mw.toml"\npower_unit = "GW"')
    assert load_scenario("gw.toml").demand.values == pytest.approx([0.9])
    assert "is not used" not in caplog.text
    assert load_scenario("gw.toml", data="b.csv").demand.values == pytest.approx([3])
    assert load_scenario("gw.toml", stores="s.csv").fleet.discharge_power == pytest.approx([10])
    settings = {"power_unit": "GW", "demand.supply[0].file": "v.csv"}
    assert load_scenario("mw.toml", settings=settings).demand.values == pytest.approx([0.5])
    assert "v.csv: column 'Wind' has no unit and is read as GW" in caplog.text
