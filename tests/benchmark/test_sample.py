"""The episodes of a history, what is said of them, and the errors that follow from how they are drawn."""

from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from storegym import Fleet, Result, Scenario, evaluate
from storegym.benchmark.design import Design
from storegym.model.demand.outages import Outages
from storegym.model.demand.trace import Trace


def history(values):
    return Scenario(Fleet(1, 1), Trace.dated(np.array(values), datetime(2021, 1, 1), 1), 24)


def in_pieces(loads):
    """Hours of these loads, and one unit of 100 MW that is down a tenth of the time."""
    demand = Outages(np.array(loads, dtype=float), np.array([[100.0, 90, 10]]), None)
    return Scenario(Fleet(1, 1), demand, 1)


def test_the_first_episodes_of_a_history_are_named_by_their_dates(caplog):
    assert evaluate(history(np.arange(240.0)), "none", 3).episodes == 3
    assert "only 2021-01-01 to 2021-01-03: the first 3 of the 10" in caplog.text


@pytest.mark.parametrize("last", [55, -1])
def test_a_dropped_tail_says_whether_it_holds_a_shortfall(caplog, last):
    assert evaluate(history([-5.0] * 50 + [last]), "none").eens.mean == 0
    assert "last 3 h of the history are dropped (2021-01-03)" in caplog.text
    assert (
        ("shortfall that is not counted: 55 MWh" in caplog.text) == ("shortfall" in caplog.text) == (last > 0)
    )


def test_the_dropped_tail_of_a_load_with_outages_is_set_against_the_rest(caplog):
    evaluate(Scenario(Fleet(1, 1), in_pieces([50, 60, 150]).demand, 2), "none", 4)
    assert "peaks at 150 MW, against 60" in caplog.text


@pytest.mark.parametrize("split", ["validation", "train"])
def test_the_error_of_a_history_is_that_of_the_episodes_that_it_holds(caplog, split):
    days = np.random.default_rng(0).exponential(100, 12)
    result = evaluate(history(np.repeat(days, 24)), "none", 1000, split=split)
    # A window that spans two days is steadier than one day, by a factor of about √(2/3).
    assert result.eens.se == pytest.approx(24 * stats.sem(days), rel=0.3 if split == "train" else 1e-9)
    assert "in-sample" in caplog.text and "2021-01-01 to 2021-01-12" in caplog.text
    assert result.metrics["unserved_p95"].interval is None


def test_windows_of_a_history_of_one_episode_have_no_error():
    assert evaluate(history(np.arange(40.0)), "none", 100, split="train").eens.se is None


@pytest.mark.parametrize("episodes", [3, 7, 600, 601])
def test_pieces_count_equally_and_only_the_spread_within_them_is_error(tmp_path, caplog, episodes):
    result = evaluate(in_pieces([50, 400, 1000]), "none", episodes)
    pieces = [result.unserved[piece::3] for piece in range(3)]
    assert result.eens.mean == pytest.approx(np.mean([piece.mean() for piece in pieces]))
    assert ("do not divide" in caplog.text) == (episodes % 3 > 0)
    if episodes >= 600:
        assert result.eens.se == pytest.approx(np.hypot.reduce([stats.sem(piece) for piece in pieces]) / 3)
        assert result.eens.interval[0] < (5 + 310 + 910) / 3 < result.eens.interval[1]
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").metrics == result.metrics


def test_the_stratified_interval_holds_the_exact_risk():
    scenario, exact = in_pieces([50, 120, 10, 90]), (5 + 30 + 1 + 9) / 4
    intervals = [evaluate(scenario, "none", 402, seed).eens.interval for seed in range(200)]
    assert 0.93 <= np.mean([low <= exact <= high for low, high in intervals]) < 1


def test_by_default_every_piece_is_played_equally_often(caplog):
    assert [evaluate(in_pieces(np.full(n, 50)), "none").episodes for n in (1, 52, 1500)] == [1000, 1040, 3000]
    evaluate(in_pieces(np.full(52, 50)), "none", 10)
    assert "only steps 1 to 10: the first 10 of the 52" in caplog.text


def test_the_error_of_runs_with_random_outages_comes_from_the_whole_runs():
    # The two runs have the means 1 and 5. Their pieces are far from independent.
    assert Design(pieces=2, carry_over=True).spread(np.array([0.0, 2.0, 4.0, 6.0])).se == pytest.approx(2)


def test_an_error_that_includes_the_spread_between_pieces_says_so():
    few, many = (evaluate(in_pieces([400, 1000]), "none", episodes) for episodes in (3, 200))
    assert "with fewer than 4 episodes, the error includes the spread" in few.eens.note
    assert "includes the spread" in many.metrics["unserved_p50"].note
    assert many.eens.se and "includes the spread" not in many.eens.note


@pytest.mark.parametrize("split", ["test", "validation", "train"])
def test_another_split_of_a_history_with_outages_is_said_to_have_the_test_weather(caplog, split):
    evaluate(in_pieces([50, 400]), "none", 4, split=split)
    assert ("same load and weather as its test episodes" in caplog.text) == (split != "test")
