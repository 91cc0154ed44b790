"""What needs a process of its own to measure: start-up, workers and peak memory."""

import os
import subprocess
import sys
import tempfile
import time

FIRST_STEP = """
import gymnasium as gym
import storegym

env = gym.make("storegym/Theorem1-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
SCORING = """
optimum = storegym.evaluate("theorem1", "ggddf-ggcdf")
storegym.evaluate("theorem1", "learned-ppo").regret(optimum)
"""


def run(*arguments, **variables):
    """The seconds and the peak megabytes of one Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)], stdout=subprocess.DEVNULL, env=os.environ | variables
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def start_up_seconds():
    """The best times to import gymnasium, to import storegym, and to print its help."""
    commands = [("-c", "import gymnasium"), ("-c", "import storegym"), ("-m", "storegym", "--help")]
    turns = [[run(*command)[0] for command in commands] for _ in range(7)]
    return [min(times) for times in zip(*turns, strict=True)]


def cold_and_warm():
    """For the first step and for the snippet, the best seconds with an empty cache and with a full one."""
    for code in (FIRST_STEP, FIRST_STEP + SCORING):
        turns = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                turns.append([run("-c", code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)])
        yield [min(times) for times in zip(*turns, strict=True)]


def evaluation(scenario, episodes, *options):
    return run(
        "-m", "storegym", "evaluate", scenario, "--policy", "ggddf-ggcdf", "--episodes", episodes, *options
    )
