import json
import os
import re
import runpy
import sys
from typing import NamedTuple

# Tests run side by side, so a numerical library that took every core would only slow the others.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from support import REAL_DATA, ROOT

# The scenarios of real years find their tables by this variable.
if REAL_DATA.is_dir():
    os.environ.setdefault("STOREGYM_DATA", str(REAL_DATA))

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class PlainRoot:
    """Keeps pytest from importing the root as a package, which fails if its name is no identifier."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path) if path == ROOT else None


def pytest_configure(config):
    config.pluginmanager.register(PlainRoot())


class Run(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, caplog):
    """Runs `storegym ARGUMENTS` in this process. Notices are added to `err`, where a user sees them."""
    from storegym.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        caplog.clear()
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return Run(code, out, err + "".join(f"{message}\n" for message in caplog.messages))

    return run


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs a script of examples/, and returns the first number of each line by the line's label."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        lines = re.findall(r"^(.*?): \D*?(-?\d[\d,.]*)", capsys.readouterr().out, re.MULTILINE)
        return {label: float(number.replace(",", "")) for label, number in lines}

    return run
