import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, rich_scenario
from storegym import InputError
from storegym.envs import StorageVectorEnv
from storegym.model.demand.forecast import Forecast
from support import run_python

torch = pytest.importorskip("torch")

from storegym.envs import StorageTorchEnv  # noqa: E402


def hourly(seed, *features):
    return replace(rich_scenario(seed, features=features), step_hours=1, horizon_hours=12)


ALL = ("backup", "inflow", "outages", "leak")
SCENARIOS = {
    "plain": rich_scenario(0, features=()),
    "leak and forecast": replace(hourly(0, "leak"), forecast=Forecast(3, 2.0)),
    "everything": rich_scenario(7),
    "groups": replace(rich_scenario(0, features=("backup", "leak")), groups=["a", "b", "a", "a"]),
    "family": storegym.Family([hourly(0, *ALL), hourly(1, "backup"), hourly(5, "backup", "inflow")]),
}


def loss_of(envs, weight, bias, steps=12):
    """A policy that reads its observations, and a loss that also depends on them."""
    observations, loss = envs.reset(seed=0)[0], 0
    for _ in range(steps):
        observations, rewards, *_ = envs.step(1.2 * torch.tanh(observations @ weight + bias))
        loss = loss - rewards.sum() + (observations**2).sum() / 10
    return loss


def parameters(envs):
    generator, shape = torch.Generator().manual_seed(0), envs.single_action_space.shape
    shapes = (len(envs.observation_names), *shape), (envs.num_envs, *shape)
    return [(0.4 * torch.randn(s, dtype=envs.dtype, generator=generator)).requires_grad_() for s in shapes]


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_gradient_equals_finite_differences(name, control):
    envs = StorageTorchEnv(19, SCENARIOS[name], control, dtype=torch.float64)
    point, generator = parameters(envs), torch.Generator().manual_seed(1)
    gradient = torch.autograd.grad(loss_of(envs, *point, steps=16), point)  # it runs into the next episode
    for _ in range(3):
        direction = [torch.randn(p.shape, dtype=p.dtype, generator=generator) for p in point]
        with torch.no_grad():
            up, down = (
                loss_of(envs, *(p + h * d for p, d in zip(point, direction, strict=True)), 16)
                for h in (1e-7, -1e-7)
            )
        slope = sum((g * d).sum().item() for g, d in zip(gradient, direction, strict=True))
        assert abs(slope) > 1e-4 and slope == pytest.approx((up - down).item() / 2e-7, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_its_values_are_the_vector_environments(name):
    ours, plain = StorageTorchEnv(3, SCENARIOS[name]), StorageVectorEnv(3, SCENARIOS[name])
    assert np.array_equal(ours.reset(seed=2)[0], plain.reset(seed=2)[0])
    plain.action_space.seed(0)
    for _ in range(30):
        actions = plain.action_space.sample()
        (*found, infos), (*wanted, plain_infos) = (
            ours.step(torch.tensor(actions, requires_grad=True)),
            plain.step(actions),
        )
        assert [part.dtype for part in found] == [torch.float32, torch.float32, torch.bool, torch.bool]
        for a, b in zip([*found, *infos.values()], [*wanted, *plain_infos.values()], strict=True):
            assert a.detach().numpy() == pytest.approx(b, rel=1e-6)


def test_detach_and_a_partial_reset_cut_only_what_they_should():
    envs = StorageTorchEnv(2, SCENARIOS["plain"], "cross")
    envs.reset(seed=0)
    actions = torch.full(envs.action_space.shape, 0.1).cumsum(1).requires_grad_()
    envs.step(actions)
    observations = envs.reset(options={"reset_mask": np.array([True, False])})[0]
    later = envs.step(torch.zeros_like(actions))[0]
    for seen in (observations, later):
        (gradient,) = torch.autograd.grad(seen[:, 0].sum(), actions, retain_graph=True)
        assert gradient.abs().sum(1).sign().tolist() == [0, 1]
    assert torch.equal(envs.detach(), later) and not envs.step(torch.zeros_like(actions))[0].requires_grad


def test_the_graph_of_a_long_episode_is_freed_when_it_ends():
    envs, actions = StorageTorchEnv(1, "gb-seasonal", "cross"), torch.zeros(1, 3, requires_grad=True)
    envs.reset(seed=0)
    envs.step(actions)
    alive = weakref.ref(actions)
    del actions
    for step in range(1, envs.scenario.steps):
        assert step % 4000 or alive() is not None
        envs.step(torch.zeros(1, 3))
    gc.collect()
    assert alive() is None


def test_a_wrong_action_is_refused_with_its_remedy():
    envs, plain = StorageTorchEnv(2, "two-store"), StorageVectorEnv(2, "two-store")
    envs.reset(seed=0), plain.reset(seed=0)
    for env, action, message in [
        (envs, torch.zeros(2), r"shape \(2, 2\)"),
        (envs, torch.full((2, 2), torch.nan), "learning rate"),
        (envs, np.zeros((2, 2)), "torch.as_tensor"),
        (plain, torch.zeros(2, 2, requires_grad=True), r"detach\(\), or use storegym.envs.StorageTorchEnv"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(action)


def test_importing_the_environments_does_not_import_torch():
    code = "import sys; from storegym.envs import *; print('torch' in sys.modules)"
    assert run_python("-c", code).stdout == "False\n"


def test_the_recurrent_example_learns_in_a_few_batches(example):
    assert example("recurrent_with_gradient.py", "12", "100")["gap closed"] > 0


def test_the_set_network_example_learns_in_a_few_batches(example):
    scores = example("set_network_on_any_fleet.py", "8", "64")
    assert scores["trained"] < scores["untrained"]
