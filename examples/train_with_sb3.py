"""Train with plain Stable-Baselines3, measure the regret against the proved optimum, and save the policy.

Usage: python train_with_sb3.py [STEPS]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import storegym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
# Sub-environment i gets the seed plus i, so runs stay 16 apart to share no episodes.
run = 0
seed = 16 * run
# storegym.agents.StorageVecEnv("theorem5", 16, control="recharge") is a faster drop-in.
envs = make_vec_env("storegym/Theorem5-v0", n_envs=16, env_kwargs={"control": "recharge"}, seed=seed)
model = PPO("MlpPolicy", envs, n_steps=256, batch_size=1024, gamma=0.98, seed=seed, device="cpu")

optimum = storegym.evaluate("theorem5", "ggddf-ggcdf")
# The zero action is optimal here, so an untrained network is too. Always report it beside the trained one.
print("untrained regret:", storegym.evaluate("theorem5", model, control="recharge").regret(optimum))
model.learn(steps)
print("trained regret:", storegym.evaluate("theorem5", model, control="recharge").regret(optimum))

print("saved", storegym.save_policy(model, "theorem5", "recharge", "runs/sb3", overwrite=True))
