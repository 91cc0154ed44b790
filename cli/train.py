"""`storegym train`."""

import functools
import statistics
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.digits import plain
from ..common.errors import InputError, check_whole, notice
from . import options
from .output import progress_bar, say
from .report import print_comparison

if TYPE_CHECKING:
    from ..agents.training.checkpoint import Checkpoint
    from ..benchmark.comparison import Comparison
    from ..benchmark.runs.folder import RunFolder

_MOST_SEEDS = 1000
# What a run on drawn systems reports on, if it is given no scenario.
_SHOWCASE = "gb-net-zero"


def command(
    scenario: Annotated[
        str | None,
        Argument(
            metavar="SCENARIO",
            help="A name from `storegym list`, or a scenario file. --algo general needs none.",
        ),
    ] = None,
    algo: Annotated[
        str | None,
        Option(
            metavar="A",
            help="pathwise (default), ppo, sac, value (a rule) or general (any fleet).",
        ),
    ] = None,
    control: Annotated[
        str | None,
        Option(metavar="C", help="What the policy decides: recharge, greedy (default), cross or free."),
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="Environment steps to train for.")] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The run's seed. Default: 0.")] = None,
    seeds: Annotated[
        int, Option(metavar="N", help="Train this many seeds from S on, and report their spread.")
    ] = 1,
    objective: Annotated[
        str | None, Option(metavar="O", help="What pathwise minimises: mean (default) or cvar.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Training settings as TOML, such as a run's settings.toml.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's folder. Default: runs/SCENARIO-ALGO-CONTROL-SEED.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's last checkpoint.")] = False,
    force: Annotated[bool, Option("--force", help="Replace a run that is already in the folder.")] = False,
    episodes: Annotated[int | None, Option(metavar="N", help="Test episodes in the closing table.")] = None,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    start_from: Annotated[
        str | None,
        Option(metavar="POLICY", help="Tune learned-general, or another general policy, to SCENARIO."),
    ] = None,
) -> None:
    """Train a policy, and score it beside the rules and the optimum.

    Example: storegym train two-store --control cross --out runs/mine
    """
    from ..agents.settings import draws_systems
    from ..benchmark.runs.plan import guard_inputs, plan_runs, read_settings
    from ..benchmark.runs.run import conclude, train
    from ..common.limits import EPISODES
    from ..common.workers import open_pool

    if resume and force:
        raise InputError("give --resume or --force, not both")
    check_whole("--seeds", seeds, 1, _MOST_SEEDS)
    check_whole("--episodes", 1 if episodes is None else episodes, 1, EPISODES)
    flags = {"algo": algo, "control": control, "steps": steps, "seed": seed, "objective": objective}
    flags = {key: value for key, value in (flags | {"start_from": start_from}).items() if value is not None}
    asked = (read_settings(config) if config else {}) | flags
    load = functools.partial(options.open_scenario, scenario or _SHOWCASE, data, stores, changes)
    if scenario is None and not resume and (asked.get("algo") != "general" or "start_from" in asked):
        raise InputError("give a SCENARIO to train on. Only --algo general draws its own.")
    loaded = load()
    folders = plan_runs(loaded, asked, str(config or "the options"), out, seeds, resume=resume, force=force)
    guard_inputs(folders, resume, config, load)
    if draws_systems(folders[0].job.settings):
        notice(f"Training on drawn fleets and demands. {loaded.name} is only for the scores.")
    parts = folders[0].job.parts
    if parts.statement:
        notice(parts.statement)
    with open_pool(workers, scheduler) as pool:
        try:
            checkpoints = train(folders, resume, pool, functools.partial(_report, several=seeds > 1))
            with progress_bar() as progress:
                comparison = conclude(folders, checkpoints, episodes, pool, progress)
        except KeyboardInterrupt:
            notice("Stopped. The last checkpoint is whole: repeat the command with --resume to go on.")
            raise
    print_comparison(comparison)
    _print_verdict(folders, comparison)
    if parts.statement:
        say(parts.statement)
    kept = "The policy that validated best"
    if not any(row.objective for checkpoint in checkpoints for row in checkpoint.progress[1:]):
        kept = "No checkpoint left anything unserved in validation, so none could be preferred. The last"
    say(f"{kept} is in {', '.join(str(folder.path) for folder in folders)}.")


def _report(folder: "RunFolder", checkpoint: "Checkpoint", several: bool) -> None:
    row, job = checkpoint.progress[-1], folder.job
    against = f", {row.eens / row.baseline_eens - 1:+.2%} against ggddf-ggcdf" if row.baseline_eens else ""
    seed = f"seed {job.settings.seed}: " if several else ""
    steps = "" if job.settings.algo == "value" else f" {row.steps:>11,} steps"
    print(
        f"{seed}{checkpoint.done:>2}/{checkpoint.rounds}{steps} {row.seconds:>4.0f} s"
        f"  validation EENS {plain(row.eens, 5)} {job.parts.train.energy_unit}{against}",
        file=sys.stderr,
    )


def _print_verdict(folders: list["RunFolder"], comparison: "Comparison") -> None:
    from ..benchmark.runs.run import trained_name

    results = [comparison.results[trained_name(folder, len(folders) > 1)] for folder in folders]
    say()
    for result in results:
        difference = result.difference(comparison.results[comparison.best_rule])
        doubt = difference.note or f"95% interval {difference.interval_text(signed=True)}"
        say(
            f"Against the best rule, {comparison.best_rule}: {result.policy} has "
            f"{difference.text(signed=True)} {difference.unit} ({doubt})."
        )
    if len(results) > 1:
        means = [float(result.unserved.mean()) for result in results]
        say(
            f"Over {len(means)} seeds, EENS has mean {plain(statistics.mean(means), 5)} "
            f"{results[0].energy_unit}, from {plain(min(means), 5)} to {plain(max(means), 5)}, "
            f"with standard deviation {plain(statistics.stdev(means), 3)}."
        )
