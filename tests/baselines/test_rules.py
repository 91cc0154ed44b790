import gymnasium as gym
import numpy as np
import pytest

import storegym
from awkward import awkward_scenario, trace_scenario
from storegym import Fleet, InputError
from storegym.baselines import RulePolicy
from storegym.baselines.rules import Ranking, ggddf, ldf, smallest_first
from storegym.benchmark.episode import play_episode
from support import neso

RULES = ["none", "proportional", "ggddf-ggcdf", "ggddf-ldf", "ggddf-efficiency", "ggddf-proportional"]
RULES += ["priority-ascending", "priority-descending"]


@pytest.mark.parametrize(
    ("scenario", "policy", "unserved"),
    [
        ("example-2.1", "ggddf-ggcdf", 100),
        ("example-2.1", "priority-ascending", 200),
        ("example-2.1", "priority-descending", 150),
        ("example-2.1", "none", 1000),
        ("example-3.1", "ggddf-ggcdf", 2),
        ("example-3.2", "ggddf-ggcdf", 1),
    ],
)
def test_the_papers_examples(scenario, policy, unserved):
    assert storegym.evaluate(scenario, policy).unserved == pytest.approx([unserved])


@pytest.mark.parametrize(
    ("years", "episodes", "known"),
    [
        ([2019], 26, [1579.7517, 350.6485, 336.5291]),
        ([2019, 2020, 2021, 2022], 104, [1514.3856, 352.9102, 343.0106]),
    ],
)
def test_real_history_gives_the_answers_of_an_independent_implementation(years, episodes, known):
    scenario = storegym.load_scenario("gb-net-zero", data=neso(*years))
    results = [storegym.evaluate(scenario, policy) for policy in ("none", "ggddf-ggcdf", "ggddf-ldf")]
    assert results[0].episodes == episodes
    assert [result.eens.mean for result in results] == pytest.approx(known, abs=1e-4)


@pytest.mark.parametrize(
    ("policy", "gains"),
    [
        ("ggddf-ggcdf", [0, 5]),  # charge durations of 4 h and 9 h
        ("ggddf-ldf", [0, 5]),  # discharge durations of 4 h and 1 h
        ("ggddf-efficiency", [10, 0]),
        ("ggddf-proportional", [10 / 3, 10 / 3]),  # a third of the draws of 10 and 20
        ("priority-ascending", [10, 0]),
        ("priority-descending", [0, 5]),
    ],
)
def test_who_takes_a_surplus_of_ten(policy, gains):
    fleet = Fleet([80, 100], 10, stored_charge_power=10, efficiency=[1, 0.5], initial_fraction=[0.5, 0.1])
    scenario = trace_scenario(fleet, [-10])
    assert -play_episode(scenario, storegym.make_policy(policy, scenario), 0, 0).rates[0] == pytest.approx(
        gains
    )


def test_ldf_and_ggcdf_differ_where_the_shortest_store_is_nearly_full():
    scenario = trace_scenario(Fleet([20, 100], 10, initial_fraction=0.5), [-5])
    rates = [play_episode(scenario, storegym.make_policy(p, scenario), 0, 0).rates[0] for p in RULES[2:4]]
    assert np.array(rates) == pytest.approx(np.array([[0, -5], [-5, 0]]))


@pytest.mark.parametrize("name", RULES)
def test_predict_in_the_environment_plays_as_the_compiled_episode_does(name):
    for seed in range(25):
        scenario = awkward_scenario(seed)
        policy = storegym.make_policy(name, scenario)
        env = gym.make("storegym/Storage-v0", scenario=scenario, control=policy.control)
        observation, unserved = env.reset(seed=0)[0], 0.0
        for _ in range(scenario.steps):
            observation, *_, info = env.step(policy.predict(observation)[0])
            unserved += info["unserved"]
        scale = scenario.fleet.total_power * scenario.horizon_hours + scenario.fleet.energy_capacity.sum()
        assert unserved == pytest.approx(storegym.evaluate(scenario, policy).unserved[0], abs=1e-6 * scale)


def test_skipping_steps_with_a_full_fleet_changes_no_total():
    scenario = storegym.load_scenario("ieee-rts", settings={"demand.firm_supply": -300})
    policy, episodes = RulePolicy(scenario), scenario.episodes("test", 0, range(5))
    assert policy.play(episodes).totals == pytest.approx(policy.play(episodes, record=True).totals, rel=1e-12)


@pytest.mark.parametrize(("name", "control"), [("random", "greedy"), ("ggddf-random", "recharge")])
def test_the_random_rules_score_as_uniform_actions_do(name, control):
    class Uniform:
        rng = np.random.default_rng(0)

        def predict(self, observations, **_):
            return self.rng.uniform(-1, 1, (len(observations), 4)), None

    ours, theirs = (storegym.evaluate("theorem5", p, 3000, control=control) for p in (name, Uniform()))
    difference = ours.difference(theirs)
    assert abs(difference.mean) < 3 * difference.se < 15


@pytest.mark.parametrize("name", ["proportional", "ggddf-proportional", "none"])
def test_the_proportional_rules_give_the_zero_action(name):
    assert not storegym.make_policy(name, "two-store").predict([0.5, 0.5, 0.9, 0, 1])[0].any()


def test_any_discharge_rule_joins_any_recharge_rule():
    assert storegym.evaluate("example-2.1", RulePolicy("example-2.1", smallest_first, ldf)).unserved == [200]
    with pytest.raises(InputError, match="positive weight"):
        RulePolicy("example-2.1", ggddf, lambda fleet, hours: Ranking(weight=0))


class IdleByAct(RulePolicy):
    def act(self, observations):
        return np.zeros((len(observations), len(self.fleet)))


class IdleByPredict(RulePolicy):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return 0 * super().predict(observation)[0], state


def patched(scenario):
    policy = RulePolicy(scenario)
    policy.act = IdleByAct(scenario).act
    return policy


@pytest.mark.parametrize("build", [IdleByAct, IdleByPredict, patched])
def test_a_rule_whose_behaviour_is_overridden_is_scored_as_it_behaves(build):
    zero, papers = (
        storegym.evaluate("theorem1", name, 50).unserved for name in ("proportional", "ggddf-ggcdf")
    )
    assert zero.mean() > 1.1 * papers.mean()
    assert storegym.evaluate("theorem1", build("theorem1"), 50).unserved == pytest.approx(zero)
