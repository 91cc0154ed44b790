"""`storegym capacity-credit`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import counted, plain
from . import options
from .output import print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from ..planning.capacity import CapacityCredit


def command(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help="A name, a trained policy or module:attribute. Default: ggddf-ggcdf."),
    ] = None,
    metric: Annotated[str, Option(metavar="M", help="The risk to hold equal: eens or lole.")] = "eens",
    of: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Value this store, beside the others. Repeatable. Default: the fleet."),
    ] = None,
    control: options.Control = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find what the fleet, or some of its stores, is worth in firm power.

    Gives the equivalent firm capacity and the effective load-carrying capability, with 95% intervals.
    """
    from ..planning.capacity import capacity_credit

    refusal = "capacity-credit takes one --policy. Run it for each: the episodes are the same"
    name = options.take_one_policy(policy, "ggddf-ggcdf", refusal)
    loaded = options.open_scenario(scenario, data, stores, changes)
    with progress_bar() as progress:
        credit = capacity_credit(
            loaded,
            name,
            episodes,
            seed,
            metric=metric.lower(),
            of=of or None,
            control=control,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(credit.as_json())
    else:
        _report(credit)


def _report(credit: "CapacityCredit") -> None:
    episodes = f"{counted(credit.episodes, 'episode')} of {credit.horizon_hours:g} h"
    say(f"{credit.scenario} under {credit.policy}: {episodes}, seed {credit.seed}")
    without = f"without {', '.join(credit.of)}:" if credit.of else "with no storage:"
    for system, risk in ((without, credit.risk_without), ("with the fleet:", credit.risk_with)):
        say(f"{credit.metric.upper()} an episode {system:{min(len(without), 40)}} {risk}")
    say()
    unit = credit.power_unit
    measures = {"equivalent firm capacity": credit.efc, "effective load-carrying capability": credit.elcc}
    rows = []
    for name, estimate in measures.items():
        interval = estimate.interval_text() if estimate.interval else "none"
        if estimate.mean is None:
            rows.append([name, "no one figure", interval, ""])
        else:
            rows.append([name, estimate.text(), interval, f"{estimate.mean / credit.fleet_power:.1%}"])
    print_table(["", unit, "95% interval", f"share of {plain(credit.fleet_power)} {unit}"], rows)
    notes = [f"{name.capitalize()}: {estimate.note}." for name, estimate in measures.items() if estimate.note]
    if credit.sees_future:
        notes.append(f"{credit.policy} sees the future, which no real policy can.")
    for line in ["", *notes] if notes else []:
        say(line)
