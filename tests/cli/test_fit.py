import tomllib

import numpy as np
import pandas as pd
import pytest

from storegym import load_scenario
from support import ROOT, neso

QUICK = ("--episodes", 200)


def write_history(path, days=365, load="load (MW)"):
    """A load of 62 MW on average, a five-hundredth of GB's."""
    rng, hours = np.random.default_rng(0), np.arange(24 * days)
    table = pd.DataFrame(
        {
            "time": pd.date_range("2021-01-01", periods=len(hours), freq="h"),
            load: 62 + 10 * np.sin(2 * np.pi * hours / 24) + rng.normal(size=len(hours)),
            "wind_factor": rng.uniform(0, 0.6, days).repeat(24),
            "solar_factor": rng.uniform(0, 0.6, days).repeat(24) * (abs(hours % 24 - 12) < 4),
        }
    ).round({load: 2, "wind_factor": 3, "solar_factor": 3})
    table.to_csv(path, index=False)
    return table


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_history("site.csv")


def comparison(run):
    return {row["statistic"]: row for row in run.json()["comparison"]}


def test_the_shipped_gb_weather_is_the_fit_to_2019_to_2022(cli, tmp_path):
    out = tmp_path / "gb.toml"
    rows = comparison(cli("fit", *neso(2019, 2020, 2021, 2022), "--out", out, "--json", *QUICK))
    assert rows["unserved with no storage, mean"]["history"] == pytest.approx(1499, abs=0.5)
    assert rows["unserved under ggddf-ggcdf, mean"]["history"] == pytest.approx(325, abs=0.5)
    assert "National Energy System Operator" in out.read_text()
    fitted, shipped = (tomllib.loads(file.read_text()) for file in (out, ROOT / "configs/gb-weather-v0.toml"))
    assert fitted == shipped | {"format_version": 3}


def test_the_file_runs_and_is_compared_with_the_history(cli, table):
    run = cli(
        "fit",
        "site.csv",
        "--out",
        "new/site.toml",
        "--wind-capacity",
        150,
        "--solar-capacity",
        40,
        "--json",
        *QUICK,
    )
    net = (table["load (MW)"] - 150 * table["wind_factor"] - 40 * table["solar_factor"]).to_numpy()
    fortnights = np.array([net[24 * day : 24 * day + 336] for day in range(365 - 13)])
    row = comparison(run)["unserved with no storage, mean"]
    assert (row["unit"], row["history"]) == ("MWh", pytest.approx(fortnights.clip(min=0).sum(axis=1).mean()))
    drawn = load_scenario("new/site.toml").episodes("test", 0, range(2000)).demand
    assert (drawn.mean(), drawn.std()) == pytest.approx((net.mean(), net.std()), abs=1.5)
    assert load_scenario("new/site.toml", data="site.csv").demand.values == pytest.approx(net)


def test_the_table_has_every_statistic_and_every_default_gets_a_notice(cli, table):
    run = cli("fit", "site.csv", "--out", "site.toml", *QUICK)
    for words in ("standard deviation", "autocorrelation at 24 h", "shortfall length", "99th percentile"):
        assert words in run.out
    for words in ("wind_capacity is 230 MW", "solar_capacity is 160 MW", "times 0.002", "only 365 days"):
        assert words in run.err
    assert load_scenario("site.toml").fleet.energy_capacity.tolist() == [3000, 480, 80, 20]


def test_stores_and_settings_go_into_a_file_that_stands_alone(cli, table, tmp_path):
    (tmp_path / "fleet.csv").write_text('name,power,energy,efficiency\n"a ""b""",2,8,0.8\n')
    changes = ["power_unit=kW", "step_hours=0.5", "horizon_hours=48", "stores_format.unit=MW"]
    changes += ["demand.firm_supply=5000", "demand.load.year_end=-3", "forecast={hours=6,error=1}"]
    run = cli(
        "fit",
        "site.csv",
        "--out",
        "site.toml",
        "--stores",
        "fleet.csv",
        *QUICK,
        *(f"--set={c}" for c in changes),
    )
    assert run.code == 0, run.err
    (tmp_path / "fleet.csv").unlink()
    scenario = load_scenario("site.toml")
    assert (scenario.power_unit, scenario.steps, scenario.firm_supply, scenario.forecast_steps) == (
        "kW",
        96,
        5000,
        12,
    )
    assert scenario.fleet.names == ('a "b"',)
    assert (scenario.fleet.energy_capacity, scenario.fleet.charge_power) == pytest.approx((8000, 2000))
    assert "year_end = -3\n" in (tmp_path / "site.toml").read_text()


def test_the_file_keeps_the_leaks_and_groups_of_the_stores_and_is_never_one_of_the_tables(
    cli, table, tmp_path
):
    header = "Name,Power (MW),Energy (MWh),Self-discharge (%/h),Group\n"
    (tmp_path / "a.csv").write_text(f"{header}A,2,8,1,north\n")
    (tmp_path / "b.csv").write_text(f"{header}B,1,1,0,south\n")
    assert cli("fit", "site.csv", "--out", "a.csv", "--force", "--set", "stores_file=a.csv").code == 2
    run = cli("fit", "site.csv", "--out", "site.toml", "--stores", "a.csv", "--stores", "b.csv", *QUICK)
    assert run.code == 0, run.err
    scenario = load_scenario("site.toml")
    assert (scenario.fleet.self_discharge.tolist(), scenario.groups) == ([0.01, 0], ("north", "south"))


def test_a_setting_names_the_load_among_several_columns(cli, table):
    table.assign(**{"other demand (MW)": 1.0}).to_csv("site.csv", index=False)
    assert "demand.column" in cli("fit", "site.csv", "--out", "site.toml").err
    flags = ("--wind-capacity", 0, "--solar-capacity", 0, "--set", "demand.column=load", "--json", *QUICK)
    row = comparison(cli("fit", "site.csv", "--out", "site.toml", *flags))["net demand, mean"]
    assert (row["model"], row["history"]) == pytest.approx((62, 62), abs=0.2)


def test_no_file_is_replaced_without_force_and_an_input_never(cli, table, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    run = cli("fit", "site.csv", "--out", "site.toml")
    assert (run.code, (tmp_path / "site.toml").read_text()) == (2, "mine")
    assert "--force" in run.err
    assert "one of the files to read" in cli("fit", "site.csv", "--out", tmp_path / "site.csv", "--force").err
    assert cli("fit", "site.csv", "--out", "site.toml", "--force", *QUICK).code == 0
    assert load_scenario("site.toml").steps == 336


def test_less_than_a_year_is_refused(cli, tmp_path):
    write_history(tmp_path / "short.csv", days=90)
    run = cli("fit", tmp_path / "short.csv", "--out", tmp_path / "short.toml")
    assert run.code == 2
    assert "short.csv: the history has 90 whole days, but a fit needs a year" in run.err
    assert not (tmp_path / "short.toml").exists()


def test_an_episode_longer_than_the_history_and_a_capacity_in_another_unit_get_notices(cli, table):
    flags = ("--set", "horizon_hours=17520", "--wind-capacity", 0.2, "--solar-capacity", 0.1)
    run = cli("fit", "site.csv", "--out", "site.toml", *flags)
    assert "not compared" in run.err
    assert "Check that their capacities are in MW" in run.err
    assert load_scenario("site.toml").steps == 17_520


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--wind-capacity", "-1"], "demand.wind_capacity"),
        (["--wind-capacity", "1", "--set", "demand.wind_capacity=2"], "given twice"),
        (["--set", "horizon=24"], "Did you mean 'horizon_hours'"),
        (["--set", "power_unit=W"], "unknown power_unit"),
        (["--set", "demand.kind=markov"], "cannot set demand.kind"),
        (["--set", "demand.column={load=-1}"], "needs gross load"),
        (["--episodes", "0"], "--episodes"),
        (["--out", ".", "--force"], "is a folder"),
    ],
)
def test_a_wrong_option_is_refused_and_writes_nothing(cli, table, tmp_path, flags, message):
    run = cli("fit", "site.csv", "--out", "site.toml", *flags)
    assert run.code == 2
    assert message in run.err
    assert not (tmp_path / "site.toml").exists()
