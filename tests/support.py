"""What tests in several folders share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REAL_DATA = Path(os.environ.get("STOREGYM_DATA", ROOT.parent / "shared" / "data"))


def real_file(name):
    """A file of real data, which is not ours to ship. Skips the test where it is absent."""
    path = REAL_DATA / name
    if not path.exists():
        pytest.skip(f"needs the real data file {name} in the folder that STOREGYM_DATA names")
    return path


def neso(*years):
    return [real_file(f"neso/demanddata_{year}.csv") for year in years]


def run_python(*arguments, **options):
    """A Python process that has the installed package, but not the working folder, on its path."""
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, "check": True} | options)
