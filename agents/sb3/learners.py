"""Stable-Baselines3's PPO and SAC as learners."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from ...model.family import Playable
from ..learner import (
    Learner,
    input_scaling,
    load_torch,
    sample_play,
    save_torch,
    spawn_seed,
    typical_price,
    typical_system,
)
from ..network import Layer, Network, NetworkPolicy
from ..settings import PpoSettings, SacSettings
from ..tensors import Tensors
from .export import layers_of
from .lead_critic import LeadCriticPolicy
from .training_env import EXPLORED_SHARE, TrainingEnv

_SAMPLE, _WEIGHTS, _EPISODES, _ROUND = range(4)
_SCALES = ("input.offset", "input.scale", "reward")


class _BaselinesLearner(Learner):
    def __init__(self, scenario: Playable, settings: PpoSettings | SacSettings, state: Tensors) -> None:
        self._scenario, self._settings = scenario, settings
        self._scales = {key: state[key] for key in _SCALES} if state else _scales(scenario, settings)
        self._env = TrainingEnv(scenario, settings, spawn_seed(settings.seed, _EPISODES), self._scales)
        self._model = self._build(spawn_seed(settings.seed, _WEIGHTS) % 2**32)
        self._model.set_logger(Logger(None, []))
        self.updates = math.ceil(settings.steps / self.update_steps)
        if state:
            self._env.progress.restore(state)
            load_torch(state, {"network": self._model.policy}, self._optimizers())

    @abstractmethod
    def _build(self, seed: int) -> Any:
        """The model, whose first action is `start`. Sets `update_steps`."""

    @abstractmethod
    def _optimizers(self) -> dict[str, Any]: ...

    @abstractmethod
    def _actor(self) -> list[Layer]:
        """The layers from a scaled observation to the action, with no exploration."""

    def _callback(self) -> BaseCallback | None:
        return None

    def learn(self, updates: range) -> None:
        model, whole = self._model, self.updates * self.update_steps
        model.set_random_seed(spawn_seed(self._settings.seed, _ROUND, updates.start) % 2**32)
        model.num_timesteps = updates.start * self.update_steps
        # The rate follows the whole run, of which this call of `learn` is one round.
        model.lr_schedule = lambda _: (
            self._settings.learning_rate * max(1 - (model.num_timesteps - self.update_steps) / whole, 0.0)
        )
        model.learn(
            len(updates) * self.update_steps, self._callback(), log_interval=None, reset_num_timesteps=False
        )

    def policy(self) -> NetworkPolicy:
        network = Network(self._scales["input.offset"], self._scales["input.scale"], tuple(self._actor()))
        return NetworkPolicy(self._scenario, self._settings.control, network)

    def state(self) -> Tensors:
        weights = save_torch({"network": self._model.policy}, self._optimizers())
        return self._scales | self._env.progress.state() | weights


class PpoLearner(_BaselinesLearner):
    """Proximal policy optimisation."""

    def _build(self, seed: int) -> PPO:
        settings = self._settings
        assert isinstance(settings, PpoSettings)
        rollout = max(min(settings.rollout_steps, settings.steps // self._env.num_envs), 2)
        self.update_steps = rollout * self._env.num_envs
        minibatch = next(
            size for size in range(min(settings.minibatch, self.update_steps), self.update_steps + 1)
            if self.update_steps % size == 0
        )  # fmt: skip
        model = PPO(
            LeadCriticPolicy if self._env.shows_leads else "MlpPolicy",
            self._env,
            n_steps=rollout,
            batch_size=minibatch,
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            policy_kwargs={"net_arch": settings.hidden, "log_std_init": settings.log_std},
            seed=seed,
            device="cpu",
        )
        _start_at(model.policy.action_net, settings.start)
        if self._env.shows_leads and self._env.has_backup:
            # A reservoir's price would take whole years of steps to learn from zero.
            _start_at(model.policy.mlp_extractor.value_net[-1], [1.0] * self._env.stores)
        return model

    def _callback(self) -> BaseCallback | None:
        return _CancelLeads(self._env) if self._env.shows_leads and self._env.has_backup else None

    def _optimizers(self) -> dict[str, Any]:
        return {"adam": self._model.policy.optimizer}

    def _actor(self) -> list[Layer]:
        return layers_of(self._model.policy.mlp_extractor.policy_net, self._model.policy.action_net)


class _CancelLeads(BaseCallback):
    """Starts each rollout with no leads. Those of a large store would grow until they hid the actions."""

    def __init__(self, env: TrainingEnv) -> None:
        super().__init__()
        self._env = env

    def _on_rollout_start(self) -> None:
        self.model._last_obs = self._env.cancel_leads()

    def _on_step(self) -> bool:
        return True


class SacLearner(_BaselinesLearner):
    """Soft actor-critic, with a fixed weight on entropy. Its state holds the replay buffer."""

    _BUFFER = ("observations", "next_observations", "actions", "rewards", "dones")

    def __init__(self, scenario: Playable, settings: SacSettings, state: Tensors) -> None:
        super().__init__(scenario, settings, state)
        if state:
            buffer = self._model.replay_buffer
            buffer.pos, buffer.full = int(state["buffer.position"]), bool(state["buffer.full"])
            for name in self._BUFFER:
                getattr(buffer, name)[: buffer.size()] = state[f"buffer.{name}"]

    def _build(self, seed: int) -> SAC:
        settings = self._settings
        assert isinstance(settings, SacSettings)
        self.update_steps, self._action_scale = self._env.num_envs, settings.action_scale
        model = SAC(
            "MlpPolicy",
            self._env,
            buffer_size=min(settings.buffer, settings.steps),
            learning_starts=min(settings.steps // 20, 10_000),
            batch_size=settings.minibatch,
            gamma=settings.gamma,
            gradient_steps=settings.gradient_steps,
            ent_coef=settings.entropy,
            tau=0.02,
            replay_buffer_kwargs={"handle_timeout_termination": False},
            policy_kwargs={"net_arch": settings.hidden},
            seed=seed,
            device="cpu",
        )
        if settings.start is not None:
            squashed = np.clip(np.divide(settings.start, settings.action_scale), -0.99, 0.99)
            _start_at(model.actor.mu, np.arctanh(squashed).tolist())
        return model

    def _optimizers(self) -> dict[str, Any]:
        return {"actor_adam": self._model.actor.optimizer, "critic_adam": self._model.critic.optimizer}

    def _actor(self) -> list[Layer]:
        actor, identity = self._model.actor, np.eye(self._env.stores, dtype=np.float32)
        widened = Layer(identity * np.float32(self._action_scale), np.zeros_like(identity[0]), "identity")
        return [*layers_of(actor.latent_pi, actor.mu, torch.nn.Tanh()), widened]

    def state(self) -> Tensors:
        buffer = self._model.replay_buffer
        kept = {f"buffer.{name}": getattr(buffer, name)[: buffer.size()] for name in self._BUFFER}
        return (
            super().state()
            | kept
            | {"buffer.position": np.array(buffer.pos), "buffer.full": np.array(buffer.full)}
        )


def _start_at(layer: Any, action: list[float] | None) -> None:
    if action is not None:
        with torch.no_grad():
            layer.weight.zero_()
            layer.bias.copy_(torch.tensor(action))


def _scales(scenario: Playable, settings: PpoSettings | SacSettings) -> Tensors:
    """Find the scaling that standardises a plain rule's observations, and gives returns a spread near 1."""
    observations, costs = sample_play(scenario, spawn_seed(settings.seed, _SAMPLE))
    objective = typical_system(scenario).objective
    if settings.paired_reward:
        # A paired return is the value of the energy that exploration moved.
        spread = EXPLORED_SHARE * scenario.step_hours * typical_price(objective)
    else:
        returns = lfilter([1], [1, -settings.gamma], costs[:, ::-1] * objective.reward_scale)
        spread = np.std(returns) if np.std(returns) > 1e-9 * np.mean(returns) else 1.0  # else it is rounding
    return input_scaling(observations) | {"reward": np.array(1 / spread)}
