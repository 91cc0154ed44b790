"""What the name of a scenario stands for: a built-in scenario, a Gymnasium id or a file."""

import functools
import os
from pathlib import Path
from typing import Any

import gymnasium

from ..common.errors import InputError, suggestion
from ..common.files import PathLike
from ..configs import FOLDER

# Each bare name of a family, with the versioned name of its latest version.
BUILTIN_FAMILIES = {"any-fleet": "any-fleet-v0"}


@functools.cache
def builtin_scenarios() -> dict[str, str]:
    """Each bare name, with the versioned name of its latest version."""
    versions = (file.stem.rpartition("-v") for file in (FOLDER / "scenarios").glob("*-v*.toml"))
    return {
        name: f"{name}-v{version}" for name, _, version in sorted(versions, key=lambda v: (v[0], int(v[2])))
    }


def _ids() -> dict[str, Any]:
    """The ids of our environments, a user's own included, with the scenario of each or None."""
    specs = sorted(gymnasium.registry.values(), key=lambda spec: spec.version or 0)
    ours = [spec for spec in specs if "storegym.envs" in str(spec.entry_point)]
    # As in `gymnasium.make`, an id without a version is the latest.
    return {
        name: spec.kwargs.get("scenario") for spec in ours for name in (spec.id.rsplit("-v", 1)[0], spec.id)
    }


def behind_id(name: Any) -> Any:
    """The scenario that a Gymnasium id plays. Anything else is returned as it is."""
    if not isinstance(name, str) or name in builtin_scenarios():
        return name
    scenario = _ids().get(name.removeprefix("storegym:"), name)
    if scenario is None:
        raise InputError(
            f"{name} has no scenario of its own. Give the name or file that you would pass to it"
        )
    return scenario


def origin_of(name: object) -> str | None:
    """The versioned name of the built-in scenario that is called so, if one is."""
    if not isinstance(name := behind_id(name), str):
        return None
    known, (bare, _, version) = builtin_scenarios(), name.rpartition("-v")
    if bare in known and version.isdecimal() and len(name) < 100:
        return name if (FOLDER / "scenarios" / f"{name}.toml").exists() else None
    return known.get(name)


def names_family(name: object) -> bool:
    """Whether this is the name or the id of a built-in family."""
    return isinstance(name := behind_id(name), str) and name in (
        *BUILTIN_FAMILIES,
        *BUILTIN_FAMILIES.values(),
    )


def refuse_family(name: object) -> InputError:
    """Make the error for a family where one scenario is needed."""
    return InputError(
        f"{name} is a family of systems, which only the environments, evaluate, simulate and train take, and "
        'only as it is. In Python, family.system("test", 0) is one of its scenarios'
    )


def locate(scenario: PathLike, folder: Path = Path()) -> Path:
    """The file of a scenario. A path is taken from `folder`."""
    if origin := origin_of(scenario):
        return FOLDER / "scenarios" / f"{origin}.toml"
    if names_family(scenario):
        raise refuse_family(scenario)
    if not isinstance(file := behind_id(scenario), str | os.PathLike):
        raise InputError(f"a scenario to load must be a name, a Gymnasium id or a path, not {file!r:.60}")
    name, path = os.fspath(file), folder / file if file == scenario else Path(file)
    if name.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet")):
        raise InputError(f"{name}: is a table, not a scenario. `storegym init` makes a scenario from tables.")
    if not os.path.lexists(path) and not name.lower().endswith(".toml"):
        ids = [known for known, played in _ids().items() if played and known in gymnasium.registry]
        known = ids if name.lower().startswith("storegym/") else builtin_scenarios() | BUILTIN_FAMILIES
        raise InputError(f"{name!r} is no built-in scenario and no file. {suggestion(name, known)}")
    return path
