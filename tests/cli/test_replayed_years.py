"""What the commands say of two weather years with a store that fails."""

from pathlib import Path

import pandas
import pytest


@pytest.fixture
def started(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = pandas.date_range("2030-01-01", periods=8760, freq="h")
    years = (
        pandas.DataFrame({"Time": hours, "Weather year": year, "Net demand (MW)": load})
        for year, load in ((1995, 1), (2010, 2))
    )
    pandas.concat(years).to_csv("load.csv", index=False)
    Path("stores.csv").write_text(
        "Name,Power (MW),Energy (MWh),Inflow (MW),MTTF (h),MTTR (h)\nlake,1,20000,0.25,450,50\n"
    )
    keys = "--set", "demand.year_column=Weather year"
    return cli("init", "--stores", "stores.csv", "--data", "load.csv", "--out", "own.toml", *keys)


def words(text):
    return " ".join(text.split())


def test_init_says_that_the_energy_is_that_of_both_years(started):
    assert "26,280 MWh in all the years together" in words(started.out)
    assert "2 of 8,760 h: a year each" in words(started.out)


def test_the_steps_give_the_weather_year_the_outages_and_the_inflow(started, cli):
    cli("simulate", "own.toml", "--episode", "1", "--csv", "steps.csv")
    steps = pandas.read_csv("steps.csv")
    assert set(steps["weather_year"]) == {2010} and set(steps["inflow lake (MW)"]) == {0.25}
    # The lake never runs dry, so it gives its 1 MW whenever it is in service.
    assert steps["available lake"].tolist() == steps["rate lake (MW)"].tolist()
    assert set(steps["available lake"]) == {0, 1}


def test_the_years_get_a_table_each_note_is_given_once_and_every_spender_is_named(started, cli):
    policies = "--policy", "none", "--policy", "ggddf-ggcdf", "--policy", "ggddf-random"
    ran = cli("evaluate", "own.toml", "--episodes", "4", *policies)
    assert "none 8,760 (1995) to 17,500 (2010)" in words(ran.out)
    assert words(ran.out).count("too small for a sound interval") == 1 and "range from" not in ran.out
    assert "Under ggddf-ggcdf" in ran.err and "much lower under ggddf-random." in words(ran.err)
