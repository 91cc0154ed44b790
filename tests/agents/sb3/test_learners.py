"""PPO and SAC on the fleets and settings that differ from the shipped ones."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from awkward import trace_scenario
from storegym import Fleet, InputError, evaluate
from storegym.agents.sb3.learners import PpoLearner, SacLearner
from storegym.agents.settings import training_settings

LEARNERS = {"ppo": PpoLearner, "sac": SacLearner}
BRISK = {
    "ppo": {"steps": 3840, "environments": 62, "rollout_steps": 4, "minibatch": 128},
    "sac": {"steps": 4800, "environments": 32, "minibatch": 64, "action_scale": 2, "gamma": 0.9},
}
# Each has 10 MW to serve and then 20 MW. All is served only if the first store takes the first hour alone.
PLAIN = trace_scenario(Fleet([20, 10], 10), [10, 20])
GROUPED = replace(trace_scenario(Fleet([10, 10, 10], [5, 5, 10]), [10, 20]), groups=["long", "long", "short"])
LEAKING = trace_scenario(Fleet([30, 10], 10, self_discharge=[0.5, 0]), [10, 20])
# Gas in both hours costs 2,000. Emptying the store first costs 1,000 of gas and 10,000 of lost load.
WITH_GAS = replace(
    trace_scenario(Fleet([10], 10), [10, 20]), backup=[("gas", 10, 100)], value_of_lost_load=1000
)


def learner(algo, scenario, state=None, **changes):
    changes = {"algo": algo, "hidden": [16], "learning_rate": 0.02} | BRISK[algo] | changes
    return LEARNERS[algo](scenario, training_settings(scenario, changes), state or {})


@pytest.mark.parametrize("algo", LEARNERS)
@pytest.mark.parametrize("scenario", [GROUPED, LEAKING], ids=["grouped", "leaking"])
def test_a_learner_finds_the_order_that_serves_everything(algo, scenario):
    ours = learner(algo, scenario, start=[0, 0])
    assert evaluate(scenario, ours.policy()).unserved[0] == pytest.approx(5)
    ours.learn(range(ours.updates))
    assert evaluate(scenario, ours.policy()).unserved[0] < 0.5


@pytest.mark.parametrize(
    ("algo", "changes"),
    # SAC's critic needs some hundreds of updates to see past the first hour.
    [("ppo", {}), ("sac", {"environments": 8, "learning_rate": 0.003, "entropy": 0.02, "action_scale": 1.2})],
)
def test_a_learner_burns_fuel_to_keep_its_store_for_the_peak(algo, changes):
    ours = learner(algo, WITH_GAS, start=[0.5], **changes)
    assert evaluate(WITH_GAS, ours.policy()).cost.mean == pytest.approx(6500)
    ours.learn(range(ours.updates))
    assert evaluate(WITH_GAS, ours.policy()).cost.mean < 3500


def test_returns_that_are_all_equal_do_not_blow_up_the_rewards():
    assert learner("sac", WITH_GAS, gamma=1.0)._env._scales["reward"] == 1


def test_ppo_learns_without_a_paired_reward_too():
    ours = learner("ppo", PLAIN, paired_reward=False)
    ours.learn(range(ours.updates))
    assert evaluate(PLAIN, ours.policy()).unserved[0] < 0.5


def test_the_actor_cannot_see_the_leads_and_the_critic_gives_no_value_without_one():
    ours = learner("ppo", PLAIN)
    ours.learn(range(2))
    policy, plain = ours._model.policy, torch.ones(1, 5)
    level, ahead = (torch.cat([plain, torch.full((1, 2), lead)], dim=1) for lead in (0.0, 3.0))
    assert policy.predict_values(level).item() == 0 != policy.predict_values(ahead).item()
    assert torch.equal(*(policy(shown, deterministic=True)[0] for shown in (level, ahead)))


def test_a_scaled_action_starts_where_it_is_told_to():
    policy = learner("sac", PLAIN, action_scale=4, start=[-1, 0.5]).policy()
    assert policy.predict(np.ones(5))[0] == pytest.approx([-1, 0.5], abs=1e-6)


@pytest.mark.parametrize("algo", LEARNERS)
def test_a_paired_run_on_groups_goes_on_from_the_middle_of_an_episode(algo):
    scenario = replace(trace_scenario(GROUPED.fleet, [5, -5, 20, 5, 10]), groups=GROUPED.groups)
    changes = {"steps": 320, "environments": 8, "paired_reward": True}
    first = learner(algo, scenario, **changes)
    first.learn(range(3))
    second = learner(algo, scenario, {key: array.copy() for key, array in first.state().items()}, **changes)
    for one in (first, second):
        one.learn(range(3, 6))
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


def test_a_checkpoint_with_the_first_releases_layout_is_refused():
    state = learner("ppo", PLAIN).state()
    with pytest.raises(InputError, match="from another release"):
        learner("ppo", PLAIN, state | {"env.energy": np.stack([state["env.energy"]] * 2)})
