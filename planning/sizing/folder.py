"""The folder that holds a sizing. It replaces only the files that an earlier sizing left there unchanged."""

from pathlib import Path

from ...agents.policy_file import FILE_NAME, encode_policy
from ...common.documents import json_text, read_json
from ...common.errors import InputError, option
from ...common.files import read_bytes, write_file
from ...common.outputs import check_replaceable, digest, is_ours
from ...inputs.writer import scenario_files
from ...model.scenario import Scenario
from .result import Sizing

SCENARIO, RECORD, CURVE = "scenario.toml", "sizing.json", "curve.png"


def find_earlier_files(folder: Path) -> dict[Path, bytes]:
    """Read the files of an earlier sizing that are still as it wrote them."""
    try:
        hashes = read_json(folder / RECORD).get("files")
    except InputError:
        return {}
    if not isinstance(hashes, dict) or SCENARIO not in hashes:
        return {}
    ours = [
        file for file in folder.iterdir() if file.name in hashes and is_ours(file, str(hashes[file.name]))
    ]
    return {file: read_bytes(file) for file in [*ours, folder / RECORD]}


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
    record = sizing.as_json() | {"files": {path.name: digest(content) for path, content in files.items()}}
    files[folder / RECORD] = json_text(record, indent=1).encode()
    earlier = _check_free(folder, list(files))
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


def _check_free(folder: Path, paths: list[Path]) -> dict[Path, bytes]:
    earlier, remedy = find_earlier_files(folder), f"Move it, or give {option('out')} another folder"
    check_replaceable({path: None for path in paths if path not in earlier}, remedy, "`storegym size`")
    return earlier
