import pickle
from dataclasses import replace

import numpy as np
import pytest

from storegym import Fleet, InputError, evaluate, load_scenario
from storegym.baselines.optima.mpc import ModelPredictive
from storegym.baselines.value import ValuePolicy
from storegym.model.kernel import RATES, SPILLED
from storegym.model.simulator import Simulator

PERFECT = {"forecast.hours": 3, "forecast.error": 0}


@pytest.fixture(scope="module")
def played():
    scenario = load_scenario("gb-forecast")
    episodes, policy = scenario.episodes("validation", 0, range(32)), ModelPredictive(scenario)
    return policy, episodes, policy.play(episodes, record=True)


def test_it_beats_the_value_rule_with_an_interval_clear_of_zero(played):
    _, episodes, outcome = played
    gain = ValuePolicy(episodes.scenario).play(episodes).unserved - outcome.unserved
    assert gain.mean() > 2.04 * gain.std(ddof=1) / np.sqrt(len(gain))


def test_it_spills_only_when_every_store_takes_all_it_can(played):
    policy, _, outcome = played
    spilling = outcome.reports[outcome.reports[..., SPILLED] > 1e-9]
    rates, energy = spilling[:, RATES : RATES + 4], spilling[:, RATES + 4 :]
    assert len(spilling) > 100
    fleet = policy.fleet
    assert (np.isclose(-rates, fleet.stored_charge_power) | np.isclose(energy, fleet.energy_capacity)).all()


def test_an_episode_is_the_same_in_any_batch_and_after_pickling(played):
    policy, episodes, outcome = played
    alone = pickle.loads(pickle.dumps(policy)).play(episodes.take([20, 3]))
    np.testing.assert_array_equal(alone.totals, outcome.totals[[20, 3]])


def test_predict_alone_scores_what_play_does(played):
    policy, episodes, outcome = played
    worst = outcome.unserved.argmax()
    simulator, unserved = Simulator.playing(episodes.take([worst]), "cross"), 0
    for _ in range(episodes.scenario.steps):
        unserved += simulator.step(policy.predict(simulator.observe())[0])[1][0, 1]
    assert unserved == pytest.approx(outcome.unserved[worst], rel=1e-3)


@pytest.mark.parametrize(("name", "optimum"), [("example-2.1", 100), ("example-3.1", 0), ("example-3.2", 0)])
def test_a_perfect_forecast_to_the_end_gives_the_papers_optimum(name, optimum):
    scenario = load_scenario(name, settings=PERFECT)
    assert evaluate(scenario, "mpc").unserved == pytest.approx([optimum], abs=1e-3)


def test_with_nothing_in_the_forecast_it_keeps_the_efficient_share_of_a_surplus():
    scenario = load_scenario("example-3.1", settings=PERFECT | {"demand.values": [-1, 0, 0, 0]})
    scenario = replace(scenario, fleet=Fleet([100, 100], 1, efficiency=[0.5, 0.9], initial_fraction=0.5))
    outcome = ModelPredictive(scenario).play(scenario.episodes("test", 0, [0]), record=True)
    assert outcome.reports[0, -1, -2:] == pytest.approx([50, 50.9])


def test_a_scenario_without_a_forecast_is_refused():
    with pytest.raises(InputError, match=r"gb-net-zero has no forecast.*\[forecast\]"):
        ModelPredictive("gb-net-zero")
