"""`storegym compare`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from ..common.digits import counted
from ..common.errors import InputError, held_notices, notice
from . import options
from .output import print_json, print_table, progress_bar, say
from .report import Footnotes, print_threshold

if TYPE_CHECKING:
    from ..planning.contrast import Contrast

_Value = TypeVar("_Value")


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
    --data and --set apply to both.

    Example: storegym compare gb-net-zero bigger-fleet.toml
    """
    from ..agents.registry import policy_for
    from ..benchmark.evaluation import score
    from ..benchmark.sample import episode_count
    from ..common.workers import open_pool
    from ..planning.contrast import Contrast
    from ..planning.pairing import pairing_of

    name, *others = policy or ["ggddf-ggcdf"]
    if others:
        raise InputError("compare takes one --policy. To compare policies, give them to `storegym evaluate`")
    scenarios = _for_each(lambda side: options.open_scenario((a, b)[side], data, None, changes))
    policies = _for_each(lambda side: policy_for(name, scenarios[side], control))
    counts = _for_each(lambda side: episode_count(scenarios[side], episodes))
    plays = list(zip(scenarios, policies, counts, strict=True))
    pairing = pairing_of(*scenarios)
    if not pairing.shared:
        notice(f"The scenarios do not share their draws, so the difference is not paired: {pairing.reason}.")
    with open_pool(workers, scheduler) as pool, progress_bar() as progress:
        first, second = _for_each(lambda side: score(*plays[side], seed, pool=pool, progress=progress))
    if second.power_unit != first.power_unit:
        notice(f"The figures of {b} are converted from {second.power_unit} to {first.power_unit}.")
    if second.horizon_hours != first.horizon_hours:
        notice(
            "Every figure is for one episode, and these differ in length. Give both one --set horizon_hours."
        )
    contrast = Contrast.of(first, second, pairing)
    if as_json:
        print_json(contrast.document())
    else:
        _report(contrast)


def _for_each(work: Callable[[int], _Value]) -> list[_Value]:
    """Do `work` for A (0) and for B (1). A notice that only one of them gives starts with its letter."""
    values: list[_Value] = []
    notices: dict[str, list[str]] = {}
    try:
        for side, letter in enumerate("AB"):
            with held_notices() as notices[letter]:
                values.append(work(side))
    finally:
        for letter, messages in notices.items():
            for message in messages:
                shared = all(message in notices.get(other, ()) for other in "AB")
                notice(message if shared else f"{letter}: {message}")
    return values


def _report(contrast: "Contrast") -> None:
    from ..benchmark.result import METRICS

    a, b, pairing, differences = contrast
    for letter, result in zip("AB", (a, b), strict=True):
        episodes = f"{counted(result.episodes, 'test episode')} of {result.horizon_hours:,g} h"
        say(f"{letter}: {result.scenario} under {result.policy}, {episodes}, seed {result.seed}.")
    say(f"The episodes are {'paired' if pairing.shared else 'not paired'}: {pairing.reason}.")
    say(_verdict(contrast))
    say()
    notes, rows = Footnotes(min(a.episodes, b.episodes)), []
    for key, change in differences.items():
        if change.mean is not None:
            sides = (notes.cell(one.metrics[key]) for one in (a, b))
            interval = change.interval_text(signed=True) if change.interval else ""
            rows.append([METRICS[key], change.unit, *sides, notes.cell(change, signed=True), interval])
    print_table(["per episode", "unit", "A", "B", "B − A", "95% interval"], rows, left=(0, 1))
    say()
    if a.sees_future:
        say(f"{a.policy} sees the future, which no real policy can.")
    notes.print()
    print_threshold((a, b))


def _verdict(contrast: "Contrast") -> str:
    change = contrast.difference["eens"]
    if not change.mean:
        return "The two have the same EENS in these episodes."
    if change.interval and change.interval[0] <= 0 <= change.interval[1]:
        return "These episodes cannot tell which has the lower EENS."
    size = change.mapped(1 if change.mean > 0 else -1)
    doubt = " in these episodes" if change.note else ""
    return f"{'A' if change.mean > 0 else 'B'} has the lower EENS{doubt}, by {size.text()} {size.unit}."
