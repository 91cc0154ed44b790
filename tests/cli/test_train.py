import json
import tomllib

import pandas
import pytest

from storegym.agents.training import rounds as training
from storegym.benchmark.plots import learning_curve as curve_plot
from storegym.benchmark.runs import folder as run_folder

QUICK = ("--steps", 8000, "--episodes", 20, "--config", "quick.toml")


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quick.toml").write_text("checkpoints = 4\nvalidation_episodes = 20\nhidden = [8]\n")


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


def test_a_run_writes_one_folder_and_ends_beside_rules_and_optimum(cli, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run = cli("train", "theorem5", "--control", "free", *QUICK)
    folder = tmp_path / "runs/theorem5-pathwise-free-0"
    assert all(word in run.out for word in ("untrained", "trained", "regret", "ggddf-random", "Theorem 5"))
    assert run.err.count("validation EENS") == 5
    settings = tomllib.loads((folder / "settings.toml").read_text())
    assert (settings["seed"], settings["steps"], settings["hidden"]) == (0, 8000, [8])
    assert {"storegym", "torch"} <= settings["record"]["versions"].keys()
    assert (folder / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    progress = pandas.read_csv(folder / "progress.csv")["validation EENS (MWh)"]
    logged = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("validation/eens")
    assert [event.value for event in logged] == pytest.approx(progress.tolist())
    scored = cli("evaluate", "theorem5", "--policy", folder, "--episodes", 20, "--json").json()["results"]
    assert (
        scored[str(folder)]["unserved"]
        == json.loads((folder / "results.json").read_text())["results"]["trained"]["unserved"]
    )


def validate_as(monkeypatch, *scores):
    """Gives the checkpoints these scores. Returns a list that fills with their policy files."""
    scores, seen = iter(scores), []

    def validate(job, policy):
        seen.append(training.encode_policy(policy, job.parts.train))
        return (score := next(scores)), score, 1

    monkeypatch.setattr(training, "_validate", validate)
    return seen


def test_the_policy_that_validates_best_is_kept_though_later_ones_follow(cli, tmp_path, monkeypatch):
    seen = validate_as(monkeypatch, 1, 5, 3, 4, 6)
    assert "last checkpoint" in cli("train", "example-3.1", "--control", "free", "--out", "run", *QUICK).out
    assert weights(tmp_path / "run") == seen[2] and len(set(seen)) == 5


def test_the_curves_star_is_on_the_policy_that_is_kept_when_checkpoints_tie(cli, tmp_path, monkeypatch):
    seen, figures = validate_as(monkeypatch, 1, 3, 5, 3, 6), []
    monkeypatch.setattr(curve_plot, "save_figure", lambda figure, path: figures.append(figure))
    cli("train", "example-3.1", "--control", "free", "--out", "run", *QUICK)
    curve, star, *_ = figures[0].axes[0].lines
    assert weights(tmp_path / "run") == seen[3]
    assert star.get_xydata().tolist() == [curve.get_xydata()[3].tolist()]


def test_a_stopped_run_resumes_to_the_weights_of_one_that_was_not(cli, tmp_path, monkeypatch):
    command, save = ("train", "theorem5", "--control", "free", *QUICK), run_folder.RunFolder.save

    def stop_at_two(folder, checkpoint):
        save(folder, checkpoint)
        if checkpoint.done == 2:
            raise KeyboardInterrupt

    cli(*command, "--out", "whole")
    monkeypatch.setattr(run_folder.RunFolder, "save", stop_at_two)
    stopped = cli(*command, "--out", "cut")
    assert stopped.code == 130 and "--resume" in stopped.err
    assert (
        "another scenario or other settings"
        in cli("train", "theorem5", "--out", "cut", "--resume", "--steps", 9).err
    )
    resumed = cli("train", "theorem5", "--out", "cut", "--resume", "--episodes", 20)
    assert resumed.code == 0 and resumed.err.count("validation EENS") == 2
    assert weights(tmp_path / "cut") == weights(tmp_path / "whole")


def test_a_run_is_never_replaced_unasked_and_its_settings_repeat_it(cli, tmp_path):
    command = ("train", "example-3.1", "--control", "free", "--out", "run", *QUICK)
    cli(*command)
    first = weights(tmp_path / "run")
    refused = cli(*command, "--seed", 1)
    assert refused.code == 2 and "--force" in refused.err and weights(tmp_path / "run") == first
    cli("train", "example-3.1", "--config", "run/settings.toml", "--out", "again")
    assert weights(tmp_path / "again") == first
    assert cli(*command, "--seed", 1, "--force").code == 0 and weights(tmp_path / "run") != first


def test_several_seeds_report_their_spread_and_a_short_trace_is_called_in_sample(cli, tmp_path):
    run = cli("train", "example-3.1", "--control", "free", "--seeds", 2, "--out", "runs", *QUICK)
    assert "Over 2 seeds" in run.out and "In-sample" in run.out and "storegym fit" in run.out
    assert weights(tmp_path / "runs/seed-0") != weights(tmp_path / "runs/seed-1")


def test_tuning_on_a_trace_reports_on_its_last_part(cli, tmp_path):
    values = f"demand.values={[3, -1, 2, 0] * 4 + [9, 9, 9, 9]}"
    run = cli(
        "train", "example-3.1", "--algo", "value", "--set", values, "--set", "horizon_hours=4", "--out", "run"
    )
    assert "split by time" in run.out
    assert json.loads((tmp_path / "run/results.json").read_text())["results"]["none"]["unserved"] == [36]


def test_a_validation_part_with_no_shortfall_is_pointed_out(cli):
    values = f"demand.values={[3, -1, 2, 0] * 3 + [-1] * 4 + [9] * 4}"
    run = cli("train", "example-3.1", "--algo", "value", "--set", values, "--set", "horizon_hours=4")
    assert run.err.count("has no shortfall") == 1 and "The validation part has no shortfall" in run.err
    assert "none could be preferred" in run.out and "untuned" not in run.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--algo", "pp0"], "Did you mean 'ppo'"),
        (["--control", "crosss"], "cross"),
        (["--steps", 0], "steps"),
        (["--algo", "ppo", "--objective", "cvar"], "objective"),
        (["--resume"], "no run to resume"),
        (["--out", "quick.toml/inside"], "cannot be written"),
    ],
)
def test_wrong_options_are_refused_before_any_training(cli, tmp_path, arguments, words):
    run = cli("train", "theorem5", *arguments)
    assert run.code == 2 and words in run.err
    assert [file.name for file in tmp_path.iterdir()] == ["quick.toml"]
