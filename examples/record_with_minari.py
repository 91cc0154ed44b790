"""Record the paper's policy as a Minari data set for offline learning, and read it back.

It needs the package minari[create,hdf5]. MINARI_DATASETS_PATH says where data sets go, and Minari refuses
to record over one that is there.
"""

import gymnasium
import minari

import storegym

EPISODES, NAME = 20, "storegym/two-store/ggddf-ggcdf-v0"

policy = storegym.make_policy("ggddf-ggcdf", "two-store")
env = minari.DataCollector(gymnasium.make("storegym/TwoStore-v0", control=policy.control), record_infos=True)
for episode in range(EPISODES):
    observation, _ = env.reset(seed=0, options={"episode": episode})
    terminated = False
    while not terminated:
        observation, _, terminated, _, _ = env.step(policy.predict(observation)[0])
env.create_dataset(NAME, algorithm_name=policy.name, description="GGDDF and GGCDF on two-store")
env.close()

dataset = minari.load_dataset(NAME)
print("steps:", dataset.total_steps)
print("EENS of the data set:", sum(episode.infos["unserved"].sum() for episode in dataset) / EPISODES)
print("EENS by evaluate:", storegym.evaluate("two-store", policy, EPISODES, split="train").eens.mean)
