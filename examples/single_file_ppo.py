"""PPO in one file, on the native vector environment. It is scored against the optimum of `theorem1`.

Usage: python single_file_ppo.py [UPDATES]
"""

import sys

import gymnasium
import torch
from torch import nn

import storegym

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 300
ENVIRONMENTS, STEPS, EPOCHS, MINIBATCH = 256, 24, 4, 1024
RATE, GAE_LAMBDA, CLIP = 3e-3, 0.9, 0.2
SEED = 0

torch.manual_seed(SEED)
# With this mode every step is a real one: the step that ends an episode returns the next one's start.
envs = gymnasium.make_vec("storegym/Theorem1-v0", ENVIRONMENTS, autoreset_mode="SameStep")
width, stores = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]


def network(outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


actor, critic, log_std = network(stores), network(1), nn.Parameter(torch.full((stores,), -1.0))
parameters = [*actor.parameters(), *critic.parameters(), log_std]
optimizer = torch.optim.Adam(parameters, RATE)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)


def log_probability(observations: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
    return torch.distributions.Normal(actor(observations), log_std.exp()).log_prob(actions).sum(-1)


@torch.no_grad()
def collect(observation: torch.Tensor) -> tuple[torch.Tensor, list[torch.Tensor]]:
    """Plays STEPS steps. Returns where to go on from, and the batch to learn from."""
    rows = []
    for _ in range(STEPS):
        action = torch.normal(actor(observation), log_std.exp())
        following, reward, terminated, _, _ = envs.step(action.numpy())
        rows.append((observation, action, torch.from_numpy(reward).float(), torch.from_numpy(~terminated)))
        observation = torch.from_numpy(following)
    observations, actions, rewards, going_on = map(torch.stack, zip(*rows, strict=True))
    values = critic(torch.cat([observations, observation[None]]))[..., 0]
    # No discount: the score is the plain sum over an episode, and the observation holds the time left.
    advantages = rewards + going_on * values[1:] - values[:-1]
    for step in reversed(range(STEPS - 1)):
        advantages[step] += GAE_LAMBDA * going_on[step] * advantages[step + 1]
    batch = (
        observations,
        actions,
        log_probability(observations, actions),
        advantages,
        advantages + values[:-1],
    )
    return observation, [part.flatten(0, 1) for part in batch]


def improve(batch: list[torch.Tensor]) -> None:
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVIRONMENTS * STEPS).split(MINIBATCH):
            observations, actions, before, advantages, returns = (part[rows] for part in batch)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            ratio = (log_probability(observations, actions) - before).exp()
            gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
            optimizer.zero_grad()
            (nn.functional.mse_loss(critic(observations)[:, 0], returns) - gain).backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()


optimum = storegym.evaluate("theorem1", "ggddf-ggcdf", 10_000)
print("untrained regret:", storegym.evaluate("theorem1", actor, 10_000, control="greedy").regret(optimum))
# Sub-environment i gets this seed plus i, so runs stay this far apart to share no episodes.
observation = torch.from_numpy(envs.reset(seed=SEED * ENVIRONMENTS)[0])
for _ in range(UPDATES):
    observation, batch = collect(observation)
    improve(batch)
    schedule.step()
print("trained regret:", storegym.evaluate("theorem1", actor, 10_000, control="greedy").regret(optimum))
print("saved", storegym.save_policy(actor, "theorem1", "greedy", "runs/single-file", overwrite=True))
