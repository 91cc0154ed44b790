import numpy as np
import pandas as pd
import pytest

from storegym import Fleet, Scenario
from storegym.model.demand.trace import Trace

HEADERS = {
    "name": "Name",
    "efficiency": "Efficiency",
    "energy": "Energy cost ($/MWh)",
    "power": "Power cost ($/MW)",
    "charge": "Charge cost ($/MW)",
    "duration": "Duration (h)",
    "max_power": "Max power (MW)",
    "max_energy": "Max energy (MWh)",
    "leak": "Self-discharge (per hour)",
}


@pytest.fixture
def table():
    """A table of candidates from one dictionary a row."""
    return lambda *rows: pd.DataFrame(rows).rename(columns=HEADERS)


@pytest.fixture
def history():
    """A scenario whose episodes are the rows of `demand`."""

    def history(demand, fleet=None, step_hours=1.0, **more):
        rows = np.atleast_2d(np.array(demand, dtype=float))
        hours = rows.shape[1] * step_hours
        return Scenario(fleet or Fleet(1, 1), Trace(rows.ravel()), hours, step_hours=step_hours, **more)

    return history


@pytest.fixture
def weather():
    """Demand (episodes, steps) with a daily swing and slower spells, short about a third of the time."""

    def weather(episodes, steps, seed=0):
        rng = np.random.default_rng(seed)
        spells = np.repeat(rng.normal(-35, 45, (episodes, steps // 8)), 8, axis=1)
        return spells + 40 * np.sin(np.arange(steps) * np.pi / 3) + rng.normal(0, 8, (episodes, steps))

    return weather
