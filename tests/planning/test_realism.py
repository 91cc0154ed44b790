from dataclasses import replace

import numpy as np
import pytest

from storegym import Fleet, InputError, Scenario, load_scenario
from storegym.model.demand.trace import Trace
from storegym.planning.realism import compare_with_history, shortfall_lengths
from support import neso


class Constant:
    def sample(self, rng, steps, step_hours):
        return np.full(steps, -1.0)


def compared(model, history, **options):
    return {row.statistic: row for row in compare_with_history(model, history, **options)}


def test_shortfalls_do_not_run_on_from_one_episode_into_the_next():
    assert shortfall_lengths(np.array([[1.0, 0, 2, 3], [4, 5, 6, -1]])).tolist() == [1, 2, 3]


def test_history_is_scored_from_each_of_its_days():
    # Steps of 12 h. The two episodes are 1, 1, −1, 3 and −1, 3, −1, −1; the store serves 12 MWh, once.
    model = Scenario(Fleet(12, 1, charge_power=0), Constant(), 48, step_hours=12)
    rows = compared(model, replace(model, demand=Trace(np.array([1.0, 1, -1, 3, -1, -1]))), episodes=3)
    assert rows["net demand, mean"].history == pytest.approx(0.5)
    assert rows["net demand, standard deviation"].history == pytest.approx((24 / 8 - 0.25) ** 0.5)
    assert rows["shortfalls an episode"].history == 1.5
    assert rows["shortfall length, mean"].history == (24 + 12 + 12) / 3
    assert rows["unserved with no storage, mean"].history == (60 + 36) / 2
    assert rows["unserved with no storage, 95th percentile"].history == pytest.approx(36 + 0.95 * 24)
    assert rows["unserved under ggddf-ggcdf, mean"].history == (48 + 24) / 2
    assert {name: row.model for name, row in rows.items() if row.model} == {"net demand, mean": -1}


def test_a_daily_wave_has_the_autocorrelation_of_a_cosine():
    wave = Scenario(Fleet(1, 1), Trace(np.sin(2 * np.pi * np.arange(2400) / 24)), 1200)
    rows = compared(wave, wave, episodes=10)
    for lag in (1, 6, 12, 24, 168):
        expected = np.cos(2 * np.pi * lag / 24)
        assert rows[f"autocorrelation at {lag} h"].history == pytest.approx(expected, abs=0.01)


def test_only_a_history_with_the_same_episodes_can_be_compared():
    model = Scenario(Fleet(1, 1), Constant(), 2)
    with pytest.raises(InputError, match="no history"):
        compare_with_history(model, model)
    with pytest.raises(InputError, match="same step_hours and horizon_hours"):
        compare_with_history(model, Scenario(Fleet(1, 1), Trace(np.ones(3)), 3))


def test_the_gb_model_is_like_its_history():
    rows = compared(
        load_scenario("gb-net-zero"), load_scenario("gb-net-zero", data=neso(2019, 2020, 2021, 2022))
    )
    for name, known, tolerance in [("with no storage", 1499, 0.10), ("under ggddf-ggcdf", 325, 0.15)]:
        assert rows[f"unserved {name}, mean"].history == pytest.approx(known, abs=0.5)
        assert rows[f"unserved {name}, mean"].model == pytest.approx(known, rel=tolerance)
    for name, row in rows.items():
        assert row.model == pytest.approx(row.history, rel=0.2), name
