"""A tiny suite and made-up entries for the leaderboard's tests."""

import numpy as np

from storegym import __version__, load_scenario
from storegym.agents.network import Layer, Network, NetworkPolicy
from storegym.agents.policy_file import encode_policy
from storegym.benchmark.leaderboard.board import Board, Entry, Score, SeedResult, Summary
from storegym.benchmark.leaderboard.packing import pack
from storegym.benchmark.leaderboard.suite import Task
from storegym.benchmark.metrics import mean_of
from storegym.model.observation import observation_names

THEOREM5 = Task("theorem5-v0", 20, "solved", ("foresight",), ("ggddf-random", "none"))
NET_ZERO = Task("gb-net-zero-v0", 8, "open", ("foresight", "foresight-no-cross"), ("value", "none"))
TINY = (THEOREM5, NET_ZERO)


def score_of(unserved, sees_future, control):
    return Score(
        control=control,
        sees_future=sees_future,
        eens=Summary.of(mean_of(unserved, "MWh")),
        lole=Summary.of(mean_of(unserved / 100, "h")),
        seconds_per_step=1e-6,
        unserved=pack(unserved),
    )


def entry(task, unserved, sees_future=False, control="greedy", **changes):
    """An entry that claims these unserved energies, which may have a row for each seed."""
    seeds = np.array(unserved, dtype=float, ndmin=2)
    score, *further = (score_of(values, sees_future, control) for values in seeds)
    fields = {
        "kind": "builtin",
        "source": "made up",
        "version": __version__,
        "scenario": task.origin,
        "scenario_hash": task.scenario.fingerprint,
        "horizon_hours": task.scenario.horizon_hours,
        "split": "test",
        "seed": task.seed,
        "episodes": seeds.shape[1],
        "further_seeds": [SeedResult(score=one) for one in further] or None,
        "score": score,
    }
    return Entry(**fields | changes)


def board_of(task, entries):
    return Board(suite="quick", suite_version=1, results={task.name: entries})


def write_constant_policy(file, scenario, action):
    """A policy file whose network always gives this action, in greedy control."""
    scenario = load_scenario(scenario)
    width, bias = len(observation_names(scenario)), np.array(action, dtype=np.float32)
    layer = Layer(np.zeros((width, len(bias)), dtype=np.float32), bias, "identity")
    policy = NetworkPolicy(scenario, "greedy", Network(np.zeros(width), np.ones(width), (layer,)))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(encode_policy(policy, scenario))
