"""The folder that holds a sizing. It replaces only the files that an earlier sizing left there unchanged."""

import hashlib
import json
import os
from pathlib import Path

from ...agents.policy_file import FILE_NAME, encode_policy
from ...common.documents import read_json
from ...common.errors import InputError
from ...common.files import read_bytes, write_file
from ...inputs.writer import scenario_files
from ...model.scenario import Scenario
from .result import Sizing

SCENARIO, RECORD, CURVE = "scenario.toml", "sizing.json", "curve.png"


def earlier_files(folder: Path) -> list[Path]:
    """The files of an earlier sizing that are still as it wrote them."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Give --out a folder")
    try:
        hashes = read_json(folder / RECORD).get("files")
    except InputError:
        return []
    if not isinstance(hashes, dict) or SCENARIO not in hashes:
        return []
    listed = [file for file in folder.iterdir() if file.name in hashes and file.is_file()]
    return [*(file for file in listed if _hash(read_bytes(file)) == hashes[file.name]), folder / RECORD]


def check_folder(folder: Path, scenario: Scenario, is_tuned: bool, has_curve: bool) -> None:
    """Refuse, before any work, a folder in which a sizing of this scenario would destroy a file."""
    names = [RECORD, *[FILE_NAME] * is_tuned, *[CURVE] * has_curve]
    _check_free(folder, [*scenario_files(scenario, folder / SCENARIO), *(folder / name for name in names)])


def save(sizing: Sizing, folder: Path) -> list[Path]:
    """Write all of the files or, if that fails or is interrupted, leave the folder as it was."""
    files = {path: text.encode() for path, text in scenario_files(sizing.scenario, folder / SCENARIO).items()}
    if sizing.tuned:
        files[folder / FILE_NAME] = encode_policy(sizing.tuned, sizing.scenario)
    if sizing.curve:
        from .plot import draw_curve  # loads matplotlib

        files[folder / CURVE] = draw_curve(sizing)
    record = sizing.as_json() | {"files": {path.name: _hash(content) for path, content in files.items()}}
    files[folder / RECORD] = json.dumps(record, indent=1, allow_nan=False).encode()
    earlier = {path: read_bytes(path) for path in _check_free(folder, list(files))}
    try:
        _replace(earlier, files)
    except BaseException:
        _replace(files, earlier)
        raise
    return list(files)


def _replace(old: dict[Path, bytes], new: dict[Path, bytes]) -> None:
    for path in old.keys() - new.keys():
        path.unlink(missing_ok=True)
    for path, content in new.items():
        write_file(path, content)


def _check_free(folder: Path, paths: list[Path]) -> list[Path]:
    earlier = earlier_files(folder)
    for path in paths:
        if os.path.lexists(path) and path not in earlier:
            raise InputError(
                f"{path}: exists already, and is not as `storegym size` wrote it. Move it, or give --out "
                "another folder"
            )
    return earlier


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
