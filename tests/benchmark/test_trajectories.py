import dataclasses

import numpy as np
import pytest

import storegym
from awkward import trace_scenario
from storegym import Fleet, InputError, evaluate, load_scenario, simulate
from storegym.envs import StorageEnv

TWO = load_scenario("two-store")
GAS = dataclasses.replace(
    TWO, backup=[("gas", 20, 50), ("oil", 10, 200)], value_of_lost_load=1000, refill_price=30, currency="GBP"
)
RIVER = dataclasses.replace(GAS, fleet=TWO.fleet.replace(inflow=[2, 0], mttf_hours=20, mttr_hours=5))
GROUPED = dataclasses.replace(
    TWO, fleet=Fleet([90, 300, 40], [30, 20, 40], efficiency=[0.9, 0.5, 0.7]), groups=["a", "b", "a"]
)


@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        *((TWO, name) for name in ("random", "ggddf-random", "value", "learned", "foresight")),
        *((GAS, name) for name in ("reserve", "value", "foresight")),
        *((RIVER, name) for name in ("ggddf-ggcdf", "foresight")),
        *((GROUPED, name) for name in ("ggddf-ggcdf", "foresight")),
    ],
)
def test_an_environment_replays_the_actions_to_the_episodes_that_evaluate_scores(scenario, policy):
    played = simulate(scenario, policy, [3, 1], seed=2)
    scored = evaluate(scenario, policy, 4, seed=2).objective_values[[3, 1]]
    assert -played.rewards.sum(axis=1) / scenario.objective.reward_scale == pytest.approx(scored, abs=0.01)
    env = StorageEnv(played.scenario, played.control, "test")
    first, _ = env.reset(seed=2, options={"episode": 1})
    observations, rewards, _, _, infos = zip(*map(env.step, played.actions[1]), strict=True)
    assert np.allclose([first, *observations], [*played.observations[1], played.final_observations[1]])
    assert np.allclose(rewards, played.rewards[1], atol=1e-7)
    for key in ("rates", "energy"):
        assert np.allclose([info[key] for info in infos], getattr(played, key)[1], atol=1e-6)


def test_a_users_policy_gets_its_own_actions_back_even_those_that_could_not_be_met():
    played = simulate(TWO, lambda seen: 2 * seen[:, :2] - 1, 2, control="greedy")
    assert np.array_equal(played.actions, 2 * played.observations[..., :2] - 1)


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", lambda seen: 0 * seen[:, :1]])
def test_under_carry_over_an_episode_starts_where_the_one_before_ended(policy):
    run = dataclasses.replace(trace_scenario(Fleet([10], 10), [4] * 6), horizon_hours=2, carry_over=True)
    played = simulate(run, policy, [1], control="greedy")
    assert played.observations[0, 0, 0] == pytest.approx(0.2) and played.unserved.tolist() == [[2, 4]]


def test_under_carry_over_foresight_keeps_energy_for_a_later_episode():
    run = dataclasses.replace(
        trace_scenario(Fleet([10], 10, charge_power=0), [10, 10, 10, 20]),
        horizon_hours=2,
        carry_over=True,
        backup=[("gas", 10, 50)],
        value_of_lost_load=1000,
    )
    played = simulate(run, "foresight", [1])
    assert played.actions[0, :, 0] == pytest.approx([0, 1]) and played.observations[0, 0, 0] == 1


def test_the_frame_has_a_row_a_step_and_the_backup_by_name():
    scenario = dataclasses.replace(
        trace_scenario(Fleet([10], 10), [10, 25, 40]), backup=GAS.backup, value_of_lost_load=1000
    )
    frame = simulate(scenario, "ggddf-ggcdf").to_frame()
    assert frame[["backup gas", "backup oil", "unserved", "cost"]].to_numpy().tolist() == [
        [0, 0, 0, 0],
        [20, 5, 0, 2000],
        [20, 10, 10, 13000],
    ]


def test_the_picture_is_that_of_the_command_and_names_the_backup(cli, tmp_path):
    played = simulate("gb-backup", "ggddf-ggcdf", [0, 2])
    figure = played.plot(tmp_path / "ours.png", episode=2)
    assert cli("simulate", "gb-backup", "--episode", 2, "--plot", tmp_path / "theirs.png").code == 0
    assert (tmp_path / "ours.png").read_bytes() == (tmp_path / "theirs.png").read_bytes()
    assert {tier.name for tier in played.scenario.backup} < {
        text.get_text() for text in figure.legends[0].texts
    }


def test_trajectories_print_briefly_and_a_name_stays_text():
    played = simulate(dataclasses.replace(storegym.load_scenario("example-2.1"), name="<b>"), "none")
    assert repr(played) == "<Trajectories of none on <b>, 1 test episode of 4 steps: mean return -2>"
    assert "&lt;b&gt;" in played._repr_html_() and "<td>1,000</td>" in played._repr_html_()


@pytest.mark.parametrize(
    ("episodes", "words"),
    [(0, "from 1"), ([], "empty"), ([-1], "from 0"), ([0.5], "whole"), (10**7, "fewer")],
)
def test_wrong_episodes_are_refused(episodes, words):
    with pytest.raises(InputError, match=words):
        simulate(TWO, "none", episodes)
