from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from storegym import Fleet, InputError, load_scenario
from storegym.common.files import write_file
from storegym.inputs.writer import scenario_files

FLEET = Fleet([1 / 3, 7], [2, 0.1], efficiency=0.7, self_discharge=[0, 0.01], names=['"A"\n', "B"])
DAY = {"horizon_hours": 24}


@pytest.mark.parametrize(
    ("name", "options", "files"),
    [
        ("gb-forecast", {"settings": {"power_unit": "MW", "demand.wind_capacity": 9e4}}, 1),
        ("ieee-rts", {"settings": {"demand.file": "net.csv", "demand.to_date": "2023-01-02"} | DAY}, 1),
        ("ieee-rts", {"data": "net.csv", "settings": {"demand.firm_supply": 3, "demand.scale": 2} | DAY}, 1),
        ("two-store", {"data": "net.csv"}, 2),
        ("gb-net-zero", {"data": "weather.csv", "settings": {"step_hours": 1 / 12} | DAY}, 2),
        (
            "gb-net-zero",
            {
                "data": pd.Series(-1.0, pd.date_range("2020", periods=800)),
                "settings": {"demand.align": "year", "step_hours": 24, "horizon_hours": 8760},
            },
            2,
        ),
    ],
)
@pytest.mark.parametrize("groups", [1, ("x", "y")])
def test_a_written_scenario_loads_the_same_from_any_folder(
    save, save_series, monkeypatch, name, options, files, groups
):
    values = np.random.default_rng(0).uniform(0, 1, 96)
    save_series("net.csv", values - 0.5)
    save_series(
        "weather.csv", [f"30,{x},{x / 2}" for x in values], header="Load (GW),Wind factor,Solar factor"
    )
    scenario = replace(load_scenario(name, **options), fleet=FLEET, groups=groups)
    texts = scenario_files(scenario, Path("out/scenario.toml"))
    for path, text in texts.items():
        write_file(path, text)
    monkeypatch.chdir("out")
    again = load_scenario("scenario.toml")
    assert (again.fingerprint, again.fleet.names, again.groups) == (scenario.fingerprint, FLEET.names, groups)
    assert len(texts) == files


def test_a_demand_that_no_file_describes_is_refused():
    scenario = replace(load_scenario("two-store"), demand=load_scenario("theorem5").demand)
    with pytest.raises(InputError, match="no scenario file can describe"):
        scenario_files(scenario, Path("a.toml"))
