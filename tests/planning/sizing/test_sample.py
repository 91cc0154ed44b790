import numpy as np
import pytest

from storegym.planning.sizing.sample import Population


@pytest.mark.parametrize("predicted", [1.0, 0.6])
def test_weighted_means_are_unbiased_and_their_errors_true(history, predicted):
    """The loss is Exp(1) × 10 in a tenth of the episodes, so its mean is 1. The rule predicts some."""
    rng, scenario, means, errors = np.random.default_rng(0), history([1.0]), [], []
    for seed in range(300):
        losses = rng.exponential(10, 3000) * (rng.random(3000) < 0.1)
        guesses = losses * rng.uniform(0.7, 1.3, 3000) * (rng.random(3000) < predicted)
        sample = Population(scenario, "test", seed, guesses[None], np.zeros(3000)).sample(400)
        assert sample.counts.sum() == 3000 and len(sample.counts) <= 400
        estimate = sample.estimate(losses[sample.episodes.indices], "MWh")
        means.append(estimate.mean)
        errors.append(estimate.se)
    spread = np.std(means)
    assert np.mean(means) == pytest.approx(1, abs=3 * spread / np.sqrt(300))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(spread, rel=0.15)
    plain = np.sqrt(19 / 400)
    assert spread < (0.45 if predicted == 1 else 1.5) * plain
