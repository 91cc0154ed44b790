"""Collect episodes with TorchRL, and score the same torch module on the same episodes with `evaluate`.

It needs the package torchrl.
"""

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymEnv, default_info_dict_reader

import storegym

EPISODES, STEPS = 10, 72

env = GymEnv("storegym/TwoStore-v0", control="cross", split="test")
env.set_info_dict_reader(default_info_dict_reader(["unserved"]))

torch.manual_seed(0)
network = torch.nn.Sequential(torch.nn.Linear(5, 2), torch.nn.Tanh())
policy = TensorDictModule(network, in_keys=["observation"], out_keys=["action"])

collector = Collector(
    env, policy, frames_per_batch=STEPS, total_frames=EPISODES * STEPS, auto_register_policy_transforms=True
)
collector.set_seed(0)
collector.reset()  # TorchRL resets to set a seed too, so the collector starts at episode 1
unserved = [batch["next", "unserved"].sum().item() for batch in collector]
collector.shutdown()

print("EENS of the collected episodes:", sum(unserved) / EPISODES)
result = storegym.evaluate("two-store", network, 1 + EPISODES, control="cross")
print("EENS by evaluate:", result.unserved[1:].mean())
