from dataclasses import replace

import numpy as np
import pytest

from storegym.common.streams import episode_streams
from storegym.model.demand.base import Request
from storegym.model.demand.inflow import InflowNoise
from storegym.model.demand.trace import Trace


def request(episodes, steps, step_hours=1.0):
    indices = np.arange(episodes)
    streams = episode_streams("test", np.zeros(episodes, np.uint64), indices)
    return Request("test", indices, streams, steps, step_hours)


@pytest.mark.parametrize("step_hours", [0.5, 2.0])
def test_the_factor_has_mean_one_and_its_spread_and_memory_at_any_step(step_hours):
    factors = InflowNoise(0.4, 10).draw(request(40_000, 21, step_hours))
    assert factors.min() > 0
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.008)
    assert factors.std(axis=0) == pytest.approx(0.4, abs=0.01)
    logs = np.log(factors[:, [0, round(10 / step_hours)]])
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(1 / np.e, abs=0.015)


def test_recorded_inflow_follows_the_rows_of_its_history():
    plain = Trace(np.zeros(6))
    trace = replace(plain, inflows={"lake": np.arange(6.0)})
    assert trace.step_inflows(request(2, 3))["lake"].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert trace.rows(2, 5).step_inflows(request(1, 3))["lake"].tolist() == [[2, 3, 4]]
    assert len(trace.identity()) > len(plain.identity()) == 2
