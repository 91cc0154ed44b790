"""Local workers and a real Dask cluster, all on this machine's loopback address."""

import json
import os
import signal
import site
import socket
import subprocess
import sys
import sysconfig
from types import ModuleType
from unittest.mock import Mock

import numpy as np
import pytest

import storegym
from storegym import InputError, evaluate, load_scenario
from storegym.benchmark.evaluation import score
from storegym.common.workers import _answer, _pack_call, _users_modules, open_pool


@pytest.mark.parametrize("scenario", ["theorem5", "gb-forecast", "ieee-rts"])
def test_local_workers_give_a_rule_the_same_bits(scenario):
    assert np.array_equal(*(evaluate(scenario, "random", 101, workers=n).totals for n in (1, 3)))


def test_local_workers_give_a_network_the_same_score_to_rounding():
    alone, shared = (evaluate("two-store", "learned", 101, workers=n).unserved for n in (1, 2))
    assert shared == pytest.approx(alone, abs=0.01) and alone.any()


BUSY_PARENT = """
import os, time
from storegym.common.workers import open_pool

def work(_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

with open_pool(2) as pool:
    list(pool.map(work, range(2)))
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_a_parent_that_is_killed(ending):
    parent = subprocess.Popen(
        [sys.executable, "-P", "-c", BUSY_PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    workers = [int(parent.stdout.readline()) for _ in range(2)]
    parent.send_signal(ending)
    try:
        # The workers share the parent's output, so it ends only when they all have.
        parent.communicate(timeout=60)
    except subprocess.TimeoutExpired:
        for worker in workers:
            os.kill(worker, signal.SIGKILL)
        raise
    assert parent.returncode == -ending


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler, and its two worker processes, which work in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    file, processes = folder / "scheduler.json", []

    # Dask would otherwise try a killed worker's address for 30 s at a time.
    environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "8s"}

    def start(role, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", file, *arguments]
        (here := folder / role).mkdir(exist_ok=True)
        if role == "scheduler":  # which needs no storegym
            (here / "storegym.py").write_text("raise ImportError")
        processes.append(subprocess.Popen(command, cwd=here, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        from distributed import Client

        with Client(scheduler_file=str(file), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_data_code_and_weights_travel_with_the_task(cluster, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "net.csv").write_text("net\n" + "270\n-100\n30\n" * 96)
    (tmp_path / "only_here.py").write_text(
        "class Lean:\n    def predict(self, seen, **_):\n"
        "        return seen[:, :2] - 0.5, None\npolicy = Lean()\n"
    )
    storegym.save_policy(storegym.make_policy("value", "two-store"), "two-store", "cross", "mine")
    command = ["evaluate", "two-store", "--data", "net.csv", "--json", "--control", "greedy"]
    command += ["--policy", "only_here:policy", "--policy", "mine"]
    assert cli(*command, "--scheduler", cluster[0]).json() == cli(*command).json()


def test_an_environment_in_the_working_folder_stays_behind_and_is_looked_up_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("stdlib", "purelib", "platlib", "user", "purelib_notes"):
        module = ModuleType(f"from_{folder}")
        module.__file__ = str(tmp_path / folder / "module.py")
        monkeypatch.setitem(sys.modules, module.__name__, module)
    look_up = Mock(return_value={kind: str(tmp_path / kind) for kind in ("stdlib", "purelib", "platlib")})
    monkeypatch.setattr(sysconfig, "get_paths", look_up)
    monkeypatch.setattr(site, "getusersitepackages", lambda: str(tmp_path / "user"))
    assert [module.__name__ for module in _users_modules()] == ["from_purelib_notes"]
    assert look_up.call_count == 1


def test_seeds_trained_on_a_cluster_have_the_same_weights(cluster, cli, tmp_path):
    command = ["train", "example-3.1", "--algo", "value", "--seeds", 2]
    assert cli(*command, "--out", tmp_path / "far", "--scheduler", cluster[0]).code == 0
    assert cli(*command, "--out", tmp_path / "near").code == 0
    assert len({(tmp_path / run / "seed-1/policy.safetensors").read_bytes() for run in ("far", "near")}) == 1


def test_a_worker_killed_in_mid_run_costs_and_changes_no_result(cluster):
    address, workers = cluster
    scenario = load_scenario("theorem5")
    policy = storegym.make_policy("random", scenario)
    policy.chunk = 500

    def kill_one(name, done, total):
        if done == 2500:
            workers[0].kill()

    with open_pool(scheduler=address) as pool:
        result = score(scenario, policy, 20_000, 0, pool=pool, progress=kill_one)
    assert workers[0].wait() < 0
    assert np.array_equal(result.totals, evaluate(scenario, "random", 20_000).totals)


def test_a_worker_without_storegym_gets_a_clear_error(monkeypatch):
    call = _pack_call(abs, -2)
    assert call() == 2
    monkeypatch.setitem(sys.modules, "storegym", None)
    with pytest.raises(InputError, match="a worker has no storegym"):
        _answer(Mock(result=call))


def test_an_unreachable_scheduler_gets_a_clear_error():
    with socket.socket() as held:  # ours, and not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            evaluate("theorem5", "none", scheduler=address)
