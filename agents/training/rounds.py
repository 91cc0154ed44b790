"""One round of training as a function from checkpoint to checkpoint, which any worker can run."""

import hashlib
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...baselines.policy import Policy
from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats
from ...common.errors import InputError, missing_extra
from ...model.family import AnyEpisodes
from ...model.objective import Objective
from ...model.scenario import Episodes
from ..general.policy import GeneralPolicy
from ..general.validation import score_on_drawn_systems
from ..learner import Learner, tail_count, typical_system
from ..policy_file import encode_policy
from ..settings import GeneralSettings, NetworkSettings, RunSettings, draws_systems, tail_level
from ..tensors import Tensors
from .checkpoint import Checkpoint, Validation, best_round
from .holdout import Parts

# Each learner's class, and the optional packages that it needs.
_LEARNERS = {
    "pathwise": ("..pathwise.PathwiseLearner", ()),
    "general": ("..general.learner.GeneralLearner", ()),
    "ppo": ("..sb3.learners.PpoLearner", ("torch", "stable_baselines3")),
    "sac": ("..sb3.learners.SacLearner", ("torch", "stable_baselines3")),
    "value": (".value_learner.ValueLearner", ()),
}


# Stable-Baselines3 draws from the process's own random generators, and thread counts are the process's too.
# So on a Dask worker with several threads, rounds take turns.
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """What to train, and on what. `start` holds the weights that the setting `start_from` names."""

    parts: Parts
    settings: RunSettings
    start: Tensors | None = None

    @property
    def objective(self) -> Objective:
        """What is minimised, for its name and its unit."""
        return typical_system(self.parts.train).objective

    @property
    def digest(self) -> str:
        """A hash of all that decides the weights."""
        return hashlib.sha256(f"{self.parts.train.fingerprint} {self.settings!r}".encode()).hexdigest()[:16]


def check_installed(algo: str) -> None:
    """Refuse a learner whose packages are missing."""
    if not all(find_spec(package) for package in _LEARNERS[algo][1]):
        raise missing_extra(f"Training with {algo}", "train")


def advance(task: tuple[Job, Checkpoint | None]) -> Checkpoint:
    """The checkpoint after one more round. From None, that of the untrained policy."""
    job, before = task
    check_installed(job.settings.algo)
    module, _, name = _LEARNERS[job.settings.algo][0].rpartition(".")
    build = getattr(import_module(module, __package__), name)
    with _ONE_AT_A_TIME, _one_thread(job.settings):
        start = time.perf_counter()
        learner: Learner = build(job.parts.train, job.settings, before.state if before else job.start or {})
        if before is None:
            rounds = (
                min(job.settings.checkpoints, learner.updates)
                if isinstance(job.settings, NetworkSettings)
                else 1
            )
            before, last = Checkpoint(job.digest, rounds, (), {}, b"", b"", b""), 0
        else:
            first, last = (learner.updates * (before.done + k) // before.rounds for k in (0, 1))
            learner.learn(range(first, last))
        state, policy = learner.state(), learner.policy()
        if not all(np.isfinite(array).all() for array in state.values()):
            raise InputError("training diverged, and the last checkpoint is kept. Lower learning_rate.")
        scores = _validate(job, policy)
    seconds = time.perf_counter() - start + (before.progress[-1].seconds if before.progress else 0.0)
    row, file = (
        Validation(last * learner.update_steps, seconds, *scores),
        encode_policy(policy, job.parts.train),
    )
    progress = (*before.progress, row)
    improved = 0 < best_round(progress) == len(before.progress)
    return before._replace(
        progress=progress,
        state=state,
        untrained=before.untrained or file,
        best=file if improved else before.best,
        last=file,
    )


@contextmanager
def _one_thread(settings: RunSettings) -> Iterator[None]:
    """More threads would not speed up networks this small, and their number would change the weights."""
    with threadpool_limits(1):
        if "torch" not in _LEARNERS[settings.algo][1]:
            yield
            return
        import torch

        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def _validate(job: Job, policy: Policy) -> tuple[float, float, float]:
    """Score `policy` and ggddf-ggcdf as `Validation` lists them. Every run has the same episodes."""
    scenario, settings = job.parts.validation, job.settings
    count = min(settings.validation_episodes, max(settings.validation_steps // scenario.steps, 1))
    # A history's validation part is held out whole, and its "train" episodes may start at any of its rows.
    system, split = typical_system(scenario), "validation"
    if system is scenario and system.sampler.fixed_series is not None:
        # Further starts would only overlap.
        split, count = "train", min(count, 30 * (system.episode_count or count))
    size = min(system.batch_size, policy.chunk)
    batches = (scenario.episodes(split, 0, range(k, min(k + size, count))) for k in range(0, count, size))
    ours, theirs = np.hstack([_play_beside_the_rule(policy, batch) for batch in batches])
    return float(ours.mean()), _criterion(settings, policy, ours), float(theirs.mean())


def _play_beside_the_rule(policy: Policy, batch: AnyEpisodes) -> Floats:
    """The objective (2, B) under `policy` and under ggddf-ggcdf."""
    scores = np.tile(policy.play(batch).objective, (2, 1))
    for rows, part in [(slice(None), batch)] if isinstance(batch, Episodes) else batch.parts():
        scores[1, rows] = RulePolicy(part.scenario).play(part).objective
    return scores


def _criterion(settings: RunSettings, policy: Policy, scores: Floats) -> float:
    if isinstance(settings, GeneralSettings) and draws_systems(settings):
        assert isinstance(policy, GeneralPolicy)
        return score_on_drawn_systems(settings, policy.weights)
    if (level := tail_level(settings)) is not None:
        scores = np.sort(scores)[-tail_count(len(scores), level) :]
    return float(scores.mean())
