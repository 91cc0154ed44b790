"""`storegym train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.digits import plain
from . import options
from .output import progress_bar, say
from .report import print_comparison

if TYPE_CHECKING:
    from ..benchmark.runs.run import Run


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
        Option(
            metavar="C",
            help="What the policy decides: recharge, greedy (default), cross or free (default with backup).",
        ),
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="Environment steps to train for.")] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The run's seed. Default: 0.")] = None,
    seeds: Annotated[
        int, Option(metavar="N", help="Train this many seeds from S on, with an interval across them.")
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
    from ..benchmark.runs.run import train
    from ..common.documents import parse_assignments

    with progress_bar() as progress:
        run = train(
            scenario,
            algo=algo,
            control=control,
            steps=steps,
            seed=seed,
            seeds=seeds,
            objective=objective,
            start_from=start_from,
            config=config,
            out=out,
            resume=resume,
            force=force,
            episodes=episodes,
            data=data or (),
            stores=stores,
            settings=parse_assignments(changes or ()),
            workers=workers,
            scheduler=scheduler,
            verbose=True,
            progress=progress,
        )
    print_comparison(run.comparison)
    say()
    _print_verdict(run)
    if run.note:
        say(run.note)
    kept = "The policy that validated best"
    if not any(row.criterion for rows in run.progress for row in rows[1:]):
        kept = "Every checkpoint scored zero in validation, so none could be preferred. The last"
    say(f"{kept} is in {run.folder}{', in a folder for each seed' * (seeds > 1)}.")


def _print_verdict(run: "Run") -> None:
    from ..agents.settings import tail_level
    from ..benchmark.metrics import cvar_of
    from ..benchmark.result import METRICS

    results, rule, name = run.comparison.results, run.comparison.best_rule, METRICS[run.result.objective_name]
    for result in run.results:
        difference = result.difference(results[rule])
        doubt = difference.note or f"95% interval {difference.interval_text(signed=True)}"
        figure = f"{difference.text(signed=True)} {difference.unit}".rstrip()
        say(f"Against the best rule, {rule}: {result.policy} has {figure} ({doubt}).")
    if (level := tail_level(run.settings)) is not None:
        say(f"CVaR, the mean {name} of the worst {100 * (1 - level):g}% of the test episodes:")
        for one in (results["untrained"], *run.results, results[rule]):
            say(f"  {one.policy}: {cvar_of(one.objective_values, level, one.objective.unit, one.design)}")
    if len(run.results) > 1:
        mean, means = run.across_seeds, [float(result.objective) for result in run.results]
        doubt = mean.note or f"95% interval across seeds {mean.interval_text()}"
        say(
            f"Over {len(means)} seeds, {name} has mean {f'{mean.text()} {mean.unit}'.rstrip()} ({doubt}), "
            f"and ranges from {plain(min(means), 5)} to {plain(max(means), 5)}."
        )
