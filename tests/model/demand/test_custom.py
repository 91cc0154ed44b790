import gymnasium as gym
import numpy as np
import pytest

from storegym import Fleet, InputError, Scenario
from support import run_python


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


# One process in many forms. Each has a spike too rare for a few episodes to show.
RARE = """
import dataclasses, functools, logging, threading
import numpy as np, pandas as pd, scipy.stats, storegym

def spike(rng, steps, size):
    return size * (rng.random(steps) < 1e-9)

class Holds:
    def __init__(self, held):
        self.held, self.calls, self.seen, self.lock = held, 0, [], threading.Lock()
        self.log, self.tags = logging.getLogger("mine"), {"a", "b", "c", "d"}

    @functools.cached_property
    def zeros(self):
        return np.zeros(3)

    def sample(self, rng, steps, step_hours):
        self.calls += 1
        self.seen.append(steps)
        return self.zeros

@dataclasses.dataclass(frozen=True, slots=True)
class Slotted:
    size: float
    def sample(self, rng, steps, step_hours):
        return spike(rng, steps, self.size)

def in_closure(size):
    class Process:
        def sample(self, rng, steps, step_hours):
            return spike(rng, steps, size)
    return Process()

def in_text(text):
    exec(f"class Process:\\n {text}", space := dict(globals()))
    return space["Process"]()

SAMPLE = "def sample(self, rng, steps, step_hours): return spike(rng, steps, "

def hashes(size):
    processes = [
        Slotted(size),
        in_closure(size),
        in_text(f"{SAMPLE}{size})"),
        in_text(f"{SAMPLE}SIZE)\\nSIZE = {size}"),
        in_text(f"size = {size}\\n {SAMPLE}self.size)"),
        Holds(np.r_[np.zeros(5000), size, np.zeros(5000)]),
        Holds(pd.DataFrame({"a": [size], "b": ["text"]})),
        Holds({"deep": [functools.partial(spike, size=size)]}),
        Holds(scipy.stats.norm(size)),
        Holds(storegym.load_scenario("two-store", settings={"demand.firm_supply": size})),
    ]
    return [storegym.Scenario(storegym.Fleet(1, 1), process, 3).fingerprint for process in processes]
"""


def test_processes_that_differ_only_in_rare_episodes_have_other_hashes_and_each_keeps_its_own():
    exec(RARE, space := {"__name__": "__main__"})
    small, large = space["hashes"](5), space["hashes"](6)
    assert len({*small, *large}) == 2 * len(small)
    assert run_python("-c", f"{RARE}\nprint(*hashes(5))").stdout.split() == small


def test_the_hash_follows_a_change_to_the_process_but_not_its_use():
    exec(RARE, space := {"__name__": "__main__"})
    used = scenario(space["Holds"](5))
    first = used.fingerprint
    used.episodes("test", 0, range(9))
    space["zeros"] = "a global value that only shares a name with an attribute"
    assert used.fingerprint == first
    used.demand.held = 6
    assert used.fingerprint != first
