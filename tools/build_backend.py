"""setuptools' build backend, with an editable install that editors and type checkers can follow.

The repository's root is the package, under any name, so setuptools can only point to it by an import hook.
Static tools do not run hooks. And a hook loses to the folder of compiled code that pip leaves behind when it
uninstalls a copy that was used. A folder of links on the path has neither fault.
"""

import base64
import hashlib
import shutil
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

_PATH_FILE = "storegym-links.pth"


def build_editable(wheel_directory: str, *arguments: Any, **options: Any) -> str:
    """Build setuptools' editable wheel, and have it put the folder of links on the path."""
    name = build_meta.build_editable(wheel_directory, *arguments, **options)
    try:
        links = link_package(Path.cwd())
    except OSError:  # Windows may forbid links. The import hook then serves alone.
        return name
    add_to_wheel(Path(wheel_directory, name), _PATH_FILE, f"{links}\n".encode())
    return name


def link_package(root: Path) -> Path:
    """Fill `.editable/storegym` with a link to each part of the package, and return `.editable`.

    One link to the root would make a cycle, in which tools that copy or search the clone get lost.
    """
    package = root / ".editable" / "storegym"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    folders = [file.parent for file in root.glob("*/__init__.py")]
    try:
        for part in (*folders, *root.glob("*.py"), root / "py.typed"):
            (package / part.name).symlink_to(Path("..", "..", part.name), part.is_dir())
    except OSError:
        shutil.rmtree(package.parent, ignore_errors=True)
        raise
    return package.parent


def add_to_wheel(wheel: Path, name: str, content: bytes) -> None:
    """Add a file to a wheel and to its record, by which pip uninstalls it."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    with zipfile.ZipFile(wheel) as archive:
        files = {name: content} | {one: archive.read(one) for one in archive.namelist()}
    (record,) = (one for one in files if one.endswith(".dist-info/RECORD"))
    files[record] = f"{name},sha256={digest},{len(content)}\n".encode() + files[record]
    with zipfile.ZipFile(wheel, "w") as archive:
        for one, data in files.items():
            archive.writestr(one, data)
