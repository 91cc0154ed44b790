"""A contest's certified bound: what `storegym certify` gives on its episodes with the shipped penalty."""

from ...common.version import __version__
from ...common.workers import Pool
from ..certificate.certification import REFERENCE_POLICY, CertificationJob, run
from ..certificate.penalty import shipped_file
from ..evaluation import Progress
from .board import Board, Bound
from .entrant import builtin, file_hash
from .packing import pack
from .suite import Contest

NAME = "certified bound"


def is_due(board: Board, contest: Contest) -> bool:
    """Whether the board lacks the bound that it would get today. It gets one only where a penalty ships."""
    if not all(_hashes(contest).values()):
        return False
    bound = board.bound(contest)
    return bound is None or bound.version != __version__ or changed(bound, contest) is not None


def changed(bound: Bound, contest: Contest) -> str | None:
    """Why a stored bound cannot be computed again, if it cannot."""
    if not bound.played(contest):
        return "it is of another version of the scenario, or of other episodes"
    if any(getattr(bound, field) != digest for field, digest in _hashes(contest).items()):
        return f"the shipped penalty or the weights of {REFERENCE_POLICY} have changed"
    return None


def compute_bound(contest: Contest, pool: Pool, progress: Progress | None = None) -> Bound:
    """The bound on the contest's episodes."""
    scenario, policy = contest.scenario, builtin(REFERENCE_POLICY, contest).build(contest.scenario)
    certificate = run(CertificationJob(scenario, policy, contest.episodes, contest.seed, minutes=0), pool, progress)
    return Bound.of(contest, penalised=pack(certificate.penalised), **_hashes(contest))


def _hashes(contest: Contest) -> dict[str, str | None]:
    policy_hash = builtin(REFERENCE_POLICY, contest).policy_hash if REFERENCE_POLICY in contest.policies() else None
    return {"penalty_hash": file_hash(shipped_file(contest.scenario)), "policy_hash": policy_hash}
