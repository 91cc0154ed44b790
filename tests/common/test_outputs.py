import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from storegym import InputError
from storegym.common import outputs
from storegym.common.errors import on_command_line
from storegym.common.outputs import check_replaceable, digest, lock_folder


def test_only_a_file_with_its_mark_may_be_replaced(tmp_path):
    (file := tmp_path / "a").write_bytes(b"made by us")
    for mark in (b"by us", digest(b"made by us")):
        check_replaceable({file: mark, tmp_path / "new": None}, "Move it")
    for mark in (b"by them", digest(b"made by"), None):
        with pytest.raises(InputError, match="a: exists already, and is not as size wrote it"):
            check_replaceable({file: mark}, "Move it", "size")


def test_a_locked_folder_refuses_a_second_run_and_nothing_is_left_behind(tmp_path):
    folder = tmp_path / "runs" / "mine"
    with lock_folder(folder):
        with (
            pytest.raises(InputError, match=r"another run.*give out another"),
            lock_folder(folder),
        ):
            pass
        with on_command_line(), pytest.raises(InputError, match="give --out another"), lock_folder(folder):
            pass
        assert folder.is_dir()
    assert not list(tmp_path.iterdir())


def test_a_lock_does_not_outlive_a_killed_run(tmp_path):
    code = (
        "import pathlib, sys; from storegym.common.outputs import lock_folder\n"
        "with lock_folder(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    command = [sys.executable, "-P", "-c", code, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        with pytest.raises(InputError, match="another run"), lock_folder(tmp_path):
            pass
        run.kill()
    with lock_folder(tmp_path):
        assert not list(tmp_path.iterdir())


def test_windows_locks_a_file_in_the_folder(tmp_path, monkeypatch):
    locked = set()

    def locking(handle, mode, size):
        if os.fstat(handle).st_ino in locked:
            raise OSError(errno.EACCES, "Permission denied")
        locked.add(os.fstat(handle).st_ino)

    monkeypatch.setattr(outputs, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "O_TEMPORARY", 0, raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    with lock_folder(tmp_path), pytest.raises(InputError, match="another run"), lock_folder(tmp_path):
        pass
    assert locked == {(tmp_path / ".storegym.lock").stat().st_ino}
