import json
from dataclasses import replace

import numpy as np
import pytest

from storegym import Fleet, InputError, Scenario, compare, load_scenario
from storegym.model.demand.trace import Trace


def history(values, fleet, steps, **more):
    return Scenario(fleet, Trace(np.array(values, dtype=float), **more.pop("trace", {})), steps, **more)


def test_the_function_gives_what_the_command_prints(cli):
    found = compare("two-store", "theorem5", episodes=20, seed=3, settings={"horizon_hours": 12})
    flags = "--episodes", 20, "--seed", 3, "--set", "horizon_hours=12", "--json"
    assert json.loads(json.dumps(found.as_json())) == cli("compare", "two-store", "theorem5", *flags).json()
    assert repr(found).startswith("<theorem5 less two-store under ggddf-ggcdf: EENS")


def test_settings_are_not_dropped_for_a_scenario_that_is_loaded_already():
    with pytest.raises(InputError, match="give them to load_scenario"):
        compare(load_scenario("two-store"), "two-store", settings={"horizon_hours": 12})


def test_costs_in_two_currencies_are_refused():
    pounds = load_scenario("gb-backup")
    with pytest.raises(InputError, match="A are in GBP and those of B in EUR"):
        compare(pounds, replace(pounds, currency="EUR"))


def test_inflow_and_carry_over_change_the_risk_as_worked_by_hand():
    """Each episode lacks 30 MWh twice, and the store starts with 40."""
    plain = history([30] * 4, Fleet(40, 30), 2)
    assert compare(plain, replace(plain, carry_over=True)).b.unserved.tolist() == [20, 60]
    assert "not independent" in compare(replace(plain, carry_over=True), plain).difference["eens"].note
    fed = compare(plain, replace(plain, fleet=Fleet(40, 30, inflow=5)))
    assert fed.paired and fed.difference["eens"].mean == pytest.approx(-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_history_is_paired_with_one_whose_store_fails(sign):
    """The store is down a quarter of the time, and else serves the 10 or 30 MWh of an episode."""
    sound = history([10, 30], Fleet(100, 30), 1)
    failing = replace(sound, fleet=sound.fleet.replace(mttf_hours=30, mttr_hours=10))
    found = compare(*(sound, failing)[::sign])
    change = found.difference["eens"]
    assert found.paired and found.a.episodes == found.b.episodes == 1000
    assert change.mean == pytest.approx(sign * 5, abs=3 * change.se) and change.se < 0.4


def test_weather_is_not_shared_from_another_day():
    weather = load_scenario("gb-net-zero")
    july = load_scenario("gb-net-zero", settings={"demand.start_date": "07-01"})
    assert compare(weather, july, episodes=2).pairing == "their episodes start on different days"


def test_weather_years_are_not_paired_by_their_dates_alone():
    times = np.tile(np.array(["1900-01-01", "1900-01-03"], "datetime64[us]"), 2)
    a, b = (
        history(values, Fleet(1, 1), 96, step_hours=48, trace={"times": times})
        for values in ([1, 2, 3, 9], [7, 2, 1, 3])
    )
    assert not compare(a, b).paired and compare(a, replace(a, firm_supply=1)).paired
