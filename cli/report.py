"""The tables that `evaluate` and `train` print."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..common.digits import counted
from .output import print_table, say

if TYPE_CHECKING:
    from ..benchmark.comparison import Comparison
    from ..benchmark.metrics import Estimate

_YEAR_HOURS = (8736, 8760, 8784)


def print_comparison(comparison: "Comparison") -> None:
    """EENS and LOLE, the paired difference from the paper's policy, and the distance from the reference."""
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
    header, rows, notes = ["policy", f"EENS ({first.energy_unit})", "LOLE (h)"], [], _Notes(first.episodes)
    paired = BASELINE in results and len(results) > 1
    header += [f"vs {BASELINE}"] * paired
    header += [f"{comparison.measure.replace('_', ' ')} (%)", "95% interval"] * (reference is not None)
    for name, result in results.items():
        row = [
            name + " *" * result.sees_future,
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
    if paired:
        say(f"vs {BASELINE}: the difference in EENS, paired episode by episode. Below zero is better.")
    if any(result.sees_future for result in results.values()):
        say("* Sees the future, which no real policy can.")
    notes.print()
    if reference:
        say(f"Reference: {reference.statement}")
        if reference.kind == "bound":
            say(f"Gap closed: the share of the way from the EENS of {BASELINE} down to that bound.")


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


class _Notes:
    """Footnotes for the figures that have no standard error."""

    def __init__(self, episodes: int) -> None:
        self._episodes = episodes
        self._marks: dict[str, str] = {}

    def cell(self, estimate: "Estimate", signed: bool = False, risk: bool = False) -> str:
        if not estimate.note or (self._episodes == 1 and estimate.mean is not None):
            return estimate.text(signed)
        note = estimate.note
        if risk and estimate.mean == 0 and self._episodes > 3:
            note += f", so a chance below {300 / self._episodes:.2g}% an episode at 95% confidence"
        mark = self._marks.setdefault(note, f"[{chr(ord('a') + len(self._marks))}]")
        return f"{estimate.text(signed)} {mark}"

    def print(self) -> None:
        if self._episodes == 1:
            say("One episode gives no standard error.")
        for note, mark in self._marks.items():
            say(f"{mark} {note}.")
