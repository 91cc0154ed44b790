"""The tables that `evaluate` and `train` print."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ..common.digits import counted, plain
from .output import print_table, say

if TYPE_CHECKING:
    from ..benchmark.comparison import Comparison
    from ..benchmark.metrics import Estimate
    from ..benchmark.result import Result
    from ..benchmark.summary import Least

_YEAR_HOURS = (8736, 8760, 8784)


def print_summary(comparison: "Comparison", least: "Least | None") -> None:
    """The risk with no storage, with the fleet and at best, in sentences that can be quoted."""
    from ..benchmark.comparison import BASELINE, NO_STORAGE

    bare, fleet = comparison.results[NO_STORAGE], comparison.results[BASELINE]
    span = "a year" if bare.horizon_hours in _YEAR_HOURS else f"an episode of {bare.horizon_hours:,g} h"
    if not bare.unserved.any():
        say(f"No demand goes unserved in {counted(bare.episodes, 'episode')}, even with no storage.")
        say()
        return
    unit = bare.energy_unit
    say(
        f"In {span}, the expected energy not served is {bare.eens.text()} {unit} with no storage and "
        f"{fleet.eens.text()} {unit} with the fleet under {BASELINE}{_at_best(fleet, least)}."
    )
    say(f"Load is lost for {_how_long(bare)} with no storage, and for {_how_long(fleet)} with the fleet.")
    if fleet.episodes > 1 and not fleet.unserved.any():
        say(f"The fleet serves all the demand in these {fleet.episodes:,} episodes, but may not in others.")
    elif fleet.eens.se and fleet.eens.note:
        say(f"For the risk with the fleet, {fleet.eens.note}.")
    say()


def _how_long(result: "Result") -> str:
    days = result.metrics["loss_of_load_days"].text()
    return f"{result.lole.text()} h on {days} {'day' if days == '1' else 'days'}"


def _at_best(fleet: "Result", least: "Least | None") -> str:
    if least is None:
        return ". The least possible could not be found quickly, but --reference looks for it"
    if least.cut is None:
        return ", which is the least possible"
    how = ", even with the future known," if least.sees_future else ""
    if least.episodes == fleet.episodes:
        floor = "at least " * least.is_merged
        return f"; the least possible{how} is {floor}{least.eens.text()} {fleet.energy_unit}"
    about = f"{plain(least.eens.mean or 0, 3)} {fleet.energy_unit}"
    cut = f"{least.cut.text()}% less in the first {least.episodes:,} episodes"
    return f"; the least possible{how} is about {about} ({cut})"


def print_comparison(comparison: "Comparison", ties: Mapping[str, list[str]] | None = None) -> None:
    """EENS and LOLE, the paired difference from the paper's policy, and the distance from the reference.

    With `ties`, only its keys get a row, which stands also for the policies that they map to.
    """
    from ..benchmark.comparison import BASELINE

    results, reference, baseline = comparison.results, comparison.reference, comparison.baseline
    first = next(iter(results.values()))
    span = f"{first.horizon_hours:,g} h" + (
        ", which is one year" if first.horizon_hours in _YEAR_HOURS else ""
    )
    say(f"{first.scenario}: {counted(first.episodes, 'test episode')}, seed {first.seed}.")
    say(
        f"Figures are means per episode of {span}"
        + (", ± one standard error." if first.episodes > 1 else ".")
    )
    say()
    header, rows, notes = ["policy", f"EENS ({first.energy_unit})", "LOLE (h)"], [], Footnotes(first.episodes)
    paired = BASELINE in results and len(results) > 1
    header += [f"vs {BASELINE}"] * paired
    header += [f"{comparison.measure.replace('_', ' ')} (%)", "95% interval"] * (reference is not None)
    ties = ties or {name: [] for name in results}
    for name, tied in ties.items():
        result = results[name]
        # A policy's own name may add a remark to the one that it was asked for by.
        shown = result.policy if result.policy.startswith(name) else name
        row = [
            shown + " *" * result.sees_future + f" and {len(tied)} tied" * bool(tied),
            *(notes.cell(e, risk=True) for e in (result.eens, result.lole)),
        ]
        if paired and baseline:
            row.append("" if name == BASELINE else notes.cell(result.difference(baseline), signed=True))
        if reference and name == reference.policy:
            row += ["bound" if reference.kind == "bound" else "optimum", ""]
        elif reference and reference.kind == "bound" and name == BASELINE:
            row += ["0", ""]
        elif distance := comparison.distance(name):
            signed = comparison.measure == "regret"
            row += [notes.cell(distance, signed), distance.interval_text(signed) if distance.interval else ""]
        rows.append(row)
    print_table(header, rows)
    say()
    for name, tied in ties.items():
        if tied:
            say(f"Tied with {name}: {', '.join(tied)}.")
    if any(ties.values()):
        say("To give a tied policy its own row, name it with --policy.")
    if paired:
        say(f"vs {BASELINE}: the difference in EENS, paired episode by episode. Below zero is better.")
    if any(result.sees_future for result in results.values()):
        say("* Sees the future, which no real policy can.")
    notes.print()
    print_threshold(results.values())
    if reference:
        say(f"Reference: {reference.statement}")
        if reference.kind == "bound":
            say(f"Gap closed: the share of the way from the EENS of {BASELINE} down to that bound.")


def print_threshold(results: Iterable["Result"]) -> None:
    """Say what the threshold of loss of load leaves out of a single episode, which gets no footnotes."""
    for result in results:
        if result.episodes == 1 and result.threshold_note:
            say(f"The LOLE of {result.policy} on {result.scenario} {result.threshold_note}.")


def print_metrics(comparison: "Comparison") -> None:
    """Every metric of every policy."""
    from ..benchmark.result import METRICS

    for name, result in comparison.results.items():
        say()
        rows = ([METRICS[key], m.text(), m.unit, _remarks(m)] for key, m in result.metrics.items())
        print_table([f"{name}, per episode", "value", "unit", "95% interval"], rows, left=(0, 2, 3))


def _remarks(estimate: "Estimate") -> str:
    parts: Iterable[str] = dict.fromkeys((estimate.interval_text(), estimate.note))
    return "; ".join(filter(None, parts))


class Footnotes:
    """Marks for the figures that have a note, and then the notes."""

    def __init__(self, episodes: int) -> None:
        self._episodes = episodes
        self._marks: dict[str, str] = {}

    def cell(self, estimate: "Estimate", signed: bool = False, risk: bool = False) -> str:
        """A figure with its mark. A `risk` of zero also gets the chance that it may hide."""
        from ..benchmark.metrics import episodes_for

        note = estimate.note
        if not note or (self._episodes == 1 and estimate.mean is not None):
            return estimate.text(signed)
        if risk and estimate.mean == 0 and self._episodes > 3:
            chance = 3 / self._episodes
            note += (
                f". The chance of any is below {100 * chance:.2g}% an episode at 95% confidence, and it "
                f"would take {episodes_for(chance):,} episodes or more to measure so rare a risk"
            )
        mark = self._marks.setdefault(note, f"[{chr(ord('a') + len(self._marks))}]")
        return f"{estimate.text(signed)} {mark}"

    def print(self) -> None:
        """Print the notes of the marks that were given out."""
        if self._episodes == 1:
            say("One episode gives no standard error.")
        for note, mark in self._marks.items():
            say(f"{mark} {note}.")
