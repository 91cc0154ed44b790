"""From what a user asks for to the runs to make, with every check that comes before any writing."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ...agents.general.shipped import NAME, starting_weights
from ...agents.policy_file import policy_path
from ...agents.settings import GeneralSettings, RunSettings, draws_systems, training_settings
from ...agents.tensors import Tensors
from ...agents.training.holdout import Parts, split_by_time
from ...agents.training.rounds import Job, check_installed
from ...common.documents import Document, read_toml
from ...common.errors import InputError, held_notices
from ...common.files import guard_outputs
from ...model.scenario import Scenario
from .folder import CHECKPOINT, SETTINGS, RunFolder, holds_a_run, holds_settings


def read_settings(path: Path) -> Document:
    """The training settings in a file, which may be a run's own."""
    return {key: value for key, value in read_toml(path).items() if key != "record"}


def plan_runs(
    scenario: Scenario,
    asked: Document,
    source: str,
    out: Path | None,
    seeds: int,
    *,
    resume: bool,
    force: bool,
) -> list[RunFolder]:
    """One folder a seed, checked before anything is written. `source` names `asked` in messages."""
    if resume and out is not None:
        saved = [folder / SETTINGS for folder in (out, *out.glob("seed-*")) if holds_settings(folder)]
        if saved:
            asked = min(map(read_settings, saved), key=lambda found: str(found.get("seed")).zfill(20)) | asked
    settings, start = _with_start(training_settings(scenario, asked, source), scenario, asked, source)
    check_installed(settings.algo)
    # Drawn systems leave all of a history for the score.
    parts = Parts(scenario, scenario, scenario) if draws_systems(settings) else split_by_time(scenario)
    stem = re.sub(r"[^\w.-]", "_", Path(scenario.name).name.removesuffix(".toml"))
    kind = "general" if draws_systems(settings) else f"{stem}-{settings.algo}-{settings.control}"
    root = out or Path("runs", f"{kind}-{settings.seed}")
    folders = [
        RunFolder(
            root / f"seed-{seed}" if seeds > 1 else root,
            Job(parts, settings.model_copy(update={"seed": seed}), start),
        )
        for seed in range(settings.seed, settings.seed + seeds)
    ]
    if resume and not any(holds_a_run(folder.path) for folder in folders):
        raise InputError(
            f"{folders[0].path}: holds no run to resume. Give --out and --seeds as at its start."
        )
    for folder in () if force else folders:
        _check_free(folder, resume)
    return folders


def guard_inputs(
    folders: Sequence[RunFolder], resume: bool, config: Path | None, load: Callable[[], Scenario]
) -> None:
    """Refuse a run that would replace a file that it reads, or that cannot write its own."""
    files = [file for folder in folders for file in folder.files()]
    if resume:  # from a checkpoint, which leaves the run's settings as they are
        files = [file for file in files if file.name != SETTINGS or not file.with_name(CHECKPOINT).exists()]
    start = getattr(folders[0].job.settings, "start_from", None)
    inputs = [config, None if start in (None, NAME) else policy_path(Path(start))]
    with guard_outputs({f"--out ({file})": file for file in files}, inputs):
        if any(file.exists() for file in files):
            # The folder's name may depend on the scenario, so only a second reading can be watched.
            with held_notices():
                load()


def _with_start(
    settings: RunSettings, scenario: Scenario, asked: Document, source: str
) -> tuple[RunSettings, Tensors | None]:
    """The settings with the widths of the policy that they start from, if any, and its weights."""
    if not isinstance(settings, GeneralSettings) or settings.start_from is None:
        return settings, None
    weights = starting_weights(settings.start_from, scenario)
    hidden = [len(weights.mix), len(weights.advice)]
    if asked.get("hidden", hidden) != hidden:
        raise InputError(f"{source}: hidden: {settings.start_from} has {hidden}, which tuning cannot change")
    return settings.model_copy(update={"hidden": hidden}), weights._asdict()


def _check_free(folder: RunFolder, resume: bool) -> None:
    """Refuse a folder in which the run would replace a file, unless that is of the run to resume."""
    if holds_a_run(folder.path):
        if not resume:
            raise InputError(
                f"{folder.path}: already holds a run. Give another --out, or --resume, or --force to "
                "replace it."
            )
    elif taken := [file.name for file in folder.files() if os.path.lexists(file)]:
        raise InputError(
            f"{folder.path}: holds {', '.join(taken)}, which a run would replace. "
            "Give another --out, or --force."
        )
