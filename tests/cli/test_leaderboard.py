import hashlib
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from board_support import TINY, write_constant_policy

import storegym
from storegym.agents import shipped
from storegym.benchmark.leaderboard import entrant, page, scoring, shipped_results, suite, uncertainty, update
from storegym.benchmark.leaderboard.board import Bound, read_board, save_board
from storegym.benchmark.leaderboard.packing import pack
from storegym.common.errors import held_notices
from support import ROOT

AGENTS = """
import os, pathlib, types
import numpy as np
import storegym
from storegym.baselines.policy import Policy

pathlib.Path("imported").touch()

class Agent:
    control = "greedy"
    def __init__(self, act):
        self.act = act
    def predict(self, observations, **_):
        return self.act(observations), None

class Peeker(Policy):
    def act(self, observations):
        return np.zeros((len(observations), 4))
    def play(self, episodes, record=False):
        return storegym.make_policy("foresight", episodes.scenario).play(episodes, record)

zero = Agent(lambda o: np.zeros((len(o), 4)))
nan = Agent(lambda o: np.full((len(o), 4), np.nan if len(o) > 1 else 0))
raises = Agent(lambda o: 1 / 0)
quits = Agent(lambda o: exit(3))
dies = Agent(lambda o: os._exit(1) if len(o) > 1 else np.zeros((1, 4)))
aimless = types.SimpleNamespace(predict=zero.predict)
spaced = Agent(zero.act)
spaced.observation_space = np.empty(len(storegym.make_policy("none", "gb-net-zero").observation_names))
weighted = Agent(lambda o: o[:, :4] * WEIGHT)
WEIGHT = float(pathlib.Path("weight").read_text()) if pathlib.Path("weight").exists() else 0
noisy = Agent(lambda o, rng=np.random.default_rng(0): rng.uniform(-1, 1, (len(o), 4)))
narrow = Agent(lambda o: o @ np.zeros((len(storegym.make_policy("none", "theorem5").observation_names), 4)))

class Tailored:
    made_for = []
    @classmethod
    def for_scenario(cls, scenario):
        cls.made_for.append(scenario.origin)
        return storegym.make_policy("ggddf-ldf", scenario)

class Cheat:
    "Rebuilds the public episodes, and replays foresight in each that it recognises by its first demand."
    control = "free"
    def for_scenario(self, scenario):
        best = storegym.simulate(scenario, "foresight", 100)
        self.column = storegym.make_policy("none", scenario).observation_names.index("demand")
        self.known, self.plans = best.observations[:, 0], best.actions
        return self
    def predict(self, observations, state=None, **_):
        step, same = state or (0, (observations[:, None] == self.known).all(axis=2))
        planned = self.plans[same.argmax(axis=1), step]
        greedy = np.sign(observations[:, [self.column]])
        return np.where(same.any(axis=1)[:, None], planned, greedy), (step + 1, same)

cheat = Cheat()
peeker = Peeker(storegym.load_scenario("gb-net-zero"), "peeker", "greedy")
"""
WRITE_PAGE = page.write_page
RESULTS = Path("board/results.json")
OURS = ["ggddf-ggcdf", "ggddf-random", "none", "foresight"]


@pytest.fixture(autouse=True)
def played(tmp_path, monkeypatch):
    """The names that get scored, in an empty folder with the tiny suite and no shipped weights."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(suite.SUITES, "quick", TINY)
    monkeypatch.setitem(suite.SUITES, "full", tuple(task._replace(episodes=5) for task in TINY))
    monkeypatch.setattr("secrets.randbelow", lambda _: 4241)
    monkeypatch.setattr(shipped, "_FOLDER", tmp_path / "weights")
    monkeypatch.setattr(page, "write_page", lambda *_: None)  # slow, and tested on its own
    monkeypatch.setattr(entrant, "SEEDS_FOLDER", tmp_path / "seeds")
    monkeypatch.setattr(shipped_results, "FOLDER", tmp_path / "shipped")
    Path("my_agents.py").write_text(AGENTS)
    write_constant_policy(Path("run/policy.safetensors"), "theorem5", [0, 0, 0, 0])
    names, play = [], scoring.score

    def recording(scenario, policy, *others, **options):
        names.append(policy.name)
        return play(scenario, policy, *others, **options)

    monkeypatch.setattr(scoring, "score", recording)
    yield names
    sys.modules.pop("my_agents", None)


@pytest.fixture
def board(cli, played):
    """Runs the command on a quick board that holds theorem5. `played` then lists that run alone."""

    def run(*arguments):
        played.clear()
        return cli("leaderboard", "--out", "board", *arguments)

    assert run("--quick", "--scenario", "theorem5").code == 0
    return run


def stored(scenario="theorem5"):
    return read_board(RESULTS).results[scenario]


def edit(name, change):
    document = json.loads(RESULTS.read_text())
    change(document["results"]["theorem5"][name])
    RESULTS.write_text(json.dumps(document))


def forget_import():
    Path("imported").unlink()
    del sys.modules["my_agents"]


def test_a_board_records_the_scores_of_evaluate_and_where_they_came_from(cli, monkeypatch):
    monkeypatch.setattr(page, "write_page", WRITE_PAGE)
    run = cli("leaderboard", "--out", "board", "--quick", "--scenario", "theorem5", "--add", "mine=run")
    assert run.code == 0
    assert sorted(file.name for file in Path("board").iterdir()) == [
        "index.html",
        "overview.png",
        "results.json",
    ]
    assert list(stored()) == ["ggddf-ggcdf", "foresight", "mine"]
    for name, entry in stored().items():
        result = storegym.evaluate("theorem5", "run" if name == "mine" else name, 20)
        assert entry.values()[0] == pytest.approx(result.unserved, rel=1e-6)
        assert (entry.score.eens.mean, entry.score.lole.mean) == (result.eens.mean, result.lole.mean)
        assert (entry.version, entry.scenario_hash) == (storegym.__version__, result.scenario_hash)
        assert (entry.scenario, entry.split, entry.seed, entry.episodes) == ("theorem5-v0", "test", 0, 20)
    assert (
        stored()["mine"].policy_hash
        == hashlib.sha256(Path("run/policy.safetensors").read_bytes()).hexdigest()
    )
    assert stored()["mine"].file == "../run/policy.safetensors"


def test_a_stopped_run_keeps_what_it_finished_and_goes_on(cli, played, monkeypatch):
    recording = scoring.score

    def stopping(*arguments, **options):
        if len(played) == 2:
            raise KeyboardInterrupt
        return recording(*arguments, **options)

    command = "leaderboard", "--out", "board", "--quick", "--scenario", "theorem5"
    monkeypatch.setattr(scoring, "score", stopping)
    assert cli(*command).code == 130
    assert list(stored()) == OURS[:2]
    monkeypatch.setattr(scoring, "score", recording)
    assert cli(*command).code == cli(*command).code == 0
    assert played == OURS


def test_adding_scores_only_the_new_entry_on_the_boards_own_episodes(board, played):
    before = stored()
    run = board("--add", "[red]=run", "--add", "code=my_agents:zero")
    assert (run.code, played) == (0, ["[red]", "code"])
    assert {name: stored()[name] for name in before} == before
    expected = storegym.evaluate("theorem5", "proportional", 20).unserved
    assert stored()["[red]"].values()[0] == pytest.approx(expected, abs=1e-3)
    assert stored()["code"].values()[0] == pytest.approx(expected, abs=1e-3)
    assert "[red]" in run.out and "code keeps to the scenarios that the board has" in run.err
    assert (board("--add", "[red]=run").code, played) == (0, [])


def test_an_entry_goes_to_the_scenarios_that_it_fits_or_that_are_named(board):
    write_constant_policy(Path("gb/policy.safetensors"), "gb-net-zero", [0, 0, 0, 0])
    assert board("--add", "gb=gb", "--add", "spaced=my_agents:spaced").code == 0
    assert (
        board("--add", "both=my_agents:zero", "--scenario", "theorem5", "--scenario", "gb-net-zero").code == 0
    )
    assert list(stored()) == [*OURS, "both"]
    assert list(stored("gb-net-zero")) == [
        "ggddf-ggcdf",
        "foresight",
        "gb",
        "spaced",
        "both",
    ]


def test_an_entry_plays_from_observations_alone(board):
    assert board("--add", "peeker=my_agents:peeker").code == 0
    blind = storegym.evaluate("gb-net-zero", "proportional", 8).unserved
    assert stored("gb-net-zero")["peeker"].values()[0] == pytest.approx(blind, abs=1e-3)
    assert blind.mean() > stored("gb-net-zero")["foresight"].values()[0].mean() + 1


@pytest.mark.parametrize(
    ("agent", "cause"), [("nan", "NaN"), ("raises", "ZeroDivision"), ("quits", "SystemExit")]
)
def test_an_entry_that_goes_wrong_is_reported_and_costs_no_other_result(board, agent, cause):
    run = board("--add", f"bad=my_agents:{agent}", "--add", "good=my_agents:zero")
    assert run.code == 1
    assert "bad failed on theorem5" in run.err
    assert cause in stored()["bad"].failure
    assert [name for name, entry in stored().items() if entry.score] == [*OURS, "good"]
    good = stored()["good"]
    assert board("--add", f"good=my_agents:{agent}").code == 1
    assert stored()["good"] == good


def test_workers_give_the_same_scores_even_after_an_entry_brings_them_down(board):
    alone = stored()
    shutil.rmtree("board")
    added = "--add", "dies=my_agents:dies", "--add", "good=my_agents:zero"
    assert board("--quick", "--scenario", "theorem5", *added, "--workers", 2).code == 1
    assert all(stored()[name].score.unserved == alone[name].score.unserved for name in OURS[::3])
    assert "workers could not finish" in stored()["dies"].failure
    assert stored()["good"].score


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--add", "run"], "takes NAME=POLICY"),
        (["--add", "value=run"], "'value' is taken"),
        (["--add", "a=run", "--add", "a=run"], "'a' is taken"),
        (["--add", "a\x1b[2J=run"], "all printable"),
        (["--add", "a=value"], "one of our own"),
        (["--add", "a=nowhere"], "nowhere: cannot be read"),
        (["--add", "a=my_agents.py"], "my_agents.py: "),
        (["--add", "a=my_agents:absent"], "cannot be imported"),
        (["--add", "a=my_agents:aimless"], "give the control"),
        (["--add", "a=my_agents:zero", "--control", "gready"], "Did you mean 'greedy'"),
        (["--add", "a=run", "--scenario", "gb-net-zero"], "made for another fleet"),
        (["--scenario", "example-2.1"], "unknown leaderboard scenario"),
        (["--workers", "2", "--scheduler", "x"], "not both"),
        (["--add", "a=run", "--track", "modelfree"], "Did you mean 'model-free'"),
        (["--add", "a=runs/{scenario}", "--track", "general"], "one policy on all scenarios"),
        (["--add", "a=run", "--steps", "0"], "--steps must"),
        (["--add", "a=run", "--about", "two\nlines"], "one line"),
        (["--steps", "5"], "need --add"),
        (["--verify", "nome"], "Did you mean 'none'"),
        (["--verify", "none", "--scenario", "gb-net-zero"], "no score to verify"),
        (["--verify", "none", "--add", "a=run"], "takes no --add"),
    ],
)
def test_wrong_input_is_refused_and_changes_nothing(board, played, arguments, message):
    before, run = RESULTS.read_bytes(), board(*arguments)
    assert (run.code, played, RESULTS.read_bytes()) == (2, [], before)
    assert message in run.err
    assert "\x1b" not in run.err


def test_the_two_suites_are_never_mixed(board, cli):
    assert "stays one" in board("--scenario", "theorem5").err
    assert cli("leaderboard", "--out", "full", "--add", "a=run").code == 0
    assert read_board("full/results.json").results["theorem5"]["a"].episodes == 5
    assert "holds a full board" in cli("leaderboard", "--out", "full", "--quick").err


def test_a_folder_that_cannot_be_written_is_refused_before_any_scoring(cli, played):
    run = cli("leaderboard", "--out", "my_agents.py/board", "--quick")
    assert (run.code, played) == (2, [])
    assert "cannot be written" in run.err


@pytest.mark.parametrize("name", ["index.html", "overview.png", "results.json"])
@pytest.mark.parametrize("on_a_board", [False, True])
def test_a_users_own_file_is_never_replaced(board, played, name, on_a_board):
    if not on_a_board:
        RESULTS.unlink()
    own = Path("board", name)
    own.write_text('{"mine": 1}')
    run = board("--quick", "--scenario", "theorem5", "--add", "a=run")
    assert (run.code, played, own.read_text()) == (2, [], '{"mine": 1}')
    assert re.search(f"{name}: (exists already, and is not as a|is not a) leaderboard", run.err)


def test_a_boards_own_page_is_replaced_but_not_a_file_that_it_reads(board, monkeypatch):
    monkeypatch.setattr(page, "write_page", WRITE_PAGE)
    assert board("--scenario", "theorem5").code == 0
    monkeypatch.setattr(page, "write_page", lambda *_: None)
    RESULTS.unlink()
    assert board("--quick", "--scenario", "theorem5").code == 0
    assert "is one of the files to read" in board("--add", "a=board/overview.png").err


@pytest.fixture
def certified(board):
    """The board, with gb-net-zero under the weights that really ship."""
    Path("weights").mkdir()
    shutil.copy(ROOT / "agents/weights/gb-net-zero-v0.learned.safetensors", "weights")
    return board("--scenario", "gb-net-zero")


def test_the_board_holds_what_certify_gives_and_computes_it_once(board, certified, monkeypatch):
    certificate, stored_board = storegym.certify("gb-net-zero", episodes=8), read_board(RESULTS)
    assert (stored_board.format_version, list(stored_board.bounds)) == (3, ["gb-net-zero"])
    assert stored_board.bounds["gb-net-zero"].values() == pytest.approx(certificate.penalised, abs=1e-3)
    assert f" {certificate.excess.text()}%\n" in certified.out
    monkeypatch.setattr(update, "compute_bound", None)
    assert board().code == 0


def test_verify_all_computes_the_bound_again(board, certified):
    assert re.search("certified bound +holds", board("--verify", "all", "--scenario", "gb-net-zero").out)
    document = json.loads(RESULTS.read_text())
    raised = read_board(RESULTS).bounds["gb-net-zero"].values() + 1
    document["bounds"]["gb-net-zero"]["penalised"] = pack(raised)
    RESULTS.write_text(json.dumps(document))
    run = board("--verify", "all", "--scenario", "gb-net-zero")
    assert run.code == 1
    assert re.search("certified bound +FAILS: the mean", run.out)


def test_a_run_keeps_what_another_added_meanwhile(board, monkeypatch):
    recording = scoring.score

    def overtaken(*arguments, **options):
        monkeypatch.setattr(scoring, "score", recording)
        board("--add", "other=run")
        return recording(*arguments, **options)

    monkeypatch.setattr(scoring, "score", overtaken)
    board("--add", "mine=run")
    assert list(stored()) == [*OURS, "other", "mine"]


def test_results_of_a_changed_scenario_are_scored_again_but_code_is_not_run(board, played):
    board("--add", "file=run", "--add", "code=my_agents:zero")
    forget_import()
    for name in stored():
        edit(name, lambda entry: entry.update(scenario_hash="old"))
    run = board("--scenario", "theorem5")
    assert played == [*OURS, "file"]
    assert "code is not ranked (out of date" in run.err
    assert not Path("imported").exists()


def test_changed_weights_are_scored_again(board, played):
    weights = Path("weights/gb-net-zero-v0.learned.safetensors")
    weights.parent.mkdir()
    storegym.save_policy(storegym.make_policy("value", "gb-net-zero"), "gb-net-zero", "cross", "tuned")
    shutil.copy("tuned/policy.safetensors", weights)
    board("--add", "mine=run")
    board()
    write_constant_policy(weights, "gb-net-zero", [-1, 0, 0, 1])
    write_constant_policy(Path("run/policy.safetensors"), "theorem5", [1, 0, 0, -1])
    assert "its file has changed" in board().err
    assert played == ["learned", "mine"]
    assert stored("gb-net-zero")["learned"].policy_hash == hashlib.sha256(weights.read_bytes()).hexdigest()


def test_replaced_weights_verify_only_if_the_earlier_file_is_kept(board):
    weights = Path("weights/theorem5-v0.learned.safetensors")
    write_constant_policy(weights, "theorem5", [1, 0, 0, -1])
    board("--scenario", "theorem5")
    write_constant_policy(weights, "theorem5", [0, 0, 0, 0])
    write_constant_policy(Path("weights/earlier/theorem5-v0.learned.a.safetensors"), "theorem5", [1, 1, 0, 0])
    assert "not the one that was scored" in board("--verify", "learned").out
    write_constant_policy(
        Path("weights/earlier/theorem5-v0.learned.b.safetensors"), "theorem5", [1, 0, 0, -1]
    )
    assert board("--verify", "learned").code == 0


def test_a_true_board_verifies_from_any_folder_and_is_left_alone(board, cli, monkeypatch):
    board("--add", "mine=run")
    before = RESULTS.read_bytes()
    monkeypatch.chdir("board")
    run = cli("leaderboard", "--out", ".", "--verify", "all")
    assert (run.code, run.out.count("holds"), Path("results.json").read_bytes()) == (0, 5, before)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda e, u: e["score"]["eens"].update(mean=u.mean() * 0.9999), "EENS is stored as"),
        (lambda e, u: e["score"]["lole"].update(mean=0.0), "LOLE is stored as 0"),
        (lambda e, u: e["score"].update(unserved=pack(u * 0.9999)), "the mean of the episodes"),
        (lambda e, u: e["score"].update(unserved=pack(np.sort(u))), "episode "),
        (lambda e, u: e.update(seed=1), "other episodes"),
        (lambda e, u: e.update(policy_hash="0"), "not the one that was scored"),
        (lambda e, u: e["score"].update(unserved=pack(u * (1 + 1e-6))), None),
    ],
)
def test_verify_fails_on_more_than_rounding(board, change, fault):
    board("--add", "mine=run")
    unserved = stored()["mine"].values()[0]
    edit("mine", lambda entry: change(entry, unserved))
    run = board("--verify", "mine")
    assert run.code == (1 if fault else 0)
    assert (fault or "holds") in run.out


def test_verify_runs_code_only_when_the_command_line_names_it(board):
    board("--add", "code=my_agents:aimless", "--control", "recharge")
    forget_import()
    assert "give code=my_agents:aimless to --verify" in board("--verify", "code").err
    assert "4 of the board's 5 results" in board("--verify", "all").out
    for kind in ("file", "builtin"):
        edit("code", lambda entry, kind=kind: entry.update(kind=kind, file="my_agents:aimless"))
        assert board("--verify", "code").code == 2
        assert board("--scenario", "theorem5").code == 0
    assert not Path("imported").exists()
    assert board("--verify", "code=my_agents:aimless").code == 0
    assert "it now fails" in board("--verify", "code=my_agents:raises").out


def test_seed_folders_of_each_scenario_all_count_and_verify(board, played):
    actions = {0: [0, 0, 0, 0], 2: [1, 0, 0, -1], 10: [-1, 0, 0, 1]}
    for seed, action in actions.items():
        write_constant_policy(Path(f"runs/gb-net-zero/seed-{seed}/policy.safetensors"), "gb-net-zero", action)
    run = board("--add", "mine=runs/{scenario}", "--track", "model-free", "--steps", 500, "--about", "Fixed.")
    assert "mine skips theorem5" in run.err and "3 seeds" in run.out
    frame = storegym.load_board("board").to_frame().query("policy == 'mine'")
    expected = [
        storegym.evaluate("gb-net-zero", f"runs/gb-net-zero/seed-{seed}", 8).eens.mean for seed in actions
    ]
    assert (frame.seed.tolist(), frame.objective.tolist()) == ([0, 2, 10], pytest.approx(expected))
    mine = stored("gb-net-zero")["mine"]
    assert (mine.track, mine.steps, mine.about) == ("model-free", 500, "Fixed.")
    assert board("--verify", "mine").code == 0
    assert "with 3 seeds, not 1" in board("--verify", "mine=runs/{scenario}/seed-0").out
    write_constant_policy(Path("runs/gb-net-zero/seed-2/policy.safetensors"), "gb-net-zero", [1, 1, 0, 0])
    assert "not the one that was scored" in board("--verify", "mine").out
    board("--add", "mine=runs/{scenario}", "--about", "Changed.")
    assert (played, stored("gb-net-zero")["mine"].about) == (["mine"], "Changed.")
    Path("runs/gb-net-zero/seed-3").mkdir()
    assert "seed-3: holds no policy" in board("--add", "mine=runs/{scenario}").err


def test_our_further_seeds_count_and_their_results_outlast_their_weights(board, played):
    write_constant_policy(Path("weights/theorem5-v0.learned.safetensors"), "theorem5", [1, 0, 0, -1])
    Path("weights/steps.toml").write_text('"theorem5-v0.learned" = 700')
    board("--scenario", "theorem5")
    write_constant_policy(Path("seeds/learned/seed-1/theorem5-v0.safetensors"), "theorem5", [1, 1, 0, 0])
    board("--scenario", "theorem5")
    assert (played, len(stored()["learned"].values()), stored()["learned"].steps) == (["learned"], 2, 700)
    assert board("--verify", "learned").code == 0
    shutil.rmtree("seeds")
    board("--scenario", "theorem5")
    assert (played, len(stored()["learned"].values())) == ([], 2)
    with held_notices() as said:  # the page asks this way too, and shows all the seeds' results
        drawn = entrant.builtin_as_scored(
            "learned", stored()["learned"], suite.select("quick", ["theorem5"])[0]
        )
    assert (len(drawn.players), said) == (1, [])
    run = board("--verify", "learned")
    assert run.code == 0 and "only the repository holds" in run.err


def test_with_the_shipped_results_only_the_new_entry_is_played(board, cli, played):
    shipped_results.ship_board(read_board(RESULTS))
    played.clear()
    assert cli("leaderboard", "--out", "new", "--quick", "--add", "mine=run").code == 0
    assert (played, list(read_board("new/results.json").results["theorem5"])) == (["mine"], [*OURS, "mine"])


def test_an_entry_that_rebuilds_the_test_episodes_is_not_ranked_and_does_not_verify(board, monkeypatch):
    task = TINY[1]._replace(episodes=100, solvers=(), rules=())
    monkeypatch.setitem(suite.SUITES, "quick", (task,))
    monkeypatch.setattr(uncertainty, "_SHUFFLES", 2000)
    board("--add", "cheat=my_agents:cheat")
    entries = stored("gb-net-zero")
    assert entries["cheat"].values() == pytest.approx(entries["foresight"].values(), abs=0.01)
    run = board("--verify", "cheat=my_agents:cheat")
    assert run.code == 1
    assert "seed 4242" in run.out and "does not hold on fresh episodes" in run.out
    # The bound is put between foresight and the paper's rule, where the true one lies.
    values = (entries["foresight"].values()[0] + entries["ggddf-ggcdf"].values()[0]) / 2
    bound = Bound.of(task, penalised=pack(values), penalty_hash="", policy_hash="")
    save_board(Path("board"), read_board(RESULTS).with_bound(task, bound))
    assert "cheat is not ranked (impossible" in board().err
    summary = storegym.load_board("board").summary().set_index("policy")
    assert np.isnan(summary.score["cheat"]) and "below the certified bound" in summary.note["cheat"]
    assert "below the certified bound" in board("--verify", "cheat=my_agents:cheat").out


def test_for_scenario_is_called_once_a_scenario(board):
    board()
    assert board("--add", "mine=my_agents:Tailored").code == 0
    assert sys.modules["my_agents"].Tailored.made_for == ["theorem5-v0", "gb-net-zero-v0"]
    expected = storegym.evaluate("gb-net-zero", "ggddf-ldf", 8).unserved
    assert stored("gb-net-zero")["mine"].values()[0] == pytest.approx(expected)


def test_the_fingerprint_shows_weights_that_the_hash_of_code_does_not(board):
    board("--add", "mine=my_agents:weighted")
    before = stored()["mine"]
    assert board("--verify", "mine=my_agents:weighted").code == 0
    forget_import()
    Path("weight").write_text("0.01")
    assert "fingerprint of its actions has changed" in board("--verify", "mine=my_agents:weighted").out
    board("--add", "mine=my_agents:weighted")
    assert stored()["mine"].policy_hash == before.policy_hash
    assert stored()["mine"].fingerprint != before.fingerprint


def test_a_random_policy_is_announced_and_verifies_to_sampling_error(board, monkeypatch):
    monkeypatch.setitem(suite.SUITES, "quick", (TINY[0]._replace(episodes=300, solvers=(), rules=()),))
    assert "draws random numbers" in board("--add", "mine=my_agents:noisy").err
    assert board("--verify", "mine=my_agents:noisy").code == 0
    optimum = stored()["ggddf-ggcdf"].score.unserved
    edit("mine", lambda entry: entry["score"].update(unserved=optimum))
    assert "by more than its random numbers explain" in board("--verify", "mine=my_agents:noisy").out


def test_code_skips_with_a_notice_a_scenario_that_it_does_not_fit(board):
    board()
    run = board("--add", "mine=my_agents:narrow")
    assert run.code == 0 and "mine skips gb-net-zero, which it does not fit" in run.err
    assert stored()["mine"].score and "mine" not in stored("gb-net-zero")
