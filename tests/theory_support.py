"""Small random instances, and the ways in which the tests of the theory score them."""

import numpy as np

from storegym import Fleet, Scenario
from storegym.baselines.optima.foresight import Foresight
from storegym.baselines.rule_policy import RulePolicy
from storegym.model.demand.markov import Markov
from storegym.model.demand.trace import Trace

STEP_HOURS = [1 / 12, 0.5, 1.0, 6.0, 24.0]


def traced(fleet, demand, hours=1.0, steps=None, **settings):
    values = np.array(demand, dtype=float)
    return Scenario(fleet, Trace(values), (steps or len(values)) * hours, step_hours=hours, **settings)


def chained(fleet, levels, transition, steps, hours=1.0, start=0, **settings):
    chain = Markov(np.array(levels, dtype=float), np.array(transition, dtype=float), start)
    return Scenario(fleet, chain, steps * hours, step_hours=hours, **settings)


def first_episode(scenario):
    return scenario.episodes("test", 0, [0])


def unserved(policy, scenario):
    return policy(scenario).play(first_episode(scenario)).unserved[0]


def by_ggddf(scenario):
    return unserved(RulePolicy, scenario)


def by_program(scenario, cross_charging=True):
    return Foresight(scenario, cross_charging).play(first_episode(scenario)).unserved[0]


def tolerance(scenario):
    """1e-7 of the total demand."""
    return 1e-7 * np.maximum(first_episode(scenario).demand, 0).sum() * scenario.step_hours


def generators(hours, count=24):
    """One generator an instance, so that a failure can be replayed alone."""
    return [np.random.default_rng([round(hours * 12), index]) for index in range(count)]


def random_fleet(rng, hours, stores=None, **changes):
    """Stores that last from half a step to a dozen. Some start empty and some full."""
    n = stores or rng.integers(2, 7)
    power = rng.uniform(10, 100, n)
    fields = {
        "stored_charge_power": power * rng.uniform(0.3, 2, n),
        "efficiency": np.minimum(rng.uniform(0.6, 1.2, n), 1),
        "initial_fraction": np.clip(rng.uniform(-0.2, 1.4, n), 0, 1),
    }
    return Fleet(power * hours * np.exp(rng.uniform(-0.7, 2.5, n)), power, **fields | changes)


def random_shortfall(rng, fleet, least=0.0):
    """Lulls and peaks near the fleet's power, which is where cross-charging tends to pay."""
    steps = rng.integers(2, 13)
    shares = np.where(rng.random(steps) < 0.5, rng.uniform(0, 0.15, steps), rng.uniform(0.4, 1.1, steps))
    return least + shares * max(fleet.total_power - least, 10)


def one_peak(rng, demand):
    """The same values, reordered to rise from the lowest and then fall."""
    ordered = np.sort(demand)
    rising = rng.random(len(ordered)) < 0.6
    return np.concatenate([ordered[rising], ordered[~rising][::-1]])
