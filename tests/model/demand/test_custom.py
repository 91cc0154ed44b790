import gymnasium as gym
import numpy as np
import pytest

from storegym import Fleet, InputError, Scenario


class Noise:
    def sample(self, rng, steps, step_hours):
        return rng.normal(step_hours, 1, steps)


class Fixed:
    def __init__(self, values):
        self.values = values

    def sample(self, rng, steps, step_hours):
        return self.values


def scenario(process, **options):
    return Scenario(Fleet(3, 2), process, 3, **options)


def test_a_process_is_told_the_step_and_gives_one_value_for_each():
    demand = scenario(Noise(), step_hours=0.5).episodes("test", 0, range(2000)).demand
    assert demand.shape == (2000, 6)
    assert (demand.mean(), demand.std()) == pytest.approx((0.5, 1), abs=0.03)


def test_its_random_numbers_are_keyed_on_split_seed_and_episode():
    draw = scenario(Noise()).episodes
    assert np.array_equal(draw("test", 0, [3]).demand[0], draw("test", 0, range(5)).demand[3])
    others = [draw(split, seed, range(5)).demand for split in ("test", "train") for seed in (0, 1)]
    assert len(np.unique(others)) == 4 * 5 * 3


def test_firm_supply_comes_off_a_copy_of_what_it_returns():
    process = Fixed(np.array([1.0, 2, 3]))
    assert scenario(process, firm_supply=1).episodes("test", 0, [0, 1]).demand.tolist() == [[0, 1, 2]] * 2
    assert process.values.tolist() == [1, 2, 3]


def test_an_environment_plays_it():
    env = gym.make("storegym/Storage-v0", scenario=scenario(Fixed([3, 2, 1])))
    env.reset(seed=0)
    assert [env.step(np.zeros(1))[4]["unserved"] for _ in range(3)] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], r"must return shape \(3,\), not \(2,\)"),
        (None, r"must return shape \(3,\)"),
        ([1, np.nan, 3], "step 1 is nan"),
        ([1, 2, -np.inf], "step 2 is -inf"),
        (["a", "b", "c"], "numbers"),
    ],
)
def test_a_wrong_sample_is_refused_with_the_class_that_gave_it(values, message):
    with pytest.raises(InputError, match=f"Fixed.sample.*{message}"):
        scenario(Fixed(values)).episodes("test", 0, [0])


def test_an_object_that_cannot_sample_is_refused():
    with pytest.raises(InputError, match=r"sample\(rng, steps, step_hours\)"):
        scenario([1, 2, 3])
