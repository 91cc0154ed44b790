import numpy as np
import pytest
from board_support import NET_ZERO, THEOREM5, board_of, entry
from scipy import stats

from storegym.benchmark.leaderboard.board import Bound
from storegym.benchmark.leaderboard.packing import pack
from storegym.benchmark.leaderboard.standings import rank_task
from storegym.benchmark.leaderboard.suite import Task

TASK = Task("gb-net-zero-v0", 4, "open")
WEATHER = np.array([0.0, 1000, 100, 300])


def standings(**extra):
    entries = {"ggddf-ggcdf": entry(TASK, WEATHER + 50)} | extra
    return rank_task(board_of(TASK, entries), TASK)


def ranks(table):
    return {row.name: rank for row, rank in table.ranks.items()}


def test_a_tie_is_a_paired_t_test_that_finds_no_difference():
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        weather = rng.exponential(1000, 12)
        ours, theirs = weather + rng.uniform(0, 10, 12), weather + rng.uniform(2, 12, 12)
        task = TASK._replace(episodes=12)
        first, second = rank_task(
            board_of(task, {"a": entry(task, ours), "b": entry(task, theirs)}), task
        ).rows
        found.append(first.is_tied(second))
        assert found[-1] == (stats.ttest_rel(ours, theirs).pvalue > 0.05)
    assert 25 < sum(found) < 90


def test_pairing_tells_apart_policies_whose_own_intervals_overlap():
    table = standings(a=entry(TASK, WEATHER + np.array([48, 49, 48, 49])))
    assert table.rows[0].objective.interval[1] > table.rows[1].objective.mean
    assert ranks(table) == {"a": "1", "ggddf-ggcdf": "2"}


def test_tied_policies_share_a_rank_and_the_next_rank_counts_them():
    noisy, worse = WEATHER + np.array([40, 62, 41, 61]), WEATHER + 500
    assert ranks(standings(a=entry(TASK, noisy), b=entry(TASK, worse))) == {
        "ggddf-ggcdf": "1=",
        "a": "1=",
        "b": "3",
    }


def test_a_tie_across_ranks_is_named():
    table = standings(noisy=entry(TASK, WEATHER + np.array([0, 102, 0, 102])), b=entry(TASK, WEATHER + 52))
    assert ranks(table) == {"ggddf-ggcdf": "1=", "noisy": "1=", "b": "3"}
    assert [table.other_ties(row) for row in table.rows] == [[], ["b"], ["noisy"]]


def test_rounding_neither_breaks_a_tie_nor_takes_the_lead_from_the_papers_policy():
    table = standings(a=entry(TASK, (WEATHER + 50) * (1 - 3e-7)))
    assert list(ranks(table).items()) == [("ggddf-ggcdf", "1="), ("a", "1=")]
    assert table.behind_leader(table.rows[1]).mean == 0


def test_a_policy_that_sees_the_future_has_no_rank_and_sets_the_distances():
    table = standings(foresight=entry(TASK, WEATHER, sees_future=True), a=entry(TASK, WEATHER + 10))
    assert list(ranks(table)) == ["a", "ggddf-ggcdf"]
    assert table.unranked == {"foresight": "it sees the future"}
    best = table.leader
    # The means are 350, 360 and 400.
    assert table.regret(best).mean == pytest.approx(100 * 10 / 350)
    assert best.percent_above(table.find("ggddf-ggcdf")).mean == pytest.approx(-10)
    assert table.gap_closed(best).mean == pytest.approx(80)


@pytest.mark.parametrize("change", [{"scenario_hash": "0" * 16}, {"scenario": "gb-net-zero-v1"}, {"seed": 1}])
def test_a_result_from_another_version_or_other_episodes_is_not_ranked(change):
    table = standings(old=entry(TASK, WEATHER, **change), short=entry(TASK, WEATHER[:3]))
    assert list(ranks(table)) == ["ggddf-ggcdf"]
    assert all(table.unranked[name].startswith("out of date") for name in ("old", "short"))


def test_seeds_that_disagree_widen_an_interval_and_make_a_tie():
    table = standings(a=entry(TASK, WEATHER + np.array([[30], [40], [50]])), b=entry(TASK, WEATHER + 40))
    assert ranks(table) == {"a": "1=", "b": "1=", "ggddf-ggcdf": "3"}
    assert table.other_ties(table.find("a")) == ["ggddf-ggcdf"]
    # The seeds' standard deviation is 10, and Student's factor for three is 4.303.
    difference = table.find("a").difference(table.find("ggddf-ggcdf"))
    assert difference.interval == pytest.approx((-10 - 24.84, -10 + 24.84), abs=0.01)
    assert table.behind_leader(table.find("b")).interval == pytest.approx((-6.37, 6.37), abs=0.01)


@pytest.mark.parametrize("floor", ["the certified bound", "the proved optimum", "foresight"])
def test_an_entry_below_a_bound_beyond_error_is_listed_and_not_ranked(floor):
    rng = np.random.default_rng(0)
    task = (THEOREM5 if "optimum" in floor else NET_ZERO)._replace(episodes=200)
    least, noise = 50 + rng.exponential(100, 200), rng.normal(0, 5, 200)
    lucky = least + noise - noise.mean() - 0.7  # two standard errors below
    entries = {"lucky": entry(task, lucky), "cheat": entry(task, [least + 9, lucky - 3, least + 9])}
    board = board_of(task, entries)
    if "bound" in floor:
        board = board.with_bound(task, Bound.of(task, penalised=pack(least), penalty_hash="", policy_hash=""))
    else:
        board = board.with_entries(
            task, {floor.replace("the proved optimum", "ggddf-ggcdf"): entry(task, least)}
        )
    table = rank_task(board, task)
    assert table.leader.name == "lucky" and table.find("cheat") not in table.ranks
    assert f"below {floor} beyond" in table.unranked["cheat"]


def test_a_control_without_cross_charging_is_also_measured_against_its_own_bound():
    table = standings(
        **{"foresight-no-cross": entry(TASK, WEATHER + 40, sees_future=True)},
        a=entry(TASK, WEATHER, control="cross"),
    )
    assert table.regret_in_control(table.find("ggddf-ggcdf")).mean == pytest.approx(100 * 10 / 390)
    assert table.regret_in_control(table.find("a")) is None


def test_the_certified_distance_is_from_the_bound_or_else_foresight_and_leaves_the_gap_alone():
    task = NET_ZERO._replace(episodes=2)
    entries = {
        "ggddf-ggcdf": entry(task, [100, 200]),
        "value": entry(task, [80, 160]),
        "foresight": entry(task, [50, 110], sees_future=True),
    }
    board = board_of(task, entries)
    bound = Bound.of(task, penalised=pack(np.array([-10.0, 210])), penalty_hash="", policy_hash="")
    boards = (
        board,
        board.with_bound(task, bound),
        board.with_bound(task, bound.model_copy(update={"seed": 1})),
    )
    for held, distance in zip(boards, (50, 20, 50), strict=True):
        standings = rank_task(held, task)
        best = standings.leader
        assert standings.certified_distance(best).mean == pytest.approx(distance)
        assert standings.gap_closed(best).mean == pytest.approx(100 * 30 / 70)
