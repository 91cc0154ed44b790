"""What the single and the vector environment share: fixed settings, forks, loss of load and frames."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import storegym
from awkward import trace_scenario
from storegym import Fleet, InputError
from storegym.envs import StorageEnv, StorageVectorEnv


@pytest.mark.parametrize(
    ("name", "value"), [("scenario", "theorem5"), ("control", "free"), ("split", "tset")]
)
def test_a_setting_that_would_not_act_is_refused(name, value):
    wrapped = gym.wrappers.RecordEpisodeStatistics(gym.make("storegym/TwoStore-v0"))
    envs = StorageVectorEnv(2, "two-store")
    for assign in (wrapped.set_wrapper_attr, envs.set_attr, envs.__setattr__, wrapped.unwrapped.__setattr__):
        with pytest.raises(InputError, match=r"Make a\w* (new|environment)|unknown split"):
            assign(name, value)
    assert (envs.scenario.name, envs.control, envs.split) == ("two-store", "greedy", "train")


def test_a_spec_with_a_path_can_be_written_as_json(tmp_path):
    (path := tmp_path / "mine.toml").write_text('base = "two-store"')
    for env in (
        gym.make("storegym/Storage-v0", scenario=path),
        gym.make_vec("storegym/Storage-v0", 2, scenario=path),
    ):
        assert json.loads(env.spec.to_json())["kwargs"]["scenario"] == str(path)


def test_each_sub_environment_can_be_given_its_episode():
    envs = StorageVectorEnv(3, "gb-net-zero", split="test")
    envs.reset(seed=[0] * 3, options={"episode": [7, 0, 2]})
    wanted = envs.scenario.episodes("test", 0, [7, 0, 2]).demand[:, 0]
    assert envs.step(np.zeros((3, 4)))[4]["demand"].tolist() == wanted.tolist()
    with pytest.raises(InputError, match="one for each of 3 environments"):
        envs.reset(options={"episode": [1, 2]})


def demands(env, steps):
    return [np.ravel(env.step(np.zeros(env.action_space.shape))[4]["demand"]).tolist() for _ in range(steps)]


@pytest.mark.parametrize("scenario", ["gb-net-zero", "ieee-rts", "any-fleet"])
@pytest.mark.parametrize("make", [StorageEnv, lambda scenario: StorageVectorEnv(3, scenario)])
def test_a_fork_keeps_the_present_and_draws_another_future(make, scenario):
    env, twin = make(scenario), make(scenario)
    for one in (env, twin):
        one.reset(seed=0)
        demands(one, 30)
    first, again, other = (demands(env.fork(seed), 200) for seed in (0, 0, 1))
    true = demands(env, 200)
    assert true == demands(twin, 200) and first == again
    assert first[0] == other[0] == true[0] and true != first != other
    fork = env.fork(0)
    fork.reset(), twin.reset()
    assert demands(fork, 200) != demands(twin, 200)


def test_a_fork_of_a_fork_keeps_the_first_forks_past():
    env = StorageEnv("gb-net-zero")
    env.reset(seed=0)
    demands(fork := env.fork(1), 50)
    assert demands(fork.fork(2), 1) == demands(fork, 1)


@pytest.mark.parametrize(
    ("scenario", "message"), [("gb-forecast", "has a forecast"), ("example-2.1", "a history")]
)
def test_what_has_no_other_future_is_refused(scenario, message):
    env = StorageEnv(scenario)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.fork(0)


def test_loss_of_load_is_what_evaluate_counts():
    scenario = trace_scenario(Fleet(1000, 10), [10.000001, 11, 5, 12])
    for played in (scenario, storegym.Family([scenario])):
        env = StorageEnv(played)
        env.reset(seed=0)
        infos = [env.step([0])[4] for _ in range(4)]
        assert [bool(env.loss_of_load(info)) for info in infos] == [False, True, False, True]
    assert storegym.evaluate(scenario, "proportional").lole.mean == 2


def test_a_frame_shows_the_names_and_the_time():
    base = storegym.load_scenario("gb-net-zero", settings={"demand.start_date": "03-14"})

    def frame(scenario, mode):
        env = StorageEnv(scenario, render_mode=mode)
        env.reset(seed=0)
        demands(env, 13)
        return env.render()

    assert "14 Mar 13:00" in frame(base, "ansi")
    renamed = replace(base, fleet=base.fleet.replace(names=list("abcd")))
    rows = np.flatnonzero((frame(base, "rgb_array") != frame(renamed, "rgb_array")).any(axis=(1, 2)))
    assert 160 <= rows.min() < rows.max() < 180


def test_a_scenario_prints_briefly_and_its_name_stays_text():
    scenario = replace(storegym.load_scenario("gb-backup"), name="<b>\x1b")
    assert len(repr(scenario)) < 200 and "\x1b" not in repr(scenario) and "<b>" not in scenario._repr_html_()
