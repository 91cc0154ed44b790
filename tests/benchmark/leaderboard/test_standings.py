import numpy as np
import pytest
from board_support import NET_ZERO, board_of, entry
from scipy import stats

from storegym.benchmark.leaderboard.board import Bound
from storegym.benchmark.leaderboard.packing import pack
from storegym.benchmark.leaderboard.standings import standings_of, tied
from storegym.benchmark.leaderboard.suite import Contest

CONTEST = Contest("gb-net-zero-v0", 4)
WEATHER = np.array([0.0, 1000, 100, 300])


def standings(**extra):
    entries = {"ggddf-ggcdf": entry(CONTEST, WEATHER + 50)} | extra
    return standings_of(board_of(CONTEST, entries), CONTEST)


def ranks(table):
    return {row.name: table.rank(row) for row in table.ranked}


def test_a_tie_is_a_paired_t_test_that_finds_no_difference():
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        weather = rng.exponential(1000, 12)
        ours, theirs = weather + rng.uniform(0, 10, 12), weather + rng.uniform(2, 12, 12)
        found.append(tied(ours, theirs))
        assert found[-1] == (stats.ttest_rel(ours, theirs).pvalue > 0.05)
    assert 50 < sum(found) < 180


def test_pairing_tells_apart_policies_whose_own_intervals_overlap():
    table = standings(a=entry(CONTEST, WEATHER + np.array([48, 49, 48, 49])))
    assert table.ranked[0].eens.interval[1] > table.ranked[1].eens.mean
    assert ranks(table) == {"a": "1", "ggddf-ggcdf": "2"}


def test_tied_policies_share_a_rank_and_the_next_rank_counts_them():
    noisy, worse = WEATHER + np.array([40, 62, 41, 61]), WEATHER + 500
    assert ranks(standings(a=entry(CONTEST, noisy), b=entry(CONTEST, worse))) == {
        "ggddf-ggcdf": "1=",
        "a": "1=",
        "b": "3",
    }


def test_a_tie_across_ranks_is_named():
    table = standings(
        noisy=entry(CONTEST, WEATHER + np.array([0, 102, 0, 102])), b=entry(CONTEST, WEATHER + 52)
    )
    assert ranks(table) == {"ggddf-ggcdf": "1=", "noisy": "1=", "b": "3"}
    assert [table.other_ties(row) for row in table.ranked] == [[], ["b"], ["noisy"]]


def test_rounding_neither_breaks_a_tie_nor_takes_the_lead_from_the_papers_policy():
    table = standings(a=entry(CONTEST, (WEATHER + 50) * (1 - 3e-7)))
    assert list(ranks(table).items()) == [("ggddf-ggcdf", "1="), ("a", "1=")]
    assert table.change(table.ranked[1]).mean == 0


def test_a_policy_that_sees_the_future_has_no_rank_and_sets_the_distances():
    table = standings(foresight=entry(CONTEST, WEATHER, sees_future=True), a=entry(CONTEST, WEATHER + 10))
    assert list(ranks(table)) == ["a", "ggddf-ggcdf"]
    assert [row.name for row in table.bounds] == ["foresight"]
    best = table.ranked[0]
    # The means are 350, 360 and 400.
    assert table.regret(best).mean == pytest.approx(100 * 10 / 350)
    assert table.change(best).mean == pytest.approx(-10)
    assert table.gap_closed(best).mean == pytest.approx(80)


@pytest.mark.parametrize("change", [{"scenario_hash": "0" * 16}, {"scenario": "gb-net-zero-v1"}, {"seed": 1}])
def test_a_result_from_another_version_or_other_episodes_is_not_ranked(change):
    table = standings(old=entry(CONTEST, WEATHER, **change), short=entry(CONTEST, WEATHER[:3]))
    assert list(ranks(table)) == ["ggddf-ggcdf"]
    assert all(table.unranked[name].startswith("out of date") for name in ("old", "short"))


def test_a_result_of_weights_that_no_longer_ship_is_not_ranked():
    assert (
        "weights have changed"
        in standings(learned=entry(CONTEST, WEATHER, policy_hash="0")).unranked["learned"]
    )


def test_the_certified_distance_is_from_the_bound_or_else_foresight_and_leaves_the_gap_alone():
    contest = NET_ZERO._replace(episodes=2)
    entries = {
        "ggddf-ggcdf": entry(contest, [100, 200]),
        "value": entry(contest, [80, 160]),
        "foresight": entry(contest, [50, 110], sees_future=True),
    }
    board = board_of(contest, entries)
    bound = Bound.of(contest, penalised=pack(np.array([-10.0, 210])), penalty_hash="", policy_hash="")
    boards = (
        board,
        board.with_bound(contest, bound),
        board.with_bound(contest, bound.model_copy(update={"seed": 1})),
    )
    for held, distance in zip(boards, (50, 20, 50), strict=True):
        standings = standings_of(held, contest)
        best = standings.ranked[0]
        assert standings.certified(best).mean == pytest.approx(distance)
        assert standings.gap_closed(best).mean == pytest.approx(100 * 30 / 70)
