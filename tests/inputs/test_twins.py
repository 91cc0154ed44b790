"""The real years of 2033: where their tables are found, and the model that their policies are made for."""

import os
from pathlib import Path

import pandas as pd
import pytest

from storegym import InputError, load_scenario
from storegym.inputs.published import MissingDataError
from storegym.inputs.writer import scenario_files

ERAA = Path(os.environ.get("STOREGYM_DATA", "nowhere"), "eraa")
needs_data = pytest.mark.skipif(not ERAA.is_dir(), reason="STOREGYM_DATA has no eraa/")

MODEL = """
horizon_hours = 24
stores = [{ name = "lake", energy_capacity = 90, discharge_power = 9, inflow = 2 }]
inflow_noise = { spread = 0.3, memory_hours = 9 }
demand = { kind = "markov", levels = [5], transition = [[1]] }
"""
TWIN = """
model = "model.toml"
horizon_hours = 24
stores = [{ name = "lake", energy_capacity = 90, discharge_power = 9, inflow_file = "river.csv" }]
demand = { kind = "trace", file = "net.csv" }
"""


@pytest.fixture
def twin(save, save_series):
    save("own/model.toml", MODEL)
    save_series("own/net.csv", [-1, 7] * 24)
    save_series("own/river.csv", [3] * 48, header="Inflow (MW)")
    return save("own/twin.toml", TWIN)


def test_a_change_to_the_system_reaches_the_model_which_keeps_its_demand_and_inflow(twin, caplog):
    assert load_scenario(twin).model.fingerprint == load_scenario("own/model.toml").fingerprint
    changes = {"power_unit": "kW", "stores[0].efficiency": 0.5, "value_of_lost_load": 9}
    changes |= {"backup[0].power": 1, "backup[0].price": 2, "step_hours": 2}
    model = load_scenario(twin, settings=changes).model
    assert model.fingerprint == load_scenario("own/model.toml", settings=changes).fingerprint
    assert (model.fleet.inflow.tolist(), "still made for" in caplog.text) == ([[2000]], False)
    load_scenario(twin, settings={"demand.scale": 2})
    assert "still made for" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"model": "own/twin.toml"}, "a model of its own"), ({"stores[0].name": "pond"}, "no store 'pond'")],
)
def test_a_model_that_cannot_stand_for_its_twin_is_refused(twin, changes, message):
    with pytest.raises(InputError, match=f"twin.toml.*model: .*{message}"):
        load_scenario(twin, settings=changes)


def test_a_written_twin_keeps_its_model_and_its_recorded_inflow(twin, save):
    scenario = load_scenario(twin)
    ((path, text),) = scenario_files(scenario, Path("out/again.toml")).items()
    again = load_scenario(save(path, text))
    assert (again.fingerprint, again.model.fingerprint) == (scenario.fingerprint, scenario.model.fingerprint)


@pytest.mark.parametrize("folder", ["eraa", "data/ERAA_2023-2", "ElectricSystemPlanning/data/ERAA_2023-2"])
@pytest.mark.parametrize("root", ["elsewhere", "."])
def test_published_tables_are_found_under_the_data_folder_or_in_a_clone(save, monkeypatch, folder, root):
    monkeypatch.setenv("STOREGYM_DATA", "elsewhere")
    Path(root, folder).mkdir(parents=True)
    save(f"{root}/{folder}/net.csv", "Net demand (MW)\n4\n-2\n")
    path = save("own/a.toml", 'base = "example-3.1"\ndemand.file = "eraa:net.csv"')
    assert load_scenario(path).demand.values.tolist() == [4, -2]


def test_without_the_tables_only_the_real_years_are_refused(save, monkeypatch, cli):
    monkeypatch.delenv("STOREGYM_DATA", raising=False)
    with pytest.raises(MissingDataError, match=r"git clone .*ElectricSystemPlanning.*set STOREGYM_DATA"):
        load_scenario("germany-2033-real")
    assert load_scenario("germany-2033").steps == 8760
    assert "germany-2033-real" in cli("list").out


@needs_data
@pytest.mark.parametrize(
    ("name", "zone"), [("germany", "germany"), ("iberia", "iberian-peninsula"), ("benelux", "benelux")]
)
def test_the_real_years_are_the_published_tables_in_order(name, zone):
    def read(pattern):
        rows = pd.concat(pd.read_csv(path, sep=";") for path in ERAA.rglob(f"{pattern}_2033_{zone}.csv"))
        return rows.pivot_table("value", "climatic_year", "date").loc[[1985, 1987, 2010, 2016]].to_numpy()

    plants = pd.read_csv(ERAA / f"generation_capas/generation-capa_2033_{zone}.csv", sep=";", index_col=1)
    expected = read("demand")
    for kind in ("Wind Onshore", "Wind Offshore", "Solar PV"):
        expected = expected - plants.power_capacity[kind] * read(f"*{kind.lower().replace(' ', '_')}")
    scenario = load_scenario(f"{name}-2033-real")
    assert abs(scenario.episodes("test", 0, range(4)).demand - expected).max() < 1e-6
    assert (scenario.episode_count, scenario.model.origin) == (4, f"{name}-2033-v0")
    assert scenario.model.fingerprint == load_scenario(f"{name}-2033").fingerprint
