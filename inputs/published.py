"""Where ENTSO-E's tables are, which the real years of the 2033 scenarios replay and which are not shipped."""

import os
from pathlib import Path
from typing import Any

from ..common.errors import InputError

_PREFIX = "eraa:"
_REPOSITORY = "ElectricSystemPlanning"
_COMMIT = "e0a462206b933f7712581172f2afbcf10b00d063"
_IN_A_CLONE = "data/ERAA_2023-2"


class MissingDataError(InputError):
    """A scenario's published tables are not on this machine."""


def is_published(file: object) -> bool:
    """Whether a scenario's path, such as "eraa:demand/demand_2033_germany.csv", names a published table."""
    return isinstance(file, str) and file.startswith(_PREFIX)


def find_published(file: Any) -> Any:
    """Look for a published table under `STOREGYM_DATA`, and then under the working folder.

    Either may hold the tables in `eraa/`, hold a clone of their source, or be such a clone. Any other path
    is returned as it is.
    """
    if not is_published(file):
        return file
    name, data = file.removeprefix(_PREFIX), os.environ.get("STOREGYM_DATA")
    for root in [Path(data).expanduser(), Path()] if data else [Path()]:
        for folder in ("eraa", _IN_A_CLONE, f"{_REPOSITORY}/{_IN_A_CLONE}"):
            if (path := root / folder / name).is_file():
                return str(path)
    state = f"is not under STOREGYM_DATA ({data})" if data else "was not found, and STOREGYM_DATA is not set"
    raise MissingDataError(
        f"ENTSO-E's table eraa/{name} {state}. These tables are not shipped. To get them, run `git clone "
        f"https://github.com/olivierjuanedf/{_REPOSITORY}` and `git -C {_REPOSITORY} checkout {_COMMIT}`, "
        f"and set STOREGYM_DATA to the clone, or to a folder that has its {_IN_A_CLONE} as eraa/"
    )
