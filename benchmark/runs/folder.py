"""The folder that a training run writes."""

import os
import platform
import re
import stat
from collections.abc import Callable, Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import tomlkit

from ...agents.general.shipped import NAME, starting_weights
from ...agents.policy_file import FILE_NAME, policy_path
from ...agents.settings import GeneralSettings, RunSettings, draws_systems, training_settings
from ...agents.tensors import Tensors
from ...agents.training.checkpoint import Checkpoint
from ...agents.training.holdout import Parts, split_by_time
from ...agents.training.rounds import Job, check_installed
from ...common.documents import Document, read_toml
from ...common.errors import InputError, logger, notice
from ...common.files import guard_outputs, read_bytes, write_csv, write_file
from ...common.version import __version__
from ...model.scenario import Scenario

SETTINGS, CHECKPOINT, PROGRESS = "settings.toml", "checkpoint.safetensors", "progress.csv"
CURVE, RESULTS, TENSORBOARD = "learning-curve.png", "results.json", "tensorboard"
_FILES = (FILE_NAME, SETTINGS, CHECKPOINT, PROGRESS, CURVE, RESULTS)
# A folder may hold the user's files too. These mark a run's settings and TensorBoard logs as ours.
_HEADING, _LOG_SUFFIX = "# Pass this file to --config to repeat the run.\n", ".storegym"
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")
_CHECKPOINT_BYTES = 2**33


def read_settings(path: Path) -> Document:
    """The training settings in a file, which may be a run's own."""
    return {key: value for key, value in read_toml(path).items() if key != "record"}


def _holds_settings(folder: Path) -> bool:
    """Whether a run wrote the folder's settings.toml."""
    return (folder / SETTINGS).is_file() and read_bytes(folder / SETTINGS).startswith(_HEADING.encode())


def _holds_a_run(folder: Path) -> bool:
    return (folder / CHECKPOINT).exists() or _holds_settings(folder)


class RunFolder:
    """Every file is replaced in one step, and the checkpoint first, so a kill at any time loses one round."""

    def __init__(self, path: Path, job: Job) -> None:
        self.path, self.job = path, job
        self._modes: dict[Path, int] = {}

    def files(self) -> list[Path]:
        """The files that the run writes, its TensorBoard logs aside."""
        return [self.path / name for name in _FILES]

    def keep_modes(self) -> None:
        """Give each file that is written by now the permissions of the one that `begin` cleared away."""
        for file in [file for file in self._modes if file.exists()]:
            file.chmod(self._modes.pop(file))

    def begin(self) -> None:
        """Clear away an earlier run's logs and the files that this one replaces, and record the settings."""
        for file in (file.resolve() for file in self.files() if file.is_file() and file.name != SETTINGS):
            self._modes[file] = stat.S_IMODE(file.stat().st_mode)
            file.unlink()
        for log in (self.path / TENSORBOARD).glob(f"events.out.tfevents.*{_LOG_SUFFIX}"):
            log.unlink()
        scenario, installed = (
            self.job.parts.train,
            {name for name in _LIBRARIES if find_spec(name.replace("-", "_"))},
        )
        record = {
            "scenario": scenario.name,
            "scenario_hash": scenario.fingerprint,
            "in_sample": self.job.parts.in_sample,
            "versions": {"storegym": __version__, "python": platform.python_version()}
            | {name: metadata.version(name) for name in _LIBRARIES if name in installed},
        }
        document = self.job.settings.model_dump(exclude_none=True) | {"record": record}
        write_file(self.path / SETTINGS, _HEADING + tomlkit.dumps(document))

    def resume(self) -> Checkpoint | None:
        """The last checkpoint, or None if the run stopped before its first."""
        file = self.path / CHECKPOINT
        if not file.exists():
            if (self.path / FILE_NAME).exists():
                raise InputError(f"{self.path}: holds a policy but no {CHECKPOINT} to resume from")
            self.begin()
            return None
        checkpoint = Checkpoint.decode(read_bytes(file, _CHECKPOINT_BYTES), file)
        if checkpoint.job != self.job.digest:
            raise InputError(
                f"{self.path}: was started with another scenario or other settings. Resume it with the "
                f"scenario and --data, --stores and --set of then; its {SETTINGS} has the rest."
            )
        self._write_views(checkpoint)
        return checkpoint

    def save(self, checkpoint: Checkpoint) -> None:
        """Keep a checkpoint, with the best policy and the progress so far."""
        write_file(self.path / CHECKPOINT, checkpoint.encode())
        self._write_views(checkpoint)
        self.keep_modes()
        if find_spec("tensorboard") and find_spec("torch"):
            self._log(checkpoint)

    def _write_views(self, checkpoint: Checkpoint) -> None:
        if checkpoint.best:
            write_file(self.path / FILE_NAME, checkpoint.best)
        unit = self.job.parts.train.energy_unit
        chosen_by = "% of ggddf-ggcdf's EENS on drawn systems" if draws_systems(self.job.settings) else unit
        scores = [f"EENS ({unit})", f"objective ({chosen_by})", f"EENS of ggddf-ggcdf ({unit})"]
        header = ["steps", "seconds", *(f"validation {score}" for score in scores)]
        write_csv(self.path / PROGRESS, header, checkpoint.progress)

    def _log(self, checkpoint: Checkpoint) -> None:
        from torch.utils.tensorboard import SummaryWriter

        row, logs = checkpoint.progress[-1], self.path / TENSORBOARD
        if os.path.lexists(logs) and not logs.is_dir():
            if not checkpoint.done:
                notice(f"{logs}: is not a folder, so the run keeps no TensorBoard logs.")
            return
        with SummaryWriter(str(logs), filename_suffix=_LOG_SUFFIX) as writer:
            for name in ("eens", "objective", "baseline_eens"):
                writer.add_scalar(f"validation/{name}", getattr(row, name), row.steps)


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
        saved = [folder / SETTINGS for folder in (out, *out.glob("seed-*")) if _holds_settings(folder)]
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
    if resume and not any(_holds_a_run(folder.path) for folder in folders):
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
    # A run that resumes is meant to read its own settings.
    files = [file for folder in folders for file in folder.files() if not (resume and file.name == SETTINGS)]
    settings = folders[0].job.settings
    start = getattr(settings, "start_from", None)
    inputs = [config, None if start in (None, NAME) else policy_path(Path(start))]
    with guard_outputs({f"--out ({file})": file for file in files}, inputs):
        if any(file.exists() for file in files):
            # The folder's name may depend on the scenario, so only a second reading can be watched.
            logger.addFilter(quiet := lambda record: False)
            try:
                load()
            finally:
                logger.removeFilter(quiet)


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
    if _holds_a_run(folder.path):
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
