import subprocess
import sys

import numpy as np
import pytest

from storegym.common.errors import InputError
from storegym.inputs.loader import load_scenario

NO_MEMORY = [0.0] * 7
# Load of 50 and nothing else, for a test to add one effect to.
BARE = {
    "demand.wind_capacity": 0,
    "demand.solar_capacity": 0,
    "demand.load.mean": [[50]],
    "demand.load.weekday": [[0] * 24] * 7,
    "demand.load.year_end": 0,
    "demand.load.per_wind": [0],
    "demand.load.per_sun": [0],
    "demand.load.spread": [[0]],
}
# With quantiles from 0 to 1 and a capacity of 60, the wind gives 30 + 10 × its score: here, 30 + its anomaly.
LINEAR_WIND = {
    "demand.wind_capacity": 60,
    "demand.wind.mean": [[0]],
    "demand.wind.spread": [[0.1]],
    "demand.wind.quantiles": [[0, 1]],
}
# The sun gives 10 × (1 + its score / 3) in every hour.
LINEAR_SUN = {
    "demand.solar_capacity": 100,
    "demand.solar.mean": [[0.1]],
    "demand.solar.brightness": [[0, 2]],
    "demand.solar.tilt": 0,
}


def episodes(count, settings=None, name="gb-net-zero", first=0):
    return load_scenario(name, settings=settings).episodes("test", 0, range(first, first + count))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def test_an_episode_depends_on_neither_batch_nor_horizon_nor_forecast():
    fortnights = episodes(6).demand
    assert np.array_equal(episodes(1, first=4).demand[0], fortnights[4])
    assert np.array_equal(episodes(6, {"horizon_hours": 29}).demand, fortnights[:, :29])
    assert np.array_equal(episodes(6, {"horizon_hours": 87_600}).demand[:, :336], fortnights)
    assert np.array_equal(episodes(6, name="gb-seasonal").demand[:, :336], fortnights)
    assert np.array_equal(episodes(6, name="gb-forecast").demand, fortnights)


def test_the_episodes_of_version_0_never_change():
    # A record, not a derivation: shipped weights and published scores rest on these very episodes.
    assert episodes(3).demand.sum(axis=1) == pytest.approx([-1710.7209, -1205.8112, -5212.4776], abs=1e-3)


@pytest.mark.parametrize("minutes", [5, 20, 30, 90, 420, 1440, 2880])
def test_a_step_is_the_mean_of_the_hours_that_it_covers(minutes):
    by_minute = np.repeat(episodes(3).demand, 60, axis=1)
    expected = by_minute.reshape(3, -1, minutes).mean(axis=2)
    assert episodes(3, {"step_hours": minutes / 60}).demand == pytest.approx(expected, abs=1e-8)


def test_episodes_start_at_midnight_of_every_day_and_weekday():
    days = episodes(40_000, {"horizon_hours": 1}).clock / 24
    assert set(days) == set(range(7 * 365))


def test_load_follows_the_clock():
    weekday = [[10 * day + hour / 10 for hour in range(24)] for day in range(7)]
    settings = {"demand.load.weekday": weekday, "demand.load.year_end": -7, "horizon_hours": 9000}
    batch = episodes(3, BARE | settings)
    day, hour = np.divmod(batch.clock[:, None] + np.arange(9000), 24)
    year_end = (day % 365 == 0) | (day % 365 >= 357)
    assert batch.demand == pytest.approx(50 + 10 * (day % 7) + hour / 10 - 7 * year_end)


def test_a_seasonal_table_is_read_by_straight_lines_round_the_year():
    batch = episodes(1, BARE | {"demand.load.mean": [[0], [365]], "horizon_hours": 8760})
    middle_of_day = (batch.clock[0] / 24 + np.arange(365)) % 365 + 0.5
    expected = np.interp(middle_of_day, [365 / 4, 3 * 365 / 4], [0, 365], period=365)
    assert batch.demand[0, ::24] == pytest.approx(expected)


def test_the_wind_anomaly_is_steady_from_the_start_with_the_correlations_of_its_weights():
    weights = [1.2, -0.4, 0, 0, 0, 0, 0]
    anomaly = (
        20
        - episodes(20_000, BARE | LINEAR_WIND | {"demand.wind.memory": weights, "horizon_hours": 30}).demand
    )
    assert anomaly.mean(axis=0) == pytest.approx(0, abs=0.03)
    assert anomaly.std(axis=0) == pytest.approx(1, abs=0.02)
    first = 1.2 / (1 + 0.4)  # the Yule–Walker equations of an AR(2)
    assert correlation(anomaly[:, 1:], anomaly[:, :-1]) == pytest.approx(first, abs=0.005)
    assert correlation(anomaly[:, 2:], anomaly[:, :-2]) == pytest.approx(1.2 * first - 0.4, abs=0.01)


def test_the_shipped_wind_anomaly_starts_as_it_goes_on():
    anomaly = 20 - episodes(5000, BARE | LINEAR_WIND | {"horizon_hours": 1008}).demand
    weekly = anomaly.reshape(5000, 6, 168).mean(axis=2).std(axis=0)
    assert weekly == pytest.approx(weekly.mean(), rel=0.04)
    assert anomaly[:, [0, 24, -1]].std(axis=0) == pytest.approx(1, abs=0.04)


def test_the_load_anomaly_has_its_spread_at_every_third_hour_and_runs_straight_between():
    load = episodes(300, BARE | {"demand.load.spread": [[2]], "demand.load.memory": NO_MEMORY}).demand
    assert load[:, 2::3].std() == pytest.approx(2, rel=0.02)
    assert load[:, 3::3] == pytest.approx((2 * load[:, 2:-1:3] + load[:, 5::3]) / 3)


def test_cloud_persists_from_day_to_day():
    settings = {"demand.solar.persistence": [0.6], "demand.solar.wind_correlation": [0]}
    sun = 50 - episodes(2000, BARE | LINEAR_SUN | settings).demand[:, ::24]
    assert (sun.mean(), sun.std()) == pytest.approx((10, 10 / 3), rel=0.02)
    assert correlation(sun[:, 1:], sun[:, :-1]) == pytest.approx(0.6, abs=0.02)


def test_sun_and_load_depend_on_the_wind():
    wind = 50 - episodes(2000, BARE | LINEAR_WIND).demand
    sun = 50 - episodes(2000, BARE | LINEAR_SUN | {"demand.solar.wind_correlation": [-0.5]}).demand
    assert correlation(sun[:, 12::24], wind[:, 12::24]) == pytest.approx(-0.5, abs=0.02)
    recent = episodes(2000, BARE | {"demand.load.per_wind": [1]}).demand - 50
    assert np.allclose(recent[:, 1:], 47 / 48 * recent[:, :-1] + (wind[:, :-1] - 30) / 48, rtol=0, atol=1e-9)


def test_gb_solar_stays_within_its_capacity_and_is_dark_at_night():
    sun = 50 - episodes(500, BARE | {"demand.solar_capacity": 1}).demand
    assert sun.min() == 0
    assert 0.6 < sun.max() <= 1
    assert not sun.reshape(-1, 24)[:, [22, 23, 0, 1, 2]].any()


def test_sampling_a_built_in_scenario_loads_no_heavy_library():
    script = (
        "import sys; from storegym.inputs.loader import load_scenario\n"
        "for name in ('gb-net-zero', 'ieee-rts'): load_scenario(name).episodes('test', 0, [0])\n"
        "print([name for name in ('pandas', 'scipy.special') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("wind_capacity", -1, "greater than or equal to 0"),
        ("wind.memory", [1.6, -0.6, 0, 0, 0, 0, 0], "not stationary"),
        ("load.memory", [0.5, 0, 0, 0, 0, 0, 0.6], "not stationary"),
        ("wind.memory", [0.5], "at least 7"),
        ("wind.quantiles", [[0.5, 0.4]], "must not fall"),
        ("wind.quantiles", [[0, 40]], "less than or equal to 1"),
        ("wind.spread", [[-1]], "greater than or equal to 0"),
        ("load.mean", [[1, 2], [3]], "row 1 has 1 values and row 0 has 2"),
        ("load.mean", [], "at least 1"),
        ("load.weekday", [[0] * 24], "at least 7"),
        ("solar.persistence", [1], "less than 1"),
    ],
)
def test_wrong_tables_are_refused_by_name(key, value, cause):
    with pytest.raises(InputError, match=f"demand.{key}.*{cause}"):
        load_scenario("gb-net-zero", settings={f"demand.{key}": value})


def test_the_gross_load_leaves_out_the_wind_and_the_sun():
    drawn = episodes(3, BARE | LINEAR_WIND | LINEAR_SUN)
    assert drawn.demand.mean() < 20
    assert drawn.load() == pytest.approx(np.full((3, 336), 50))
    assert drawn.load_energy() == pytest.approx([50 * 336] * 3)


def test_the_drivers_state_is_the_one_behind_the_demand():
    load = {"demand.load.spread": [[2]], "demand.load.per_sun": [3]}
    drawn = episodes(5, BARE | LINEAR_WIND | load | {"horizon_hours": 72})
    state = drawn.scenario.sampler.drivers(drawn.streams, 3).state
    wind, tick, last_tick, sun = (state[..., entry] for entry in (0, 7, 8, 14))
    anomaly = last_tick + (tick - last_tick) * np.tile([1 / 3, 2 / 3, 1], 24)
    assert drawn.demand == pytest.approx(50 + 2 * anomaly + 3 * sun - 30 - wind, abs=1e-4)


def test_each_shock_is_independent_of_all_that_is_known_before_it():
    # The sun all but tells the wind at noon, so the wind's plain draws would be far from independent of it.
    drawn = episodes(4000, {"demand.solar.wind_correlation": [0.95], "horizon_hours": 48})
    state, shocks, variance = drawn.scenario.sampler.drivers(drawn.streams, 2)
    for hour in range(1, 48):
        known = np.column_stack([drawn.demand[:, :hour], state[:, hour - 1], np.ones(4000)])
        news = np.column_stack([shocks[:, hour], shocks[:, hour, 0] ** 2 - variance[:, hour]])
        news = news[:, news.any(axis=0)]
        explained = ((known @ np.linalg.lstsq(known, news, rcond=None)[0]) ** 2).sum(axis=0) / news.var(
            axis=0
        )
        # By chance alone this is χ², with a degree of freedom for each column.
        assert explained.max() < known.shape[1] + 6 * np.sqrt(2 * known.shape[1])
    assert variance[:, :13].min() < 0.9


def test_scale_multiplies_the_load_and_leaves_the_wind_and_the_sun():
    plain, scaled = episodes(3), episodes(3, {"demand.scale": 1.5})
    assert scaled.demand - plain.demand == pytest.approx(0.5 * plain.load())
    assert scaled.load_energy() == pytest.approx(1.5 * plain.load_energy())


def test_units_are_taken_off_the_same_weather_and_fail_apart_from_it():
    unit = {"count": 6, "capacity": 2, "mttf_hours": 30, "mttr_hours": 10}
    plain, served = episodes(4000), episodes(4000, {"demand.units": [unit]})
    up = (plain.demand - served.demand) / 2
    assert np.abs(up - up.round()).max() < 1e-9
    assert (up.mean(), up.var()) == pytest.approx((6 * 0.75, 6 * 0.75 * 0.25), rel=0.02)
    for cause in (plain.demand[:, 0], plain.clock):
        assert correlation(up[:, 0], cause) == pytest.approx(0, abs=0.05)
    assert np.array_equal(served.load(), plain.load())
    in_mw = episodes(2, {"demand.units": [unit | {"capacity": 2000}], "power_unit": "MW"})
    assert in_mw.demand == pytest.approx(1000 * served.demand[:2])


def test_a_start_date_fixes_the_day_of_the_year_and_not_the_weekday():
    seasons = {"demand.load.mean": [[day] for day in range(365)], "horizon_hours": 60}
    drawn = episodes(100, BARE | seasons | {"demand.start_date": "07-01"})
    assert set(drawn.clock / 24 % 365) == {181} and len(set(drawn.clock / 24 % 7)) == 7
    assert drawn.demand[:, [0, 24]] == pytest.approx(np.tile([181, 182], (100, 1)))
    assert drawn.load_energy() == pytest.approx([24 * 181 + 24 * 182 + 12 * 183] * 100)


@pytest.mark.parametrize("date", ["02-29", "13-01", "7-1", "2021-07-01", 701])
def test_a_start_date_that_is_no_day_of_the_models_year_is_refused(date):
    with pytest.raises(InputError, match=r"demand\.start_date"):
        episodes(1, {"demand.start_date": date})
