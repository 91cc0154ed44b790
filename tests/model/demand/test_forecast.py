import math

import numpy as np
import pytest

from storegym import InputError, load_scenario

LEADS, ERROR, TARGET = 12, 60.0, 20


def episodes(count, settings=None, first=0):
    forecast = {"forecast.hours": LEADS, "forecast.error": ERROR, "horizon_hours": 30}
    scenario = load_scenario("theorem5", settings=forecast | (settings or {}))
    return scenario.episodes("test", 0, range(first, first + count))


def errors_by_lead(batch):
    """(B, leads): the errors of the forecasts for step TARGET, from the newest to the oldest."""
    forecast = batch.forecast()
    leads = np.arange(forecast.shape[2])
    return forecast[:, TARGET - 1 - leads, leads] - batch.demand[:, [TARGET]]


@pytest.fixture(scope="module")
def errors():
    return errors_by_lead(episodes(20_000))


def test_a_forecast_without_error_is_the_coming_demand_and_zero_past_the_end():
    batch = episodes(3, {"forecast.error": 0})
    padded = np.pad(batch.demand, ((0, 0), (0, LEADS)))
    for step in range(30):
        assert np.array_equal(batch.forecast()[:, step], padded[:, step + 1 : step + 1 + LEADS])


def test_the_error_is_unbiased_and_grows_with_the_root_of_the_lead(errors):
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.03 * ERROR)
    assert errors.std(axis=0) == pytest.approx(ERROR * np.sqrt(np.arange(1, LEADS + 1) / LEADS), rel=0.02)


def test_the_error_at_a_lead_in_hours_does_not_depend_on_the_step():
    halves = errors_by_lead(episodes(10_000, {"step_hours": 0.5, "horizon_hours": 15, "forecast.hours": 6}))
    assert halves[:, [2, 11]].std(axis=0) == pytest.approx([ERROR / 2, ERROR], rel=0.03)


def test_successive_forecasts_share_their_error_as_a_random_walk_does(errors):
    for lead in (1, 5, 11):
        shared = np.corrcoef(errors[:, lead - 1], errors[:, lead])[0, 1]
        assert shared == pytest.approx(math.sqrt(lead / (lead + 1)), abs=0.015)


def test_no_mix_of_older_forecasts_beats_the_newest(errors):
    for newest in (0, 5):
        error, older = errors[:, newest], errors[:, newest + 1 :] - errors[:, [newest]]
        best = error - older @ np.linalg.lstsq(older, error, rcond=None)[0]
        assert best.std() > 0.999 * error.std()
        assert errors[:, newest:].mean(axis=1).std() > 1.1 * error.std()


def test_revisions_are_correlated_across_targets():
    forecast = episodes(20_000, {"forecast.correlation_hours": 3}).forecast()
    revisions = forecast[:, 5, 1:] - forecast[:, 6, :-1]
    assert np.corrcoef(revisions.T)[0] == pytest.approx(np.exp(-np.arange(LEADS - 1) / 3), abs=0.025)


def test_a_forecast_depends_on_its_episode_alone():
    assert np.array_equal(episodes(1, first=3).forecast()[0], episodes(5).forecast()[3])


@pytest.mark.parametrize(("key", "value"), [("hours", 1.5), ("hours", 0), ("error", -1), ("bias", 1)])
def test_a_wrong_forecast_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"forecast.{key}"):
        episodes(1, {f"forecast.{key}": value})
