"""The vector environment on torch tensors, with the kernel's exact gradient."""

from typing import Any

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, missing_extra
from ..inputs.loader import ScenarioLike
from ..model.family import Family
from ..model.tables import Tables
from .vector import Mask, StorageVectorEnv

try:
    import torch
    from torch import Tensor
    from torch.autograd.function import once_differentiable
except ImportError:
    raise missing_extra("StorageTorchEnv", "train") from None

_CPU = torch.device("cpu")


class StorageTorchEnv(StorageVectorEnv):
    """`StorageVectorEnv` with tensors of `dtype` in and out, through which a loss can be differentiated.

    Observations and rewards carry the exact gradient by all earlier actions of their episode, groups
    included. The infos carry none. The graph ends with an episode, or at `detach`. The physics runs on the
    CPU in float64: actions on another device are moved across, and the results go back there.

    Example:
        >>> envs = StorageTorchEnv(8, "two-store", control="cross")
        >>> actor = torch.nn.Linear(len(envs.observation_names), 2)
        >>> observations, loss = envs.reset(seed=0)[0], 0
        >>> for _ in range(envs.scenario.steps):
        ...     observations, rewards, terminated, truncated, infos = envs.step(actor(observations))
        ...     loss = loss - rewards.mean()
        >>> loss.backward()
        >>> actor.weight.grad.shape
        torch.Size([2, 5])
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Family | None = None,
        control: str | None = None,
        split: str = "train",
        dtype: torch.dtype = torch.float32,
    ) -> None:
        if not (isinstance(dtype, torch.dtype) and dtype.is_floating_point):
            raise InputError(f"dtype must be a floating type of torch, such as torch.float32, not {dtype!r}")
        super().__init__(num_envs, scenario, control, split)
        self.dtype, self._device = dtype, torch.empty(0).device
        # The graph's handle on the levels. Its values are never read: the simulator has the levels.
        self._levels: Tensor | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_levels": None}  # a copy starts its own graph

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = super().reset(seed=seed, options=options)
        self._cut(self._reset_mask(options))
        seen = self._observed(observations)
        if self._levels is not None:  # the sub-environments that go on keep their gradient
            charges = self._levels - self._levels.detach()
            if (groups := self._simulator.groups) is not None:
                pooled = charges.new_zeros(self._simulator.action_shape)
                charges = pooled.index_add(1, torch.from_numpy(groups.labels), charges)
            charges = (charges * torch.from_numpy(self._simulator.inverse_capacity().copy())).to(seen)
            seen = seen + torch.nn.functional.pad(charges, (0, seen.shape[1] - charges.shape[1]))
        return seen, self._as_tensors(infos)

    def step(self, actions: Any) -> Any:
        if not isinstance(actions, Tensor):
            raise InputError(
                f"an action must be a torch tensor, not {type(actions).__name__}. Use torch.as_tensor"
            )
        self._device, restarting = actions.device, self._ended
        wanted = torch.is_grad_enabled() and (actions.requires_grad or self._levels is not None)
        snapshot = self._simulator.snapshot() if wanted else None
        asked = _as_array(actions).copy()
        observations, rewards, terminated, truncated, infos = super().step(asked)
        outputs = self._observed(observations), self._as_tensor(rewards)
        if snapshot is None or (restarting is not None and restarting.all()):
            self._levels = None
        else:
            record = _Record(self._simulator, snapshot, asked, restarting)
            *outputs, self._levels = _Step.apply(actions, self._levels, record, outputs)
            if self._ended is not None and self._ended.all():
                self._levels = None
        return *outputs, self._as_tensor(terminated), self._as_tensor(truncated), self._as_tensors(infos)

    def detach(self) -> Tensor:
        """Cut the graph here, as for truncated backpropagation, and return the current observations."""
        self._levels = None
        return self._observed(self._simulator.observe())

    def _cut(self, rows: Mask) -> None:
        if self._levels is not None:
            self._levels = None if rows.all() else self._levels * torch.from_numpy(~rows[:, None])

    def _observed(self, observations: Floats32) -> Tensor:
        if self.dtype is not torch.float64:
            return self._as_tensor(observations)
        exact, simulator = observations.astype(np.float64), self._simulator
        exact[:, : simulator.action_shape[1]] = simulator.shown_energy() * simulator.inverse_capacity()
        return self._as_tensor(exact)

    def _as_tensors(self, infos: dict[str, Any]) -> dict[str, Tensor]:
        return {key: self._as_tensor(values) for key, values in infos.items()}

    def _as_tensor(self, values: np.ndarray) -> Tensor:
        if values.dtype.kind != "f":
            tensor = torch.from_numpy(values)
        elif self.dtype is torch.float32:  # NumPy converts a small array in a fifth of torch's time
            tensor = torch.from_numpy(values.astype(np.float32, copy=False))
        else:
            tensor = torch.from_numpy(values).to(self.dtype)
        return tensor if self._device == _CPU else tensor.to(self._device)


def _as_array(tensor: Tensor) -> np.ndarray:
    """NumPy lacks some of torch's short floats."""
    return (tensor if tensor.dtype in (torch.float32, torch.float64) else tensor.float()).numpy(force=True)


class _Record:
    """What the backward pass needs of one step. A family's next episode may change the scales."""

    def __init__(self, simulator: Any, snapshot: Tables, actions: Floats, idle: Mask | None) -> None:
        self.simulator, self.snapshot, self.actions, self.idle = simulator, snapshot, actions, idle
        self.reward_scale, self.inverse_capacity = simulator.reward_scale(), simulator.inverse_capacity()


class _Step(torch.autograd.Function):
    """Ties the outputs of a step that has been played to its actions and to the levels before it."""

    @staticmethod
    def forward(ctx: Any, actions: Tensor, levels: Tensor | None, record: _Record, outputs: Any) -> Any:
        ctx.record, ctx.like = record, (actions.device, actions.dtype)
        return *outputs, torch.zeros(record.simulator.energy.shape, dtype=torch.float64, device="cpu")

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *grads: Tensor) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        record, simulator = ctx.record, ctx.record.simulator
        by_observation, by_reward, by_level = map(_as_array, grads)
        by_shown = by_observation[:, : record.actions.shape[1]] * record.inverse_capacity
        by_level = by_level + (by_shown if simulator.groups is None else by_shown[:, simulator.groups.labels])
        by_objective = -by_reward * record.reward_scale
        if record.idle is not None:  # these rows played nothing, and began another episode
            by_level[record.idle] = by_objective[record.idle] = 0.0
        gradient = simulator.backward(record.snapshot, record.actions, by_objective, by_level)
        by_earlier = torch.from_numpy(gradient.energy) if ctx.needs_input_grad[1] else None
        return torch.from_numpy(gradient.inputs).to(*ctx.like), by_earlier, None, None
