"""What needs a process of its own to measure: start-up, workers and peak memory."""

import os
import subprocess
import sys
import time


def run(*arguments):
    """The seconds and the peak megabytes of one Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-P", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def start_up_seconds():
    """The best times to import gymnasium, to import storegym, and to print its help."""
    commands = [("-c", "import gymnasium"), ("-c", "import storegym"), ("-m", "storegym", "--help")]
    turns = [[run(*command)[0] for command in commands] for _ in range(7)]
    return [min(times) for times in zip(*turns, strict=True)]


def evaluation(scenario, episodes, *options):
    return run(
        "-m", "storegym", "evaluate", scenario, "--policy", "ggddf-ggcdf", "--episodes", episodes, *options
    )
