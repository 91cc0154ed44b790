import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import storegym
from storegym import InputError, load_scenario
from storegym.inputs.weather.inflow import fit_inflow
from support import ROOT, real_file

HISTORY = """
format_version = 3
horizon_hours = 8760
value_of_lost_load = 1000
backup = [{ name = "gas", power = 20, price = 50 }]

[[stores]]
name = "lake"
energy_capacity = 500
discharge_power = 10
inflow_file = "site.csv"
inflow_format.column = "river"

[demand]
kind = "outages"
file = "site.csv"
column = "load"
scale = 2
firm_supply = 1
units = [{ count = 2, capacity = 5, mttf_hours = 90, mttr_hours = 10 }]
supply = [
  { file = "site.csv", column = "onshore", capacity = 30, source = "wind" },
  { file = "site.csv", column = "offshore", capacity = 10, source = "wind" },
  { file = "site.csv", column = "sun", capacity = 20, source = "solar" },
  { file = "site.csv", column = "waste" },
]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A year from 1 July in local time, with a load that is highest from 06:00 to 18:00 standard time."""
    folder, rng, hours = tmp_path_factory.mktemp("fit"), np.random.default_rng(0), np.arange(8760)
    times = pd.date_range("2021-06-30 23:00", periods=8760, freq="h", tz="UTC")
    columns = {
        "time": times.tz_convert("Europe/London").tz_localize(None),
        "load": 20 + 10 * ((times.hour >= 6) & (times.hour < 18)),
        "onshore": rng.uniform(0, 0.4, 8760).round(3),
        "offshore": 0.6,
        "sun": 0.6 * (abs(hours % 24 - 12.5) < 2),
        "waste": 3,
        "river": np.where(times.month <= 6, 4, 2),
    }
    pd.DataFrame(columns).to_csv(folder / "site.csv", index=False)
    (folder / "history.toml").write_text(HISTORY)
    return folder


def test_a_history_of_parts_becomes_a_model_of_the_same_system(folder, tmp_path):
    model = storegym.fit(folder / "history.toml", tmp_path / "model.toml")
    assert model.fingerprint == load_scenario(tmp_path / "model.toml").fingerprint
    keys = tomllib.loads((tmp_path / "model.toml").read_text())["demand"]
    assert (keys["wind_capacity"], keys["solar_capacity"], keys["start_date"]) == (40, 20, "07-01")
    assert np.array(keys["load"]["mean"])[:, [5, 6, 17, 18]] == pytest.approx(
        np.tile([37, 57, 57, 37], (12, 1))
    )
    assert (model.backup, model.value_of_lost_load) == ((("gas", 20, 50),), 1000)
    assert model.fleet.inflow[0] == pytest.approx([4] * 6 + [2] * 6, abs=0.11)
    # The load, less waste, firm supply, units, wind and sun.
    mean = 2 * 25 - 3 - 1 - 2 * 5 * 0.9 - (30 * 0.2 + 10 * 0.6) - 20 * 0.1
    assert model.episodes("test", 0, range(20)).demand.mean() == pytest.approx(mean, abs=0.2)


def test_a_loaded_scenario_is_fitted_by_the_hour_and_compared_with_its_units(folder, caplog):
    history = load_scenario(folder / "history.toml", settings={"step_hours": 2})
    model = storegym.fit(history, wind_capacity=0, settings={"horizon_hours": 48}, episodes=50)
    assert (model.step_hours, model.steps, model.demand.wind_power.max()) == (2, 24, 0)
    assert model.demand.start_day is None  # or two days in July would stand for the year
    assert np.ptp(model.demand.hourly[0, 0, 5:7]) == pytest.approx(20)
    assert "demand.supply[3] has no source" in caplog.text
    means = re.search(r"net demand, mean: (\S+) MW in the model, and (\S+) in", caplog.text).groups()
    assert list(map(float, means)) == pytest.approx([50 - 3 - 1 - 9 - 2] * 2, abs=0.5)
    assert "cost under reserve, mean" in caplog.text


def test_a_table_of_units_is_written_into_the_file(tmp_path):
    hours = pd.date_range("2021-01-01", periods=8760, freq="h")
    table = pd.DataFrame({"load (MW)": 50, "wind_factor": 0, "solar_factor": 0}, index=hours)
    units = pd.DataFrame({"name": ["A"], "capacity (MW)": 10, "mttf_hours": 90, "mttr_hours": 10})
    model = storegym.fit(table, tmp_path / "a.toml", settings={"demand.units_file": units})
    assert model.fingerprint == load_scenario(tmp_path / "a.toml").fingerprint
    assert model.episodes("test", 0, range(200)).demand.mean() == pytest.approx(41, abs=0.2)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("gb-net-zero", "a model already"),
        ("example-2.1", "no dates"),
        (["a.toml", "b.csv"], "either tables"),
        ([], "give a history"),
    ],
)
def test_what_is_no_history_is_refused(files, message):
    with pytest.raises(InputError, match=message):
        storegym.fit(files)


def test_the_spread_and_memory_of_an_inflow_are_recovered():
    rng, score, scores = np.random.default_rng(0), 0.0, []
    for shock in rng.normal(size=365 * 20):
        scores.append(score := np.exp(-1 / 10) * score + np.sqrt(1 - np.exp(-2 / 10)) * shock)
    factors = np.exp(0.3 * np.repeat(scores, 24) - 0.3**2 / 2)
    times = np.tile(np.datetime64("2001-01-01T00") + np.arange(8760), 20)
    means, noise = fit_inflow(times, {"a": 3 * factors, "b": factors})
    assert np.mean(means["a"]) == pytest.approx(3, rel=0.05)
    assert noise.spread == pytest.approx(np.sqrt(np.expm1(0.3**2)), rel=0.08)
    assert noise.memory_hours == pytest.approx(240, rel=0.25)
    assert fit_inflow(times, {"a": np.full(len(times), 2.0)}) == ({"a": [2.0] * 12}, None)


@pytest.mark.parametrize("zone", ["germany", "iberia", "benelux"])
def test_each_shipped_model_of_2033_is_the_fit_to_its_history(zone, tmp_path):
    real_file("eraa")
    shipped = tomllib.loads((ROOT / f"configs/scenarios/{zone}-2033-v0.toml").read_text())
    storegym.fit(
        f"{zone}-2033-history", tmp_path / "a.toml", settings={"description": shipped["description"]}
    )
    assert tomllib.loads((tmp_path / "a.toml").read_text()) == shipped


@pytest.mark.parametrize("zone", ["germany", "iberia", "benelux"])
def test_each_model_of_2033_costs_within_15_percent_of_the_years_of_its_fit(zone):
    real_file("eraa")
    model, history = (
        storegym.evaluate(name, "reserve", episodes=count).costs
        for name, count in ((f"{zone}-2033", 100), (f"{zone}-2033-history", 4))
    )
    assert model.mean() == pytest.approx(history.mean(), rel=0.15)
