import ast
import re
import tomllib

import pytest

from support import ROOT, run_python

FOLDERS = ["cli", "benchmark", "agents", "baselines", "envs", "configs"]
SOURCES = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")]


def imported(file):
    """Every module that a file names in an import, with dots resolved."""
    package = ["storegym", *file.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_below_it(folder):
    files = (ROOT / folder).rglob("*.py")
    ours = {name.split(".")[1] for file in files for name in imported(file) if name.startswith("storegym.")}
    assert ours <= {*FOLDERS[FOLDERS.index(folder) :], "__version__"}
    assert ours or folder == "configs"


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {".".join(["storegym", *file.relative_to(ROOT).parts[:-1]]) for file in SOURCES} <= set(listed)


def test_nothing_is_loaded_with_pickle():
    assert not [
        file for file in SOURCES if re.search(r"\bimport pickle|allow_pickle|torch\.load", file.read_text())
    ]


def test_import_and_help_load_no_heavy_library():
    code = "import sys; from storegym.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = set(run_python("-c", code).stdout.split())
    assert "gymnasium" in loaded and not loaded & {
        "torch",
        "pandas",
        "matplotlib",
        "numba",
        "scipy",
        "pydantic",
    }
