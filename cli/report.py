"""The tables that `evaluate` and `train` print."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ..common.digits import counted, rounded, with_unit
from .output import print_table, say

if TYPE_CHECKING:
    from ..benchmark.comparison import Comparison
    from ..benchmark.metrics import Estimate
    from ..benchmark.result import Result
    from ..benchmark.summary import LeastPossible

_COSTS = {"cost": "cost", "fuel_cost": "fuel", "lost_load_cost": "lost load", "refill_cost": "refill"}
# From this cost on, a table counts in millions.
_MANY = 1e7


def print_summary(comparison: "Comparison", least: "LeastPossible | None") -> None:
    """The objective with no storage, with the fleet and at best, in sentences that can be quoted."""
    from ..benchmark.comparison import NO_STORAGE
    from ..benchmark.pieces import YEAR_HOURS

    bare, fleet = comparison.results[NO_STORAGE], comparison.results[comparison.leading_rule]
    span = "a year" if bare.horizon_hours in YEAR_HOURS else f"an episode of {bare.horizon_hours:,g} h"
    if bare.costs is None and not bare.unserved.any():
        say(f"No demand goes unserved in {counted(bare.episodes, 'episode')}, even with no storage.")
        say()
        return
    what = "energy not served" if fleet.costs is None else "cost"
    say(
        f"In {span}, the expected {what} is {_quote(bare.objective)} with no storage and "
        f"{_quote(fleet.objective)} with the fleet under {fleet.policy}{_describe_bound(least)}."
    )
    if parts := [f"{_quote(fleet.metrics[key])} for {_COSTS[key]}" for key in _cost_keys(fleet)[1:]]:
        say(f"With the fleet, it is {', '.join(parts[:-1])} and {parts[-1]}.")
    say(f"Load is lost for {_quote_lole(bare)} with no storage, and for {_quote_lole(fleet)} with the fleet.")
    if fleet.episodes > 1 and not fleet.unserved.any():
        say(f"The fleet serves all the demand in these {fleet.episodes:,} episodes, but may not in others.")
    elif fleet.objective.se and fleet.objective.note:
        say(f"For the {'risk' if fleet.costs is None else 'cost'} with the fleet, {fleet.objective.note}.")
    say()


def _quote(estimate: "Estimate") -> str:
    return f"{estimate.text()} {estimate.unit}".rstrip()


def _cost_keys(result: "Result") -> list[str]:
    return [key for key in _COSTS if result.has_metric(key)]


def _quote_lole(result: "Result") -> str:
    days = result.metrics["loss_of_load_days"].text()
    return f"{result.lole.text()} h on {days} {'day' if days == '1' else 'days'}"


def _describe_bound(least: "LeastPossible | None") -> str:
    if least is None:
        return ". The least possible could not be found quickly, but --reference looks for it"
    if least.saving is None:
        return ", which is the least possible"
    if least.objective is None:
        low, high = (round(min(max(end, 0), 100)) for end in least.saving.interval or (0, 100))
        return (
            f". In the first {least.episodes:,} episodes, knowing the future saves {least.saving:.0f}% "
            f"(95% interval {low} to {high}%), and --reference finds the least possible in all of them"
        )
    how = ", even with the future known," if least.sees_future else ""
    return f"; the least possible{how} is {'at least ' * least.is_merged}{_quote(least.objective)}"


def print_comparison(comparison: "Comparison", ties: Mapping[str, list[str]] | None = None) -> None:
    """The leading metrics, the difference from the paper's policy, and the distance from the reference.

    With `ties`, only its keys get a row, which stands also for the policies that they map to.
    """
    from ..benchmark.pieces import YEAR_HOURS

    first = next(iter(comparison.results.values()))
    year = ", which is one year" * (first.horizon_hours in YEAR_HOURS)
    error = ", ± one standard error" * (first.episodes > 1)
    say(f"{first.scenario}: {counted(first.episodes, 'test episode')}, seed {first.seed}.")
    say(f"Figures are means per episode of {first.horizon_hours:,g} h{year}{error}.")
    say()
    ties, notes = ties or {name: [] for name in comparison.results}, Footnotes(first.episodes)
    shown = {name: comparison.results[name] for name in ties}
    notes.leave_out_ranges(shown.values())
    rows = [_format_row(comparison, name, len(tied), notes) for name, tied in ties.items()]
    print_table(list(rows[0]), (list(row.values()) for row in rows))
    say()
    print_ranges(shown)
    for name, tied in ties.items():
        if tied:
            say(f"Tied with {name}: {', '.join(tied)}.")
    if any(ties.values()):
        say("To give a tied policy its own row, name it with --policy.")
    _print_legend(comparison, notes)


def _format_row(comparison: "Comparison", name: str, tied: int, notes: "Footnotes") -> dict[str, str]:
    """A policy's cells by their headings."""
    from ..benchmark.comparison import BASELINE

    results, reference = comparison.results, comparison.reference
    result, in_millions = results[name], max(one.cost.mean or 0 for one in results.values()) >= _MANY
    scale, money = 1e-6 if in_millions else 1, f"{'million ' * in_millions}{result.currency}".strip()
    # A policy's own name may add a remark to the one that it was asked for by.
    shown = result.policy if result.policy.startswith(name) else name
    row = {"policy": shown + " *" * result.sees_future + f" and {tied} tied" * bool(tied)}
    for key in _cost_keys(result):
        heading = with_unit("cost", money) if key == "cost" else _COSTS[key]
        row[heading] = notes.cell(result.metrics[key].mapped(scale))
    row[f"EENS ({result.energy_unit})"] = notes.cell(result.eens, risk=True)
    row["LOLE (h)"] = notes.cell(result.lole, risk=True)
    if BASELINE in results and len(results) > 1:
        change = result.difference(results[BASELINE]).mapped(scale)
        row[f"vs {BASELINE}"] = "" if name == BASELINE else notes.cell(change, signed=True)
    if reference is None:
        return row
    cells, signed = ["", ""], comparison.measure == "regret"
    if name == reference.policy:
        cells[0] = "bound" if reference.kind == "bound" else "optimum"
    elif reference.kind == "bound" and name == BASELINE:
        cells[0] = "0"
    elif distance := comparison.distance(name):
        cells = [notes.cell(distance, signed), distance.interval_text(signed) if distance.interval else ""]
    return row | {f"{comparison.measure.replace('_', ' ')} (%)": cells[0], "95% interval": cells[1]}


def _print_legend(comparison: "Comparison", notes: "Footnotes") -> None:
    from ..benchmark.comparison import BASELINE
    from ..benchmark.metrics import ENOUGH
    from ..benchmark.result import METRICS

    results, reference = comparison.results, comparison.reference
    first = next(iter(results.values()))
    objective = METRICS[first.objective_name]
    if parts := [_COSTS[key] for key in _cost_keys(first)[1:]]:
        say(f"cost = {' + '.join(parts)}, all in one unit.")
    if len(results) > 1 and 1 < first.episodes < ENOUGH:
        say(f"{first.episodes} episodes are too few to rank policies whose scores are close.")
    if BASELINE in results and len(results) > 1:
        say(f"vs {BASELINE}: the difference in {objective}, paired episode by episode. Below zero is better.")
    if any(result.sees_future for result in results.values()):
        total = " With carry_over it bounds only the total, and not each episode." * first.carry_over
        say(f"* Sees the future, which no real policy can.{total}")
    if tuned := [name for name, result in results.items() if result.in_sample]:
        say(f"In-sample, as tuned on the history that is scored: {', '.join(tuned)}.")
    notes.print()
    print_threshold(results.values())
    if reference:
        say(f"Reference: {reference.statement}")
        if reference.kind == "bound":
            say(f"Gap closed: the share of the way from the {objective} of {BASELINE} down to that bound.")


def print_ranges(results: Mapping[str, "Result"]) -> None:
    """Tabulate the best and the worst of the years, or other pieces, of a history that is replayed."""
    from ..benchmark.pieces import find_extremes, name_pieces
    from ..benchmark.result import METRICS

    def format_range(result: "Result", key: str) -> str:
        ends = find_extremes(result, key)
        return " to ".join(with_unit(rounded(mean, 3), year) for mean, year in ends)

    first = next(iter(results.values()))
    keys = [key for key in ("cost", "eens") if all(one.has_metric(key) for one in results.values())]
    rows = [[name, *(format_range(one, key) for key in keys)] for name, one in results.items()]
    if rows := [row for row in rows if any(row[1:])]:
        pieces = name_pieces(first.horizon_hours, bool(first.weather_years))
        left_out = ", which the errors of the means leave out" * (first.episodes >= 2 * first.design.pieces)
        say(f"The range between the {pieces}{left_out}:")
        print_table(["", *(with_unit(METRICS[key], getattr(first, key).unit) for key in keys)], rows)
        say()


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
        rows = ([METRICS[key], m.text(), m.unit, _format_remarks(m)] for key, m in result.metrics.items())
        print_table([f"{name}, per episode", "value", "unit", "95% interval"], rows, left=(0, 2, 3))


def _format_remarks(estimate: "Estimate") -> str:
    parts: Iterable[str] = dict.fromkeys((estimate.interval_text(), estimate.note))
    return "; ".join(filter(None, parts))


class Footnotes:
    """Marks for the figures that have notes, and then the notes, each once."""

    def __init__(self, episodes: int) -> None:
        self._episodes = episodes
        self._marks: dict[str, str] = {}
        self._left_out = {""}

    def leave_out_ranges(self, results: Iterable["Result"]) -> None:
        """Give no mark for what `print_ranges` shows."""
        from ..benchmark.pieces import describe_range

        for result in results:
            self._left_out |= {
                describe_range(result, key, getattr(result, key).unit) for key in ("cost", "eens")
            }

    def cell(self, estimate: "Estimate", signed: bool = False, risk: bool = False) -> str:
        """A figure with its mark. A `risk` of zero also gets the chance that it may hide."""
        from ..benchmark.metrics import advise_episodes

        notes = [note for note in estimate.note.split("; ") if note not in self._left_out]
        if not notes or (self._episodes == 1 and estimate.mean is not None):
            return estimate.text(signed)
        if risk and estimate.mean == 0 and self._episodes > 3:
            chance = 3 / self._episodes
            notes[0] += (
                f". The chance of any is below {100 * chance:.2g}% an episode at 95% confidence, and it "
                f"would take {advise_episodes(chance):,} episodes or more to measure so rare a risk"
            )
        marks = sorted(self._marks.setdefault(note, _letters(len(self._marks))) for note in notes)
        return f"{estimate.text(signed)} [{','.join(marks)}]"

    def print(self) -> None:
        """Print the notes of the marks that were given out."""
        if self._episodes == 1:
            say("One episode gives no standard error.")
        for note, mark in self._marks.items():
            say(f"[{mark}] {note}.")


def _letters(place: int) -> str:
    """a to z, then aa, bb and so on."""
    return chr(ord("a") + place % 26) * (1 + place // 26)
