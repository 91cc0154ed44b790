import gymnasium as gym
import pytest

import storegym
from storegym import InputError, load_scenario


@pytest.mark.parametrize(
    "name", ["storegym/TwoStore-v0", "storegym/TwoStore", "storegym:storegym/TwoStore-v0"]
)
def test_a_gymnasium_id_is_its_scenario_with_its_shipped_policies(save, name):
    expected = load_scenario("two-store-v0").fingerprint
    assert (load_scenario(name).fingerprint, load_scenario(name).origin) == (expected, "two-store-v0")
    assert load_scenario(save("sub/a.toml", f'base = "{name}"')).fingerprint == expected


def test_a_command_takes_an_id(cli):
    run = cli("evaluate", "storegym/TwoStore-v0", "--policy", "none", "--episodes", 2, "--json")
    assert run.json()["scenario_hash"] == load_scenario("two-store").fingerprint


def test_an_id_that_a_user_registered_gives_its_own_scenario(monkeypatch):
    scenario = load_scenario("example-2.1")
    spec = gym.envs.registration.EnvSpec("Mine-v0", "storegym.envs:StorageEnv", kwargs={"scenario": scenario})
    monkeypatch.setitem(gym.registry, "Mine-v0", spec)
    assert storegym.evaluate("Mine-v0", "none").scenario_hash == scenario.fingerprint


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("storegym/Storage-v0", "no scenario of its own"),
        ("storegym/TwoStores-v0", "Did you mean 'storegym/TwoStore-v0'"),
        ("CartPole-v1", "no built-in scenario"),
    ],
)
def test_any_other_id_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        storegym.evaluate(name, "none")
