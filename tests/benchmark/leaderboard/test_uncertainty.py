import numpy as np
import pytest
from scipy import stats

from storegym.benchmark.leaderboard import uncertainty
from storegym.benchmark.leaderboard.uncertainty import estimate_log_score, has_fallen, is_below

# The full suite's episode counts, cut to a quarter where they are large, and each scenario's true ratio.
COUNTS, RATIOS = (1000, 500, 100, 1000, 100, 100, 100), np.array([1.05, 1.02, 1.13, 1.9, 1.03, 1.5, 1.02])


def draw_suite(rng, seeds, seed_spread, shared_seeds):
    """Skewed objectives with mean 1 under foresight. All seven scenarios share their weather."""
    weather, waste = rng.gamma(0.5, 2, max(COUNTS)), rng.exponential(1, max(COUNTS))
    luck = 1 + seed_spread * rng.standard_normal((1 if shared_seeds else 7, seeds, 1)) * np.ones((7, 1, 1))
    values = [
        (weather * (1 + (ratio - 1) * waste))[:count] * factor
        for count, ratio, factor in zip(COUNTS, RATIOS, luck, strict=True)
    ]
    return values, [weather[:count] for count in COUNTS]


@pytest.mark.parametrize(
    ("seeds", "seed_spread", "shared_seeds"),
    [(3, 0.05, True), (3, 0.03, False), (3, 0.0, False), (1, 0.0, False)],
)
def test_the_interval_covers_the_true_score_at_least_nine_times_in_ten(seeds, seed_spread, shared_seeds):
    rng, truth = np.random.default_rng(0), stats.gmean(RATIOS)
    ends = [
        estimate_log_score(*draw_suite(rng, seeds, seed_spread, shared_seeds)).interval() for _ in range(200)
    ]
    assert 0.9 <= np.mean([low <= truth <= high for low, high in ends]) < 0.995


def test_with_no_luck_in_the_episodes_the_interval_is_students_over_the_seeds():
    best, ratios = np.arange(1.0, 21), np.array([1.1, 1.2, 1.3])
    estimate = estimate_log_score([np.outer(ratios, best), np.outer(4 * ratios, best)], [best, best])
    assert np.exp(estimate.mean) == pytest.approx(2.4)
    assert np.log(estimate.interval()) == pytest.approx(
        stats.t.interval(0.95, 2, np.log(2.4), stats.sem(ratios / 1.2))
    )


def test_a_second_scenario_with_the_same_weather_does_not_narrow_the_interval():
    (values, *_), (best, *_) = draw_suite(np.random.default_rng(1), 1, 0, False)
    alone = estimate_log_score([values], [best]).interval()
    assert estimate_log_score([values] * 2, [best] * 2).interval() == pytest.approx(alone)


def test_an_honest_lead_fails_as_seldom_as_the_shuffles_say_however_skewed(monkeypatch):
    assert 12 / (uncertainty._SHUFFLES + 1) < 1e-3
    monkeypatch.setattr(uncertainty, "_SHUFFLES", 49)
    rng = np.random.default_rng(0)
    leads = rng.lognormal(0, 2, (2000, 130)) * (rng.random((2000, 130)) < 0.3)
    # One in 50 is 40 of these, with a standard deviation of 6.
    assert 20 < sum(has_fallen(lead[:30], lead[30:], rng) for lead in leads) < 60


def test_a_lead_that_halves_has_fallen_and_no_lead_has_not():
    rng = np.random.default_rng(0)
    assert has_fallen(rng.exponential(2, 200), rng.exponential(1, 200), rng)
    assert not has_fallen(np.zeros(200), np.zeros(200), rng)


def test_rare_large_losses_do_not_pass_for_a_lead_over_a_bound_as_they_do_in_students_test():
    rng, floor = np.random.default_rng(0), np.full(200, 100.0)
    differences = rng.exponential(10, (2000, 200)) * (rng.random((2000, 200)) < 0.1) - 1
    students = (stats.ttest_1samp(differences, 0, axis=1, alternative="less").pvalue < 1e-3).sum()
    assert sum(is_below(floor + difference, floor, 1e-3) for difference in differences) < students / 2
    assert is_below(floor + differences[0] - 5, floor, 1e-3)
