from dataclasses import replace

import numpy as np
import pytest

from storegym import Family, Fleet, InputError, load_scenario
from storegym.model.demand.forecast import Forecast

BASE = load_scenario("two-store")
OTHER = replace(
    load_scenario("theorem5", settings={"horizon_hours": 72}),
    fleet=Fleet([9, 8, 7], 3, inflow=[0, 2, 0], mttf_hours=[9, np.inf, 5], mttr_hours=[3, 0, 5]),
    firm_supply=20,
)
GAS = {"backup": [("gas", 5, 10)], "value_of_lost_load": 100}


def draw(rng):
    return replace(BASE, fleet=Fleet(rng.uniform(100, 900, rng.integers(1, 5)), 100))


@pytest.mark.parametrize("split", ["train", "test"])
def test_each_row_is_its_systems_own_episode_in_the_first_slots(split):
    family = Family([replace(one, forecast=Forecast(2, 9)) for one in (BASE, OTHER)], max_stores=4)
    batch = family.episodes(split, 3, range(12)).take(slice(2, None))
    assert set(batch.systems) == {0, 1}
    for row, k in enumerate(batch.systems):
        alone = family.system(split, k).episodes(split, 3, [row + 2])
        n = len(alone.scenario.fleet)
        assert np.array_equal(batch.demand[row], alone.demand[0])
        assert np.array_equal(batch.forecast()[row], alone.forecast()[0])
        assert batch.stores["present"][row].tolist() == [slot < n for slot in range(4)]
        assert batch.initial_energy()[row].tolist() == [*alone.initial_energy()[0], *[0] * (4 - n)]
        assert batch.inflow()[row, 5].tolist() == [0, 2 * k, 0, 0]
        assert np.all(batch.available()[row, :, :n] == (alone.available()[0] if k else True))


def test_test_episodes_go_round_the_systems_and_each_history():
    history = load_scenario("example-3.1", settings={"demand.values": [1, 2, 3], "horizon_hours": 1})
    batch = Family([history, replace(history, firm_supply=10)]).episodes("test", 0, range(6))
    assert batch.systems.tolist() == [0, 1] * 3
    assert batch.demand[:, 0].tolist() == [1, -8, 3, -9, 2, -7]


def test_a_training_episode_draws_its_system_evenly_and_whatever_its_batch():
    family = Family([BASE] * 4)
    systems = family.episodes("train", 0, range(4000)).systems
    assert np.abs(np.bincount(systems) - 1000).max() < 4 * np.sqrt(4000 * 3 / 16)
    assert family.episodes("train", 0, [77, 5]).systems.tolist() == systems[[77, 5]].tolist()
    assert family.episodes("train", 1, range(50)).systems.tolist() != systems[:50].tolist()


def test_drawn_systems_are_fixed_and_no_split_shares_one():
    family, again = Family(draw, max_stores=4, systems=5), Family(draw, 4, systems=5)
    trained = family.episodes("train", 0, range(5))
    numbers = {"train": trained.systems, "validation": range(5), "test": range(5)}
    first = [again.system(split, k).fleet.energy_capacity[0] for split in numbers for k in numbers[split]]
    assert len(set(first)) == 15
    assert trained.stores["energy_capacity"][:, 0].tolist() == first[:5]
    assert family.fingerprint == again.fingerprint != Family(draw, 4).fingerprint
    assert family.episodes("test", 0, [5, 9]).systems.tolist() == [0, 4]


def test_merit_orders_of_unlike_lengths_are_padded_with_no_power():
    two = replace(BASE, backup=[("oil", 2, 30), ("coal", 1, 20)], value_of_lost_load=50)
    objective = Family([replace(BASE, **GAS), two]).episodes("test", 0, range(2)).objective
    assert (objective.powers.tolist(), objective.prices.tolist()) == ([[5, 0], [1, 2]], [[10, 10], [20, 30]])
    assert objective.reward_scale == pytest.approx([1 / (100 * 300), 1 / (50 * 300)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Family([]), "at least one system"),
        (lambda: Family(["two-store"]), "load_scenario makes one"),
        (lambda: Family(BASE), "a list of scenarios or a function"),
        (lambda: Family([BASE, replace(BASE, horizon_hours=24)]), "system 1 .* horizon_hours = 24"),
        (lambda: Family([BASE, replace(BASE, step_hours=2)]), "step_hours = 2"),
        (lambda: Family([BASE, load_scenario("two-store", settings={"power_unit": "kW"})]), "unit = kW"),
        (lambda: Family([BASE, replace(BASE, forecast=Forecast(2, 1))]), "forecast.hours = 2"),
        (lambda: Family([BASE, replace(BASE, **GAS)]), "backup = yes"),
        (lambda: Family([replace(BASE, **GAS, currency=label) for label in ("", "GBP", "EUR")]), "EUR"),
        (lambda: Family([BASE, load_scenario("ieee-rts", settings={"horizon_hours": 72})]), "clock = yes"),
        (lambda: Family([BASE, OTHER], max_stores=2), "3 stores, but max_stores is 2"),
        (lambda: Family([replace(BASE, groups=1)]), "does not support groups"),
        (lambda: Family([BASE], systems=3), "for a Family that draws"),
        (lambda: Family(draw), "needs max_stores"),
        (lambda: Family(draw, 3).episodes("train", 0, range(50)), "4 stores, but max_stores is 3"),
        (lambda: Family(lambda rng: None, 3), "must return a storegym.Scenario"),
        (lambda: Family([BASE]).system("test", 1), "from 0 to 0"),
        (lambda: Family([BASE]).system("testing", 0), "unknown split"),
    ],
)
def test_systems_that_do_not_go_together_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_draw_that_ignores_its_generator_gets_a_notice(caplog):
    own = np.random.default_rng(0)
    Family(lambda rng: draw(own), max_stores=4)
    assert "Take every random number from rng" in caplog.text
