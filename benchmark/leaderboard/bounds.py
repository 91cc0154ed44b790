"""A task's certified bound: what `storegym certify` gives on its episodes with the shipped penalty."""

from ...common.workers import Pool, Progress
from ...model.scenario import Scenario
from ..certificate.certification import REFERENCE_POLICY, CertificationJob, run
from ..certificate.penalty import shipped_file
from .board import Bound
from .entrant import builtin_entrant, hash_file
from .packing import pack
from .suite import Task

NAME = "certified bound"


def has_penalty(task: Task) -> bool:
    """Whether a bound can be certified, which takes a shipped penalty and the weights that it is about."""
    return task.role in ("open", "solved") and all(_hash_sources(task).values())


def why_changed(bound: Bound, task: Task) -> str | None:
    """Say why a stored bound cannot be computed again, if it cannot."""
    if not bound.played(task):
        return "it is of another version of the scenario, or of other episodes"
    if not has_penalty(task) or any(getattr(bound, key) != now for key, now in _hash_sources(task).items()):
        return f"the shipped penalty or the weights of {REFERENCE_POLICY} have changed"
    return None


def compute_bound(task: Task, pool: Pool, progress: Progress | None = None) -> Bound:
    """Compute the bound on the task's episodes."""
    policy = builtin_entrant(REFERENCE_POLICY, task).players[0].build()
    job = CertificationJob(_scenario_of(task), policy, task.episodes, task.seed, minutes=0)
    return Bound.of(task, penalised=pack(run(job, pool, progress).penalised), **_hash_sources(task))


def _scenario_of(task: Task) -> Scenario:
    scenario = task.scenario
    assert isinstance(scenario, Scenario)
    return scenario


def _hash_sources(task: Task) -> dict[str, str | None]:
    return {
        "penalty_hash": hash_file(shipped_file(_scenario_of(task))),
        "policy_hash": builtin_entrant(REFERENCE_POLICY, task).players[0].policy_hash,
    }
