import numpy as np
import pytest

from storegym import InputError, load_scenario

ROWS = np.array([[0.8, 0.05, 0.15], [0.5, 0.3, 0.2], [0.7, 0.2, 0.1]])


def states(count, settings=None, split="test", seed=0, first=0):
    episodes = load_scenario("theorem5", settings=settings).episodes(split, seed, range(first, first + count))
    return np.searchsorted([-400, 150, 950], episodes.demand)


def test_levels_follow_each_other_with_the_chances_of_their_row():
    walks = states(2000)
    counts = np.bincount((3 * walks[:, :-1] + walks[:, 1:]).ravel()).reshape(3, 3)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(ROWS, abs=0.01)


@pytest.mark.parametrize("start", range(3))
def test_an_episode_opens_at_its_start_and_spreads_by_the_powers_of_the_matrix(start):
    walks = states(20_000, {"demand.start": start, "horizon_hours": 4})
    assert (walks[:, 0] == start).all()
    for step in (1, 2, 3):
        expected = np.linalg.matrix_power(ROWS, step)[start]
        assert np.bincount(walks[:, step]) / 20_000 == pytest.approx(expected, abs=0.012)


def test_a_move_of_chance_zero_never_happens():
    walks = states(200, {"demand.transition": [[0, 0, 1], [1, 0, 0], [0, 1, 0]]})
    assert (walks == [0, 2, 1] * 56).all()


def test_an_episode_depends_on_its_split_seed_and_number_alone():
    walks = states(5)
    assert np.array_equal(states(1, first=3)[0], walks[3])
    assert np.array_equal(states(5, {"horizon_hours": 20}), walks[:, :20])
    assert len(np.unique(np.vstack([walks, states(5, seed=1), states(5, split="train")]), axis=0)) == 15


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("transition", [[1, 0], [0, 1]], "3 rows of 3 numbers"),
        ("transition[1]", [0.5, 0.3, 0.1], r"transition\[1\] sums to 0\.9"),
        ("transition[1]", [0.6, 0.6, -0.2], r"transition\[1\]\[2\]"),
        ("start", 3, "from 0 to 2, not 3"),
        ("levels", [], r"demand\.levels"),
    ],
)
def test_a_wrong_chain_is_refused_by_name(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("theorem5", settings={f"demand.{key}": value})
