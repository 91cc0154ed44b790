import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from storegym import Fleet, InputError, certify, evaluate, load_scenario, make_policy
from storegym.benchmark.certificate import certification, fitting, paths
from storegym.benchmark.certificate.inner import InnerProblem
from storegym.benchmark.certificate.penalty import Penalty, Provenance, encode_penalty, load_penalty
from storegym.common.workers import Pool
from storegym.model.demand.trace import Trace

# No penalty ships for this.
SHORT = load_scenario("two-store", settings={"horizon_hours": 24, "demand.firm_supply": -20})
MADE = Provenance(policy="random", minutes=1.0)


def errors_above(values, optimum):
    """By how many standard errors the mean of `values` is above that of the optimum's episodes."""
    difference = values - optimum
    return difference.mean() / (difference.std() / np.sqrt(len(values)))


def bad_penalty(scenario):
    rng = np.random.default_rng(0)
    played = paths.play(scenario, make_policy("random", scenario), "train", 0, range(20))
    penalty = Penalty.untrained(played, rng)
    penalty.layers[-1][:] = rng.normal(0, 0.3, penalty.layers[-1].shape)
    return penalty


def test_a_fitted_bound_takes_up_most_of_the_slack_between_foresight_and_dp():
    certificate = certify(SHORT, "dp", 500, minutes=0.06)
    optimum, least = (evaluate(SHORT, name, 500).unserved for name in ("dp", "foresight"))
    assert certificate.unserved == pytest.approx(optimum)
    assert certificate.foresight_unserved == pytest.approx(least, abs=1e-4)
    assert 0 < (optimum - certificate.penalised).mean() < 0.3 * (optimum - least).mean()
    assert certificate.excess.mean == pytest.approx(100 * (optimum.mean() / certificate.bound.mean - 1))


@pytest.mark.parametrize("planted", [False, True])
def test_from_a_poor_policy_the_bound_stays_below_dp_unless_a_look_ahead_is_planted(planted, monkeypatch):
    extract = paths.extract_information

    def looking_ahead(*arguments):
        information = extract(*arguments)
        return information._replace(innovations=np.roll(information.innovations, 1, axis=1))

    if planted:
        monkeypatch.setattr(paths, "extract_information", looking_ahead)
    certificate = certify(SHORT, "priority-ascending", 500, minutes=0.02)
    assert (errors_above(certificate.penalised, evaluate(SHORT, "dp", 500).unserved) > 3) == planted


@pytest.mark.parametrize(("name", "optimum"), [("theorem5", "ggddf-ggcdf"), ("two-store", "dp")])
def test_neither_a_fitted_penalty_nor_a_bad_one_lifts_the_bound_above_the_optimum(name, optimum):
    scenario, best = load_scenario(name), evaluate(name, optimum, 200).unserved
    policy = make_policy("random", scenario)
    played = paths.play(scenario, policy, "test", 0, range(200))
    for penalty in (
        fitting.fit_penalty(scenario, policy, 0.03, 0, Pool(), lambda *_: None),
        bad_penalty(scenario),
    ):
        excess = InnerProblem(scenario).excess(played, penalty.slopes(played))
        assert errors_above(played.unserved - excess, best) < 3


@pytest.mark.parametrize(
    ("name", "episodes", "left"),
    [
        ("two-store", 100, 0.3),
        ("gb-net-zero", 60, 0.5),
        ("gb-backup", 60, 0.5),
        ("gb-forecast", 60, 0.8),
        ("gb-seasonal", 4, 0.75),
    ],
)
def test_a_shipped_penalty_raises_the_bound(name, episodes, left):
    certificate = certify(name, episodes=episodes)
    assert (certificate.policy, certificate.method) == ("learned", "The bound uses the shipped penalty.")
    own, bound, foresight = certificate.objective.mean, certificate.bound.mean, certificate.foresight.mean
    assert 0 < own - bound < left * (own - foresight)


def test_groups_hold_the_policy_back_but_not_the_bound():
    fleet = Fleet([200, 1600], [200, 100], efficiency=[0.9, 0.6], initial_fraction=0.5, self_discharge=0.01)
    free = replace(SHORT, fleet=fleet)
    certificate = certify(replace(free, groups=1), "ggddf-ggcdf", 300, minutes=0.01)
    assert certificate.foresight_unserved == pytest.approx(
        evaluate(free, "foresight", 300).unserved, abs=1e-4
    )
    assert errors_above(certificate.penalised, evaluate(free, "dp", 300).unserved) < 3


OWN_PROCESS = SimpleNamespace(sample=lambda rng, steps, step_hours: rng.normal(80, 150, steps))


@pytest.mark.parametrize(
    ("scenario", "policy", "reason"),
    [
        (replace(SHORT, demand=OWN_PROCESS), "value", "no model of what comes next"),
        (replace(SHORT, demand=Trace(np.resize([300.0, -100, 250], 480), None)), "random", "no model"),
        (replace(SHORT, fleet=Fleet(np.arange(1, 121), 2)), "ggddf-ggcdf", "120 stores over 24 steps"),
        (load_scenario("theorem5"), "random", "proved to reach it"),
        (
            replace(SHORT, fleet=Fleet([1e5, 1e6], [200, 100], efficiency=[0.9, 0.6])),
            "ggddf-ggcdf",
            "equals it",
        ),
    ],
)
def test_where_no_penalty_can_help_the_bound_is_foresight_and_says_why(scenario, policy, reason):
    certificate = certify(scenario, policy, 4)
    assert certificate.penalised == pytest.approx(evaluate(scenario, "foresight", 4).unserved, abs=1e-4)
    assert certificate.bound == certificate.foresight
    assert reason in certificate.method


def test_a_penalty_that_is_worse_than_none_on_validation_episodes_is_not_used(tmp_path):
    (tmp_path / "penalty.safetensors").write_bytes(encode_penalty(bad_penalty(SHORT), SHORT, MADE))
    certificate = certify(SHORT, "value", 20, out=tmp_path)
    assert certificate.bound == certificate.foresight
    assert "no penalty raised it" in certificate.method


def test_a_kept_penalty_is_used_again_and_gives_way_only_to_a_better_one(tmp_path, monkeypatch):
    file = tmp_path / "penalty.safetensors"
    file.write_bytes(bad := encode_penalty(bad_penalty(SHORT), SHORT, MADE))
    monkeypatch.setattr(certification, "_VALIDATION_EPISODES", 200)
    first = certify(SHORT, "dp", 20, minutes=0.03, out=tmp_path)
    assert (good := file.read_bytes()) != bad
    for minutes in (None, 0.001):
        again = certify(SHORT, "dp", 20, minutes=minutes, out=tmp_path)
        assert (again.bound, file.read_bytes()) == (first.bound, good)
        assert str(file) in again.method


@pytest.mark.parametrize("recorded", [True, False])
def test_a_fit_to_a_poor_policy_leaves_a_good_penalty_alone(tmp_path, monkeypatch, recorded):
    monkeypatch.setattr(certification, "_VALIDATION_EPISODES", 100)
    file, good = tmp_path / "penalty.safetensors", make_policy("ggddf-efficiency", SHORT)
    good.name = "mine"
    certify(SHORT, good, 2, minutes=0.01, out=tmp_path)
    if not recorded:  # as in version 1
        file.write_bytes(
            encode_penalty(load_penalty(file, SHORT), SHORT, Provenance(policy="mine", minutes=1.0))
        )
    kept, poor = file.read_bytes(), make_policy("none", SHORT)
    poor.name = "mine" if recorded else "none"
    certify(SHORT, poor, 2, minutes=0.005, out=tmp_path)
    assert file.read_bytes() == kept


def test_a_second_run_into_one_folder_is_refused(tmp_path):
    def second_run(*_):
        certify(SHORT, "value", 2, minutes=0, out=tmp_path)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="another run is writing"):
        patch.setattr(certification, "run", second_run)
        certify(SHORT, "value", 2, out=tmp_path)


def test_with_backup_the_bound_is_a_cost_between_foresight_and_the_best_policy(monkeypatch):
    # Backup of no power changes nothing but the unit, so dp on the plain scenario is still the optimum.
    monkeypatch.setattr(certification, "_VALIDATION_EPISODES", 200)
    priced = replace(SHORT, backup=[("none", 0, 10)], value_of_lost_load=1000, currency="GBP")
    certificate = certify(priced, "ggddf-efficiency", 300, minutes=0.03)
    best, least = (1000 * evaluate(SHORT, name, 300).unserved for name in ("dp", "foresight"))
    assert certificate.foresight_values == pytest.approx(least, abs=0.1)
    assert errors_above(certificate.penalised, best) < 3
    assert "fitted on training" in certificate.method and certificate.penalised.mean() > least.mean()
    document = certificate.as_json()
    assert (document["objective"], document["bound"]["unit"], document["eens"]["unit"]) == (
        "cost",
        "GBP",
        "MWh",
    )
    assert document["cost"]["mean"] == pytest.approx(1000 * document["eens"]["mean"])
    assert document["made_with"]["varied"]


def test_each_split_has_its_own_job(monkeypatch):
    splits, draw = [], type(SHORT).episodes
    policy = make_policy("dp", SHORT)
    assert SHORT.fingerprint
    monkeypatch.setattr(type(SHORT), "episodes", lambda *given: splits.append(given[1]) or draw(*given))
    certify(SHORT, policy, 5, minutes=0.001)
    assert [split for split, _ in itertools.groupby(splits)] == ["train", "validation", "test"]


def test_the_clock_ends_a_fit_that_is_slower_than_planned(monkeypatch, caplog):
    clock = itertools.count(step=1000)
    monkeypatch.setattr(fitting, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    certify(SHORT, "value", 5, minutes=100)
    assert next(clock) == 7000
    assert "ran short of time" in caplog.text


def test_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(certification, "_VALIDATION_EPISODES", 100)
    alone, shared = (certify(SHORT, "dp", 20, minutes=0.015, workers=workers) for workers in (1, 2))
    assert alone.bound != alone.foresight
    assert alone.penalised == pytest.approx(shared.penalised)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "foresight"}, "foresight sees the future"),
        ({"policy": SimpleNamespace(predict=print, control="greedy", sees_future=True)}, "sees the future"),
        ({"minutes": -1}, "minutes must be a number"),
        ({"minutes": float("nan")}, "minutes must be a number"),
        ({"minutes": "2"}, "minutes must be a number"),
        ({"episodes": 0}, "episodes must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        certify("two-store", **arguments)


@pytest.mark.parametrize("zone", ["germany", "iberia", "benelux"])
def test_the_penalties_of_2033_fit_their_scenarios(zone):
    certificate = certify(f"{zone}-2033", episodes=1)
    assert certificate.method == "The bound uses the shipped penalty."
    # The reference policy's own play pays no penalty, so no episode's optimum is above it.
    assert certificate.foresight_values != certificate.penalised
    assert 0.8 * certificate.objective_values < certificate.penalised < certificate.objective_values
