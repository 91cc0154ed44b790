"""The editable install and `make`'s choice of torch. `make wheel` tries real installs."""

import os
import shutil
import subprocess
import zipfile

import pytest

from support import ROOT, run_python


@pytest.fixture
def backend():
    return pytest.importorskip("build_backend")


def test_a_leftover_cache_folder_does_not_hide_the_linked_package(backend, tmp_path):
    clone, installed = tmp_path / "any name", tmp_path / "site-packages"
    for folder in (clone / "model", clone / "tests", installed / "storegym" / "model" / "__pycache__"):
        folder.mkdir(parents=True)
    for file in ("__init__.py", "model/__init__.py", "py.typed"):
        (clone / file).touch()
    (installed / "links.pth").write_text(str(backend.link_package(clone)))
    (clone / "model" / "later.py").write_text("print('added after the install')")

    code = f"import site; site.addsitedir({str(installed)!r}); import storegym.model.later"
    assert run_python("-IS", "-c", code).stdout == "added after the install\n"
    assert not (backend.link_package(clone) / "storegym" / "tests").exists()


def test_a_file_that_is_added_to_a_wheel_is_in_its_record(backend, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.whl", "w") as wheel:
        wheel.writestr("a.dist-info/RECORD", "a.dist-info/RECORD,,\n")
    backend.add_to_wheel(tmp_path / "a.whl", "a.pth", b"")
    with zipfile.ZipFile(tmp_path / "a.whl") as wheel:
        assert wheel.read("a.pth") == b""
        assert wheel.read("a.dist-info/RECORD").decode().splitlines() == [
            "a.pth,sha256=47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU,0",
            "a.dist-info/RECORD,,",
        ]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("absent", "pinned", "last"),
    [
        ("nothing", "1", "-r requirements.txt -e .[train,"),
        ("torch==", "", "-q -e .[train,"),
        ("torch==|train", "", "-q -e .[cluster,"),
        ("torch==", "1", None),
    ],
)
def test_make_takes_another_torch_or_none_unless_it_is_pinned(absent, pinned, last, tmp_path):
    for name in ("Makefile", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, tmp_path)
    pip = tmp_path / ".venv" / "bin" / "pip"
    pip.parent.mkdir(parents=True)
    pip.write_text(f'#!/bin/sh\necho "$*" >>calls\n! echo "$*" | grep -qE "{absent}"\n')
    pip.chmod(0o755)

    command = ["make", "install", "PYTHON=true", f"PINNED={pinned}"]
    made = subprocess.run(command, cwd=tmp_path, capture_output=True, env={"PATH": os.environ["PATH"]})
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls[0].endswith("torch==2.13.0")
    if last:
        assert made.returncode == 0 and last in calls[-1]
    else:
        assert made.returncode != 0 and len(calls) == 1
