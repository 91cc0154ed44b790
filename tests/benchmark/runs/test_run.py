import json
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import storegym
from storegym import InputError, load_scenario
from storegym.benchmark.plots import learning_curve, prices
from storegym.benchmark.runs.folder import RunFolder, recorded_steps
from storegym.model.demand.trace import Trace

SHORT = load_scenario("two-store", settings={"horizon_hours": 12})
CONFIG = {"checkpoints": 2, "validation_episodes": 20, "hidden": [8], "batch_episodes": 10}


@pytest.fixture(autouse=True)
def figures(tmp_path, monkeypatch):
    """The learning curves by their folders. They are not rendered, which takes longer than these runs."""
    drawn = {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(RunFolder, "_log", lambda *_: None)
    monkeypatch.setattr(learning_curve, "save_figure", lambda it, path: drawn.update({path.parent.name: it}))
    return drawn


def train(scenario=SHORT, **changes):
    return storegym.train(
        scenario, **{"steps": 1150, "episodes": 20, "out": "run", "config": CONFIG} | changes
    )


def test_the_policy_of_a_run_scores_as_its_folder_and_its_result(capsys):
    run = train("two-store", settings={"horizon_hours": 12}, control="cross", seed=np.int64(3))
    for policy in (run.policy, run.folder):
        assert storegym.evaluate(SHORT, policy, 20).unserved.tolist() == run.result.unserved.tolist()
    assert run.policy.control == "cross" and capsys.readouterr().out == ""


def test_seeds_give_one_curve_with_a_band_an_interval_and_their_steps(figures):
    run = train(seeds=3, control="free")
    means = [storegym.evaluate(SHORT, f"run/seed-{k}", 20).eens.mean for k in range(3)]
    half = 4.303 * statistics.stdev(means) / 3**0.5  # Student's t with two degrees of freedom
    saved = json.loads(Path("run/results.json").read_text())["across_seeds"]
    assert half > 0 and np.diff(saved["interval"]) / 2 == pytest.approx(half, rel=1e-3)
    assert run.across_seeds.mean == saved["mean"] == pytest.approx(statistics.mean(means))
    scores = [100 * (row.mean / row.baseline - 1) for rows in run.progress for row in rows]
    band = figures["run"].axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((min(scores), max(scores)))
    Path("run/seed-1/results.json").unlink()
    # Ten batches of ten episodes of twelve steps are the fewest that reach 1,150 steps.
    assert [recorded_steps(Path(f"run/seed-{k}")) for k in range(4)] == [1200, 1200, 1200, None]
    assert train(seeds=3, resume=True).across_seeds == run.across_seeds


def test_several_seeds_do_not_replace_the_results_of_a_single_run():
    train()
    with pytest.raises(InputError, match=r"results.json: exists already.*force=True"):
        train(seeds=2)


@pytest.mark.parametrize("second", [{"force": True}, {"resume": True}, {"out": "run/seed-1", "force": True}])
def test_a_second_run_into_a_folder_that_is_in_use_is_refused(monkeypatch, second):
    def save(folder, checkpoint):
        with pytest.raises(InputError, match="another run is writing"):
            train(**second)
        raise KeyboardInterrupt

    monkeypatch.setattr(RunFolder, "save", save)
    with pytest.raises(KeyboardInterrupt):
        train(seeds=2)


def test_a_locked_progress_file_stops_no_run_and_is_written_on_resuming(monkeypatch, caplog):
    def refusing(method):
        def call(path, *target, **options):
            if (*map(Path, target), path)[0].name == "progress.csv":
                raise PermissionError(13, "Permission denied")
            return method(path, *target, **options)

        return call

    train(steps=100)
    with monkeypatch.context() as locked:
        for name in ("replace", "unlink"):
            locked.setattr(Path, name, refusing(getattr(Path, name)))
        assert train(force=True).steps == 1200
    assert "progress.csv: cannot be written: Permission denied. The run goes on" in caplog.text
    train(resume=True)
    assert Path("run/progress.csv").read_text().splitlines()[-1].startswith("1200,")


def test_real_years_only_score_the_policy_of_their_model():
    twin = replace(SHORT, demand=Trace(np.linspace(-300, 300, 60)), model=SHORT, name="real")
    run = train(twin, episodes=None)
    assert (run.result.scenario, run.result.episodes) == ("real", 5)
    train(out="model")
    assert Path("run/policy.safetensors").read_bytes() == Path("model/policy.safetensors").read_bytes()


def test_what_cannot_be_honoured_is_refused_by_name_and_leaves_no_folder():
    with pytest.raises(InputError, match="does not support carry_over"):
        train(replace(SHORT, demand=Trace(np.ones(60)), carry_over=True))
    with pytest.raises(InputError, match="give its name or its path"):
        train(settings={"horizon_hours": 6})
    with pytest.raises(InputError, match="give resume or force, not both"):
        train(resume=True, force=True)
    assert not list(Path().iterdir())


def test_a_family_is_trained_and_scored_beside_the_rules():
    family = storegym.Family([SHORT, replace(SHORT, fleet=SHORT.fleet.take([0]))])
    run = train(family, control="cross")
    assert storegym.evaluate(family, run.folder, 20).unserved.tolist() == run.result.unserved.tolist()
    assert {"untrained", "ggddf-ggcdf", "foresight"} < run.comparison.results.keys()


def test_with_backup_a_run_is_chosen_and_reported_by_its_cost(monkeypatch):
    drawn = []
    monkeypatch.setattr(prices, "_PLAYED_STEPS", 200)
    monkeypatch.setattr(prices, "save_figure", lambda figure, path: drawn.append(path.as_posix()))
    priced = replace(SHORT, backup=[("gas", 50, 90)], value_of_lost_load=6000, currency="GBP")
    run = train(priced)
    validated = storegym.evaluate(priced, run.policy, 20, split="validation")
    assert min(row.criterion for row in run.progress[0][1:]) == pytest.approx(validated.cost.mean)
    assert "validation cost (GBP)" in Path("run/progress.csv").read_text() and drawn == ["run/prices.png"]
