import numpy as np
import pytest
from scipy.stats import t

from storegym.planning.crossing import RootSearch


def solve(curve, hints=()):
    """The crossing between 0 and 10, and the number of points that it took."""
    search, places, count = RootSearch(10.0, hints), [0.0], 0
    while places:
        for place in places:
            search.add(place, np.atleast_1d(curve(place)), 1e-12)
        count += len(places)
        places = search.wanted()
    return search.crossing(), count


@pytest.mark.parametrize("hints", [(), (1.0, 2.0), (2.5, 3.5), (9.0, 10.0)])
def test_a_noisy_line_has_students_interval_whatever_the_hints(hints):
    sample = np.random.default_rng(0).normal(3, 1, 20)
    low, high = t.interval(0.95, 19, sample.mean(), sample.std(ddof=1) / 20**0.5)
    assert solve(lambda x: x - sample, hints)[0] == pytest.approx((low, sample.mean(), sample.mean(), high))


def test_the_wide_interval_allows_for_one_more_extreme_value_on_each_side():
    sample, search, places = np.random.default_rng(0).exponential(2, 20), RootSearch(10.0), [0.0]
    while places:
        for place in places:
            search.add(place, place - sample, 1e-12)
        places = search.wanted()
    moves = np.array([sample.min(), sample.max()]) / 20 - sample.mean() / 20
    reach = t.ppf(0.975, 19) * np.hypot(sample.std(ddof=1) / 20**0.5, moves)
    assert search.crossing(wide=True)[::3] == pytest.approx(sample.mean() + moves + [-1, 1] * reach)


def test_a_smooth_curve_takes_fewer_points_than_halving():
    crossing, count = solve(lambda x: 0.5 - np.exp(-x / 3))
    assert crossing == pytest.approx([3 * np.log(2)] * 4, abs=1e-9)
    assert count < 20


@pytest.mark.parametrize(
    ("curve", "first", "last"),
    [
        (lambda x: np.sign(x - np.pi), np.pi, np.pi),
        (lambda x: min(x - 2, 0) + max(x - 7, 0), 2, 7),
        (lambda x: 0.0, 0, 10),
        (lambda x: x, 0, 0),
        (lambda x: x - 10, 10, 10),
        (lambda x: x - 11, 10, 10),
    ],
)
def test_jumps_flats_and_ends_are_found(curve, first, last):
    crossing, count = solve(curve)
    assert crossing == pytest.approx((first, first, last, last), abs=1e-5)
    assert count < 100
