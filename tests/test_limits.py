"""Large inputs work, and inputs past a limit are refused before anything is allocated for them."""

import dataclasses
import os
import shutil

import numpy as np
import pytest

import storegym
from awkward import trace_scenario
from support import ROOT, run_python

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
import gymnasium as gym, numpy as np, storegym
from storegym.cli.main import main

for arguments in (
    "evaluate theorem5 --set horizon_hours=1e11",
    "evaluate gb-net-zero --set step_hours=1e-9",
    "evaluate ieee-rts --set step_hours=1e-6",
    "evaluate theorem5 --episodes 100000000000",
    "evaluate gb-forecast --set horizon_hours=1e6 --set forecast.hours=1e6",
    "evaluate theorem5 --set horizon_hours=5e6 --policy foresight",
    "evaluate two-store --set horizon_hours=5e6 --policy dp",
    "evaluate theorem5 --workers 100000",
    "train theorem5 --algo value --seeds 1000000000",
):
    print(main(arguments.split()))
for attempt in (
    lambda: gym.make_vec("storegym/GBSeasonal-v0", 10**6),
    lambda: storegym.Fleet(np.broadcast_to(1.0, 10**10), 1),
):
    try:
        attempt()
    except storegym.InputError:
        print(2)
"""


def test_past_a_limit_the_refusal_fits_in_a_gigabyte(tmp_path):
    run = run_python("-c", CAPPED, cwd=tmp_path)
    assert run.stdout.split() == ["2"] * 11, run.stderr
    assert "memory" not in run.stderr


def test_a_hundred_thousand_stores_score_as_the_one_that_they_add_up_to():
    scenario = storegym.load_scenario("theorem5", settings={"demand.firm_supply": -200, "horizon_hours": 48})
    share = np.random.default_rng(0).dirichlet(np.ones(100_000))
    fleets = (
        storegym.Fleet(4000 * s, 1000 * s, efficiency=0.85, initial_fraction=0.5) for s in (share, np.ones(1))
    )
    many, one = (storegym.evaluate(dataclasses.replace(scenario, fleet=f), "ggddf-ggcdf", 2) for f in fleets)
    assert many.unserved == pytest.approx(one.unserved) and one.unserved.any()


def test_ten_years_of_five_minute_steps_work():
    # Each day the store fills in the surplus and then serves 50 of 120 MWh.
    days = np.tile(np.repeat([-10.0, 10.0], 144), 3650)
    result = storegym.evaluate(trace_scenario(storegym.Fleet([50], 10), days, 1 / 12), "ggddf-ggcdf")
    assert result.unserved == pytest.approx([70 * 3650])


def test_an_install_with_nowhere_to_cache_compiles_says_so_and_works(tmp_path):
    for folder in ("inputs", "model", "common", "configs"):
        shutil.copytree(
            ROOT / folder, tmp_path / "storegym" / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    shutil.copy(ROOT / "__init__.py", tmp_path / "storegym")
    # Files stand where the cache folders would go, since root may write anywhere.
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    code = "import storegym as s; drawn = s.load_scenario('two-store').episodes('test', 0, [0])\n"
    code += "print(s.__file__, drawn.demand[0, 0])"
    run = run_python("-c", code, env=environment | {"PYTHONPATH": str(tmp_path)})
    assert run.stdout.split() == [str(tmp_path / "storegym" / "__init__.py"), "-100.0"]
    assert "Compiling" in run.stderr and "NUMBA_CACHE_DIR" in run.stderr
