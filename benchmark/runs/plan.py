"""From what a user asks for to the runs to make, with every check that comes before any writing."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.general.shipped import NAME, starting_weights
from ...agents.learner import typical_system
from ...agents.policy_file import policy_path
from ...agents.settings import GeneralSettings, RunSettings, draws_systems, training_settings
from ...agents.tensors import Tensors
from ...agents.training.holdout import Parts, hold_out
from ...agents.training.rounds import Job, check_installed
from ...common.documents import Document, read_toml
from ...common.errors import InputError, held_notices, option
from ...common.files import PathLike, guard_outputs
from ...common.outputs import check_replaceable, is_ours, lock_folder
from ...inputs.loader import ScenarioLike, as_playable, load_scenario
from ...model.family import Family, Playable
from ...model.scenario import Scenario
from .folder import ACROSS_SEEDS, CHECKPOINT, CURVE, RESULTS, SETTINGS, RunFolder, holds_a_run, holds_settings


def read_settings(config: PathLike | Mapping[str, Any] | None, given: Mapping[str, Any]) -> Document:
    """Read training settings from a mapping or a file, which may be a run's own, and add those `given`."""
    found = config or {} if config is None or isinstance(config, Mapping) else read_toml(Path(config))
    pairs = [pair for pair in (*found.items(), *given.items()) if pair[0] != "record" and pair[1] is not None]
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in pairs}


def open_scenario(
    scenario: ScenarioLike | Family, data: Any, stores: Any, changes: Mapping[str, Any] | None
) -> Playable:
    """Load a scenario with these changes, or take one that is loaded."""
    if stores is None and not changes and (data is None or (isinstance(data, list | tuple) and not data)):
        return as_playable(scenario)
    if isinstance(scenario, Scenario | Family):
        raise InputError("data, stores and settings change a scenario's file, so give its name or its path")
    return load_scenario(scenario, data=data, stores=stores, settings=changes)


def plan_runs(
    scenario: Playable, asked: Document, source: str, out: PathLike | None, seeds: int, resume: bool
) -> tuple[Path, list[RunFolder]]:
    """Settle the folder of the whole run, and each seed's job. `source` names `asked` in messages."""
    if resume and out is not None:
        saved = [path / SETTINGS for path in (Path(out), *Path(out).glob("seed-*")) if holds_settings(path)]
        found = [read_settings(file, {}) for file in saved]
        asked = min(found, key=lambda one: str(one.get("seed")).zfill(20), default={}) | asked
    settings, start = _with_start(training_settings(scenario, asked, source), scenario, asked, source)
    check_installed(settings.algo)
    # Drawn systems leave all of a history for the score.
    model = typical_system(scenario).model or scenario
    parts = Parts(model, model, scenario) if draws_systems(settings) else hold_out(scenario)
    stem = re.sub(r"[^\w.-]", "_", Path(scenario.name).name.removesuffix(".toml"))
    kind = "general" if draws_systems(settings) else f"{stem}-{settings.algo}-{settings.control}"
    root = Path("runs", f"{kind}-{settings.seed}") if out is None else Path(out)
    return root, [
        RunFolder(
            root / f"seed-{seed}" if seeds > 1 else root,
            Job(parts, settings.model_copy(update={"seed": seed}), start),
        )
        for seed in range(settings.seed, settings.seed + seeds)
    ]


@contextmanager
def claim_folders(
    root: Path,
    folders: Sequence[RunFolder],
    resume: bool,
    force: bool,
    config: Path | None,
    load: Callable[[], Playable],
) -> Iterator[None]:
    """Lock the run's folders, and refuse to replace what is not its own or what it reads."""
    joint = [root / RESULTS, root / CURVE] if len(folders) > 1 else []
    with ExitStack() as locks:
        for path in dict.fromkeys([root, *(folder.path for folder in folders)]):
            locks.enter_context(lock_folder(path))
        if resume and not any(holds_a_run(folder.path) for folder in folders):
            raise InputError(
                f"{folders[0].path}: holds no run to resume. Give {option('out')} and {option('seeds')} as "
                "at its start."
            )
        if not force:
            _check_free(folders, joint, resume)
        _guard_inputs(folders, joint, resume, config, load)
        yield


def _check_free(folders: Sequence[RunFolder], joint: list[Path], resume: bool) -> None:
    """Refuse folders in which the run would replace a file, unless that is of the run to resume."""
    other, force = f"Give another {option('out')}", option("force", True)
    files = [] if resume and joint and is_ours(joint[0], ACROSS_SEEDS.encode()) else joint
    for folder in folders:
        if not holds_a_run(folder.path):
            files = [*files, *folder.files()]
        elif not resume:
            raise InputError(
                f"{folder.path}: already holds a run. {other}, or {option('resume', True)}, or {force} to "
                "replace it."
            )
    check_replaceable(dict.fromkeys(files), f"A run would replace it. {other}, or {force}.")


def _guard_inputs(
    folders: Sequence[RunFolder],
    joint: list[Path],
    resume: bool,
    config: Path | None,
    load: Callable[[], Playable],
) -> None:
    """Refuse a run that would replace a file that it reads, or that cannot write its own."""
    files = joint + [file for folder in folders for file in folder.files()]
    if resume:  # from a checkpoint, which leaves the run's settings as they are
        files = [file for file in files if file.name != SETTINGS or not file.with_name(CHECKPOINT).exists()]
    start = getattr(folders[0].job.settings, "start_from", None)
    inputs = [config, None if start in (None, NAME) else policy_path(Path(start))]
    with guard_outputs({f"{option('out')} ({file})": file for file in files}, inputs):
        if any(file.exists() for file in files):
            # The folder's name may depend on the scenario, so only a second reading can be watched.
            with held_notices():
                load()


def _with_start(
    settings: RunSettings, scenario: Playable, asked: Document, source: str
) -> tuple[RunSettings, Tensors | None]:
    """The settings with the widths of the policy that they start from, if any, and its weights."""
    if not isinstance(settings, GeneralSettings) or settings.start_from is None:
        return settings, None
    weights = starting_weights(settings.start_from, typical_system(scenario))
    hidden = weights.hidden
    if asked.get("hidden", hidden) != hidden:
        raise InputError(f"{source}: hidden: {settings.start_from} has {hidden}, which tuning cannot change")
    return settings.model_copy(update={"hidden": hidden}), weights.tensors()
