from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import storegym
from storegym import Family, Fleet, InputError, load_scenario

SHORT = {"horizon_hours": 12}
PLAIN = [load_scenario("two-store", settings=SHORT), load_scenario("theorem5", settings=SHORT)]
PRICED = [
    replace(PLAIN[0], backup=[("gas", 50, 90), ("oil", 20, 300)], value_of_lost_load=900, refill_price=100),
    replace(
        PLAIN[1], fleet=PLAIN[1].fleet.replace(inflow=300), backup=[("gas", 9, 5)], value_of_lost_load=50
    ),
]


def by_charge(observations):
    """Past a system's own stores this gives nonsense, which its empty slots must ignore."""
    return 2 * observations[:, :4] - 0.7


@pytest.mark.parametrize("systems", [PLAIN, PRICED], ids=["plain", "priced"])
@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "foresight", by_charge])
def test_each_episode_scores_as_in_its_system_alone(systems, policy):
    control = "free" if callable(policy) else None
    frame = storegym.evaluate(Family(systems), policy, 6, seed=2, control=control).to_frame()
    for k, system in enumerate(systems):
        own = (lambda seen, n=len(system.fleet): policy(seen)[:, :n]) if control else policy  # noqa: B008
        alone = storegym.evaluate(system, own, 6, seed=2, control=control).to_frame()[k::2]
        np.testing.assert_allclose(frame[alone.columns][k::2], alone, rtol=1e-9, atol=1e-6)
        assert not frame.drop(columns=alone.columns)[k::2].to_numpy().any()


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "foresight", by_charge])
def test_trajectories_are_what_the_environment_gives_and_what_evaluate_scores(policy):
    family, control = Family(PRICED), "free" if callable(policy) else None
    played = storegym.simulate(family, policy, [3, 0], control=control, split="train")
    costs = storegym.evaluate(family, policy, 4, control=control, split="train").costs[[3, 0]]
    assert played.to_frame().groupby("episode", sort=False)["cost"].sum().tolist() == pytest.approx(costs)
    envs = gym.make_vec("storegym/Storage-v0", 2, scenario=family, control=played.control, split="train")
    envs.unwrapped.reset(seed=[0, 0], options={"episode": [3, 0]})
    for step in range(12):
        observations, rewards, *_, infos = envs.unwrapped.step(played.actions[:, step])
        assert rewards == pytest.approx(played.rewards[:, step], abs=1e-6)
        assert infos["energy"] == pytest.approx(played.energy[:, step], abs=1e-3)
    assert observations == pytest.approx(played.final_observations, abs=1e-5)


def test_for_scenario_is_called_once_for_each_system_that_is_played():
    class Entry:
        sees_future, control = True, "greedy"

        def for_scenario(self, scenario):
            seen.append(scenario)
            return lambda observations: np.zeros((len(observations), len(scenario.fleet)))

    family = Family(lambda rng: replace(PLAIN[0], fleet=Fleet(rng.uniform(9, 99, 3), 50)), 4, systems=3)
    seen = []
    result = storegym.evaluate(family, Entry(), 9)
    assert seen == [family.system("test", k) for k in range(3)]
    assert (result.sees_future, result.control) == (True, "greedy")


def test_a_family_of_histories_plays_no_episode_twice_unasked(caplog):
    history = load_scenario("example-3.1", settings={"demand.values": [4, 5, 9], "horizon_hours": 1})
    family = Family([history, replace(history, firm_supply=1)])
    once, often = storegym.evaluate(family, "none"), storegym.evaluate(family, "none", 600)
    assert once.unserved.tolist() == [4, 4, 9, 3, 5, 8]
    assert often.eens.se == pytest.approx(once.eens.se, rel=0.01)
    assert "repeat after 6 episodes" in caplog.text


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda family: storegym.evaluate(family, "ggddf-ggcdf", control="free"), "plays in 'greedy'"),
        (lambda family: storegym.evaluate(family, storegym.make_policy("none", PLAIN[0])), "for one fleet"),
        (lambda family: storegym.make_policy("value", family).predict(np.zeros(47)), "for each system"),
        (lambda family: storegym.evaluate(family, "ggdf"), "no policy name"),
    ],
)
def test_a_policy_that_does_not_fit_a_family_is_refused(use, message):
    with pytest.raises(InputError, match=message):
        use(Family(PLAIN))


def test_the_commands_take_any_fleet_or_refuse_it_by_name(cli):
    document = cli("evaluate", "any-fleet", "--policy", "ggddf-ggcdf", "--episodes", 2, "--json").json()
    assert document["scenario_hash"] == load_scenario("any-fleet").fingerprint
    assert "any-fleet test system 1" in cli("simulate", "any-fleet", "--episode", 33).out
    assert "is a family of systems" in cli("check", "any-fleet").err
