"""A policy's certificate: fitting a penalty, choosing between it and none, and scoring on test episodes.

The method is information relaxation (Brown, Smith and Sun, Operations Research 58(4), 2010), with a penalty
that is linear in the levels (Brown and Smith, Operations Research 62(6), 2014).
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...agents.registry import policy_for
from ...agents.shipped import GENERAL, has_weights
from ...baselines.policy import Policy
from ...common.arrays import Floats
from ...common.errors import InputError, check_whole, notice
from ...common.files import PathLike, guard_outputs, write_file
from ...common.version import __version__
from ...common.workers import Pool, open_pool
from ...inputs.loader import ScenarioLike, as_scenario
from ...model.scenario import Scenario
from ..evaluation import Progress, score
from ..metrics import Estimate, amount_of, mean_of, ratio_of
from ..reference import reference_for
from ..sample import design_of, episode_count
from .fitting import fit_penalty
from .inner import InnerProblem, solving_seconds
from .innovations import has_model
from .paths import batch_size, play
from .penalty import FILE_NAME, Penalty, encode_penalty, load_penalty, shipped_file

DEFAULT_MINUTES = 1.5
# The policy whose levels the shipped penalties read.
GUIDE = "learned"

# An inner problem that would take longer than this leaves too few of them to fit a penalty on.
_LONGEST_SECONDS = 0.5
# Penalties are chosen on this many validation episodes, or on as many as take this long to solve.
_VALIDATION_EPISODES, _VALIDATION_SECONDS = 2000, 4.0
# A unit of stored energy is worth at most 1, so a sound penalty is nowhere near this.
_STEEPEST = 1e6


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far a policy can be from the best of all those that do not see the future.

    Attributes:
        scenario: The scenario.
        policy: The name of the policy.
        seed: What selected the test episodes.
        method: A sentence that says which bound this is, and why.
        unserved: The policy's unserved energy in each episode.
        foresight_unserved: The least in each episode, with the future known.
        penalised: The least unserved energy plus penalty in each episode. Only its mean is a bound.
    """

    scenario: Scenario
    policy: str
    seed: int
    method: str
    unserved: Floats
    foresight_unserved: Floats
    penalised: Floats

    @property
    def eens(self) -> Estimate:
        """The policy's EENS."""
        return self._mean(self.unserved)

    @property
    def foresight(self) -> Estimate:
        """The EENS with the future known, which is the bound with no penalty."""
        return self._mean(self.foresight_unserved)

    @property
    def bound(self) -> Estimate:
        """A lower bound on the EENS of every policy that does not see the future."""
        return self._mean(self.penalised)

    @property
    def excess(self) -> Estimate:
        """The policy's EENS above the bound, in percent of the bound, paired episode by episode."""
        return percent_above(self.unserved, self.penalised, self.scenario)

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        estimates = {name: getattr(self, name).as_json() for name in ("eens", "foresight", "bound", "excess")}
        return {
            "version": __version__,
            "scenario": self.scenario.name,
            "scenario_hash": self.scenario.fingerprint,
            "policy": self.policy,
            "split": "test",
            "seed": self.seed,
            "episodes": len(self.unserved),
            "method": self.method,
            **estimates,
        }

    def _mean(self, values: Floats) -> Estimate:
        estimator = amount_of if values.min() >= 0 else mean_of
        return estimator(values, self.scenario.energy_unit, design=design_of(self.scenario))


def percent_above(unserved: Floats, bound: Floats, scenario: Scenario) -> Estimate:
    """How far the mean of `unserved` is above that of `bound`, from the same test episodes."""
    return ratio_of(unserved - bound, bound, "the bound is not above zero", design_of(scenario))


class Offer(NamedTuple):
    """A penalty, the policy whose levels it reads, and where it comes from."""

    penalty: Penalty
    guide: Policy
    source: str


class Job(NamedTuple):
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
    """Bound the EENS of every policy that does not see the future, and say how far one policy is above that.

    Args:
        scenario: A name, a path or a `Scenario`.
        policy: Anything that `make_policy` takes. Default: "learned" where it ships, else "learned-general".
        episodes: How many test episodes to play, as in `evaluate`.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        minutes: The longest time to spend fitting a penalty. Default: 1.5, or none if one ships or is kept.
        out: A folder that keeps the fitted penalty, and gives it to later calls.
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
    job = plan(scenario, policy, episodes, seed, minutes, out)
    with open_pool(workers, scheduler) as pool:
        return run(job, pool)


def outputs_in(out: PathLike | None) -> dict[str, Path | None]:
    """The files that a certificate may write, for `guard_outputs`."""
    return {"--out": None if out is None else Path(out) / FILE_NAME}


def policy_to_certify(policy: Any, scenario: Scenario, control: str | None) -> Policy:
    """The policy that is named, or the default one. One that sees the future is refused."""
    if policy is None:
        policy = GUIDE if has_weights(GUIDE, scenario) else GENERAL
    made = policy_for(policy, scenario, control)
    if made.sees_future or getattr(policy, "sees_future", False):
        raise InputError(
            f"{made.name} sees the future, and the bound holds only for policies that do not. Give another."
        )
    return made


def plan(
    scenario: Scenario, policy: Policy, episodes: int | None, seed: int, minutes: Any, out: PathLike | None
) -> Job:
    """The job, with every argument checked. A file in `out` must be this scenario's penalty."""
    if minutes is not None and not (isinstance(minutes, Real) and 0 <= float(minutes) < math.inf):
        raise InputError(f"minutes must be a number of at least 0, not {minutes!r}")
    file, kept = outputs_in(out)["--out"], None
    if file and file.exists() and (kept := load_penalty(file, scenario)) is None:
        raise InputError(
            f"{file}: is the penalty of another scenario than {scenario.name}. Use another folder."
        )
    count, minutes = episode_count(scenario, episodes), None if minutes is None else float(minutes)
    return Job(scenario, policy, count, check_whole("seed", seed, 0), minutes, file, kept)


def run(job: Job, pool: Pool, progress: Progress | None = None) -> Certificate:
    """The certificate for a job."""
    scenario, policy, episodes, seed = job[:4]
    progress = progress or (lambda *_: None)
    if reason := _no_penalty(scenario):
        if job.out:
            notice(f"Nothing is written to {job.out.parent}, as there is no penalty to keep.")
        own, least = (
            score(scenario, player, episodes, seed, pool=pool, progress=progress).unserved
            for player in (policy, policy_for("foresight", scenario, None))
        )
        return Certificate(
            scenario, policy.name, seed, f"The bound is foresight: {reason}.", own, least, least
        )
    offer, method = _choose(job, pool, progress)
    own, slack, *excess = _measure(job, [offer] if offer else [], "test", pool, progress)
    return Certificate(scenario, policy.name, seed, method, own, own - slack, own - (*excess, slack)[0])


def shipped_offer(scenario: Scenario) -> Offer | None:
    """The penalty that ships for just this scenario."""
    file = shipped_file(scenario)
    penalty = load_penalty(file, scenario) if file.exists() else None
    return penalty and Offer(penalty, policy_for(GUIDE, scenario, None), "the shipped penalty")


def _no_penalty(scenario: Scenario) -> str | None:
    if not has_model(scenario):
        return "a history or a custom demand has no model of what comes next, which a penalty needs"
    if reference_for(scenario).kind == "theorem":
        return "ggddf-ggcdf is proved to reach it, so no bound can be higher"
    if solving_seconds(scenario) > _LONGEST_SECONDS:
        size = f"{len(scenario.fleet):,} stores over {scenario.steps:,} steps"
        return f"with {size}, the penalised programs are too large to fit a penalty on"
    return None


def _choose(job: Job, pool: Pool, progress: Progress) -> tuple[Offer | None, str]:
    """The penalty that gives the highest bound on validation episodes, if any beats having none."""
    scenario, shipped = job.scenario, shipped_offer(job.scenario)
    own = [Offer(job.kept, job.policy, f"the penalty in {job.out}")] if job.kept else []
    minutes = job.minutes if job.minutes is not None else 0 if shipped or own else DEFAULT_MINUTES
    fitted = _fit(job, minutes, pool, progress) if minutes else None
    own += [Offer(fitted, job.policy, "a penalty fitted on training episodes")] if fitted else []
    if not own:
        if job.out:
            notice(f"Nothing is written to {job.out.parent}, as no penalty was fitted.")
        if shipped:  # it was chosen when it was made
            return shipped, f"The bound uses {shipped.source}."
        cause = (
            "the policy equals it in the training episodes" if minutes else "no time was given for fitting"
        )
        return None, f"The bound is foresight: {cause}."
    offers = [*own, *([shipped] if shipped else [])]
    count = min(_VALIDATION_EPISODES, math.ceil(_VALIDATION_SECONDS / solving_seconds(scenario)))
    _, slack, *left = _measure(job._replace(episodes=count), offers, "validation", pool, progress).mean(
        axis=1
    )
    if job.out and fitted and np.argmin(left[: len(own)]) == len(own) - 1:
        write_file(job.out, encode_penalty(fitted, scenario, job.policy.name, minutes))
    if not min(left) < slack:
        return (
            None,
            "The bound is foresight: no penalty raised it on validation episodes. More minutes may help.",
        )
    best = offers[np.argmin(left)]
    return best, f"The bound uses {best.source}."


def _fit(job: Job, minutes: float, pool: Pool, progress: Progress) -> Penalty | None:
    notice(f"Fitting a penalty, for at most {minutes:g} min.")
    # An update takes milliseconds, which only local threads can share.
    threads = pool.for_compiled_code()
    return fit_penalty(
        job.scenario, job.policy, minutes, job.seed, Pool() if threads is pool else threads, progress
    )


def _measure(job: Job, offers: Sequence[Offer], split: str, pool: Pool, progress: Progress) -> Floats:
    """Rows of episodes: the policy's unserved energy, then its excess with no penalty and with each one."""
    size = min(
        batch_size(job.scenario, player) for player in (job.policy, *(offer.guide for offer in offers))
    )
    # The parts do not depend on the workers, since a network's rounding depends on the size of its batch.
    size = min(size, 256)
    parts = [range(first, min(first + size, job.episodes)) for first in range(0, job.episodes, size)]
    answers = []
    for part, answer in zip(
        parts, pool.map(functools.partial(_solve, job, offers, split), parts), strict=True
    ):
        answers.append(answer)
        progress(f"solving {split} episodes", part.stop, job.episodes)
    return np.concatenate(answers, axis=1)


def _solve(job: Job, offers: Sequence[Offer], split: str, part: range) -> Floats:
    scenario, inner = job.scenario, InnerProblem(job.scenario)
    paths = play(scenario, job.policy, split, job.seed, part)
    columns = [paths.unserved, inner.slack(paths)]
    for penalty, guide, source in offers:
        guided = paths if guide is job.policy else play(scenario, guide, split, job.seed, part)
        if not penalty.fits(guided):
            raise InputError(f"{source} is damaged: its network does not fit {scenario.name}")
        slopes = np.concatenate([penalty.slopes(guided.take([row])) for row in range(len(part))])
        if not np.abs(slopes).max() < _STEEPEST:
            raise InputError(f"{source} is damaged: its slopes are too steep to solve with")
        columns.append(inner.excess(paths, slopes))
    return np.array(columns)
