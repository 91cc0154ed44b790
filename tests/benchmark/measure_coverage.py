"""How often the 95% intervals hold the truth when shortfalls are rare: the table in docs/results.md.

The system is the day of peak load of `ieee-rts`, with its stores and 150 MW more firm supply. The truth is
the figure from far more episodes, on a seed of its own.
"""

import logging
from dataclasses import replace

import numpy as np

from storegym import capacity_credit, evaluate, load_scenario
from storegym.model.demand.outages import Outages

SEEDS, TRUE_EPISODES = 500, 1_000_000


def figures(scenario, episodes, seed):
    result, credit = (run(scenario, "ggddf-ggcdf", episodes, seed) for run in (evaluate, capacity_credit))
    return {"EENS": result.eens, "LOLE": result.lole, "EFC": credit.efc, "ELCC": credit.elcc}


def main():
    logging.disable()
    year = load_scenario("ieee-rts")
    first = year.demand.load.argmax() // 24 * 24
    day = Outages(year.demand.load[first : first + 24], year.demand.units, None)
    scenario = replace(year, demand=day, horizon_hours=24, firm_supply=150)
    truth = figures(scenario, TRUE_EPISODES, SEEDS)
    share = np.mean(evaluate(scenario, "ggddf-ggcdf", 100_000, SEEDS).unserved > 0)
    print(*(f"{name} {estimate}" for name, estimate in truth.items()), f"short in {share:.2%}", sep=", ")
    for shortfalls in (5, 30, 60):
        runs = [figures(scenario, round(shortfalls / share), seed) for seed in range(SEEDS)]
        for name, true in truth.items():
            given = [run[name] for run in runs if run[name].interval]
            held = np.array([one.interval[0] <= true.mean <= one.interval[1] for one in given])
            sound = np.array([not one.note for one in given])
            print(
                f"{shortfalls} shortfalls, {name}: {held.mean():.1%} of {len(given)} intervals hold, "
                f"and {held[sound].sum()} of the {sound.sum()} that have no caution",
                flush=True,
            )


if __name__ == "__main__":
    main()
