"""The general policy's gradient, held against torch's own derivative of a twin, and what it learns."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from twin import fill

from storegym import Fleet, evaluate, load_scenario
from storegym.agents import rollout
from storegym.agents.general.actor import GeneralActor, simulate_side_by_side
from storegym.agents.general.learner import GeneralLearner
from storegym.agents.general.network import SetNetwork, Weights
from storegym.agents.general.policy import GeneralPolicy, model_tally
from storegym.agents.general.systems import System, draw_system
from storegym.agents.settings import training_settings
from storegym.agents.training.checkpoint import Checkpoint
from storegym.model.demand.trace import Trace

TWO_STORE = load_scenario("two-store")
FORECAST = replace(
    load_scenario("gb-forecast", settings={"horizon_hours": 15, "step_hours": 0.5}),
    fleet=Fleet(
        [70, 30, 9], [9, 12, 14], charge_power=[6, 0, 14], efficiency=[0.5, 0.7, 0.9], initial_fraction=0.5
    ),
)
HISTORY = replace(
    TWO_STORE,
    fleet=Fleet(
        [500, 2500], [200, 90], efficiency=[0.9, 0.6], self_discharge=[0.02, 0], initial_fraction=0.4
    ),
    demand=Trace(np.random.default_rng(0).normal(20, 130, 300)),
    step_hours=3,
    horizon_hours=90,
)
BATCH = [
    (System(s, model_tally(s), s.has_clock, 1.0), s.episodes("train", 0, range(8)))
    for s in (FORECAST, HISTORY)
]
LOSS_WEIGHTS = np.r_[np.linspace(0.5, 1.5, 8), np.full(8, 0.1)]
RNG = np.random.default_rng(1)
WEIGHTS = Weights(*(RNG.normal(0, 0.2, shape).astype(np.float32) for shape in Weights.shapes(8, 6).values()))


def twin(episodes, common, traits, w):
    """`common` and `traits` are inputs that no action changes."""
    fleet, hours = episodes.scenario.fleet, episodes.scenario.step_hours
    n, size = len(fleet), len(episodes.demand)
    capacity, power, stored, eta, leak = (
        torch.tensor(getattr(fleet, name))
        for name in (
            "energy_capacity",
            "discharge_power",
            "stored_charge_power",
            "efficiency",
            "self_discharge",
        )
    )
    energy, unserved = torch.tensor(fleet.initial_energy).repeat(size, 1), 0
    sign = torch.tensor([1.0] * n + [-1.0] * n, dtype=torch.float64)

    def positive(x):
        return (x + (x**2 + 0.25).sqrt()) / 2

    for step in range(episodes.scenario.steps):
        duration, room = 1 + energy / power, (capacity - energy) / torch.maximum(stored, 0.02 * power)
        level = [duration.log() - 2, 3 * energy / capacity - 1.5, 3 / duration - 1, 0.7 * room.log1p() - 1]
        features = torch.cat([torch.stack(level, 2), traits.expand(size, n, 4)], 2)
        embedded = torch.tanh(features @ w.embed + w.embed_bias)
        summary = torch.cat([common[step], (embedded * power[:, None]).sum(1) / power.sum()], 1)
        advice = torch.tanh(summary @ w.context + w.context_bias) @ w.advice
        deep = torch.tanh(torch.tanh(embedded @ w.mix + advice[:, None] + w.mix_bias) @ w.deep + w.deep_bias)
        rank, band, haste = (deep @ w.output + w.output_bias).unbind(2)
        rank, band, weight = rank + level[0], positive(band), positive(1 + haste) * power * duration.sqrt()
        caps = [torch.minimum(power * hours, energy), torch.minimum(stored * hours, capacity - energy) / eta]
        wanted = torch.tensor(episodes.demand[:, step, None]) * hours
        keys, weights = torch.cat([rank - band, -rank - band], 1), torch.cat([weight, weight / eta], 1)
        fills = fill(keys, weights, torch.cat(caps, 1), sign, wanted)
        short = wanted - (sign * fills).sum(1, True)
        unserved = unserved + (short * (short > 1e-9))[:, 0]
        energy = (energy - fills[:, :n] + eta * fills[:, n:]) * (1 - leak) ** hours
    return unserved


def differentiate(adjoint_limit):
    actor = GeneralActor(SetNetwork(), WEIGHTS, BATCH)
    return actor, *rollout.differentiate(
        simulate_side_by_side(BATCH), actor, lambda _: LOSS_WEIGHTS, adjoint_limit
    )


def test_rollout_policy_and_twin_agree_in_value_and_gradient_on_a_batch_of_unlike_systems():
    actor, unserved, gradient = differentiate(1e9)
    played = [GeneralPolicy(system.scenario, WEIGHTS).play(episodes).unserved for system, episodes in BATCH]
    assert unserved == pytest.approx(np.hstack(played), rel=1e-4, abs=1e-3)

    w = Weights(*(torch.tensor(array, dtype=torch.float64, requires_grad=True) for array in WEIGHTS))
    common = torch.tensor(actor._common, dtype=torch.float64).split(8, 1)
    traits = torch.tensor(actor._members.traits[[0, 1, 2, -2, -1]], dtype=torch.float64).split(3)
    expected = torch.cat([twin(episodes, common[k], traits[k], w) for k, (_, episodes) in enumerate(BATCH)])
    (expected * torch.tensor(LOSS_WEIGHTS)).sum().backward()
    assert unserved == pytest.approx(expected.detach().numpy(), rel=1e-4, abs=1e-3)
    for ours, theirs in zip(gradient, w, strict=True):
        largest = float(theirs.grad.abs().max())
        assert largest > 0.01 and ours == pytest.approx(theirs.grad.numpy(), abs=2e-3 * largest)


def test_training_on_drawn_systems_carries_over_to_one_that_it_has_not_seen():
    changes = {"steps": 160_000, "batch_steps": 4000, "hidden": [16, 16], "learning_rate": 0.02}
    scenario = load_scenario("gb-net-zero")
    learner = GeneralLearner(scenario, training_settings(scenario, {"algo": "general"} | changes), {})
    before = evaluate(scenario, learner.policy(), 100)
    learner.learn(range(learner.updates))
    change = evaluate(scenario, learner.policy(), 100).difference(before)
    assert change.mean < -3 * change.se


@pytest.mark.parametrize("start", [{}, {"start_from": "learned-general"}], ids=["drawn", "tuned"])
def test_a_learner_rebuilt_from_its_state_goes_on_as_the_first(start):
    settings = training_settings(TWO_STORE, {"algo": "general", "steps": 3000, "hidden": [8, 8]} | start)
    first = GeneralLearner(TWO_STORE, settings, {})
    first.learn(range(3))
    saved = Checkpoint("", 1, (), first.state(), b"", b"", b"").encode()
    second = GeneralLearner(TWO_STORE, settings, Checkpoint.decode(saved, "saved").state)
    for learner in (first, second):
        learner.learn(range(3, 6))
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


def test_drawn_systems_are_of_every_kind_and_raise_no_notice(caplog):
    rng = np.random.default_rng(0)
    drawn = [draw_system(rng, 168) for _ in range(60)]
    scenarios = [system.scenario for system in drawn]
    assert {type(s.demand).__name__ for s in scenarios} == {"Weather", "Markov", "Outages"}
    assert {s.fleet.leaks for s in scenarios} == {system.tally is None for system in drawn} == {False, True}
    assert len({s.step_hours for s in scenarios}) > 2 and len({len(s.fleet) for s in scenarios}) > 4
    assert all("Compiling" in message for message in caplog.messages)
