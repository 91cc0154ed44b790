"""What a release promised. These records are added to, and never changed."""

import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import storegym
from storegym.benchmark.leaderboard.board import read_board

HERE = Path(__file__).parent
SAMPLES = HERE / "samples"
EPISODES = json.loads((HERE / "episodes.json").read_text())


def key_paths(document, prefix=""):
    for key, value in document.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from key_paths(value, f"{prefix}{key}.")


def test_names_signatures_commands_and_flags_are_those_on_record():
    surface = runpy.run_path(str(HERE / "surface.py"))
    assert set(surface["surface"]()) == set(surface["RECORD"].read_text().splitlines())


@pytest.mark.parametrize(("command", "keys"), json.loads((HERE / "json_keys.json").read_text()).items())
def test_json_keeps_every_key(cli, command, keys):
    assert set(keys) <= set(key_paths(cli(*command.split(), "--json").json()))


@pytest.mark.parametrize("name", [name for name in gym.registry if name.startswith("storegym/")])
def test_an_id_keeps_its_observations_and_rewards(name):
    record = EPISODES[name]
    env = gym.make(name, **record["arguments"])
    observations, rewards, ended = [env.reset(seed=record["seed"])[0]], [], False
    while not ended:
        observation, reward, ended, *_ = env.step(np.cos(len(rewards) + np.arange(env.action_space.shape[0])))
        observations.append(observation)
        rewards.append(reward)
    assert np.array(observations[:3]) == pytest.approx(np.array(record["observations"]), abs=1e-5)
    first = np.flatnonzero(rewards)[:3]
    assert np.column_stack([first, np.take(rewards, first)]) == pytest.approx(
        np.array(record["rewards"]), abs=1e-5
    )
    assert (len(rewards), sum(rewards)) == pytest.approx((record["steps"], record["return"]), abs=1e-4)
    assert env.scenario.fingerprint == record["scenario_hash"]


def test_a_scenario_of_format_1_opens():
    # By hand: 5 + 5 of 20 kWh are served, 4 kWh are stored, and 4 + 5 of 15 kWh are served.
    scenario = storegym.load_scenario(SAMPLES / "scenario-1.toml")
    assert (scenario.fleet.names[0], scenario.energy_unit, scenario.forecast_steps) == ("flywheel", "kWh", 2)
    assert storegym.evaluate(scenario, "ggddf-ggcdf").unserved == pytest.approx([10 + 6])


@pytest.mark.parametrize("kind", ["actions", "keys", "value"])
def test_a_policy_of_format_1_scores_as_in_the_result_of_format_1(kind):
    stored = storegym.Result.load(SAMPLES / "result-1.json", f"policy-1-{kind}.safetensors")
    result = storegym.evaluate("two-store-v0", SAMPLES / stored.policy, 8)
    assert stored.to_frame()["unserved"].tolist() == pytest.approx(result.unserved, abs=0.01)
    assert stored.unserved.any() and stored.control == result.control
    assert stored.difference(result).mean == pytest.approx(0, abs=0.01)


def test_a_leaderboard_of_format_1_opens():
    entry = read_board(SAMPLES / "leaderboard-1.json").results["two-store"]["ggddf-ggcdf"]
    assert entry.values()[0] == pytest.approx(
        storegym.evaluate("two-store-v0", "ggddf-ggcdf", 200).unserved, rel=1e-5
    )
