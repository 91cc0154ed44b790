import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import storegym
from awkward import CONTROLS, awkward_action, awkward_scenario, trace_scenario
from storegym import Fleet, InputError, Scenario
from storegym.envs import StorageEnv
from storegym.model.demand import clock
from storegym.model.demand.trace import Trace

IDS = [name for name in gym.registry if name.startswith("storegym/")]


def make(name, **arguments):
    return gym.make(name, **({"scenario": "two-store"} if "Storage-" in name else {}), **arguments)


def play(env, steps, seed=0):
    rng = np.random.default_rng(seed)
    answers = [env.step(rng.uniform(-1, 1, env.action_space.shape)) for _ in range(steps)]
    return np.array([np.r_[observation, reward, info["energy"]] for observation, reward, *_, info in answers])


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass_without_a_warning(name, control):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(name, control=control))
        check_for_sb3(make(name, control=control), skip_render_check=False)


@pytest.mark.parametrize("name", IDS)
def test_a_seed_repeats_another_differs_and_reset_restores_everything(name):
    env = make(name)
    runs = []
    for seed in (1, 1, 2):
        first = env.reset(seed=seed)[0]
        runs.append(np.r_[first, play(env, 24).ravel()])
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(name, clone):
    env = make(name)
    env.reset(seed=3)
    play(env, 10)
    twin = clone(env)
    assert np.array_equal(play(env, 14), play(twin, 14))
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_an_episode_depends_on_split_seed_and_number_alone():
    def second_episode(split, directly):
        env = gym.make("storegym/GBNetZero-v0", split=split)
        env.reset(seed=5, options={"episode": 1} if directly else None)
        if not directly:
            play(env, 7)
            env.reset()
        return play(env, 30)

    assert np.array_equal(second_episode("test", True), second_episode("test", False))
    for other in ("train", "validation"):
        assert not np.array_equal(second_episode("test", True), second_episode(other, True))


def test_rewards_add_up_to_the_unserved_energy_that_evaluate_reports():
    env, policy = (
        gym.make("storegym/TwoStore-v0", split="test"),
        storegym.make_policy("ggddf-ggcdf", "two-store"),
    )
    for episode, expected in enumerate(storegym.evaluate("two-store", policy, 5, seed=4).unserved):
        observation, rewards = env.reset(seed=4, options={"episode": episode})[0], []
        for step in range(72):
            observation, reward, terminated, truncated, _ = env.step(policy.predict(observation)[0])
            rewards.append(reward)
            assert (terminated, truncated) == (step == 71, False)
        assert -sum(rewards) * 300 == pytest.approx(expected, abs=0.01)


def test_observations_stay_in_their_space_whatever_the_demand():
    scenarios = [awkward_scenario(seed) for seed in range(50)]
    for scenario in [*scenarios, trace_scenario(Fleet([1e-6], 1e-6), [1e15, -1e15, 0])]:
        env, rng = StorageEnv(scenario, "free"), np.random.default_rng(0)
        assert env.reset(seed=0)[0] in env.observation_space
        for _ in range(scenario.steps):
            assert env.step(awkward_action(rng, len(scenario.fleet)))[0] in env.observation_space


def test_no_observation_depends_on_later_demand():
    for seed in range(30):
        scenario = awkward_scenario(seed)
        changed = np.r_[scenario.demand.values[:9], np.full(7, 1e6)]
        seen = []
        for one in (scenario, trace_scenario(scenario.fleet, changed, scenario.step_hours)):
            env = StorageEnv(one, "cross")
            seen.append(np.r_[env.reset(seed=0)[0], play(env, 8).ravel()])
        assert np.array_equal(*seen)


def test_the_observation_holds_what_its_names_say():
    env = StorageEnv(trace_scenario(Fleet([100, 300], [50, 150], initial_fraction=0.5), [100, -50, 0, 0]))
    env.reset(seed=0)
    seen = dict(zip(env.observation_names, env.step(np.zeros(2))[0], strict=True))
    assert seen == {
        "charge_0": 0.25,
        "charge_1": 0.25,
        "demand": -0.25,
        "last_demand": 0.5,
        "time_left": 0.75,
    }


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ([0, np.nan], "NaN"),
        ([np.inf, 0], "finite"),
        ([0, 0, 0], "shape"),
        ([[0, 0]], "shape"),
        ("ab", "numbers"),
    ],
)
def test_a_wrong_action_is_refused_and_changes_nothing(action, words):
    env, twin = (gym.make("storegym/TwoStore-v0") for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.step(action)
    assert np.array_equal(play(env, 72), play(twin, 72))


def test_a_step_before_reset_or_past_the_end_says_so():
    env = gym.make("storegym/Storage-v0", scenario="example-3.2")
    with pytest.raises(ResetNeeded, match="before reset"):
        env.step(np.zeros(2))
    env.reset()
    play(env, 2)
    with pytest.raises(ResetNeeded, match="past the end"):
        env.step(np.zeros(2))


def test_a_mistyped_control_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'greedy'"):
        gym.make("storegym/Theorem5-v0", control="gredy")


def test_common_wrappers_work():
    env = wrappers.RecordEpisodeStatistics(gym.make("storegym/TwoStore-v0"))
    for wrapper in (wrappers.NormalizeObservation, wrappers.NormalizeReward):
        env = wrapper(env)
    env = wrappers.ClipAction(wrappers.RescaleAction(env, np.float32(0), np.float32(1)))
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))
    env.reset(seed=0)
    answers = [env.step(np.full(2, 0.5, np.float32)) for _ in range(72)]
    assert answers[-1][0].shape == (15,)
    assert answers[-1][4]["episode"]["r"] == pytest.approx(-sum(a[4]["unserved"] for a in answers) / 300)


def test_rendering_shows_the_levels():
    text, picture = (gym.make("storegym/TwoStore-v0", render_mode=mode) for mode in ("ansi", "rgb_array"))
    text.reset(seed=0)
    assert "[##########..........] 800 of 1600 MWh" in text.render()
    picture.reset(seed=0)
    first = picture.render()
    play(picture, 5)
    assert first.dtype == np.uint8 and first.shape[2] == 3 and not np.array_equal(first, picture.render())


@pytest.mark.parametrize("name", IDS)
def test_reset_and_step_give_infos_of_one_form_in_numpy_types(name):
    env = make(name)
    first, second = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert list(first) == list(second)
    plain, more = list(first)[:5], list(first)[5:]
    assert plain == ["demand", "rates", "energy", "unserved", "spilled"]
    if "AnyFleet" in name:
        assert more == ["system", "loss_threshold"]
    else:
        assert more == (["backup", "cost"] if env.scenario.backup else [])
    for key in first.keys() - {"system", "loss_threshold"}:
        assert (first[key].dtype, first[key].shape) == (np.float64, second[key].shape)
        assert first[key].any() == (key == "energy")


def test_setting_np_random_governs_the_episodes_whenever_it_is_set():
    def episodes(seed, used):
        env = make("storegym/GBNetZero-v0")
        if used:
            env.reset(seed=9)
            env.reset()
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[0], env.reset()[0]])

    assert np.array_equal(episodes(1, True), episodes(1, False))
    assert not np.array_equal(episodes(1, True), episodes(2, True))


def test_levels_at_reset_hold_for_one_episode_and_leave_its_demand_alone():
    env = StorageEnv(trace_scenario(Fleet([100, 300], [50, 150], initial_fraction=0.5), [100, -50]))
    observation, info = env.reset(seed=0, options={"initial_fraction": [0.1, 0.2]})
    assert info["energy"].tolist() == [10, 60] and observation[:3] == pytest.approx([0.1, 0.2, 0.5])
    assert env.step(np.zeros(2))[4]["unserved"] == 30
    assert env.reset(options={"initial_fraction": 1})[1]["energy"].tolist() == [100, 300]
    assert env.reset()[1]["energy"].tolist() == [50, 150]


@pytest.mark.parametrize("fraction", [1.5, -0.1, np.nan, [0.5] * 3, [[0.5, 0.5]], "half"])
def test_wrong_levels_at_reset_are_refused(fraction):
    with pytest.raises(InputError, match="initial_fraction"):
        make("storegym/TwoStore-v0").reset(options={"initial_fraction": fraction})


def test_an_unknown_option_of_reset_gets_a_warning_with_the_nearest():
    with pytest.warns(UserWarning, match="'epsiode'. Did you mean 'episode'"):
        make("storegym/TwoStore-v0").reset(options={"epsiode": 3})


def test_the_hour_observed_follows_a_clock_that_jumps_within_the_episode():
    times = np.datetime64("2021-03-28T00:00", "s") + np.array([0, 1, 3, 4]) * np.timedelta64(1, "h")
    env = StorageEnv(Scenario(Fleet(1, 1), Trace(np.ones(4), clock.readings(times), times=times), 4))
    seen = np.array([env.reset(seed=0)[0], *(env.step([0.0])[0] for _ in range(3))])
    sine, cosine = (seen[:, env.observation_names.index(name)] for name in ("day_sin", "day_cos"))
    assert np.arctan2(sine, cosine) * 12 / np.pi == pytest.approx([0, 1, 3, 4], abs=1e-4)


def test_what_a_step_returned_is_not_changed_by_later_steps():
    env = make("storegym/GBNetZero-v0")
    env.reset(seed=0)
    kept = []
    for _ in range(100):
        observation, *_, info = env.step(env.action_space.sample())
        kept += [(array, array.copy()) for array in (observation, info["rates"], info["energy"])]
    assert all(np.array_equal(*pair) for pair in kept)


def test_an_action_plays_the_same_in_any_form_of_array():
    def levels(actions):
        env = make("storegym/TwoStore-v0", control="cross")
        env.reset(seed=0)
        return [env.step(action)[4]["energy"].tolist() for action in actions]

    plain, fixed = np.array([0.5, -0.25], np.float32), np.array([0.5, -0.25])
    fixed.flags.writeable = False
    forms = [
        np.array([0.5, 9, -0.25], np.float32)[::2],
        fixed,
        plain.astype(">f8"),
        plain.astype("f2"),
        [0.5, -0.25],
    ]
    assert levels([plain, *forms]) == levels([plain] * 6)
