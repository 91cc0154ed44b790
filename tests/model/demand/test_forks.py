"""A fork keeps the past, and draws the future by the model's law given that past."""

import numpy as np
import pytest

from storegym import load_scenario
from storegym.common.streams import episode_streams
from storegym.model.demand.base import Request
from storegym.model.demand.inflow import InflowNoise
from storegym.model.demand.markov import Markov
from storegym.model.demand.outages import Outages, draw_availability

UNIT = {"capacity": 10, "mttf_hours": 6, "mttr_hours": 2}
CHAIN = np.array([[0.7, 0.2, 0.1], [0.3, 0.3, 0.4], [0.0, 0.5, 0.5]])
# Net demand is linear in the model's normal numbers, and the sun all but tells the wind at noon.
LINEAR_WEATHER = {
    "load.mean": [[50]],
    "load.weekday": [[0] * 24] * 7,
    "load.year_end": 0,
    "load.per_wind": [1],
    "load.per_sun": [1],
    "load.spread": [[1]],
    "wind_capacity": 120,
    "wind.mean": [[0]],
    "wind.spread": [[0.1]],
    "wind.quantiles": [[0, 1]],
    "wind.memory": [0.8, 0, 0, 0.1, 0, 0, 0],
    "solar_capacity": 0,
    "solar.persistence": [0.6],
    "solar.wind_correlation": [0.95],
}


def streams(seed, count):
    return episode_streams("test", np.full(count, seed, np.uint64), np.arange(count))


def request(count, steps, *forks, step_hours=1.0):
    """Episodes of seed 0, with forks given as (step, seed)."""
    forks = tuple((step, streams(seed, count)) for step, seed in forks)
    return Request("test", np.arange(count), streams(0, count), steps, step_hours, forks)


def weather(keys):
    return load_scenario("gb-net-zero", settings={f"demand.{key}": item for key, item in keys.items()}).demand


def markov(asked):
    return Markov(np.arange(3.0), CHAIN).draw(asked)[0]


def unit(asked):
    return -Outages(np.zeros(1), np.array([list(UNIT.values())], float), None).draw(asked)[0] / 10


def store(asked):
    return draw_availability(["a"], [6], [2], asked)[..., 0]


@pytest.fixture(scope="module", params=["markov", "unit", "store", "inflow", "weather"])
def draw(request):
    if request.param == "weather":
        model = weather({"units": [UNIT], "start_date": "07-01"})
        return lambda asked: model.draw(asked)[0]
    return {"markov": markov, "unit": unit, "store": store, "inflow": InflowNoise(0.3, 5).draw}[request.param]


@pytest.mark.parametrize("step_hours", [1.0, 0.4, 7.0])
@pytest.mark.parametrize("step", [0, 5, 29])
def test_a_fork_keeps_the_past_to_the_bit_and_no_later_step_even_with_the_episodes_own_seed(
    draw, step, step_hours
):
    true, fork = (draw(request(200, 40, *forks, step_hours=step_hours)) for forks in ([], [(step, 0)]))
    assert np.array_equal(fork[:, : step + 1], true[:, : step + 1])
    # An hour of weather is constant, so steps within one may be settled already.
    assert (fork != true).any(axis=0)[step + (3 if step_hours < 1 else 1) :].all()


def test_a_fork_of_a_fork_keeps_that_forks_past_and_nothing_of_its_future(draw):
    first, second = draw(request(200, 40, (3, 1))), draw(request(200, 40, (3, 1), (8, 1)))
    assert np.array_equal(second[:, :9], first[:, :9])
    assert (second != first).any(axis=0)[9:].all()
    assert np.array_equal(draw(request(200, 40, (3, 2), (3, 1))), first)
    assert np.array_equal(draw(request(200, 40, (3, 1), (39, 2))), first)
    assert np.array_equal(draw(request(3, 40, (3, 1), (8, 1))), second[:3])


def test_a_forked_chain_moves_by_its_matrix_whatever_the_true_next_level():
    true, fork = (markov(request(60_000, 6, *forks)).astype(int) for forks in ([], [(3, 1)]))
    for now, following in zip(*np.nonzero(CHAIN), strict=True):
        drawn = fork[(true[:, 3] == now) & (true[:, 4] == following), 4]
        assert np.bincount(drawn, minlength=3) / len(drawn) == pytest.approx(CHAIN[now], abs=0.03)


@pytest.mark.parametrize("is_up", [unit, store])
@pytest.mark.parametrize("lag", [1, 3])
def test_what_fails_goes_on_from_its_state_whatever_its_true_future(is_up, lag):
    true, fork = (is_up(request(40_000, 12, *forks)) for forks in ([], [(2, 1), (2, 2)]))
    for now, later in np.ndindex(2, 2):
        chance = 0.75 + (now - 0.75) * np.exp(-lag * (1 / 6 + 1 / 2))
        drawn = fork[(true[:, 2] == now) & (true[:, 2 + lag] == later), 2 + lag]
        assert drawn.mean() == pytest.approx(chance, abs=0.03)


def test_forked_inflow_has_the_autoregressions_innovations_and_not_the_true_ones():
    noise, rate = InflowNoise(0.3, 5), np.exp(-1 / 5)
    logs = (np.log(noise.draw(request(20_000, 6, *forks))) for forks in ([], [(3, 1)]))
    true, fork = (log[:, 4] - rate * log[:, 3] for log in logs)
    assert fork.var() == pytest.approx(np.log(1.09) * (1 - rate**2), rel=0.03)
    assert np.corrcoef(true, fork)[0, 1] == pytest.approx(0, abs=0.025)


def test_weather_that_is_forked_twice_in_a_morning_keeps_the_models_covariance():
    model = weather(LINEAR_WEATHER)
    true, fork = (model.draw(request(20_000, 50, *forks))[0] for forks in ([], [(25, 1), (31, 2)]))
    assert np.cov(fork.T) == pytest.approx(np.cov(true.T), abs=0.05 * true.var())


@pytest.mark.parametrize("hour", [0, 7, 12, 23])
def test_forked_weather_has_the_mean_and_covariance_that_a_regression_on_the_known_state_finds(hour):
    model, count = weather(LINEAR_WEATHER), 6000
    true, fork = (model.draw(request(count, 50, *forks))[0] for forks in ([], [(hour, 1)]))
    state, shocks, _ = model.drivers(streams(0, count), 1)
    known = np.column_stack([state[:, hour], shocks[:, : hour + 1].reshape(count, -1), np.ones(count)])
    expected = known @ np.linalg.lstsq(known, true[:, hour + 1 :], rcond=1e-6)[0]
    errors = true[:, hour + 1 :] - expected, fork[:, hour + 1 :] - expected
    spread = errors[0].std(axis=0)
    assert errors[1].std(axis=0) == pytest.approx(spread, rel=0.05)
    assert (errors[0] * errors[1]).mean(axis=0) / spread**2 == pytest.approx(0, abs=0.05)
    assert np.corrcoef(errors[1].T) == pytest.approx(np.corrcoef(errors[0].T), abs=0.07)


def test_a_stores_outages_follow_its_name_and_one_without_an_mttf_never_fails():
    both = draw_availability(["b", "a", "c"], [6, 6, np.inf], [2, 2, 0], request(2000, 20))
    assert np.array_equal(both[..., 1], store(request(2000, 20)))
    assert np.corrcoef(both[..., 0].ravel(), both[..., 1].ravel())[0, 1] == pytest.approx(0, abs=0.03)
    assert both.mean(axis=(0, 1)) == pytest.approx([0.75, 0.75, 1], abs=0.015)
