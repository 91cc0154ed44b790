"""The wrappers pay what they say, and leave the ranking of policies as it is."""

import math
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import NormalizeObservation

from awkward import trace_scenario
from storegym import Fleet, InputError, load_scenario
from storegym.envs import StorageEnv, StorageVectorEnv
from storegym.envs.wrappers import PairedEpisodes, StoredEnergyReward, VectorStoredEnergyReward

PLAIN = load_scenario("theorem5", settings={"horizon_hours": 30})
LEAKING = replace(
    PLAIN,
    fleet=Fleet([1600, 1200, 800, 400], [400, 300, 200, 100], initial_fraction=0.5, self_discharge=0.01),
)
SCENARIOS = {"plain": PLAIN, "leaking": LEAKING, "grouped": replace(PLAIN, groups=["a", "a", "b", "b"])}
# All three hold 4,000 MWh when full, have 1,000 MW, and start half full.
START = 0.5 * 4000 * (1 - math.exp(-0.5)) / 1000


def test_a_step_is_paid_the_change_in_the_potential():
    # 40 of 100 MWh go, and 10 MW are unserved. Then 23 hours are left, so the potential has begun to fade.
    scenario = trace_scenario(Fleet([100], 40), [50] + [0] * 23)
    env = StoredEnergyReward(NormalizeObservation(StorageEnv(scenario, split="test")), worth=0.8)
    env.reset(seed=0)
    change = 0.8 * 100 * ((1 - math.exp(-0.6)) * 23 / 24 - (1 - math.exp(-1)))
    assert env.step([0])[1] == pytest.approx((-10 + change) / 40)


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
def test_any_play_loses_the_same_from_its_return(scenario):
    env = StoredEnergyReward(StorageEnv(scenario, "free"))
    for seed in range(3):
        env.reset(seed=seed)
        env.action_space.seed(seed)
        steps = [env.step(env.action_space.sample()) for _ in range(30)]
        unserved = sum(step[4]["unserved"] for step in steps)
        assert unserved > 0 and sum(step[1] for step in steps) == pytest.approx(-unserved / 1000 - START)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapped_environment_keeps_the_contract_and_can_be_made_again_from_its_spec():
    env = StoredEnergyReward(gymnasium.make("storegym/Theorem1-v0"), worth=0.25)
    check_env(env, skip_render_check=True)
    again = gymnasium.make(env.spec)
    for one in (env, again):
        one.reset(seed=0)
    assert env.step(np.zeros(4))[1] == again.step(np.zeros(4))[1] < 0


@pytest.mark.parametrize("limit", [None, 10])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrapper_pays_as_single_ones_do_across_restarts(mode, limit):
    def single():
        return StoredEnergyReward(gymnasium.make("storegym/Storage-v0", limit, scenario=PLAIN))

    ours = VectorStoredEnergyReward(StorageVectorEnv(2, PLAIN, autoreset_mode=mode, max_episode_steps=limit))
    theirs = gymnasium.vector.SyncVectorEnv([single] * 2, autoreset_mode=mode)
    for envs in (ours, theirs):
        envs.reset(seed=3)
    for actions in np.random.default_rng(0).uniform(-1, 1, (65, 2, 4)):
        assert ours.step(actions)[1] == pytest.approx(theirs.step(actions)[1], abs=1e-12)


def test_each_of_a_pair_is_paid_its_lead():
    # One serves all 10 MWh and the other none, in a fleet of 10 MW.
    scenario = trace_scenario(Fleet([30], 10), [10, 10])
    envs = PairedEpisodes(StorageVectorEnv(2, scenario, "free", "test"), size=2)
    assert envs.reset(seed=0)[1]["energy_lead"].tolist() == [[0], [0]]
    _, rewards, _, _, infos = envs.step([[1], [0]])
    assert rewards.tolist() == [0.5, -0.5] and infos["energy_lead"].tolist() == [[-5], [5]]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
def test_a_set_plays_the_episodes_of_one_seed(scenario, mode):
    envs = PairedEpisodes(StorageVectorEnv(6, scenario, autoreset_mode=mode), size=3)
    alone = StorageVectorEnv(2, scenario, autoreset_mode=mode)
    for one in (envs, alone):
        one.reset(seed=5)
        one.action_space.seed(0)
    fleet = scenario.shown_fleet
    for _ in range(65):
        observations, _, _, _, infos = envs.step(envs.action_space.sample())
        assert (infos["demand"] == alone.step(alone.action_space.sample())[4]["demand"].repeat(3)).all()
        levels = observations[:3, : len(fleet)] * fleet.energy_capacity
        assert infos["energy_lead"][:3] == pytest.approx(levels - levels.mean(axis=0), abs=1e-3)


def test_sets_share_their_episodes_without_a_seed_too():
    envs = PairedEpisodes(StorageVectorEnv(4, PLAIN), size=2)
    envs.np_random = np.random.default_rng(0)
    for _ in range(2):
        envs.reset()
        demand = np.array([envs.step(np.zeros((4, 4)))[4]["demand"] for _ in range(30)]).T.tolist()
        assert demand[0] == demand[1] != demand[2] == demand[3]


def test_a_set_that_was_split_is_refused():
    envs = PairedEpisodes(StorageVectorEnv(2, PLAIN), size=2)
    envs.reset(seed=0)
    envs.step(np.zeros((2, 4)))
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="Reset whole sets only"):
        envs.step(np.zeros((2, 4)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StoredEnergyReward(StorageEnv(PLAIN), 1.5), "worth must be a number from 0 to 1"),
        (lambda: StoredEnergyReward(StorageEnv(PLAIN), math.nan), "worth must be a number from 0 to 1"),
        (lambda: StoredEnergyReward(gymnasium.make("CartPole-v1")), "wraps a StorageEnv, not a CartPoleEnv"),
        (lambda: StoredEnergyReward(StorageVectorEnv(2, PLAIN)), "not a StorageVectorEnv"),
        (lambda: PairedEpisodes(StorageEnv(PLAIN)), "wraps a StorageVectorEnv"),
        (
            lambda: PairedEpisodes(StorageVectorEnv(6, PLAIN)),
            "6 environments cannot be sorted into sets of 4",
        ),
        (lambda: PairedEpisodes(StorageVectorEnv(2, PLAIN), 1), "size"),
        (lambda: PairedEpisodes(StorageVectorEnv(2, PLAIN), 2).reset(seed=[1, 2]), "seed"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
