"""The counts of an episode, against cases worked by hand."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from storegym import Fleet, Scenario, evaluate, load_scenario, make_policy
from storegym.baselines.policy import Policy
from storegym.model.demand.trace import Trace
from storegym.model.outcome import DETAILS, TOTALS

EMPTY = Fleet(1, 100, charge_power=0, initial_fraction=0)


def counts(values, step_hours=1.0, start=None, stepwise=False):
    demand = Trace.dated(np.array(values, dtype=float), start, step_hours)
    scenario = Scenario(EMPTY, demand, len(values) * step_hours, step_hours=step_hours)
    policy, episodes = make_policy("ggddf-ggcdf", scenario), scenario.episodes("test", 0, [0])
    outcome = Policy.play(policy, episodes) if stepwise else policy.play(episodes)
    return dict(zip(TOTALS + DETAILS, outcome.totals[0], strict=False))


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("split", [1, 12])
@pytest.mark.parametrize(
    ("start", "days"),
    [
        (None, 2),  # hours 0 to 23 and 48 to 71
        (datetime(2021, 1, 4), 2),
        (datetime(2021, 1, 4, 1), 3),  # hour 23 is now the first of 5 January
        (datetime(2021, 1, 4, 19), 4),  # the 4th, 5th and 6th, and from hour 53 the 7th
    ],
)
def test_days_depth_and_length_are_those_worked_by_hand(start, days, split, stepwise):
    demand = np.full(72, -5.0)
    demand[[2, 22, 23, 51, 52, 53]] = [4, 9, 1, 2, 3, 2]
    found = counts(np.repeat(demand, split), 1 / split, start, stepwise)
    expected = {"loss_days": days, "peak_unserved": 9, "longest_event": 3, "events": 3, "loss_hours": 6}
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "foresight"])
@pytest.mark.parametrize("minutes", [60, 5])
@pytest.mark.parametrize("first", ["2021-03-24", "2021-10-27"])
def test_days_follow_the_calendar_through_a_change_of_the_clock(first, minutes, policy):
    # Three episodes of three days. The clock changes on the second day of the second.
    times = pd.date_range(first, periods=9 * 24 * 60 // minutes, freq=f"{minutes}min", tz="Europe/London")
    day = (times.tz_localize(None).normalize() - pd.Timestamp(first)).days
    # One day's first and last hours fall short, before the change and after it.
    short = day.isin([1, 4, 7]) & times.hour.isin([0, 23])
    net = pd.Series(np.where(short, 50.0, 0.0), times, name="Net demand (MW)")
    settings = {"horizon_hours": 72, "step_hours": minutes / 60}
    stores = pd.DataFrame({"Power (MW)": [1], "Energy (MWh)": [1]})
    result = evaluate(load_scenario("example-2.1", data=net, stores=stores, settings=settings), policy)
    assert result.columns["loss_hours"] == pytest.approx([2, 2, 2])
    assert result.columns["loss_days"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(("step_hours", "days"), [(10, 2), (24, 2), (48, 4)])
def test_a_step_counts_for_each_day_that_it_touches(step_hours, days):
    assert counts([-1, 1, 1, -1], step_hours)["loss_days"] == days


def test_a_shortfall_below_the_threshold_is_kept_apart():
    found = counts([0.00009, 0.00011, 0.00005, -1])
    assert (found["loss_hours"], found["uncounted_hours"], found["peak_unserved"]) == (1, 2, 0.00011)
