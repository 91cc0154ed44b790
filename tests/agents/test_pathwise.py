"""The pathwise gradient, held against torch's own derivative of a twin that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from twin import fill

import storegym
from awkward import CONTROLS
from storegym.agents import rollout
from storegym.agents.actors import RankingActor
from storegym.agents.backprop import Tape
from storegym.agents.bids import BidPolicy
from storegym.agents.keys import KeyPolicy, input_count
from storegym.agents.network import Layer, Network
from storegym.baselines.policy import Policy
from storegym.envs import StorageVectorEnv
from storegym.model.observation import observation_names
from storegym.model.simulator import Simulator

SMALL_STORES = {f"stores[{i}].energy_capacity": size for i, size in enumerate([70, 45, 22, 7])}
LEAKS = {f"stores[{i}].self_discharge": leak for i, leak in enumerate([0, 0.01, 0.05, 0.2])}
SIZE = 24
LOSS_WEIGHTS = np.linspace(0.5, 1.5, SIZE)


def draw(step_hours=0.5, **changes):
    """Episodes of 40 steps, with a forecast of two."""
    times = {"step_hours": step_hours, "horizon_hours": 40 * step_hours, "forecast.hours": 2 * step_hours}
    scenario = storegym.load_scenario("gb-forecast", settings=times | SMALL_STORES | changes)
    return scenario.episodes("train", 0, range(SIZE))


def random_policy(scenario, control):
    rng, inputs = np.random.default_rng(1), input_count(len(observation_names(scenario)), 4)
    outputs = 12 if control == "bids" else 8
    shapes = [(inputs, 8), (8,), (8, 8), (8,), (8, outputs), (outputs,)]
    arrays = [rng.normal(0, 0.25, shape).astype(np.float32) for shape in shapes]
    layers = tuple(map(Layer, arrays[::2], arrays[1::2], ["tanh", "tanh", "identity"]))
    network = Network(rng.normal(0, 0.3, inputs), rng.uniform(0.5, 2, inputs), layers)
    if control == "bids":
        arrays[-1][:4] -= 3.5  # near the price of the middle tier
        return BidPolicy(scenario, network), arrays
    return KeyPolicy(scenario, control, network, 1.0), arrays


def twin(episodes, policy, parameters):
    scenario = episodes.scenario
    fleet, hours, control = scenario.fleet, scenario.step_hours, policy.control
    capacity, power, stored, eta = (
        torch.tensor(a)
        for a in (fleet.energy_capacity, fleet.discharge_power, fleet.stored_charge_power, fleet.efficiency)
    )
    weight, sign = torch.cat([power, stored / eta]), torch.tensor([1.0] * 4 + [-1.0] * 4, dtype=torch.float64)
    energy, unserved = (capacity / 2).repeat(SIZE, 1), 0
    # What an action cannot change is read from the environment.
    envs = StorageVectorEnv(SIZE, scenario)
    envs.reset(seed=[0] * SIZE)
    for row in range(SIZE):
        seen = envs.reset(options={"episode": row, "reset_mask": np.arange(SIZE) == row})[0]
    for step in range(scenario.steps):
        wanted, duration = torch.tensor(episodes.demand[:, step, None]) * hours, torch.log1p(energy / power)
        x = torch.cat([energy / capacity, torch.tensor(seen[:, 4:]), duration, wanted > 0], 1)
        x = (x - torch.tensor(policy.network.offset)) * torch.tensor(policy.network.scale)
        x = torch.tanh(torch.tanh(x @ parameters[0] + parameters[1]) @ parameters[2] + parameters[3])
        first, second = (x @ parameters[4] + parameters[5]).chunk(2, 1)
        rank = duration - torch.log1p(capacity / power / 2).mean()
        cap = torch.cat(
            [torch.minimum(power * hours, energy), torch.minimum(stored * hours, capacity - energy) / eta], 1
        )
        if control in ("recharge", "greedy"):
            key = torch.cat(
                [energy / power / hours if control == "recharge" else rank + first, second - rank], 1
            )
            cap = cap * (sign * wanted > 0)
        else:
            rank, band = (
                rank + first + wanted.sign() * (control == "free"),
                (second + (second**2 + 0.25).sqrt()) / 2,
            )
            key = torch.cat([rank - band, -rank - band], 1)
        fills = fill(key * hours, weight, cap, sign, wanted)
        if control == "free":
            asked = torch.minimum((weight * key * hours).relu(), cap)
            share = (sign * asked).sum(1, True) / wanted
            held = torch.where(share < 0, fill(key * hours, weight, cap, sign, 0 * wanted), asked)
            fills = torch.where(share > 1, fills, held)
        short = wanted - (sign * fills).sum(1, True)
        unserved = unserved + (short * (short > 1e-9))[:, 0]
        energy = (energy - fills[:, :4] + eta * fills[:, 4:]) * (
            1 - torch.tensor(fleet.self_discharge)
        ) ** hours
        seen = envs.step(np.zeros((SIZE, 4)))[0]
    return unserved


def ours(episodes, policy, noise=0.0):
    actor, simulator = (
        RankingActor(policy, Tape(), episodes.streams, noise),
        Simulator.playing(episodes, policy.mode),
    )
    objectives, gradients = rollout.differentiate(simulator, actor, lambda _: LOSS_WEIGHTS, 1e9)
    return objectives, np.concatenate([gradient.ravel() for gradient in gradients])


@pytest.mark.parametrize(
    ("control", "step_hours", "leaks"),
    [
        *((control, 0.5, {}) for control in CONTROLS),
        *((control, hours, LEAKS) for control, hours in zip(CONTROLS, (2, 0.25, 1, 0.5), strict=True)),
        ("cross", 0.25, LEAKS),
        ("cross", 3, LEAKS),
    ],
)
def test_rollout_simulator_and_twin_agree_in_value_and_gradient(control, step_hours, leaks):
    episodes = draw(step_hours, **leaks)
    policy, arrays = random_policy(episodes.scenario, control)
    unserved, gradient = ours(episodes, policy)
    parameters = [torch.tensor(array, dtype=torch.float64, requires_grad=True) for array in arrays]
    expected = twin(episodes, policy, parameters)
    (expected * torch.tensor(LOSS_WEIGHTS)).sum().backward()
    expected = expected.detach().numpy()
    expected_gradient = np.concatenate([parameter.grad.numpy().ravel() for parameter in parameters])
    assert unserved == pytest.approx(expected, abs=1e-3)
    assert policy.play(episodes).unserved == pytest.approx(expected, abs=1e-3)
    assert np.abs(expected_gradient).max() > 0.1
    assert gradient == pytest.approx(expected_gradient, abs=1e-3 * np.abs(expected_gradient).max())


def test_an_episode_too_long_for_memory_gives_the_same_gradient_in_segments(monkeypatch):
    episodes = draw()
    policy, _ = random_policy(episodes.scenario, "cross")
    whole = ours(episodes, policy, noise=0.3)
    monkeypatch.setattr(rollout, "TAPE_CELLS", 15_000)  # some seven steps at a time
    for one, other in zip(ours(episodes, policy, noise=0.3), whole, strict=True):
        assert one == pytest.approx(other, abs=1e-4 * float(np.abs(other).max()))


@pytest.mark.parametrize("control", ["bids", "cross"])
def test_with_every_feature_the_gradient_is_that_of_the_scored_cost_by_finite_differences(control):
    features = {
        "backup": [{"name": f"{p}", "power": 6, "price": p} for p in (0, 90, 180, 900)],
        "value_of_lost_load": 6000,
        "refill_price": 130,
    }
    scenario = draw(**LEAKS, **features).scenario
    fleet = scenario.fleet.replace(
        inflow=[3, 0, 0, 1], mttf_hours=[np.inf, 8, 8, np.inf], mttr_hours=[0, 2, 2, 0]
    )
    episodes = replace(scenario, fleet=fleet).episodes("train", 0, range(SIZE))
    policy, arrays = random_policy(episodes.scenario, control)
    costs, gradient = ours(episodes, policy)
    assert costs == pytest.approx(policy.play(episodes).objective, rel=1e-3, abs=100)
    assert costs == pytest.approx(
        Policy.play(policy, episodes).objective, rel=1e-3, abs=100
    )  # by its actions
    first = 0
    for array in arrays:
        part, before, first = gradient[first : first + array.size], array.copy(), first + array.size
        size, losses = np.linalg.norm(part), []
        for sign in (1, -1):
            array[:] = before + sign * 1e-3 * part.reshape(array.shape) / size
            losses.append(policy.play(episodes).objective @ LOSS_WEIGHTS)
        array[:] = before
        assert size > 1e4 and (losses[0] - losses[1]) / 2e-3 == pytest.approx(size, rel=0.03)
