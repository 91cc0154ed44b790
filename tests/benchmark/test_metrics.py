import numpy as np
import pytest
from scipy import stats

from storegym.benchmark.metrics import (
    Estimate,
    amount_of,
    cvar_of,
    difference_of,
    mean_of,
    probability_of,
    quantile_of,
    ratio_of,
)


@pytest.mark.parametrize(
    ("mean", "se", "text"),
    [(1176.3012, 23.4, "1,176 ± 23"), (9.39421, 0.1149, "9.39 ± 0.11"), (25764.7, 996, "25,800 ± 1,000")],
)
def test_a_figure_prints_the_digits_that_its_error_supports(mean, se, text):
    assert str(Estimate(mean, se, "MWh")) == f"{text} MWh"


def test_a_mean_has_students_interval():
    values = np.array([1.0, 2, 6])
    estimate = mean_of(values, "h")
    assert estimate.se == pytest.approx(stats.sem(values))
    assert estimate.interval == pytest.approx(stats.t.interval(0.95, 2, 3, stats.sem(values)))


@pytest.mark.parametrize("hits", [0, 7, 50])
def test_a_probability_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 50).proportion_ci(method="wilson")
    assert probability_of(np.arange(50) < hits).interval == pytest.approx(100 * np.array(expected), abs=1e-4)


@pytest.mark.parametrize(("values", "words"), [([3.0], "one episode"), ([0.0] * 500, "none in 500 episodes")])
def test_a_sample_with_no_spread_says_so_and_claims_no_error(values, words):
    values = np.array(values)
    assert words in str(mean_of(values, "MWh"))
    estimates = [mean_of(values, ""), quantile_of(values, 0.95, ""), cvar_of(values, 0.95, "")]
    for estimate in [*estimates, probability_of(values > 0), ratio_of(values, values, "no base")]:
        assert estimate.se is None and estimate.note
        assert "nan" not in str(estimate) and "±" not in str(estimate)


def test_cvar_is_the_mean_of_the_worst_episodes():
    assert cvar_of(np.arange(1.0, 201), 0.95, "").mean == pytest.approx(np.arange(191, 201).mean())


def test_intervals_cover_the_truth_about_nineteen_times_in_twenty():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        values = rng.exponential(1, 1500)
        estimates = [
            (quantile_of(values, 0.95, ""), np.log(20)),
            (cvar_of(values, 0.95, ""), np.log(20) + 1),
            (ratio_of(0.3 * values + rng.normal(0, 0.1, 1500), values, ""), 30),
        ]
        covered.append([e.interval[0] <= truth <= e.interval[1] for e, truth in estimates])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.03)


def rare(rng, shortfalls, episodes=2000):
    """Sizes as skewed as those of ieee-rts, with a mean of 0.7 in an episode that has any."""
    return rng.gamma(0.4, 1.75, episodes) * (rng.random(episodes) < shortfalls / episodes)


@pytest.mark.parametrize("shortfalls", [3, 15, 30, 45, 150])
def test_with_rare_shortfalls_an_interval_holds_93_times_in_100_or_says_what_would_do(shortfalls):
    rng, truth, missed = np.random.default_rng(shortfalls), 0.7 * shortfalls / 2000, []
    for _ in range(600):
        values = rare(rng, shortfalls)
        amount, change = amount_of(values, ""), difference_of(values - 0.2 * rare(rng, shortfalls), "")
        if values.any():
            assert amount.interval[0] >= 0 and amount.se == pytest.approx(values.std(ddof=1) / 2000**0.5)
            assert bool(amount.note) == ((values > 1e-9 * values.max()).sum() < 30)
        pairs = (amount, truth), (change, 0.8 * truth)
        missed.append([not (e.note or e.interval[0] <= mean <= e.interval[1]) for e, mean in pairs])
    assert (np.mean(missed, axis=0) <= 0.07).all()


def test_too_small_a_sample_says_how_many_episodes_would_do():
    values = np.r_[np.arange(1.0, 5), np.zeros(996)]
    assert "about 10,000 episodes would do" in amount_of(values, "").note
    assert not amount_of(np.tile(values, 10), "").note


def test_an_amount_has_fay_and_feuers_interval():
    values = np.random.default_rng(0).exponential(1, 4000) * (np.arange(4000) < 40)
    mean, variance = values.mean(), stats.sem(values) ** 2
    jump = (values.max() - mean) / 4000
    ends = [(0.025, mean, variance), (0.975, mean + jump, variance + jump**2)]
    expected = [stats.gamma.ppf(level, m**2 / v, scale=v / m) for level, m, v in ends]
    assert amount_of(values, "").interval == pytest.approx(expected, rel=0.002)


def test_a_percentage_of_one_episode_in_ten_is_not_given_as_certain():
    gap = np.r_[0.2, np.zeros(9)]
    assert str(ratio_of(-19 * gap, gap, "")) == "undefined % (it would rest on only 1 of 10 episodes)"
    assert ratio_of(0 * gap, gap, "").mean == 0
    assert ratio_of(gap[:1] / 2, gap[:1], "").mean == 50


def test_a_percentage_is_cautioned_if_few_episodes_bear_on_either_of_its_means():
    common, rare = np.arange(1.0, 101), np.r_[1.0, 2, 3, 4, np.zeros(96)]
    assert not ratio_of(common[::-1], common, "").note
    # It takes 1,000 episodes to see 40 of those that come 4 times in 100.
    assert all(
        "about 1,000 episodes" in ratio_of(*pair, "").note for pair in [(common, rare), (rare, common)]
    )


def test_a_figure_with_an_interval_alone_prints_the_digits_of_that():
    assert Estimate(56.877, None, "MW", (47.123, 257.0)).text() == "57"


def test_an_estimate_is_a_float_and_takes_a_format_spec():
    estimate = Estimate(1176.3012, 23.4, "MWh")
    assert (float(estimate), f"{estimate:,.1f}", f"{estimate}") == (1176.3012, "1,176.3", "1,176 ± 23 MWh")
    assert f"{Estimate(None, None, '%'):.1f}" == "nan"
