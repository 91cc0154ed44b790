"""The folder that a training run writes."""

import os
import platform
import stat
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import tomlkit

from ...agents.policy_file import FILE_NAME
from ...agents.settings import draws_systems
from ...agents.training.checkpoint import Checkpoint
from ...agents.training.rounds import Job
from ...common.errors import InputError, notice
from ...common.files import read_bytes, write_csv, write_file
from ...common.version import __version__

SETTINGS, CHECKPOINT, PROGRESS = "settings.toml", "checkpoint.safetensors", "progress.csv"
CURVE, RESULTS, TENSORBOARD = "learning-curve.png", "results.json", "tensorboard"
_FILES = (FILE_NAME, SETTINGS, CHECKPOINT, PROGRESS, CURVE, RESULTS)
# A folder may hold the user's files too. These mark a run's settings and TensorBoard logs as ours.
_HEADING, _LOG_SUFFIX = "# Pass this file to --config to repeat the run.\n", ".storegym"
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")
_CHECKPOINT_BYTES = 2**33


def holds_settings(folder: Path) -> bool:
    """Whether a run wrote the folder's settings.toml."""
    return (folder / SETTINGS).is_file() and read_bytes(folder / SETTINGS).startswith(_HEADING.encode())


def holds_a_run(folder: Path) -> bool:
    """Whether a run has begun in this folder."""
    return (folder / CHECKPOINT).exists() or holds_settings(folder)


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
