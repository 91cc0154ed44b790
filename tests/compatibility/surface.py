"""The public surface as lines of text. Running this file records them in surface.txt."""

import inspect
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import typer

import storegym
from storegym.agents.registry import POLICIES
from storegym.benchmark.metrics import Estimate
from storegym.cli.main import app
from storegym.inputs.names import builtin_scenarios
from storegym.planning.capacity import CapacityCredit

RECORD = Path(__file__).with_name("surface.txt")

# The members that the docs describe, with an object that must have them.
MEMBERS = {
    "Result": "unserved episodes eens lole metrics difference regret gap_closed to_frame save load",
    "Scenario": "fleet demand horizon_hours step_hours power_unit energy_unit steps name",
    "Fleet": "energy_capacity discharge_power stored_charge_power charge_power "
    "efficiency initial_fraction names",
    "Family": "system max_stores name",
    "policy": "predict control name sees_future",
    "env": "observation_names scenario control fork loss_of_load",
}


def described(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif (inspect.isroutine(thing) or inspect.isclass(thing)) and name.split(".")[-1] not in (
        "InputError",
        "DemandProcess",
    ):
        for index, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else index
            default = getattr(parameter.default, "__name__", repr(parameter.default))
            yield f"{name}({place}: {parameter.name}{'' if default == '_empty' else f'={default}'})"


def surface():
    for module in ("storegym", "storegym.envs", "storegym.baselines", "storegym.agents"):
        yield from described(module, import_module(module))
    for name in ("StorageParallelEnv", "StorageTorchEnv"):
        yield from described(f"storegym.envs.{name}", getattr(storegym.envs, name))
    scenario = storegym.load_scenario("example-2.1")
    objects = {
        "Result": storegym.evaluate(scenario, "none"),
        "Scenario": scenario,
        "Fleet": scenario.fleet,
        "Family": storegym.Family([scenario]),
        "policy": storegym.make_policy("none", scenario),
        "env": gym.make("storegym/Storage-v0", scenario=scenario),
    }
    for kind, members in MEMBERS.items():
        for member in members.split():
            yield from described(f"{kind}.{member}", getattr(objects[kind], member))
    for kind in (Estimate, CapacityCredit):
        yield from (f"{kind.__name__}.{field}" for field in kind.__annotations__)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)
    yield from (f"id {name}" for name in gym.registry if name.startswith("storegym/"))
    yield from (f"scenario {name}" for name in builtin_scenarios().values())
    yield from (f"policy {name}" for name in POLICIES)


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(set(surface()))))
