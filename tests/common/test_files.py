"""Writes lose nothing: not an input, not another output, not a file's mode."""

import importlib
import os
import stat
from pathlib import Path

import pytest

from storegym import InputError
from storegym.common.files import guard_outputs, read_bytes, write_file


@pytest.fixture(params=["same", "roundabout", "symbolic", "hard", "linked folder"])
def two_names(request, tmp_path):
    """A file, and another name for it."""
    file, other = tmp_path / "load.csv", tmp_path / "other.csv"
    file.write_text("MW\n5\n")
    match request.param:
        case "same":
            other = file
        case "roundabout":
            other = tmp_path / "not-yet" / ".." / "load.csv"
        case "symbolic":
            other.symlink_to(file)
        case "hard":
            other.hardlink_to(file)
        case _:
            other.symlink_to(tmp_path)
            other /= "load.csv"
    return file, other


def test_an_output_is_refused_when_it_is_read(two_names):
    file, other = two_names
    with pytest.raises(InputError, match=r"files to read.*--csv"), guard_outputs({"--csv": other}):
        read_bytes(file)
    assert read_bytes(file) == b"MW\n5\n"


def test_an_output_is_refused_when_it_is_a_named_input(two_names):
    file, other = two_names
    with pytest.raises(InputError, match="files to read"), guard_outputs({"--csv": other}, [None, file]):
        pytest.fail("the work began")


def test_two_outputs_may_not_be_one_file(two_names):
    with (
        pytest.raises(InputError, match="--csv and --plot name the same file"),
        guard_outputs(dict(zip(["--csv", "--plot"], two_names, strict=True))),
    ):
        pytest.fail("the work began")


def test_two_outputs_that_do_not_exist_yet_may_not_be_one_file(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "new")
    outputs = {"--csv": tmp_path / "new", "--plot": tmp_path / "link"}
    with pytest.raises(InputError, match="same file"), guard_outputs(outputs):
        pytest.fail("the work began")


def test_a_module_that_was_imported_is_an_input(tmp_path, monkeypatch):
    (tmp_path / "guarded_policy.py").write_text("act = None\n")
    monkeypatch.syspath_prepend(tmp_path)
    outputs = {"--csv": tmp_path / "guarded_policy.py"}
    with pytest.raises(InputError, match="files to read"), guard_outputs(outputs):
        importlib.import_module("guarded_policy")


def test_other_files_and_devices_pass(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(name)
    with guard_outputs({"--out": tmp_path / "a", "--csv": os.devnull, "--when": os.devnull, "--plot": None}):
        assert read_bytes(tmp_path / "b") == b"b"


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("file/x.csv", "cannot be written")])
def test_a_path_that_can_hold_no_file_is_refused_at_once(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause), guard_outputs({"--out": tmp_path / name}):
        pytest.fail("the work began")


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path, mode):
    file, link = tmp_path / "private.json", tmp_path / "link.json"
    file.write_text("old")
    file.chmod(mode)
    link.symlink_to(file.name)
    write_file(link, "new")
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", mode)
    assert link.readlink() == Path(file.name)
    assert sorted(tmp_path.iterdir()) == [link, file]


def test_files_that_all_have_the_inode_0_are_told_apart_by_name(tmp_path, monkeypatch):
    load, out = tmp_path / "load.csv", tmp_path / "out.csv"
    for file in (load, out):
        file.write_text("5")
    stat = Path.stat

    def without_inode(path, **options):
        mode, _, *rest = stat(path, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", without_inode)
    with guard_outputs({"--out": out}):
        assert read_bytes(load) == b"5"
        with pytest.raises(InputError, match="is one of the files to read"):
            read_bytes(out)
