"""Reading and writing whole files, with errors that name the file and writes that lose nothing."""

import csv
import io
import os
import stat
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from . import limits
from .errors import InputError

PathLike = str | os.PathLike[str]

# The files that are about to be replaced, by `_identity`: the option that names each, and its path.
_OUTPUTS: ContextVar[Mapping[object, tuple[str, PathLike]]] = ContextVar("guarded")


@contextmanager
def guard_outputs(
    outputs: Mapping[str, PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> Iterator[None]:
    """Refuse outputs that would destroy an input or each other, or that cannot be written.

    Open the inputs inside the block, and do the work after it. Every file that the block reads through
    `read_bytes` counts as an input, as do `inputs` and the Python modules that are loaded. Symbolic and
    hard links are seen through. `outputs` maps the option that names a file to its path, or to None.

    Example:
        >>> write_file("load.csv", "MW\\n5\\n")
        >>> with guard_outputs({"--csv": "load.csv"}):
        ...     read_bytes("load.csv")
        Traceback (most recent call last):
        storegym.common.errors.InputError: load.csv: is one of the files to read. Give --csv another name
    """
    guarded = dict(_OUTPUTS.get({}))
    for option, path in outputs.items():
        if path is None or not _is_replaceable(option, Path(path)):
            continue
        other, _ = guarded.setdefault(_identity(path), (option, path))
        if other != option:
            raise InputError(f"{path}: {other} and {option} name the same file. Give each its own")
    token = _OUTPUTS.set(guarded)
    try:
        for path in filter(None, inputs):
            _refuse_if_output(path)
        yield
        for module in list(sys.modules.values()) if guarded else ():
            if isinstance(source := getattr(module, "__dict__", {}).get("__file__"), str):
                _refuse_if_output(source)
    finally:
        _OUTPUTS.reset(token)


def _is_replaceable(option: str, path: Path) -> bool:
    """False for a device or a pipe, which loses nothing. Refuses a path where no file can be put."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give {option} a file name")
        if path.exists() and not path.is_file():
            return False
        folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: cannot be written: {folder} is not a folder that you may write in")
    return True


def _identity(path: PathLike) -> object:
    """What all the names of one file have in common, whether or not it exists yet."""
    real = os.path.realpath(path)
    try:
        status = Path(real).stat()
    except OSError:
        return os.path.normcase(real)
    # Some network and cloud drives give every file the inode 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)


def _refuse_if_output(path: PathLike) -> None:
    guarded = _OUTPUTS.get({})
    if guarded and (found := guarded.get(_identity(path))):
        option, output = found
        alias = "" if Path(output) == Path(path) else f" ({path})"
        raise InputError(f"{output}: is one of the files to read{alias}. Give {option} another name")


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        status = Path(path).stat()
        content = (
            Path(path).read_bytes() if stat.S_ISREG(status.st_mode) and status.st_size <= limit else None
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    limits.check_limit(f"{path}: size in bytes", status.st_size, limit)
    if content is None:
        raise InputError(f"{path}: is a folder, pipe or device, not a file")
    _refuse_if_output(path)
    return content


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, making its folder if need be. A failure leaves the old file whole.

    A symbolic link is written through, and a file that is replaced keeps its mode.
    """
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a device or a pipe, which must not be replaced
            return
        target = Path(os.path.realpath(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with draft.open("wb") as file:
                if target.exists():  # before the data, so that a private file is never open to others
                    _copy_permissions(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):  # only a privileged user may give a file away
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(PermissionError, NotImplementedError):  # some file systems have no modes
        new.chmod(stat.S_IMODE(status.st_mode))


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which text that a spreadsheet would run as a formula stays text."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_escape_formula, header))
    writer.writerows(map(_escape_formula, row) for row in rows)
    write_file(path, text.getvalue())


def _escape_formula(cell: object) -> object:
    runs = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in ("=", "+", "-", "@"))
    return f"'{cell}" if runs else cell
