"""A policy's certificate: fitting a penalty, choosing between it and none, and scoring on test episodes.

The method is information relaxation (Brown, Smith and Sun, Operations Research 58(4), 2010), with a penalty
that is linear in the levels (Brown and Smith, Operations Research 62(6), 2014).
"""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...agents.registry import POLICIES, policy_for
from ...agents.shipped import GENERAL, has_weights
from ...baselines.policy import Policy
from ...common.arrays import Floats
from ...common.errors import InputError, check_whole, notice, option
from ...common.files import PathLike, guard_outputs, write_file
from ...common.outputs import lock_folder
from ...common.workers import Pool, Progress, open_pool
from ...inputs.loader import ScenarioLike, as_scenario
from ...model.features import Feature, Support
from ...model.scenario import Scenario
from ..evaluation import score
from ..reference import reference_for
from ..sample import episode_count
from .fitting import fit_penalty
from .inner import InnerProblem, solving_seconds
from .innovations import has_model
from .paths import batch_size, play
from .penalty import FILE_NAME, Penalty, Provenance, encode_penalty, load_penalty, shipped_file
from .result import Certificate

DEFAULT_MINUTES = 1.5
# The policy whose levels the shipped penalties read.
REFERENCE_POLICY = "learned"

# An inner problem that would take longer than this leaves too few of them to fit a penalty on.
_LONGEST_SECONDS = 0.5
# Penalties are chosen on this many validation episodes, or on as many as take this long to solve.
_VALIDATION_EPISODES, _VALIDATION_SECONDS = 2000, 4.0
# A unit of stored energy saves at most a unit of lost load, so a sound penalty is nowhere near this.
_STEEPEST = 1e6
_SUPPORT = Support(
    "the penalty", Feature.LEAK, Feature.GROUPS, Feature.BACKUP, Feature.INFLOW, Feature.OUTAGES
)


class CandidatePenalty(NamedTuple):
    """A penalty, the reference policy whose levels it reads, and where it comes from."""

    penalty: Penalty
    reference: Policy
    source: str


class CertificationJob(NamedTuple):
    """A policy to certify. `out` is the file of the user's own penalty, which is `kept` if it holds one."""

    scenario: Scenario
    policy: Policy
    episodes: int
    seed: int
    minutes: float | None = None
    out: Path | None = None
    kept: Penalty | None = None


def certify(
    scenario: ScenarioLike,
    policy: Any = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    control: str | None = None,
    minutes: float | None = None,
    out: PathLike | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Certificate:
    """Bound the mean objective of every policy that does not see the future, and compare one policy with it.

    Args:
        scenario: A name, a path or a `Scenario`.
        policy: Anything that `make_policy` takes. Default: "learned" where it ships, else "learned-general".
        episodes: How many test episodes to play, as in `evaluate`.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        minutes: The longest time to spend fitting a penalty. Default: 1.5, or none if one ships or is kept.
        out: A folder that keeps the fitted penalty, and gives it to later calls. It takes one run at a time.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the scoring to.

    Example:
        >>> certificate = certify("two-store", episodes=50)
        >>> certificate.foresight.mean < certificate.bound.mean < certificate.eens.mean
        True
    """
    with guard_outputs(outputs_in(out)):
        scenario = as_scenario(scenario)
        policy = policy_to_certify(policy, scenario, control)
    with (
        open_job(scenario, policy, episodes, seed, minutes, out) as job,
        open_pool(workers, scheduler) as pool,
    ):
        return run(job, pool)


def outputs_in(out: PathLike | None) -> dict[str, Path | None]:
    """List the files that a certificate may write, for `guard_outputs`."""
    return {option("out"): None if out is None else Path(out) / FILE_NAME}


def policy_to_certify(policy: Any, scenario: Scenario, control: str | None) -> Policy:
    """The policy that is named, or the default one. One that sees the future is refused."""
    if policy is None:
        policy = REFERENCE_POLICY if has_weights(REFERENCE_POLICY, scenario) else GENERAL
    made = policy_for(policy, scenario, control)
    if made.sees_future or getattr(policy, "sees_future", False):
        raise InputError(
            f"{made.name} sees the future, and the bound holds only for policies that do not. Give another."
        )
    return made


@contextmanager
def open_job(
    scenario: Scenario, policy: Policy, episodes: int | None, seed: int, minutes: Any, out: PathLike | None
) -> Iterator[CertificationJob]:
    """Check every argument, and lock the folder `out`. A file there must be this scenario's penalty."""
    if minutes is not None and not (isinstance(minutes, Real) and 0 <= float(minutes) < math.inf):
        raise InputError(f"{option('minutes')} must be a number of at least 0, not {minutes!r}")
    count, minutes = episode_count(scenario, episodes), None if minutes is None else float(minutes)
    (file,), kept, seed = outputs_in(out).values(), None, check_whole(option("seed"), seed, 0)
    with lock_folder(file.parent) if file else nullcontext():
        if file and file.exists() and (kept := load_penalty(file, scenario)) is None:
            raise InputError(
                f"{file}: is the penalty of another scenario than {scenario.name}. Use another folder."
            )
        yield CertificationJob(scenario, policy, count, seed, minutes, file, kept)


def run(job: CertificationJob, pool: Pool, progress: Progress | None = None) -> Certificate:
    """Choose a penalty, and score the policy and the bound on the test episodes."""
    scenario, policy, episodes, seed = job[:4]
    progress, named = (
        progress or (lambda *_: None),
        functools.partial(Certificate, scenario, policy.name, seed),
    )
    if reason := _why_no_penalty(scenario):
        if job.out:
            notice(f"Nothing is written to {job.out.parent}, as there is no penalty to keep.")
        own, best = (
            score(scenario, player, episodes, seed, pool=pool, progress=progress)
            for player in (policy, policy_for("foresight", scenario, None))
        )
        least = best.objective_values
        return named(f"The bound is foresight: {reason}.", own.unserved, own.objective_values, least, least)
    chosen, method = _choose(job, pool, progress)
    unserved, objective, *bounds = _measure(job, chosen, "test", pool, progress)
    return named(method, unserved, objective, bounds[0], bounds[-1])


def _why_no_penalty(scenario: Scenario) -> str | None:
    if not has_model(scenario):
        return "a history or a custom demand has no model of what comes next, which a penalty needs"
    if reference_for(scenario).kind == "theorem":
        return "ggddf-ggcdf is proved to reach it, so no bound can be higher"
    if solving_seconds(scenario) > _LONGEST_SECONDS:
        size = f"{len(scenario.fleet):,} stores over {scenario.steps:,} steps"
        return f"with {size}, the penalised programs are too large to fit a penalty on"
    return _SUPPORT.refusal(scenario)


def _choose(job: CertificationJob, pool: Pool, progress: Progress) -> tuple[list[CandidatePenalty], str]:
    """Find the penalty that gives the highest bound on validation episodes, if any beats having none."""
    shipped, kept = _shipped_candidates(job.scenario), _kept_candidates(job)
    minutes = job.minutes if job.minutes is not None else 0 if shipped or kept else DEFAULT_MINUTES
    fitted = _fit(job, minutes, pool, progress) if minutes else []
    if not fitted and not kept:
        if job.out:
            notice(f"Nothing is written to {job.out.parent}, as no penalty was fitted.")
        if shipped:  # it was chosen when it was made
            return shipped, f"The bound uses {shipped[0].source}."
        cause = (
            "the policy equals it in the training episodes" if minutes else "no time was given for fitting"
        )
        return [], f"The bound is foresight: {cause}."
    candidates = [*kept, *fitted, *shipped]
    # A folder's penalties are all validated on the same episodes, so that their bounds can be compared.
    count = job.kept and job.kept.provenance and job.kept.provenance.validation_episodes
    count = count or min(_VALIDATION_EPISODES, math.ceil(_VALIDATION_SECONDS / solving_seconds(job.scenario)))
    validation = _measure(job._replace(episodes=count, seed=0), candidates, "validation", pool, progress)
    foresight, *bounds = validation[2:].mean(axis=1).tolist()
    if fitted:
        provenance = Provenance(
            policy=job.policy.name, minutes=minutes, validation_episodes=count, bound=bounds[len(kept)]
        )
        _keep_if_better(job, fitted[0].penalty, provenance, bounds[: len(kept)])
    if not max(bounds) > foresight:
        return (
            [],
            "The bound is foresight: no penalty raised it on validation episodes. More minutes may help.",
        )
    best = candidates[np.argmax(bounds)]
    return [best], f"The bound uses {best.source}."


def _shipped_candidates(scenario: Scenario) -> list[CandidatePenalty]:
    file = shipped_file(scenario)
    if not (penalty := file.exists() and load_penalty(file, scenario)):
        return []
    return [CandidatePenalty(penalty, policy_for(REFERENCE_POLICY, scenario, None), "the shipped penalty")]


def _kept_candidates(job: CertificationJob) -> list[CandidatePenalty]:
    """Pair the kept penalty with the job's policy, and with the one it was fitted to, if that is built in."""
    if job.kept is None or job.kept.provenance is None:
        return []
    references, name = [job.policy], job.kept.provenance.policy
    if name != job.policy.name and name in POLICIES:
        with suppress(InputError):  # an object of the user's may have had that name
            references.append(policy_to_certify(name, job.scenario, None))
    return [CandidatePenalty(job.kept, reference, f"the penalty in {job.out}") for reference in references]


def _keep_if_better(job: CertificationJob, fitted: Penalty, made: Provenance, of_kept: list[float]) -> None:
    """Write the fitted penalty, unless the kept one has given, or now gives, as high a bound."""
    if job.out is None:
        return
    if old := job.kept and job.kept.provenance:
        # A penalty does poorly on the levels of another policy than its own, so that is no fair trial.
        if old.bound is None and old.policy != made.policy and len(of_kept) == 1:
            notice(
                f"{job.out} is left as it is: it was fitted to {old.policy!r}, and cannot be compared "
                "without that policy. To keep a new penalty, give another folder."
            )
            return
        if max(*of_kept, -math.inf if old.bound is None else old.bound) >= (made.bound or 0):
            notice(f"{job.out} is left as it is: the new penalty is no better on validation episodes.")
            return
    write_file(job.out, encode_penalty(fitted, job.scenario, made))


def _fit(job: CertificationJob, minutes: float, pool: Pool, progress: Progress) -> list[CandidatePenalty]:
    notice(f"Fitting a penalty, for at most {minutes:g} min.")
    # An update takes milliseconds, which only local threads can share.
    threads = pool.for_compiled_code()
    threads = Pool() if threads is pool else threads
    penalty = fit_penalty(job.scenario, job.policy, minutes, job.seed, threads, progress)
    return [CandidatePenalty(penalty, job.policy, "a penalty fitted on training episodes")] if penalty else []


def _measure(
    job: CertificationJob, candidates: Sequence[CandidatePenalty], split: str, pool: Pool, progress: Progress
) -> Floats:
    """Give rows of episodes: unserved energy, the objective, and its bound with no penalty and with each."""
    players = job.policy, *(candidate.reference for candidate in candidates)
    # The parts do not depend on the workers, since a network's rounding depends on the size of its batch.
    size = min(256, *(batch_size(job.scenario, player) for player in players))
    solve = functools.partial(_solve, job, candidates, split)
    parts = pool.map_episodes(solve, range(job.episodes), size, progress, f"solving {split} episodes")
    return np.concatenate(list(parts), axis=1)


def _solve(job: CertificationJob, candidates: Sequence[CandidatePenalty], split: str, part: range) -> Floats:
    scenario, inner = job.scenario, InnerProblem(job.scenario)
    paths = play(scenario, job.policy, split, job.seed, part)
    excesses = [inner.slack(paths)]
    for penalty, reference, source in candidates:
        read = paths if reference is job.policy else play(scenario, reference, split, job.seed, part)
        if not penalty.fits(read):
            raise InputError(f"{source} is damaged: its network does not fit {scenario.name}")
        slopes = np.concatenate([penalty.slopes(read.take([row])) for row in range(len(part))])
        if not np.abs(slopes).max() < _STEEPEST:
            raise InputError(f"{source} is damaged: its slopes are too steep to solve with")
        excesses.append(inner.excess(paths, slopes))
    values = paths.objective - np.array([np.zeros(len(part)), *excesses])
    return np.vstack([paths.unserved, values * scenario.objective.lost_load_price])
