"""Every public function and class has an example in its docstring, and every example holds."""

import doctest
import inspect
from importlib import import_module

import pytest

from support import ROOT

FILES = [
    file for file in ROOT.glob("[a-z]*/**/*.py") if file.relative_to(ROOT).parts[0] not in ("tests", "build")
]
MODULES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts) for file in FILES if ">>> " in file.read_text()
]


def public(module):
    for name in module.__all__:
        thing = getattr(module, name)
        yield from public(thing) if inspect.ismodule(thing) else [thing]


@pytest.mark.parametrize("name", ["storegym", "storegym.envs", "storegym.baselines", "storegym.agents"])
def test_every_public_function_and_class_has_an_example(name):
    assert [thing.__name__ for thing in public(import_module(name)) if ">>> " not in thing.__doc__] == []


@pytest.mark.parametrize("name", sorted(MODULES))
def test_the_examples_of_a_module_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(import_module(f"storegym.{name}"), verbose=False)
    assert tried and not failed
