"""A tiny suite and made-up entries for the leaderboard's tests."""

import numpy as np

from storegym import __version__, load_scenario
from storegym.agents.network import Layer, Network, NetworkPolicy
from storegym.agents.policy_file import encode_policy
from storegym.benchmark.leaderboard.board import Board, Entry, Score, Summary
from storegym.benchmark.leaderboard.packing import pack
from storegym.benchmark.leaderboard.suite import Contest
from storegym.benchmark.metrics import mean_of
from storegym.model.observation import observation_names

THEOREM5 = Contest("theorem5-v0", 20, ("foresight",), ("ggddf-random", "none"))
NET_ZERO = Contest("gb-net-zero-v0", 8, ("foresight", "foresight-no-cross"), ("value", "none"))
TINY = (THEOREM5, NET_ZERO)


def entry(contest, unserved, sees_future=False, **changes):
    """An entry that claims these unserved energies."""
    unserved = np.array(unserved, dtype=float)
    score = Score(
        control="greedy",
        sees_future=sees_future,
        eens=Summary.of(mean_of(unserved, "MWh")),
        lole=Summary.of(mean_of(unserved / 100, "h")),
        seconds_per_step=1e-6,
        unserved=pack(unserved),
    )
    fields = {
        "kind": "builtin",
        "source": "made up",
        "version": __version__,
        "scenario": contest.origin,
        "scenario_hash": contest.scenario.fingerprint,
        "horizon_hours": contest.scenario.horizon_hours,
        "split": "test",
        "seed": contest.seed,
        "episodes": len(unserved),
        "score": score,
    }
    return Entry(**fields | changes)


def board_of(contest, entries):
    return Board(suite="quick", suite_version=1, results={contest.name: entries})


def write_constant_policy(file, scenario, action):
    """A policy file whose network always gives this action, in greedy control."""
    scenario = load_scenario(scenario)
    width, bias = len(observation_names(scenario)), np.array(action, dtype=np.float32)
    layer = Layer(np.zeros((width, len(bias)), dtype=np.float32), bias, "identity")
    policy = NetworkPolicy(scenario, "greedy", Network(np.zeros(width), np.ones(width), (layer,)))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(encode_policy(policy, scenario))
