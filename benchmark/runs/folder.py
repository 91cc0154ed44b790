"""The folder that a training run writes."""

import os
import platform
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import tomlkit

from ...agents.policy_file import FILE_NAME
from ...agents.settings import draws_systems
from ...agents.training.checkpoint import Checkpoint
from ...agents.training.rounds import Job
from ...common.documents import read_json, read_toml
from ...common.errors import InputError, notice, option
from ...common.files import read_bytes, write_csv, write_file
from ...common.outputs import is_ours
from ...common.version import __version__
from ..result import METRICS

SETTINGS, CHECKPOINT, PROGRESS = "settings.toml", "checkpoint.safetensors", "progress.csv"
CURVE, PRICES, RESULTS, TENSORBOARD = "learning-curve.png", "prices.png", "results.json", "tensorboard"
_FILES = (FILE_NAME, SETTINGS, CHECKPOINT, PROGRESS, CURVE, RESULTS)
# The key that only the results of several seeds have.
ACROSS_SEEDS = "across_seeds"
# A folder may hold the user's files too. These mark a run's settings and TensorBoard logs as ours.
_HEADING, _LOG_SUFFIX = "# Pass this file to --config to repeat the run.\n", ".storegym"
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")
_CHECKPOINT_BYTES = 2**33


def holds_settings(folder: Path) -> bool:
    """Whether a run wrote the folder's settings.toml."""
    return is_ours(folder / SETTINGS, _HEADING.encode())


def holds_a_run(folder: Path) -> bool:
    """Whether a run has begun in this folder."""
    return (folder / CHECKPOINT).exists() or holds_settings(folder)


def recorded_steps(folder: Path) -> int | None:
    """Read how many environment steps the run in this folder trained for. None if it does not say."""
    if not holds_settings(folder) or read_toml(folder / SETTINGS).get("algo") == "value":
        return None
    if (folder / RESULTS).is_file() and isinstance(steps := read_json(folder / RESULTS).get("steps"), int):
        return steps
    file = folder / CHECKPOINT  # of a run that was stopped, or of an earlier release
    return _read_checkpoint(file).progress[-1].steps if file.is_file() else None


@contextmanager
def unless_locked() -> Iterator[None]:
    """Let a run go on if a file that only reports on it cannot be written, as when Excel has it open."""
    try:
        yield
    except InputError as error:
        notice(f"{error}. The run goes on. Close the file, and {option('resume', True)} can write it later.")


def _read_checkpoint(file: Path) -> Checkpoint:
    return Checkpoint.decode(read_bytes(file, _CHECKPOINT_BYTES), file)


class RunFolder:
    """Every file is replaced in one step, and the checkpoint first, so a kill at any time loses one round."""

    def __init__(self, path: Path, job: Job) -> None:
        self.path, self.job = path, job
        self._modes: dict[Path, int] = {}

    def files(self) -> list[Path]:
        """The files that the run writes, its TensorBoard logs aside."""
        return [self.path / name for name in (*_FILES, *[PRICES] * (self.job.objective.name == "cost"))]

    def keep_modes(self) -> None:
        """Give each file that is written by now the permissions of the one that `begin` cleared away."""
        for file in [file for file in self._modes if file.exists()]:
            file.chmod(self._modes.pop(file))

    def begin(self) -> None:
        """Clear away an earlier run's logs and the files that this one replaces, and record the settings."""
        for file in (file.resolve() for file in self.files() if file.is_file() and file.name != SETTINGS):
            self._modes[file] = stat.S_IMODE(file.stat().st_mode)
            try:
                file.unlink()
            except OSError as error:
                if file.name in (FILE_NAME, CHECKPOINT):
                    raise InputError(f"{file}: cannot be replaced: {error.strerror}") from None
        for log in (self.path / TENSORBOARD).glob(f"events.out.tfevents.*{_LOG_SUFFIX}"):
            log.unlink()
        scenario = self.job.parts.train
        record = {
            "scenario": scenario.name,
            "scenario_hash": scenario.fingerprint,
            "in_sample": self.job.parts.in_sample,
            "versions": {"storegym": __version__, "python": platform.python_version()}
            | {name: metadata.version(name) for name in _LIBRARIES if find_spec(name.replace("-", "_"))},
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
        checkpoint = _read_checkpoint(file)
        if checkpoint.job != self.job.digest:
            raise InputError(
                f"{self.path}: was started with another scenario or other settings. Resume it with the "
                f"scenario and {option('data')}, {option('stores')} and {option('settings')} of then; its "
                f"{SETTINGS} has the rest."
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
        objective = self.job.objective
        name, unit = METRICS[objective.name], objective.unit or "money"
        chosen_by = "% of ggddf-ggcdf's EENS on drawn systems" if draws_systems(self.job.settings) else unit
        scores = [f"{name} ({unit})", f"objective ({chosen_by})", f"{name} of ggddf-ggcdf ({unit})"]
        header = ["steps", "seconds", *(f"validation {score}" for score in scores)]
        with unless_locked():
            write_csv(self.path / PROGRESS, header, checkpoint.progress)

    def _log(self, checkpoint: Checkpoint) -> None:
        from torch.utils.tensorboard import SummaryWriter

        row, logs = checkpoint.progress[-1], self.path / TENSORBOARD
        if os.path.lexists(logs) and not logs.is_dir():
            if not checkpoint.done:
                notice(f"{logs}: is not a folder, so the run keeps no TensorBoard logs.")
            return
        with SummaryWriter(str(logs), filename_suffix=_LOG_SUFFIX) as writer:
            name = self.job.objective.name
            for tag, score in zip((name, "objective", f"baseline_{name}"), row[2:], strict=True):
                writer.add_scalar(f"validation/{tag}", score, row.steps)
