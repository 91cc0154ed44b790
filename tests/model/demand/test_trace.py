from datetime import datetime

import numpy as np
import pytest

from storegym import InputError
from storegym.model.demand.trace import Trace

TEN = f"values = {list(range(-1, 9))}"


@pytest.fixture
def load(load_demand):
    return lambda demand, top="": load_demand("trace.toml", "trace", demand, top)


def test_without_a_horizon_the_whole_trace_is_one_episode(load):
    scenario = load("values = [3, -1, 2]\nfirm_supply = 1", "step_hours = 0.5")
    assert (scenario.horizon_hours, scenario.episode_count, scenario.has_clock) == (1.5, 1, False)
    for split in ("test", "train", "test"):
        assert scenario.episodes(split, 0, [0]).demand.tolist() == [[2, -2, 1]]


@pytest.mark.parametrize(("split", "seed"), [("test", 0), ("test", 5), ("validation", 0)])
def test_scored_episodes_follow_each_other_from_the_first_row(load, split, seed):
    scenario = load(TEN, "horizon_hours = 3")
    assert scenario.episode_count == 3
    assert scenario.episodes(split, seed, range(3)).demand.tolist() == [[-1, 0, 1], [2, 3, 4], [5, 6, 7]]


def test_training_starts_at_any_row_that_leaves_a_whole_episode(load):
    demand = load(TEN, "horizon_hours = 3").episodes("train", 0, range(8000)).demand
    assert (np.diff(demand) == 1).all()
    assert np.bincount(demand[:, 0].astype(int) + 1) / 8000 == pytest.approx([1 / 8] * 8, abs=0.015)


def test_files_join_in_time_order_and_give_the_clock(load, tmp_path):
    (tmp_path / "a.csv").write_text("time,load,wind\n2024-01-01 22:00,5,4\n2024-01-01 23:00,6,2\n")
    (tmp_path / "b.csv").write_text("time,load,wind\n2024-01-02 00:00,7,0\n2024-01-02 01:00,8,6\n")
    scenario = load('file = ["b.csv", "a.csv"]\ncolumn = { load = 1, wind = -1.5 }', "horizon_hours = 2")
    episodes = scenario.episodes("test", 0, [0, 1])
    assert episodes.demand.tolist() == [[-1, 3], [7, -1]]
    assert episodes.clock.tolist() == [22, 24]  # that 1 January was a Monday


def test_the_clock_keeps_the_weekday_and_season_past_a_leap_year():
    days = Trace.dated(np.zeros(400), datetime(2024, 1, 1), 24).readings / 24
    assert (days % 7).tolist() == [day % 7 for day in range(400)]
    assert (days[364:368] % 365).tolist() == [364, 364, 0, 1]


@pytest.mark.parametrize(
    ("demand", "top", "message"),
    [
        ("", "", "either values or file"),
        ('values = [1]\nfile = "a.csv"', "", "either values or file"),
        ("values = []", "", r"demand\.values"),
        ("values = [1, nan]", "", r"demand\.values\[1\]"),
        ('file = "absent.csv"', "", r"absent\.csv: cannot be read"),
        (TEN, "horizon_hours = 11", "shorter than one episode"),
    ],
)
def test_a_wrong_trace_is_refused(load, demand, top, message):
    with pytest.raises(InputError, match=message):
        load(demand, top)
