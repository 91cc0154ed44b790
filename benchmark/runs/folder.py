"""The folder that a training run writes."""

import platform
import re
import shutil
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import tomlkit

from ...agents.policy_file import FILE_NAME
from ...agents.settings import training_settings
from ...agents.training.checkpoint import Checkpoint
from ...agents.training.holdout import split_by_time
from ...agents.training.rounds import Job, check_installed
from ...common.documents import Document, read_toml
from ...common.errors import InputError
from ...common.files import read_bytes, write_csv, write_file
from ...common.version import __version__
from ...model.scenario import Scenario

SETTINGS, CHECKPOINT, PROGRESS = "settings.toml", "checkpoint.safetensors", "progress.csv"
CURVE, RESULTS, TENSORBOARD = "learning-curve.png", "results.json", "tensorboard"
_FILES = (FILE_NAME, SETTINGS, CHECKPOINT, PROGRESS, CURVE, RESULTS)
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")
_CHECKPOINT_BYTES = 2**33


def read_settings(path: Path) -> Document:
    """The training settings in a file, which may be a run's own."""
    return {key: value for key, value in read_toml(path).items() if key != "record"}


def holds_a_run(path: Path) -> bool:
    """Whether a run, or a saved policy, is in this folder."""
    return any((path / name).exists() for name in _FILES)


class RunFolder:
    """Every file is replaced in one step, and the checkpoint first, so a kill at any time loses one round."""

    def __init__(self, path: Path, job: Job) -> None:
        self.path, self.job = path, job

    def begin(self) -> None:
        """Clear away an earlier run's files, and record the settings."""
        for name in _FILES:
            if (self.path / name).is_file():
                (self.path / name).unlink()
        shutil.rmtree(self.path / TENSORBOARD, ignore_errors=True)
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
        write_file(
            self.path / SETTINGS,
            "# Pass this file to --config to repeat the run.\n" + tomlkit.dumps(document),
        )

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
        if find_spec("tensorboard") and find_spec("torch"):
            self._log(checkpoint)

    def _write_views(self, checkpoint: Checkpoint) -> None:
        if checkpoint.best:
            write_file(self.path / FILE_NAME, checkpoint.best)
        unit = self.job.parts.train.energy_unit
        scores = ("validation EENS", "validation objective", "validation EENS of ggddf-ggcdf")
        write_csv(
            self.path / PROGRESS,
            ["steps", "seconds", *(f"{s} ({unit})" for s in scores)],
            checkpoint.progress,
        )

    def _log(self, checkpoint: Checkpoint) -> None:
        from torch.utils.tensorboard import SummaryWriter

        row = checkpoint.progress[-1]
        with SummaryWriter(str(self.path / TENSORBOARD)) as writer:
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
        saved = [file for file in (out / SETTINGS, *out.glob(f"seed-*/{SETTINGS}")) if file.exists()]
        if saved:
            asked = min(map(read_settings, saved), key=lambda found: str(found.get("seed")).zfill(20)) | asked
    settings, parts = training_settings(scenario, asked, source), split_by_time(scenario)
    check_installed(settings.algo)
    stem = re.sub(r"[^\w.-]", "_", Path(scenario.name).name.removesuffix(".toml"))
    root = out or Path("runs", f"{stem}-{settings.algo}-{settings.control}-{settings.seed}")
    folders = [
        RunFolder(
            root / f"seed-{seed}" if seeds > 1 else root,
            Job(parts, settings.model_copy(update={"seed": seed})),
        )
        for seed in range(settings.seed, settings.seed + seeds)
    ]
    taken = [folder.path for folder in folders if holds_a_run(folder.path)]
    if resume and not taken:
        raise InputError(
            f"{folders[0].path}: holds no run to resume. Give --out and --seeds as at its start."
        )
    if taken and not (resume or force):
        raise InputError(
            f"{taken[0]}: already holds a run. Give another --out, or --resume, or --force to replace it."
        )
    return folders
