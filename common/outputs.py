"""Whether a command may write its outputs: the files must be its own, and no other run may be at work."""

import errno
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import InputError, notice, option
from .files import read_bytes

# What shows that we wrote a file: bytes that all such files hold, or the `digest` of the one that we wrote.
Mark = bytes | str | None


def digest(content: bytes) -> str:
    """The mark of a file that is ours only while it is unchanged."""
    return hashlib.sha256(content).hexdigest()


def is_ours(path: Path, mark: Mark) -> bool:
    """Whether `path` is a file with this mark. No file has the mark None."""
    if mark is None or not path.is_file():
        return False
    content = read_bytes(path)
    return mark in content if isinstance(mark, bytes) else mark == digest(content)


def check_replaceable(marks: Mapping[Path, Mark], remedy: str, writer: str = "") -> None:
    """Refuse to write these paths if one exists without its mark. `writer` is what leaves the marks.

    Example:
        >>> _ = Path("index.html").write_text("<title>Holidays</title>")
        >>> check_replaceable({Path("index.html"): b"<title>Board"}, "Move it")
        Traceback (most recent call last):
        storegym.common.errors.InputError: index.html: exists already. Move it
    """
    for path, mark in marks.items():
        if os.path.lexists(path) and not is_ours(path, mark):
            whose = f", and is not as {writer} wrote it" if writer else ""
            raise InputError(f"{path}: exists already{whose}. {remedy}")


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Make `folder` if need be, and refuse any other run that locks it until the block ends.

    The operating system holds the lock, so it ends with the process, however that ends. It leaves no file
    behind, and a folder that it made is removed again if it is still empty.
    """
    with ExitStack() as stack:
        try:
            for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
                missing.mkdir(exist_ok=True)
                stack.callback(_remove_if_empty, missing)
            if not folder.is_dir():
                raise InputError(f"{folder}: is a file. Give {option('out')} a folder")
            handle = _open_lock(folder)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        stack.callback(os.close, handle)
        try:
            _take_lock(handle)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"{folder}: another run is writing to this folder. Wait for it to end, or give "
                    f"{option('out')} another folder"
                ) from None
            notice(f"{folder}: its drive has no locks ({error.strerror}), so start no other run into it.")
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _open_lock(folder: Path) -> int:
    if sys.platform == "win32":  # it cannot lock a folder, but deletes this file with its last handle
        return os.open(folder / ".storegym.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
    return os.open(folder, os.O_RDONLY)


def _take_lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
