"""Train a recurrent network on the simulator's exact gradient, and score it.

Usage: python recurrent_with_gradient.py [BATCHES [TEST_EPISODES]]
"""

import sys
from typing import Any

import torch
from torch import Tensor, nn

import storegym

BATCHES, EPISODES = [*map(int, sys.argv[1:]), *(800, 4000)[len(sys.argv) - 1 :]]
torch.set_num_threads(1)
torch.manual_seed(0)
envs = storegym.envs.StorageTorchEnv(64, "gb-net-zero", control="cross")


class Actor(nn.Module):
    control = "cross"

    def __init__(self, inputs: int, stores: int) -> None:
        super().__init__()
        self.memory = nn.RNNCell(inputs, 16)
        self.head = nn.Sequential(
            nn.Linear(inputs + 16, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, stores)
        )

    def forward(self, observations: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        state = self.memory(observations, state)
        return self.head(torch.cat([observations, state], dim=1)), state

    @torch.no_grad()
    def predict(self, observations: Any, state: Any = None, **_: Any) -> tuple[Any, Any]:
        actions, state = self(torch.as_tensor(observations), state)
        return torch.tanh(actions).numpy(), state


actor = Actor(len(envs.observation_names), len(envs.scenario.fleet))
optimiser = torch.optim.Adam(actor.parameters(), lr=5e-3)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, BATCHES)
for batch in range(BATCHES):
    observations, state, loss = envs.reset(seed=None if batch else 0)[0], None, torch.zeros(())
    for _ in range(envs.scenario.steps):
        actions, state = actor(observations, state)
        noise = 0.2 * (1 - batch / BATCHES) * torch.randn_like(actions)
        observations, rewards, *_ = envs.step(torch.tanh(actions) + noise)
        loss = loss - rewards.mean()
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(actor.parameters(), 1.0)
    optimiser.step()
    schedule.step()

ours, rule, bound = (
    storegym.evaluate("gb-net-zero", p, EPISODES) for p in (actor, "ggddf-ggcdf", "foresight")
)
print(f"gap closed: {ours.gap_closed(rule, bound)}")
