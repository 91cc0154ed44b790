"""Training from start to finish: rounds on a pool, and then the score beside the rules and the optimum."""

import functools
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.bids import BidPolicy
from ...agents.learner import typical_system
from ...agents.policy_file import decode_policy
from ...agents.registry import RULES, resolve
from ...agents.settings import RunSettings, draws_systems, tail_level
from ...agents.training.checkpoint import Checkpoint, Validation
from ...agents.training.rounds import advance
from ...baselines.policy import Policy
from ...common.digits import plain
from ...common.errors import InputError, check_whole, notice, option, printable
from ...common.files import PathLike
from ...common.limits import EPISODES
from ...common.workers import Pool, Progress, open_pool
from ...inputs.loader import ScenarioLike
from ...model.family import Family, Playable
from ..comparison import BASELINE, Comparison, compare
from ..evaluation import episode_count
from ..metrics import Estimate, mean_of
from ..reference import Reference, reference_for
from ..result import METRICS, Result
from ..result_file import save_results
from .folder import ACROSS_SEEDS, CURVE, PRICES, RESULTS, RunFolder, unless_locked
from .plan import claim_folders, open_scenario, plan_runs, read_settings

_MOST_SEEDS = 1000
# What a run on drawn systems reports on, if it is given no scenario.
_SHOWCASE = "gb-net-zero"
# The steps that the closing table plays by default. A bound takes a linear program an episode.
_TEST_STEPS, _BOUND_STEPS = 2_000_000, 350_000


@dataclass(frozen=True)
class Run:
    """What `train` made.

    Attributes:
        folder: Where its files are. With several seeds, each has a folder in there.
        settings: The training settings of the first seed.
        policies: For each seed, the policy that validated best.
        results: Each of those policies on the test episodes.
        comparison: The closing table. Its `results` add the untrained policy, the rules and the optimum.
        progress: For each seed, the validation scores before training and at each checkpoint.
        steps: The environment steps that each seed trained for. None for the rule `value`.
        note: What data the policy was trained and scored on, where that needs saying.
    """

    folder: Path
    settings: RunSettings
    policies: list[Policy]
    results: list[Result]
    comparison: Comparison
    progress: list[Sequence[Validation]]
    steps: int | None
    note: str

    def __repr__(self) -> str:
        figure = self.across_seeds if len(self.results) > 1 else self.result.objective
        return f"<run in {self.folder}: {METRICS[self.result.objective_name]} {figure} on test episodes>"

    @property
    def policy(self) -> Policy:
        """The trained policy. With several seeds, that of the first."""
        return self.policies[0]

    @property
    def result(self) -> Result:
        """`policy` on the test episodes."""
        return self.results[0]

    @property
    def across_seeds(self) -> Estimate:
        """The mean test objective over seeds. Its interval is Student's, for these test episodes."""
        means, unit = np.array([one.objective.mean for one in self.results]), self.result.objective.unit
        if np.ptp(means):
            return mean_of(means, unit)
        note = "one seed gives no interval" if len(means) == 1 else "the seeds all score alike"
        return Estimate(float(means[0]), None, unit, note=note)


def train(
    scenario: ScenarioLike | Family | None = None,
    *,
    algo: str | None = None,
    control: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    seeds: int = 1,
    objective: str | None = None,
    start_from: PathLike | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    force: bool = False,
    episodes: int | None = None,
    data: Any = (),
    stores: Any = None,
    settings: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    verbose: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Train a policy, keep the checkpoint that validates best, and score it beside the rules and the optimum.

    Args:
        scenario: A name, a path, a `Scenario` or a `Family`. The algorithm "general" needs none.
        algo: "pathwise" (the default), "ppo", "sac", "value" or "general".
        control: What the policy decides. Default: "free" with backup, and else "greedy".
        steps: Environment steps to train for.
        seed: The run's seed. Default: 0.
        seeds: Train this many seeds from `seed` on, each in a folder of its own.
        objective: What "pathwise" minimises over episodes: their "mean" (the default) or their "cvar".
        start_from: "learned-general" or another general policy, to tune it to the scenario.
        config: Training settings, as a TOML file or a mapping. The arguments above override them.
        out: The run's folder. Default: runs/SCENARIO-ALGO-CONTROL-SEED.
        resume: Go on from the folder's last checkpoint.
        force: Replace a run that is already in the folder.
        episodes: Test episodes in the closing table.
        data: As in `load_scenario`.
        stores: As in `load_scenario`.
        settings: Changes to the scenario, as in `load_scenario`.
        workers: Local cores for several seeds, and for the closing table.
        scheduler: The address of a Dask scheduler to hand the work to.
        verbose: Print each checkpoint's validation score to stderr.
        progress: Called with a label, the episodes done and their total, as the closing table is played.

    Returns:
        A run with `policy`, its test `result` and its `folder`. With several seeds it has `policies`,
        `results` and the estimate `across_seeds`.

    Example:
        >>> import storegym
        >>> run = train("example-3.1", control="free", steps=200, config={"hidden": [8]}, out="mine")
        >>> storegym.evaluate("example-3.1", run.policy).control, run.steps
        ('free', 200)
    """
    if resume and force:
        raise InputError(f"give {option('resume')} or {option('force')}, not both")
    check_whole(option("seeds"), seeds, 1, _MOST_SEEDS)
    check_whole(option("episodes"), 1 if episodes is None else episodes, 1, EPISODES)
    given = {"algo": algo, "control": control, "objective": objective}
    given |= {"steps": steps, "seed": seed, "start_from": start_from and os.fspath(start_from)}
    file = None if config is None or isinstance(config, Mapping) else Path(config)
    asked = read_settings(config, given)
    drawn = asked.get("draw_systems", asked.get("algo") == "general" and "start_from" not in asked)
    if scenario is None and not resume and not drawn:
        raise InputError(f"give a SCENARIO to train on. Only {option('algo', 'general')} draws its own.")
    load = functools.partial(
        open_scenario, _SHOWCASE if scenario is None else scenario, data, stores, settings
    )
    root, folders = plan_runs(load(), asked, str(file or "the options"), out, seeds, resume)
    with claim_folders(root, folders, resume, force, file, load), open_pool(workers, scheduler) as pool:
        job = folders[0].job
        if draws_systems(job.settings):
            notice(f"Training on drawn fleets and demands. {job.parts.test.name} is only for the scores.")
        if job.parts.statement:
            notice(job.parts.statement)
        try:
            checkpoints = _train_in_rounds(folders, resume, pool, verbose)
            run = _score(root, folders, checkpoints, episodes, pool, progress)
        except KeyboardInterrupt:
            notice(
                f"Stopped. The last checkpoint is whole: repeat this with {option('resume', True)} to go on."
            )
            raise
        _write_results(run, folders)
    return run


def _train_in_rounds(
    folders: Sequence[RunFolder], resume: bool, pool: Pool, verbose: bool
) -> list[Checkpoint]:
    """Train every seed to its end. Only this process touches the disk."""
    checkpoints = [folder.resume() if resume else folder.begin() for folder in folders]
    while rows := [k for k, at in enumerate(checkpoints) if at is None or at.done < at.rounds]:
        tasks = [(folders[k].job, checkpoints[k]) for k in rows]
        for k, checkpoint in zip(rows, pool.map(advance, tasks), strict=True):
            checkpoints[k] = checkpoint
            folders[k].save(checkpoint)
            if verbose:
                seed = f"seed {folders[k].job.settings.seed}: " if len(folders) > 1 else ""
                print(printable(seed + _describe_round(folders[k], checkpoint)), file=sys.stderr)
    return [checkpoint for checkpoint in checkpoints if checkpoint]


def _describe_round(folder: RunFolder, checkpoint: Checkpoint) -> str:
    row, settings, objective = checkpoint.progress[-1], folder.job.settings, folder.job.objective
    steps = "" if settings.algo == "value" else f" {row.steps:>11,} steps"
    figures = [f"{METRICS[objective.name]} {plain(row.mean, 5)} {objective.unit}".rstrip()]
    if row.baseline:
        figures.append(f"{row.mean / row.baseline - 1:+.2%} against {BASELINE}")
    if tail_level(settings) is not None:
        figures.append(f"CVaR {plain(row.criterion, 5)} {objective.unit}".rstrip())
    where = f"{checkpoint.done:>2}/{checkpoint.rounds}{steps} {row.seconds:>4.0f} s"
    return f"{where}  validation {', '.join(figures)}"


def _score(
    root: Path,
    folders: Sequence[RunFolder],
    checkpoints: Sequence[Checkpoint],
    episodes: int | None,
    pool: Pool,
    progress: Progress | None,
) -> Run:
    """Play the policies, the rules and the reference on test episodes."""
    (parts, settings, _), first, several = folders[0].job, checkpoints[0], len(folders) > 1
    names = [f"trained, seed {folder.job.settings.seed}" if several else "trained" for folder in folders]
    files = {"untrained": first.untrained} | {n: at.best for n, at in zip(names, checkpoints, strict=True)}
    if not several and first.last != first.best:
        files["last checkpoint"] = first.last
    scenario = parts.test
    policies = {name: decode_policy(file, scenario, name) for name, file in files.items()}
    for name, policy in policies.items():
        policy.name = name
    # Where the value rule is what was trained, "untrained" already shows it untuned.
    rules = [
        name
        for name, rule in RULES.items()
        if name != settings.algo and rule.by_default(typical_system(scenario))
    ]
    policies |= {name: resolve(name, scenario, None) for name in rules}
    reference = _affordable_reference(scenario)
    if episodes is None and typical_system(scenario).episode_count is None:
        steps = _BOUND_STEPS if reference and reference.kind == "bound" else _TEST_STEPS
        episodes = min(max(steps // scenario.steps, 20), 10_000)
    comparison = compare(scenario, policies, episode_count(scenario, episodes), 0, reference, pool, progress)
    return Run(
        folder=root,
        settings=settings,
        policies=[policies[name] for name in names],
        results=[comparison.results[name] for name in names],
        comparison=comparison,
        progress=[checkpoint.progress for checkpoint in checkpoints],
        steps=None if settings.algo == "value" else first.progress[-1].steps,
        note=parts.statement,
    )


def _affordable_reference(scenario: Playable) -> Reference | None:
    reference = reference_for(scenario)
    try:
        if reference.kind == "bound":
            resolve(reference.policy, scenario, None)
    except InputError as error:
        notice(f"The table has no bound: {error}")
        return None
    return reference


def _write_results(run: Run, folders: Sequence[RunFolder]) -> None:
    """Write each seed's results and pictures, and those of all the seeds together."""
    from ..plots.learning_curve import plot_learning_curve  # these load matplotlib
    from ..plots.prices import plot_prices

    document = run.comparison.as_json() | {"in_sample": folders[0].job.parts.in_sample, "steps": run.steps}
    views = [(folder.path, folder.job, [one]) for folder, one in zip(folders, run.progress, strict=True)]
    if len(folders) > 1:
        document[ACROSS_SEEDS] = run.across_seeds
        views.append((run.folder, folders[0].job, run.progress))
    for path, job, progress in views:
        with unless_locked():
            save_results(path / RESULTS, document)
        with unless_locked():
            plot_learning_curve(path / CURVE, job, progress, run.comparison)
    for folder, policy in zip(folders, run.policies, strict=True):
        if isinstance(policy, BidPolicy):
            with unless_locked():
                plot_prices(folder.path / PRICES, typical_system(folder.job.parts.train), policy)
        folder.keep_modes()
