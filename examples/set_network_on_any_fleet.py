"""Train one network for fleets of any size on the family any-fleet, and score it on unseen systems.

Usage: python set_network_on_any_fleet.py [BATCHES [TEST_EPISODES]]
"""

import sys

import torch
from torch import Tensor, nn

import storegym

BATCHES, EPISODES = [*map(int, sys.argv[1:]), *(300, 3200)[len(sys.argv) - 1 :]]
OWN = ["present", "charge", "power", "charge_power", "duration", "efficiency"]
COMMON = ["demand", "last_demand", "time_left", "day_sin", "day_cos", "season_cos"]
torch.set_num_threads(1)
torch.manual_seed(0)
envs = storegym.envs.StorageTorchEnv(64, "any-fleet", control="cross")


class SetNetwork(nn.Module):
    """The same layers act on every slot, and each slot also sees the mean of those that hold a store."""

    def __init__(self, names: tuple[str, ...], slots: int) -> None:
        super().__init__()
        labels = [[*(f"{label}_{i}" for label in OWN), *COMMON] for i in range(slots)]
        self.places = torch.tensor([[names.index(label) for label in slot] for slot in labels])
        self.embed = nn.Sequential(nn.Linear(len(labels[0]), 32), nn.Tanh())
        self.head = nn.Sequential(nn.Linear(64, 32), nn.Tanh(), nn.Linear(32, 1), nn.Tanh())

    def forward(self, observations: Tensor) -> Tensor:
        slots = observations[:, self.places]
        present, own = slots[..., :1], self.embed(slots)
        mean = (own * present).sum(dim=1, keepdim=True) / present.sum(dim=1, keepdim=True)
        return self.head(torch.cat([own, mean.expand_as(own)], dim=2))[..., 0]


actor = SetNetwork(envs.observation_names, envs.scenario.max_stores)
print(f"untrained: {storegym.evaluate('any-fleet', actor, EPISODES, control='cross').eens}")
optimiser = torch.optim.Adam(actor.parameters(), lr=1e-2)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, BATCHES)
for batch in range(BATCHES):
    observations, loss = envs.reset(seed=None if batch else 0)[0], torch.zeros(())
    for _ in range(envs.scenario.steps):
        actions = actor(observations)
        noise = 0.2 * (1 - batch / BATCHES) * torch.randn_like(actions)
        observations, rewards, *_ = envs.step(actions + noise)
        loss = loss - rewards.mean()
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(actor.parameters(), 1.0)
    optimiser.step()
    schedule.step()

ours = storegym.evaluate("any-fleet", actor, EPISODES, control="cross")
print(f"trained: {ours.eens}")
print(f"against the paper's rule: {ours.difference(storegym.evaluate('any-fleet', 'ggddf-ggcdf', EPISODES))}")
