"""Each learner really learns, and a run depends on its seed alone."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, trace_scenario
from storegym import Family, Fleet, evaluate, load_scenario
from storegym.agents.pathwise import PathwiseLearner
from storegym.agents.policy_file import decode_policy, encode_policy
from storegym.agents.sb3.learners import PpoLearner, SacLearner
from storegym.agents.settings import training_settings
from storegym.agents.training.checkpoint import Checkpoint
from storegym.agents.training.holdout import hold_out
from storegym.agents.training.rounds import Job, advance
from storegym.baselines.policy import Policy
from storegym.baselines.value import ValuePolicy

SKEWED = [-1, -1 / 3, 1 / 3, 1]
THEOREM5 = load_scenario("theorem5")
BRISK = {"learning_rate": 0.02, "hidden": [16]}
SMALL = {
    "ppo": {"environments": 8, "rollout_steps": 20, "minibatch": 80},
    "sac": {"environments": 8, "minibatch": 16},
}


def run(scenario, **changes):
    """The untrained and the trained policy."""
    changes = {"checkpoints": 1, "validation_episodes": 1} | changes
    job = Job(hold_out(scenario), training_settings(scenario, changes))
    checkpoint = advance((job, advance((job, None))))
    return [decode_policy(file, scenario, "run") for file in (checkpoint.untrained, checkpoint.best)]


def regrets(policies, scenario=THEOREM5):
    optimum = evaluate(scenario, "ggddf-ggcdf", 1000)
    return [evaluate(scenario, policy, 1000).regret(optimum).mean for policy in policies]


def test_pathwise_recovers_from_the_skewed_start_to_the_proved_optimum():
    class Skewed:
        def predict(self, observations, **_):
            return np.tile(SKEWED, (len(observations), 1)), None

    policies = run(THEOREM5, control="recharge", start=SKEWED, steps=700_000, batch_episodes=32, **BRISK)
    before, after = regrets(policies)
    constant = evaluate(THEOREM5, Skewed(), 100, control="recharge")
    assert evaluate(THEOREM5, policies[0], 100).unserved == pytest.approx(constant.unserved, abs=0.01)
    assert before > 70 and after < 0.5


def test_pathwise_learns_to_cross_charge():
    # No policy without cross-charging gets below 919 MWh, which is 21% under ggddf-ggcdf.
    scenario = load_scenario("two-store")
    policies = run(scenario, control="cross", start=[0, 0], steps=600_000, batch_episodes=64, **BRISK)
    before, after = regrets(policies, scenario)
    assert before > -21 and after < -27


def test_ppo_recovers_from_the_skewed_start():
    changes = {"steps": 200_000, "environments": 256, "rollout_steps": 32, "minibatch": 1024, "log_std": 0}
    before, after = regrets(run(THEOREM5, algo="ppo", control="recharge", start=SKEWED, **changes, **BRISK))
    assert before > 70 and after < 30


def test_sac_learns_to_serve_the_demand():
    # In free control the zero action serves none of the 20 MWh, and full output serves all.
    scenario = trace_scenario(Fleet([20], 10), [10, 10])
    policies = run(
        scenario, algo="sac", control="free", steps=2400, learning_rate=0.01, hidden=[16], **SMALL["sac"]
    )
    before, after = (evaluate(scenario, policy).unserved[0] for policy in policies)
    assert before > 10 and after < 1


@pytest.mark.parametrize(
    "changes",
    [
        {"steps": 2400, "batch_episodes": 8, "learning_rate": 0.05},
        {"algo": "ppo", "steps": 7680, "environments": 64, "rollout_steps": 3, "minibatch": 96},
    ],
    ids=["pathwise", "ppo"],
)
def test_with_backup_a_learner_buys_gas_and_holds_its_energy_for_the_peak(changes):
    # The river brings 2 MWh before the peak, which needs 10 from the store. Buying the other 8 makes 23 MWh
    # of gas in all. Serving all that it can, the store has only 1 MWh left, and 9 go unserved.
    fleet = Fleet([10], 10, initial_fraction=0, inflow=1)
    scenario = replace(trace_scenario(fleet, [0, 5, 20]), backup=[("gas", 10, 100)], value_of_lost_load=1000)
    policy = run(scenario, **BRISK | changes)[1]
    assert evaluate(scenario, "ggddf-ggcdf").cost.mean == pytest.approx(400 + 1000 + 9000)
    assert policy.control == "free" and 2300 - 0.01 < evaluate(scenario, policy).cost.mean < 2600


def test_the_tail_objective_gives_up_the_mean_for_the_worst_episodes():
    # The surplus comes before it is known whether 80% of episodes ask for 10 MW twice, or 20% for 40 MW once.
    # Only the lossy store has the power for the second.
    class TwoFutures:
        def sample(self, rng, steps, step_hours):
            return [-20, 10, 10] if rng.random() < 0.8 else [-20, 40, 0]

    fleet = Fleet([20, 20], [10, 40], charge_power=20, efficiency=[1, 0.7], initial_fraction=0)
    scenario = storegym.Scenario(fleet, TwoFutures(), 3)
    changes = {
        "control": "recharge",
        "steps": 15_000,
        "batch_episodes": 40,
        "learning_rate": 0.02,
        "hidden": [8],
    }
    mean, tail = (
        evaluate(scenario, run(scenario, objective=o, **changes)[1], 200).unserved for o in ("mean", "cvar")
    )
    # All 20 MWh to the first store leaves 0 or 30 unserved. Half each leaves 3 or 23.
    assert (mean.min(), mean.max()) == pytest.approx((0, 30), abs=1)
    assert (tail.min(), tail.max()) == pytest.approx((3, 23), abs=1)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize(
    ("algo", "kind"), [("pathwise", PathwiseLearner), ("ppo", PpoLearner), ("sac", SacLearner)]
)
def test_a_learner_rebuilt_from_its_state_goes_on_as_the_first(algo, kind, control):
    scenario = load_scenario("two-store", settings={"horizon_hours": 12})
    changes = {"algo": algo, "control": control, "steps": 640, "hidden": [8], **SMALL.get(algo, {})}
    settings = training_settings(scenario, changes)
    first = kind(scenario, settings, {})
    half = min(first.updates // 2, 7)
    first.learn(range(half))
    saved = Checkpoint("", 1, (), first.state(), b"", b"", b"").encode()
    second = kind(scenario, settings, Checkpoint.decode(saved, "saved").state)
    for learner in (first, second):
        learner.learn(range(half, 2 * half))
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


def test_with_backup_ppo_spreads_its_sets_over_the_episode_and_goes_on_from_there():
    scenario = load_scenario("gb-backup", settings={"horizon_hours": 12})
    changes = {"algo": "ppo", "steps": 640, "environments": 12, "rollout_steps": 5, "hidden": [8]}
    settings = training_settings(scenario, changes)
    first = PpoLearner(scenario, settings, {})
    first.learn(range(3))
    assert first._env.env._simulator.steps_done.tolist() == [3] * 4 + [7] * 4 + [11] * 4
    first.learn(range(3, 4))
    second = PpoLearner(scenario, settings, {key: array.copy() for key, array in first.state().items()})
    for learner in (first, second):
        learner.learn(range(4, 7))
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


def test_runs_with_neighbouring_seeds_share_no_weather():
    drawn = []

    class Watched:
        def sample(self, rng, steps, step_hours):
            drawn[-1].add(rng.random())
            return [1.0] * steps

    scenario = storegym.Scenario(Fleet([1], 1), Watched(), 2)
    for seed in (0, 1):
        drawn.append(set())
        changes = {"algo": "ppo", "seed": seed, "steps": 160, **SMALL["ppo"]}
        PpoLearner(scenario, training_settings(scenario, changes), {}).learn(range(1))
    assert len(drawn[0]) > 80 and not drawn[0] & drawn[1]


def test_ppo_gives_the_same_weights_on_threads_of_one_process_as_alone():
    changes = {"algo": "ppo", "steps": 1600, "checkpoints": 1, "validation_episodes": 1, **SMALL["ppo"]}
    scenario = load_scenario("two-store", settings={"horizon_hours": 12})
    jobs = [Job(hold_out(scenario), training_settings(scenario, changes | {"seed": k})) for k in (0, 1)]

    def weights(job):
        return advance((job, advance((job, None)))).last

    with ThreadPoolExecutor(2) as threads:  # which is how a Dask worker runs its tasks
        assert list(threads.map(weights, jobs)) == list(map(weights, jobs))


@pytest.mark.parametrize("algo", ["pathwise", "ppo", "sac", "value", "general"])
def test_every_learner_trains_on_groups_and_is_validated_on_their_members(algo):
    members = Fleet(
        [60, 150, 900, 700], [120, 80, 40, 60], efficiency=[0.9, 0.8, 0.6, 0.5], initial_fraction=0.5
    )
    scenario = replace(load_scenario("two-store"), fleet=members, groups=2, horizon_hours=12, origin=None)
    changes = {"algo": algo, "control": "cross", "validation_episodes": 30}
    changes |= {} if algo == "value" else {"steps": 640, "checkpoints": 1, **SMALL.get(algo, {})}
    changes |= {"start_from": "learned-general"} if algo == "general" else {}
    job = Job(hold_out(scenario), training_settings(scenario, changes))
    checkpoint = advance((job, advance((job, None))))
    policy = decode_policy(checkpoint.best, scenario, "run")
    assert len(policy.fleet) == 2 and checkpoint.best != checkpoint.untrained
    scored = evaluate(scenario, policy, 30, split="validation").unserved.mean()
    assert checkpoint.progress[-1].mean == pytest.approx(scored) and scored > 0


def test_a_history_is_validated_on_windows_all_over_its_validation_rows_and_on_no_others(monkeypatch):
    scenario = load_scenario("example-3.1", settings={"demand.values": list(range(20)), "horizon_hours": 2})
    seen, play = set(), Policy.play
    monkeypatch.setattr(
        Policy, "play", lambda self, batch: seen.update(map(tuple, batch.demand)) or play(self, batch)
    )
    advance((Job(hold_out(scenario), training_settings(scenario, {"steps": 10})), None))
    assert seen == {(12, 13), (13, 14), (14, 15)}


def test_a_trace_is_hold_out_with_the_last_fifth_for_test():
    scenario = load_scenario("example-3.1", settings={"demand.values": list(range(21)), "horizon_hours": 2})
    parts = hold_out(scenario)
    assert [part.demand.values[[0, -1]].tolist() for part in parts[:3]] == [[0, 11], [12, 15], [16, 20]]
    failing = replace(scenario, fleet=scenario.fleet.replace(mttf_hours=9, mttr_hours=2))
    assert hold_out(failing).test.demand.values.tolist() == [16, 17, 18, 19, 20]
    assert not parts.in_sample and hold_out(load_scenario("example-3.1")).in_sample


def pair(scale):
    # Each has 10 MW to serve and then 20 MW. All is served only if the long store takes the first hour alone.
    fleets = Fleet([20, 10], 10), Fleet([10, 20], 10), Fleet([30], 20)
    return [trace_scenario(fleet.scaled(scale), [10 * scale, 20 * scale]) for fleet in fleets]


@pytest.mark.parametrize(
    "changes",
    [
        {"steps": 2000, "batch_episodes": 12},
        {"algo": "ppo", "steps": 5120, "environments": 64, "rollout_steps": 4, "minibatch": 128},
    ],
    ids=["pathwise", "ppo"],
)
def test_a_policy_for_a_family_tells_the_slots_apart_and_plays_another_family(changes):
    other, job = Family(pair(7)), Job(hold_out(Family(pair(1))), None)
    changes = {"checkpoints": 1, "validation_episodes": 9} | BRISK | changes
    job = job._replace(settings=training_settings(job.parts.train, changes))
    checkpoint = advance((job, advance((job, None))))
    assert job.parts.in_sample and checkpoint.progress[0][2:] == pytest.approx((10 / 3, 10 / 3, 0), abs=0.1)
    assert (
        decode_policy(checkpoint.best, other, "run").play(other.episodes("test", 0, range(9))).unserved.max()
        < 5
    )
    for wrong, words in (
        (Family(pair(1), 3), "2 slots, not max_stores=3"),
        (pair(1)[0], "slots of a family"),
    ):
        with pytest.raises(storegym.InputError, match=words):
            decode_policy(checkpoint.best, wrong, "run")


def test_the_value_rule_is_stored_with_its_prices():
    scenario = replace(
        trace_scenario(Fleet([10], 10), [10, 20]), backup=[("gas", 10, 100)], value_of_lost_load=1000
    )
    policy = decode_policy(encode_policy(ValuePolicy(scenario, 0.1, 500), scenario), scenario, "run")
    assert policy.price.tolist() == [500] and evaluate(scenario, policy).cost.mean == pytest.approx(2000)
