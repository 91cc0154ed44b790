import ast
import re
import tomllib
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import storegym
from support import ROOT, run_python

FOLDERS = [
    "cli",
    "planning",
    "benchmark",
    "agents",
    "baselines",
    "envs",
    "inputs",
    "model",
    "common",
    "configs",
]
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


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(file): file for file in SOURCES}


def ours(file):
    """The modules of this package that a file imports, by statement or by string. "" is the root."""
    package = ".".join(["storegym", *file.relative_to(ROOT).parts[:-1]])
    by_string = re.findall(r'"(\.+[a-z_]+[\w.]*)"', file.read_text())
    found = {resolve_name(name, package) for name in by_string if name.count(".") > 1}
    for name in {*imported(file), *found}:
        if name.startswith("storegym."):
            name = name.removeprefix("storegym.")
            while name and name not in MODULES:
                name = name.rpartition(".")[0]
            yield name


TABLES = "inputs.tables"
TABLE_ROOMS = ["series", "assets", "times", "table", "formats", "text", "options", "sources", "datasheet"]


def room(module):
    """The room of a module. The loose files of a folder count as one, and so do all the table readers."""
    folder = ".".join(MODULES[module].relative_to(ROOT).parts[:-1])
    return TABLES if folder.startswith(TABLES) else folder


def table_room(module):
    """The position in `TABLE_ROOMS` of a module of the table readers."""
    return TABLE_ROOMS.index(module.split(".")[2])


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_below_it_and_never_the_root(folder):
    used = {name.partition(".")[0] for file in (ROOT / folder).rglob("*.py") for name in ours(file)}
    assert used <= set(FOLDERS[FOLDERS.index(folder) :])
    assert used or folder == "configs"


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set(ours(file)) - {name} for name, file in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_rooms_of_a_folder_have_an_order():
    graph = defaultdict(set)
    for name, file in MODULES.items():
        if "." in room(name):
            graph[room(name)] |= {room(other) for other in ours(file) if "." in room(other)} - {room(name)}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("benchmark.plots") < order.index("benchmark.leaderboard")


def test_a_room_of_the_table_readers_imports_only_from_those_below_it():
    inside = {name: file for name, file in MODULES.items() if name.startswith(f"{TABLES}.")}
    imports = [
        (name, other) for name, file in inside.items() for other in ours(file) if room(other) == TABLES
    ]
    assert imports and not [(name, other) for name, other in imports if table_room(other) < table_room(name)]


def test_the_rest_of_the_project_imports_only_the_front_door_of_the_table_readers():
    outside = [file for name, file in MODULES.items() if room(name) != TABLES]
    assert {other for file in outside for other in ours(file) if room(other) == TABLES} == {TABLES}


def test_no_class_name_is_defined_twice():
    nodes = (node for file in SOURCES for node in ast.walk(ast.parse(file.read_text())))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert names and [name for name, count in names.items() if count > 1] == []


def test_no_module_hides_a_public_function_of_the_root():
    assert not {*storegym.__all__} & {file.stem for file in ROOT.iterdir()} - {"theory"}


def test_the_tests_mirror_the_folders():
    folders = {file.parent.relative_to(ROOT / "tests") for file in (ROOT / "tests").glob("*/**/test_*.py")}
    assert {str(folder) for folder in folders if not (ROOT / folder).is_dir()} <= {"compatibility", "clients"}


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    assert {f"{folder}/**/*" for folder in FOLDERS} <= set(listed["storegym"])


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


def test_the_public_folders_and_the_theory_are_there_after_a_bare_import():
    code = (
        "import sys, storegym; from storegym.theory import can_serve; "
        "print(storegym.baselines.rules.ggddf.__name__, storegym.agents.__all__, storegym.envs.Fleet is "
        "storegym.Fleet, can_serve is storegym.theory.can_serve, 'torch' in sys.modules)"
    )
    assert run_python("-c", code).stdout == "ggddf ['StorageVecEnv'] True True False\n"
