"""What groups cost: the energy that they lose against a policy on every store, and their time and memory.

Usage: python tests/speed/aggregators.py PICTURE
"""

import dataclasses
import sys

import numpy as np
from matplotlib.figure import Figure

import storegym
from storegym.benchmark.plots.figures import BLUE, GREY, ORANGE, save_figure

RULES = ("ggddf-ggcdf", "ggddf-ldf", "ggddf-efficiency", "ggddf-proportional", "value")


def scenario(stores, groups=None):
    """The weather of gb-net-zero, with 40 GW of unlike stores: the longer, the less efficient."""
    rng = np.random.default_rng(16)
    power = rng.lognormal(0, 1, stores)
    power *= 40 / power.sum()
    hours = np.exp(rng.uniform(0, np.log(200), stores))
    fleet = storegym.Fleet(
        power * hours,
        power,
        charge_power=power * rng.uniform(0.4, 1.2, stores),
        efficiency=np.clip(0.95 - 0.1 * np.log(hours) + rng.normal(0, 0.06, stores), 0.3, 0.97),
    )
    return dataclasses.replace(storegym.load_scenario("gb-net-zero"), fleet=fleet, groups=groups)


def store_steps(stores, episodes):
    """A job that steps the environment through whole episodes, with 12 groups."""
    env = storegym.envs.StorageEnv(scenario(stores, 12), "cross")
    actions = np.random.default_rng(0).uniform(-1, 1, (env.scenario.steps, 12))

    def job():
        for episode in range(episodes):
            env.reset(seed=0, options={"episode": episode % 2})
            for action in actions:
                env.step(action)
        return episodes * len(actions) * stores

    return job


def measure_loss(stores=3000, episodes=400, counts=(1, 2, 4, 8, 12, 24, 48)):
    """The EENS above that of learned-general on every store: by number of groups, and of each rule."""
    whole = storegym.evaluate(scenario(stores), "learned-general", episodes)
    print("no groups:", whole.eens)

    def loss(policy, groups=None):
        result = storegym.evaluate(scenario(stores, groups), policy, episodes)
        # Groups change the hash but not the weather, so the episodes are paired.
        found = dataclasses.replace(result, scenario_hash=whole.scenario_hash).regret(whole)
        print(f"{policy}, {groups or 'no'} groups: {found}", flush=True)
        return found

    return {count: loss("learned-general", count) for count in counts}, {name: loss(name) for name in RULES}


def draw_loss(path, grouped, rules):
    counts = list(grouped)
    best = min(rules, key=lambda name: rules[name].mean)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    means, errors = zip(*((one.mean, one.se) for one in grouped.values()), strict=True)
    axes.errorbar(
        counts,
        means,
        errors,
        marker="o",
        color=BLUE,
        label="learned-general on the groups, ± one standard error",
    )
    axes.axhline(rules[RULES[0]].mean, color=GREY, linestyle=":", label=f"{RULES[0]} on every store")
    axes.axhline(
        rules[best].mean,
        color=ORANGE,
        linestyle="--",
        label=f"{best} (untuned), the best of five rules, on every store",
    )
    axes.set(xscale="log", xlabel="groups", ylabel="EENS above learned-general\non every store (%)")
    axes.set(title="3,000 unlike stores through aggregators", ylim=(min(0, *means), None))
    axes.set_xticks(counts, map(str, counts))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", frameon=False)
    save_figure(figure, path)


if __name__ == "__main__":
    draw_loss(sys.argv[1], *measure_loss())
