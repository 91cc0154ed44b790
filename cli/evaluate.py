"""`storegym evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.errors import check_choice, notice
from . import options
from .output import print_json, progress_bar
from .report import print_comparison, print_metrics, print_summary

if TYPE_CHECKING:
    from ..benchmark.comparison import Comparison


def command(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="P",
            help="A name from `storegym list`, a trained folder, or module:attribute. Repeatable. "
            "Default: all that apply and finish quickly.",
        ),
    ] = None,
    control: options.Control = None,
    reference: Annotated[
        bool, Option("--reference", help="Add the optimum or bound, and each policy's distance from it.")
    ] = False,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
    metrics: Annotated[
        bool, Option("--metrics", help="Print every metric, not only the leading ones.")
    ] = False,
    as_json: options.Json = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the results as .json or .csv.")] = None,
    when: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Save EENS and LOLE by month and hour of the day, as .csv, .png, .svg or .pdf. "
            "Without --policy, it shows none and ggddf-ggcdf.",
        ),
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Score policies on the same test episodes.

    Example: storegym evaluate theorem5 --policy ggddf-random --reference
    """
    from ..agents.registry import default_policies, resolve_all
    from ..benchmark.comparison import BASELINE, NO_STORAGE, compare
    from ..benchmark.reference import reference_for
    from ..benchmark.result_file import check_suffix, save_results
    from ..benchmark.sample import episode_count
    from ..benchmark.summary import find_least_possible, ties
    from ..common.files import guard_outputs
    from ..common.workers import open_pool
    from ..inputs.loader import as_scenario
    from ..model.kernel import CONTROLS

    if out is not None:
        check_suffix(out)
    if control is not None and not policy:
        check_choice("control", control, CONTROLS)
        notice(f"--control {control} changes nothing here: the default policies each have their own.")
    with guard_outputs({"--out": out, "--when": when}):
        loaded = options.open_playable(scenario, data, stores, changes)
        policies = resolve_all(policy, loaded, control) if policy else default_policies(loaded)
    if when is not None:
        from ..planning.when import check_hourly_risk

        check_hourly_risk(when, as_scenario(loaded))
    count = episode_count(loaded, episodes)
    best = reference_for(loaded) if reference else None
    with open_pool(workers, scheduler) as pool, progress_bar() as progress:
        comparison = compare(loaded, policies, count, seed, best, pool, progress)
        least = None if policy or as_json else find_least_possible(loaded, comparison, pool, progress)
    _report_depletion(comparison, named=bool(policy))
    try:
        if as_json:
            print_json(comparison)
        else:
            if not policy:
                print_summary(comparison, least)
            print_comparison(comparison, None if policy else ties(comparison))
            if metrics:
                print_metrics(comparison)
    finally:  # a closed pipe must not cost the files, nor a full disk the table
        if out is not None:
            save_results(out, comparison.as_json())
        if when is not None:
            from ..planning.when import find_hourly_risk, save_hourly_risks

            results = {name: comparison.results[name] for name in policy or (NO_STORAGE, BASELINE)}
            with progress_bar() as progress:
                risks = [
                    find_hourly_risk(as_scenario(loaded), policies[name], one, progress)
                    for name, one in results.items()
                ]
            save_hourly_risks(when, risks, next(iter(results.values())))
            notice(f"Wrote the risk by month and hour to {when}.")


def _report_depletion(comparison: "Comparison", named: bool) -> None:
    """Give one policy's caution in full, and name the others, whose own would say much the same."""
    notes = {name: one.depletion_note for name, one in comparison.results.items() if one.depletion_note}
    if not notes:
        return
    first = comparison.leading_rule if not named and comparison.leading_rule in notes else next(iter(notes))
    note = notes.pop(first)
    notice(note + f" The stores also end much lower under {', '.join(notes)}." * bool(notes))
