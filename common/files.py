"""Reading and writing whole files, with errors that name the file and writes that lose nothing."""

import csv
import io
import os
import stat
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import limits
from .errors import InputError

PathLike = str | os.PathLike[str]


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
    return content


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, making its folder if need be. A failure leaves the old file whole."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a device or a pipe, which must not be replaced
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which text that a spreadsheet would run as a formula stays text."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    write_file(path, text.getvalue())


def _inert(cell: object) -> object:
    runs = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in ("=", "+", "-", "@"))
    return f"'{cell}" if runs else cell
