"""`storegym compare`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.digits import counted
from . import options
from .output import print_json, print_table, progress_bar, say
from .report import Footnotes, print_ranges, print_threshold

if TYPE_CHECKING:
    from ..benchmark.metrics import Estimate
    from ..planning.contrast import Contrast


def command(
    a: Annotated[str, Argument(metavar="A", help="A name from `storegym list`, or a scenario file.")],
    b: Annotated[str, Argument(metavar="B", help="The scenario to set against it.")],
    policy: Annotated[
        list[str] | None, Option(metavar="P", help="The policy that plays both. Default: ggddf-ggcdf.")
    ] = None,
    control: options.Control = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    data: options.Data = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Find how every metric changes from one scenario to another.

    The difference is B less A, paired episode by episode where the two meet the same weather and outages.
    It leads with the cost if both have backup. --data and --set apply to both.

    Example: storegym compare gb-net-zero bigger-fleet.toml
    """
    from ..common.documents import parse_assignments
    from ..planning.contrast import compare

    refusal = "compare takes one --policy. To compare policies, give them to `storegym evaluate`"
    name = options.take_one_policy(policy, "ggddf-ggcdf", refusal)
    both = {"control": control, "data": data or None, "settings": parse_assignments(changes or ())}
    with progress_bar() as progress:
        contrast = compare(
            a, b, name, episodes, seed, workers=workers, scheduler=scheduler, progress=progress, **both
        )
    if as_json:
        print_json(contrast)
    else:
        _report(contrast)


def _report(contrast: "Contrast") -> None:
    from ..benchmark.result import METRICS

    results = contrast.a, contrast.b
    for letter, result in zip("AB", results, strict=True):
        episodes = f"{counted(result.episodes, 'test episode')} of {result.horizon_hours:,g} h"
        say(f"{letter}: {result.scenario} under {result.policy}, {episodes}, seed {result.seed}.")
    say(f"The episodes are {'paired' if contrast.paired else 'not paired'}: {contrast.pairing}.")
    say(_word_verdict(contrast.difference[contrast.objective], METRICS[contrast.objective]))
    say()
    notes, rows = Footnotes(min(result.episodes for result in results)), []
    notes.leave_out_ranges(results)
    for key, name in METRICS.items():
        sides, change = [result.metrics.get(key) for result in results], contrast.difference.get(key)
        if known := [side for side in sides if side and side.mean is not None]:
            cells = [notes.cell(side) if side and side in known else "" for side in sides]
            if change and change.mean is not None:
                cells.append(notes.cell(change, signed=True))
                cells.append(change.interval_text(True) if change.interval else "")
            rows.append([name, known[0].unit, *cells])
    print_table(["per episode", "unit", "A", "B", "B − A", "95% interval"], rows, left=(0, 1))
    say()
    # Sides that are not paired may have other pieces, so each gets a table of its own.
    both = dict(zip("AB", results, strict=True))
    for table in [both] if contrast.paired else [{letter: one} for letter, one in both.items()]:
        print_ranges(table)
    if contrast.a.sees_future:
        say(f"{contrast.a.policy} sees the future, which no real policy can.")
    notes.print()
    print_threshold(results)


def _word_verdict(change: "Estimate", objective: str) -> str:
    if not change.mean:
        return f"The two have the same {objective} in these episodes."
    if change.interval and change.interval[0] <= 0 <= change.interval[1]:
        return f"These episodes cannot tell which has the lower {objective}."
    size = change.mapped(1 if change.mean > 0 else -1)._replace(note="")
    doubt = " in these episodes" if change.note else ""
    return f"{'A' if change.mean > 0 else 'B'} has the lower {objective}{doubt}, by {size}."
