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
    assert {"storegym", "numpy"} <= settings["record"]["versions"].keys()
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


SHORT = ("train", "example-3.1", "--algo", "value", "--out", "run")


def test_only_what_a_run_wrote_is_ever_deleted(cli, tmp_path):
    mine = [tmp_path / "run" / name for name in ("tensorboard/events.out.tfevents.1.mine", "notes.txt")]
    mine[0].parent.mkdir(parents=True)
    for file in mine:
        file.write_text("mine")
    assert cli(*SHORT).code == 0
    first = set(mine[0].parent.iterdir())
    (tmp_path / "run/policy.safetensors").chmod(0o600)
    assert cli(*SHORT, "--force").code == 0
    assert [file.read_text() for file in mine] == ["mine"] * 2
    assert len(first) > 1 and first & set(mine[0].parent.iterdir()) == {mine[0]}
    assert (tmp_path / "run/policy.safetensors").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["results.json", "settings.toml", "progress.csv"])
def test_a_users_file_with_a_name_of_ours_is_replaced_only_by_force(cli, tmp_path, name):
    (file := tmp_path / "run" / name).parent.mkdir()
    file.write_text("seed = 0")
    (tmp_path / "run/tensorboard").write_text("mine")
    refused, resumed = cli(*SHORT), cli(*SHORT, "--resume")
    assert refused.code == resumed.code == 2 and name in refused.err and file.read_text() == "seed = 0"
    assert cli(*SHORT, "--force").code == 0 and file.read_text() != "seed = 0"
    assert (tmp_path / "run/tensorboard").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "text", "arguments"),
    [
        ("settings.toml", "seed = 0", ["example-3.1", "--config", "run/settings.toml"]),
        ("settings.toml", "base = 'example-3.1'", ["run/settings.toml"]),
        ("settings.toml", "base = 'example-3.1'", ["names.toml"]),
        ("progress.csv", "demand (MW)\n" + "5\n-5\n" * 50, ["two-store", "--data", "run/progress.csv"]),
        ("progress.csv", "energy (MWh),power (MW)\n4,2\n", ["two-store", "--stores", "run/progress.csv"]),
    ],
)
def test_a_file_that_is_read_is_not_replaced_even_by_force(cli, tmp_path, name, text, arguments):
    (file := tmp_path / "run" / name).parent.mkdir()
    file.write_text(text)
    (tmp_path / "names.toml").write_text("base = 'run/settings.toml'")
    run = cli("train", *arguments, "--algo", "value", "--out", "run", "--force")
    assert run.code == 2 and "one of the files to read" in run.err
    assert file.read_text() == text and list(file.parent.iterdir()) == [file]


def test_a_general_policy_needs_no_scenario_and_can_then_be_tuned_to_one(cli, tmp_path):
    (tmp_path / "quick.toml").write_text("checkpoints = 2\nvalidation_episodes = 2\nhidden = [8, 8]\n")
    quick = ("--steps", 2000, "--episodes", 2, "--config", "quick.toml")
    assert "drawn fleets" in cli("train", "--algo", "general", *quick).err
    trained = tmp_path / "runs/general-0"
    assert "drawn systems" in (trained / "progress.csv").read_text()
    tune = ("train", "two-store", "--start-from", trained, *quick)
    assert cli(*tune, "--out", "tuned").code == 0
    table = json.loads((tmp_path / "tuned/results.json").read_text())["results"]
    scored = cli("evaluate", "two-store", "--policy", trained, "--episodes", 2, "--json").json()["results"]
    assert table["untrained"]["unserved"] == scored[str(trained)]["unserved"]
    assert weights(tmp_path / "tuned") != weights(trained)
    assert "one of the files to read" in cli(*tune, "--out", trained, "--force").err


@pytest.mark.parametrize("arguments", [[], ["--algo", "ppo"], ["--start-from", "learned-general"]])
def test_every_other_run_needs_a_scenario(cli, arguments):
    run = cli("train", *arguments)
    assert run.code == 2 and "SCENARIO" in run.err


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
        (["--algo", "ppo", "--start-from", "learned-general"], "algo cannot be ppo"),
        (["--start-from", "learned"], "no general policy"),
        (["--start-from", "learned-general", "--config", "quick.toml"], "hidden"),
        (["--algo", "general", "--control", "greedy"], "cross control"),
        (["--resume"], "no run to resume"),
        (["--out", "quick.toml/inside"], "cannot be written"),
    ],
)
def test_wrong_options_are_refused_before_any_training(cli, tmp_path, arguments, words):
    run = cli("train", "theorem5", *arguments)
    assert run.code == 2 and words in run.err
    assert [file.name for file in tmp_path.iterdir()] == ["quick.toml"]


def test_the_cvar_that_is_minimised_is_printed(cli, tmp_path):
    run = cli("train", "two-store", "--objective", "cvar", "--out", "run", *QUICK)
    unserved = json.loads((tmp_path / "run/results.json").read_text())["results"]["trained"]["unserved"]
    printed = run.out.partition("worst 10%")[2].split("  trained: ")[1].split()[0]
    assert float(printed.replace(",", "")) == pytest.approx(sum(sorted(unserved)[-2:]) / 2, rel=1e-3)
    assert run.err.count(", CVaR ") == 5
