import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

from storegym import InputError, load_scenario
from storegym.inputs.weather.fitting import cut_whole_days, fit_weather
from storegym.model.demand import autoregression

HOURS = np.arange(2 * 8760)
TIMES = np.datetime64("2018-01-01T00") + HOURS  # from a Monday
DAY, HOUR = np.divmod(HOURS, 24)


def first_order(persistence, size, seed=0):
    noise = np.random.default_rng(seed).normal(size=size)
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise)


def history():
    """Load of 100 with known cycles; wind uniform from 0 to 1; sun of 0.4 on average, from 08:00 to 16:00."""
    cycles = 20 * np.cos(2 * np.pi * (DAY + 0.5) / 365) + 10 * (HOUR >= 12) - 7 * (DAY % 7 == 6)
    load = 100 + cycles + 2 * first_order(0.5, len(HOURS), 1)
    solar = np.random.default_rng(2).uniform(0.2, 0.6, 730)[DAY] * ((HOUR >= 8) & (HOUR < 16))
    return load, ndtr(first_order(0.9, len(HOURS))), solar


def fit(*series):
    return fit_weather(*cut_whole_days(TIMES[: len(series[0])], *series))


def draw(tables, count=1000, wind=0, solar=0):
    settings = {f"demand.{name}": table for name, table in tables.items()}
    settings |= {"demand.wind_capacity": wind, "demand.solar_capacity": solar}
    return load_scenario("gb-net-zero", settings=settings).episodes("test", 0, range(count)).demand


@pytest.fixture(scope="module")
def tables():
    return fit(*history())


def test_the_cycles_of_the_load_are_recovered(tables):
    load = tables["load"]
    months = 20 * np.cos(2 * np.pi * (np.arange(12) + 0.5) / 12)
    weekdays = np.array(load["mean"]) + np.array(load["weekday"])[:6].mean(axis=0)
    assert weekdays == pytest.approx(100 + months[:, None] + 10 * (np.arange(24) >= 12), abs=2)
    assert np.mean(load["weekday"][6]) - np.mean(load["weekday"][:6]) == pytest.approx(-7, abs=0.4)
    assert np.mean(load["spread"]) == pytest.approx(2, rel=0.05)


def test_the_model_draws_wind_with_the_distribution_and_memory_of_the_history(tables):
    wind = draw(tables) - draw(tables, wind=1)
    assert np.quantile(wind, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.03)
    for lag in (1, 6):
        expected = 6 / np.pi * np.arcsin(0.9**lag / 2)  # the rank correlation of two normal numbers
        assert np.corrcoef(wind[:, lag:].ravel(), wind[:, :-lag].ravel())[0, 1] == pytest.approx(
            expected, abs=0.03
        )


def test_the_model_draws_sun_in_the_hours_and_with_the_spread_of_the_history(tables):
    sun = (draw(tables) - draw(tables, solar=1)).reshape(-1, 24)
    assert sun.mean(axis=0) == pytest.approx([0] * 8 + [0.4] * 8 + [0] * 8, abs=0.01)
    assert sun[:, 12].std() == pytest.approx(0.4 / np.sqrt(12), rel=0.07)


def test_the_memory_of_an_autoregression_is_its_coefficient():
    assert autoregression.fit(first_order(0.8, 200_000))[:3] == pytest.approx([0.8, 0, 0], abs=0.015)


def test_the_last_bits_of_the_history_do_not_move_the_fit():
    load, wind, solar = history()
    noisy = wind.round(2) * (1 + 1e-15 * np.random.default_rng(0).integers(-1, 2, len(HOURS)))
    assert fit(load, noisy, solar)["wind"] == fit(load, wind.round(2), solar)["wind"]


def test_a_constant_load_without_wind_or_sun_is_fitted_as_that():
    tables = fit(np.full(8760, 50.0), np.zeros(8760), np.zeros(8760))
    assert draw(tables, 50, wind=10, solar=10) == pytest.approx(50)


def test_the_fit_starts_at_the_first_midnight_and_says_what_it_leaves_out(caplog):
    days, load = cut_whole_days(TIMES + 21, HOURS)
    assert (days[0], load[0, 0], len(days)) == (1, 3, 729)
    assert "leaves out 24 h" in caplog.text


def test_many_summers_do_not_make_a_year():
    with pytest.raises(InputError, match="200 whole days"):
        cut_whole_days(np.tile(TIMES[: 200 * 24], 3), np.zeros(600 * 24))
