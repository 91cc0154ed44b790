"""Prints the share of the gap that learned-general closes on drawn fleets.

These fleets share no code with those of training, and their weather is GB's as fitted.
"""

from dataclasses import replace

import numpy as np

import storegym
from storegym.agents import registry

RULES = [name for name in registry.RULES if name != "reserve"]
SIZES, WINDS, EPISODES = (2, 3, 5, 8, 30), (105, 130), 200


def unseen(stores, wind):
    """30 to 50 GW in all, with durations from 1 to 200 h and an efficiency that falls with them."""
    rng = np.random.default_rng([stores, wind])
    power, place = rng.dirichlet(np.full(stores, 3.0)) * rng.uniform(30, 50), rng.random(stores)
    efficiency = np.clip(0.92 - 0.5 * place + rng.normal(0, 0.03, stores), 0.3, 0.98)
    fleet = storegym.Fleet(200**place * power, power, efficiency=efficiency, initial_fraction=0.5)
    weather = storegym.load_scenario("gb-net-zero", settings={"demand.wind_capacity": wind})
    return replace(weather, fleet=fleet, origin=None)


def main():
    closed = []
    for stores in SIZES:
        for wind in WINDS:
            names = [*RULES, "learned-general", "foresight"]
            results = {name: storegym.evaluate(unseen(stores, wind), name, EPISODES) for name in names}
            best = min(RULES, key=lambda name: results[name].unserved.mean())
            rule, ours = (
                results[name].gap_closed(results["ggddf-ggcdf"], results["foresight"])
                for name in (best, "learned-general")
            )
            print(f"{stores:>2} stores, {wind} GW of wind: {best} {rule}, learned-general {ours}")
            closed.append(ours.mean)
    print(f"mean {np.mean(closed):.1f}%, least {min(closed):.1f}%")


if __name__ == "__main__":
    main()
