import math

import numpy as np
import pytest
from scipy.stats import binom

from storegym.baselines.rule_policy import RulePolicy
from storegym.common.errors import InputError
from storegym.inputs.loader import load_scenario
from support import real_file

RTS_LOLE, RTS_EENS = 9.3942, 1176.30
UNIT = "{ capacity = 10, mttf_hours = 30, mttr_hours = 10 }"


@pytest.fixture
def load(load_demand):
    return lambda demand, top="horizon_hours = 48": load_demand("plant.toml", "outages", demand, top)


def draw(scenario, count, first=0):
    return scenario.episodes("test", 0, range(first, first + count)).demand


def standard_error(values):
    return np.std(values, ddof=1) / math.sqrt(len(values))


def test_the_rts_year_has_the_published_load():
    scenario = load_scenario("ieee-rts")
    load = scenario.demand.load
    assert load.sum() == pytest.approx(15_297_075, abs=1)
    # The peak is on the Tuesday of week 51, from 17:00; the year opens at 86.2% × 93% × 67% of it.
    assert load[(50 * 7 + 1) * 24 + 17] == pytest.approx(2850)
    assert load[0] == pytest.approx(2850 * 0.862 * 0.93 * 0.67)
    assert scenario.has_clock
    assert scenario.episodes("test", 0, [0, 1]).clock.tolist() == [0, 0]


def test_convolving_the_rts_units_gives_the_published_risk():
    demand = load_scenario("ieee-rts").demand
    chances = np.ones(1)
    for capacity, up, down in demand.units:
        chances = np.convolve(chances, [down, *[0] * (int(capacity) - 1), up]) / (up + down)
    assert len(chances) == 3405 + 1
    # Rounding keeps a load that equals a capacity from counting as a shortfall.
    short = [(round(load, 6) - np.arange(3406)).clip(min=0) for load in demand.load]
    assert sum((gap > 0) @ chances for gap in short) == pytest.approx(RTS_LOLE, abs=5e-5)
    assert sum(gap @ chances for gap in short) == pytest.approx(RTS_EENS, abs=5e-3)


@pytest.mark.parametrize("step_hours", [1.0, 0.25])
def test_sampled_rts_years_have_the_exact_risk(step_hours):
    scenario = load_scenario("ieee-rts", settings={"step_hours": step_hours})
    hours, energy = [], []
    for first in range(0, 20_000, 20):
        demand = draw(scenario, 20, first)
        short = np.flatnonzero(demand > 1e-6)
        hours.extend(np.bincount(short // scenario.steps, minlength=20) * step_hours)
        energy.extend(np.bincount(short // scenario.steps, demand.flat[short], minlength=20) * step_hours)
    assert abs(np.mean(hours) - RTS_LOLE) < 3 * standard_error(hours)
    assert abs(np.mean(energy) - RTS_EENS) < 3 * standard_error(energy)


def test_the_gb_batteries_cut_the_rts_risk_to_the_known_figure():
    scenario = load_scenario("ieee-rts", stores=real_file("gb_batteries.csv"))
    policy = RulePolicy(scenario)
    batches = (scenario.episodes("test", 0, range(first, first + 50)) for first in range(0, 20_000, 50))
    unserved = np.concatenate([policy.play(batch).unserved for batch in batches])
    assert abs(unserved.mean() - 743) < 3 * math.hypot(standard_error(unserved), 5)


@pytest.mark.parametrize("step_hours", [1 / 12, 1.0, 24.0])
def test_a_unit_is_a_two_state_markov_chain_in_its_steady_state(load, step_hours):
    top = f"step_hours = {step_hours}\nhorizon_hours = 48"
    down = draw(load(f"values = [10]\nunits = [{UNIT}]", top), 20_000) / 10
    assert set(np.unique(down)) == {0, 1}
    assert down[:, [0, -1]].mean(axis=0) == pytest.approx(0.25, abs=0.01)
    still_down = 0.25 + 0.75 * math.exp(-step_hours * (1 / 30 + 1 / 10))
    assert (down[:, 1:] * down[:, :-1]).mean() / down.mean() == pytest.approx(still_down, abs=0.02)


def test_alike_units_fail_independently(load):
    units = "units = [{ count = 3, capacity = 10, mttf_hours = 30, mttr_hours = 10 }]"
    failed = draw(load(f"values = [30]\n{units}"), 20_000)[:, 20] / 10
    assert np.bincount(failed.astype(int)) / 20_000 == pytest.approx(binom.pmf(range(4), 3, 0.25), abs=0.01)


def test_an_episode_depends_on_neither_batch_nor_horizon_and_a_finer_step_sees_the_same_outages():
    year = draw(load_scenario("ieee-rts"), 5)
    assert np.array_equal(draw(load_scenario("ieee-rts"), 1, first=3)[0], year[3])
    decade = draw(load_scenario("ieee-rts", settings={"horizon_hours": 87_360}), 5)
    assert np.array_equal(decade[:, :8736], year)
    assert np.allclose(draw(load_scenario("ieee-rts", settings={"step_hours": 0.25}), 5)[:, ::4], year)


def test_the_load_repeats_and_a_unit_repaired_at_once_is_firm(load):
    units = "units = [{ capacity = 2, mttf_hours = 3, mttr_hours = 0 }]"
    scenario = load(f"values = [1, 2, 3]\n{units}", "horizon_hours = 7")
    assert draw(scenario, 50).tolist() == 50 * [[-1, 0, 1, -1, 0, 1, -1]]
    assert not scenario.has_clock


def test_the_load_can_come_from_a_dated_file(load, tmp_path):
    (tmp_path / "load.csv").write_text(
        "time,load\n2024-01-01 05:00,7\n2024-01-01 06:00,9\n2024-01-01 07:00,8\n"
    )
    units = "units = [{ capacity = 5, mttf_hours = 3, mttr_hours = 0 }]"
    episodes = load(f'file = "load.csv"\n{units}', "horizon_hours = 3").episodes("test", 0, [0])
    assert episodes.demand.tolist() == [[2, 4, 3]]
    assert episodes.clock.tolist() == [5]  # that 1 January was a Monday


@pytest.mark.parametrize("step_hours", [1 / 12, 1.5, 24.0])
def test_a_profile_keeps_its_energy_at_any_step(step_hours):
    load = load_scenario("ieee-rts", settings={"step_hours": step_hours}).demand.load
    assert load.sum() * step_hours == pytest.approx(15_297_075, abs=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand.values": [1]}, "one of values, file and profile"),
        ({"demand.units": []}, r"demand\.units"),
        ({"demand.units[0].mttf_hours": 0}, r"units\[0\]\.mttf_hours"),
        ({"demand.units[0].count": 1.5}, r"units\[0\]\.count"),
        ({"demand.units[0].count": 100_000}, "number of units"),
        ({"demand.units[0].mttf_hours": 1e-9, "demand.units[0].mttr_hours": 0}, "add up to at least 1"),
        ({"demand.profile.daily_percent": [100]}, "daily_percent"),
        ({"demand.profile.seasons[2].weeks": [18]}, "week 19 once, not 0 times"),
        ({"demand.profile.seasons[2].weeks": [1]}, "week 1 once, not 2 times"),
        ({"demand.profile.seasons[2].weeks": [53]}, "week 53"),
        ({"step_hours": 5, "horizon_hours": 10}, "does not divide"),
    ],
)
def test_wrong_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("ieee-rts", settings=settings)


def test_a_long_load_is_played_in_pieces_with_the_exact_mean_risk(load):
    # The unit is down a quarter of the time. The last value is a tail that fills no piece.
    scenario = load(f"values = [0, 0, 4, 8, 12, 0, 99]\nunits = [{UNIT}]", "horizon_hours = 2")
    exact = [0, (4 + 8) / 4, 12 / 4 + 2 * 3 / 4]
    for split in ("test", "validation"):
        unserved = scenario.episodes(split, 0, range(30_000)).demand.clip(min=0).sum(axis=1)
        assert unserved.reshape(-1, 3).mean(axis=0) == pytest.approx(exact, abs=0.15)
    assert scenario.history.unplayed(2).tolist() == [False] * 6 + [True]
    assert 99 in scenario.episodes("train", 0, range(50)).load()


def test_each_piece_has_its_own_clock_and_dates(load, tmp_path):
    rows = "".join(f"2024-01-01 {hour:02}:00,{hour}\n" for hour in range(5, 9))
    (tmp_path / "load.csv").write_text(f"time,load\n{rows}")
    episodes = load(f'file = "load.csv"\nunits = [{UNIT}]', "horizon_hours = 2").episodes("test", 0, range(3))
    assert (episodes.clock.tolist(), episodes.load_energy().tolist()) == ([5, 7, 5], [11, 15, 11])
    assert episodes.take([1]).times()[0, 1] == np.datetime64("2024-01-01T08:00")
    weeks = load_scenario("ieee-rts", settings={"horizon_hours": 168})
    assert weeks.episodes("test", 0, [0, 51, 52]).clock.tolist() == [0, 51 * 168, 0]


def test_without_a_horizon_the_whole_load_is_one_episode(load):
    assert load(f"values = [1, 2, 3]\nunits = [{UNIT}]", "").horizon_hours == 3


def test_a_clock_that_changes_is_read_at_each_step_and_is_in_the_hash(load, tmp_path):
    def with_times(*times):
        (tmp_path / "load.csv").write_text(
            "time,load\n" + "".join(f"2023-03-26T{time},5\n" for time in times)
        )
        return load(f'file = "load.csv"\nunits = [{UNIT}]', "")

    changing, even = (
        with_times("00:00Z", "02:00+01:00", "03:00+01:00"),
        with_times("00:00Z", "01:00Z", "02:00Z"),
    )
    assert (changing.episodes("test", 0, [0]).readings() % 24).tolist() == [[0, 2, 3]]
    assert even.episodes("test", 0, [0]).readings() is None
    assert changing.fingerprint != even.fingerprint
