"""PPO's networks for a paired reward: a plain actor, and a critic that prices each store's lead.

A plain critic takes a full battery for a sign of a windy week, and so values its energy far above what it
can save. Within a set that plays one episode, levels differ by the exploration noise alone. So what a lead
earns there is what the energy is really worth.
"""

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import nn


class LeadCriticPolicy(ActorCriticPolicy):
    """Reads an observation followed by one lead a store. Its value is Σ price(observation) × lead."""

    def _build_mlp_extractor(self) -> None:
        assert isinstance(self.net_arch, list) and self.action_space.shape
        stores = self.action_space.shape[0]
        self.mlp_extractor = _Networks(self.features_dim - stores, stores, self.net_arch)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.value_net = nn.Identity()
        self.init_weights(self.mlp_extractor.value_net[-1], gain=0.01)


class _Networks(nn.Module):
    """Stands in for Stable-Baselines3's `MlpExtractor`."""

    def __init__(self, width: int, stores: int, hidden: list[int]) -> None:
        super().__init__()
        self._width = width
        self.latent_dim_pi, self.latent_dim_vf = hidden[-1], 1
        self.policy_net = nn.Sequential(*create_mlp(width, 0, hidden, nn.Tanh))
        self.value_net = nn.Sequential(*create_mlp(width, stores, hidden, nn.Tanh))

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        return self.policy_net(features[:, : self._width])

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        prices = self.value_net(features[:, : self._width])
        return (prices * features[:, self._width :]).sum(dim=1, keepdim=True)
