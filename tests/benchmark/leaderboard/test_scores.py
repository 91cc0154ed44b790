import runpy
from pathlib import Path

import numpy as np
import pytest
from board_support import NET_ZERO, THEOREM5, entry, write_constant_policy

import storegym
from storegym.baselines.policy import Policy
from storegym.benchmark.leaderboard import suite
from storegym.benchmark.leaderboard.board import Board, save_board
from storegym.benchmark.leaderboard.suite import Task
from storegym.benchmark.runs import folder
from storegym.inputs.published import MissingDataError
from support import ROOT

BACKUP = Task("gb-backup-v0", 8, "open", rules=())
FAMILY = Task("any-fleet-v0", 8, "family", rules=())


@pytest.fixture
def tasks(monkeypatch, tmp_path):
    """Sets the quick suite."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(suite, "SHIPPED", ())
    return lambda *tasks: monkeypatch.setitem(suite.SUITES, "quick", tasks)


def test_the_score_is_the_geometric_mean_of_the_seeds_mean_ratios(tasks):
    tasks(NET_ZERO, BACKUP, THEOREM5)
    best = {task: np.arange(1.0, task.episodes + 1) for task in suite.SUITES["quick"]}
    ratios = {"all": ([1, 2, 3], [6, 8, 10], [50]), "some": ([1.5], None, None)}
    board = Board(suite="quick", suite_version=3, results={})
    for place, (task, values) in enumerate(best.items()):
        entries = {
            name: entry(task, np.outer(own[place], values), kind="file")
            for name, own in ratios.items()
            if own[place]
        }
        board = board.with_entries(task, entries | {"foresight": entry(task, values, sees_future=True)})
    save_board(Path(), board)
    scores = storegym.load_board(".")
    frame, summary = scores.to_frame(), scores.summary().set_index("policy")
    assert frame.query("policy == 'all'").ratio.tolist() == pytest.approx([1, 2, 3, 6, 8, 10, 50])
    assert summary.low["all"] < summary.score["all"] == pytest.approx(4) and summary.high["all"] > 4
    assert summary.score.isna().to_dict() == {"all": False, "some": True, "foresight": True}
    assert summary.note["some"] == "it lacks gb-backup" and frame.query("policy == 'some'").ranked.all()
    assert "<td>3 seeds</td><td>4.000</td>" in scores._repr_html_()


def test_score_suite_gives_what_evaluate_gives_for_names_functions_and_files(tasks, caplog):
    tasks(NET_ZERO, BACKUP)
    write_constant_policy(Path("runs/gb-net-zero/policy.safetensors"), "gb-net-zero", [1, 0, 0, -1])
    seeds = [lambda seen: seen[:, :4], lambda seen: -seen[:, :4]]
    policies = {"foresight": seeds, "rule": "ggddf-ldf", "file": "runs/{scenario}"}
    frame = (
        storegym.score_suite(policies, "quick", "cross").to_frame().set_index(["policy", "scenario", "seed"])
    )
    expected = {("file", "gb-net-zero", 0): storegym.evaluate("gb-net-zero", "runs/gb-net-zero", 8)}
    for name in ("gb-net-zero", "gb-backup"):
        expected["rule", name, 0] = storegym.evaluate(name, "ggddf-ldf", 8)
        expected |= {
            ("foresight", name, k): storegym.evaluate(name, seeds[k], 8, control="cross") for k in (0, 1)
        }
    assert set(frame.index) == set(expected) and "file skips gb-backup" in caplog.text
    for key, result in expected.items():
        ratio = result.objective.mean / storegym.evaluate(key[1], "foresight", 8).objective.mean
        assert frame.loc[key, ["objective", "ratio"]].tolist() == pytest.approx(
            [result.objective.mean, ratio]
        )


class Peeker(Policy):
    @classmethod
    def for_scenario(cls, scenario):
        return cls(scenario, "peeker", "greedy")

    def act(self, observations):
        return np.zeros((len(observations), self.action_width))

    def play(self, episodes, record=False):
        return storegym.make_policy("foresight", episodes.scenario).play(episodes, record)


def test_a_policy_made_for_each_system_of_a_family_plays_from_observations_alone(tasks):
    tasks(FAMILY)
    (objective,) = storegym.score_suite({"mine": Peeker}, "quick").to_frame().objective
    assert objective == pytest.approx(storegym.evaluate("any-fleet", "proportional", 8).eens.mean, rel=1e-4)


def test_one_that_says_it_sees_the_future_has_no_score(tasks):
    def oracle(seen):
        return seen[:, :4]

    tasks(NET_ZERO)
    oracle.sees_future = True
    (row,) = storegym.score_suite({"mine": oracle}, "quick", "cross").summary().itertuples()
    assert np.isnan([row.score, row.rank]).all() and row.note == "it sees the future"


def test_the_real_years_are_skipped_with_a_notice_where_their_files_are_absent(tasks, monkeypatch, caplog):
    def load(name):
        if "real" in name:
            raise MissingDataError("no files")
        return storegym.load_scenario(name)

    tasks(NET_ZERO, Task("benelux-2033-real-v0", 4, "real"))
    monkeypatch.setattr(suite, "as_playable", load)
    assert storegym.score_suite({"a": "none"}, "quick").to_frame().scenario.tolist() == ["gb-net-zero"]
    assert "Skipped the real years benelux-2033-real: no files" in caplog.text


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        (["none"], {}, "must map names"),
        ({"a": []}, {}, "list is empty"),
        ({"a": "nome"}, {}, "fits no scenario"),
        ({"a": np.sign}, {}, "give the control"),
        ({"a": np.sign}, {"control": "cross"}, "wrong actions"),
        ({"a": "none"}, {"control": "gready"}, "Did you mean 'greedy'"),
    ],
)
def test_wrong_input_is_refused(tasks, policies, options, message):
    tasks(NET_ZERO)
    with pytest.raises(storegym.InputError, match=message):
        storegym.score_suite(policies, "quick", **options)


def test_the_example_goes_from_three_trained_seeds_to_a_latex_table(tasks, monkeypatch, capsys):
    def pretend_to_train(scenario, seeds, out):
        for seed in range(seeds * (scenario == "gb-net-zero")):
            run = Path(out, f"seed-{seed}")
            write_constant_policy(run / "policy.safetensors", scenario, [seed / 2, 0, 0, -1])
            (run / "settings.toml").write_text(folder._HEADING)
            (run / "results.json").write_text('{"steps": 700}')

    monkeypatch.setitem(suite.SUITES, "full", (NET_ZERO,))
    monkeypatch.setattr(storegym, "train", pretend_to_train)
    script = ROOT / "examples" / "three_seeds_to_latex.py"
    runpy.run_path(str(script))
    means = [storegym.evaluate("gb-net-zero", f"runs/gb-net-zero/seed-{k}", 8).eens.mean for k in range(3)]
    score = np.mean(means) / storegym.evaluate("gb-net-zero", "foresight", 8).eens.mean
    assert f"mine & 3 & {score:.3f} & " in capsys.readouterr().out
    assert len(script.read_text().splitlines()) < 15
    assert storegym.score_suite({"mine": "runs/{scenario}"}).summary().steps[0] == 700
