"""The cache of compiled code, tried on a small package that is edited between runs."""

import os

import pytest

from support import run_python

FILES = {
    "__init__": "",
    "numbers": "OFFSET = 1",
    "through_module": "from storegym.common.compiled import inlined\n@inlined\ndef twice(x): return 2 * x",
    "by_name": "from storegym.common.compiled import inlined\nfrom .numbers import OFFSET\n"
    "@inlined\ndef shift(x): return x + OFFSET",
    "unrelated": "def advice(): return 'old'",
    "main": "from storegym.common.compiled import compiled\nfrom . import through_module\n"
    "from .by_name import shift\nfrom .unrelated import advice\n"
    "@compiled\ndef answer(x): return through_module.twice(shift(x))",
}


@pytest.fixture
def package(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path / "toy"


def run(package):
    """answer(10) in a new process, and whether that had to compile it."""
    places = {"NUMBA_CACHE_DIR": str(package / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    code = "import sys; sys.path.insert(0, sys.argv[1]); from toy.main import answer\n"
    code += "print(answer(10), len(answer.stats.cache_misses))"
    value, misses = run_python("-c", code, package.parent, env=os.environ | places).stdout.split()
    return int(value), misses != "0"


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_an_edit_to_a_constant_or_callee_in_another_file_is_seen_and_no_other(package):
    assert run(package) == (22, True)
    edit(package / "unrelated.py", "old", "new")
    assert run(package) == (22, False)
    edit(package / "numbers.py", "1", "5")
    assert run(package) == (30, True)
    edit(package / "through_module.py", "2 *", "3 *")
    assert run(package) == (45, True)
    assert len(list(package.rglob("*.nbi"))) == 1


def test_a_damaged_cache_file_is_replaced(package):
    run(package)
    for pattern, content in [("*.nbi", b""), ("*.nbc", b"\x80\x05 not compiled code")]:
        (file,) = package.rglob(pattern)
        file.write_bytes(content)
        assert run(package) == (22, True)
    assert run(package) == (22, False)
