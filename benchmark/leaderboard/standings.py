"""A contest's entries in order, with their ties and their distance from the reference."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Floats
from ..certificate.result import percent_above
from ..comparison import BASELINE
from ..metrics import Estimate, Paired, amount_of, mean_of
from ..reference import Reference, reference_for
from .board import Board, Entry, Score
from .entrant import builtin
from .suite import SHIPPED, Contest

# Observations and stored values are float32, so differences this small are rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Row(Paired):
    """An entry with a score."""

    name: str
    entry: Entry
    score: Score
    unserved: Floats

    @cached_property
    def eens(self) -> Estimate:
        """From the episodes, never from the stored summary."""
        return amount_of(self.unserved, self.score.eens.unit)

    @property
    def policy(self) -> str:
        """The name, as a `Result` calls it."""
        return self.name

    @property
    def objective_values(self) -> Floats:
        """What is ranked."""
        return self.unserved

    def _excess(self, other: "Row") -> Floats:
        return excess(self.unserved, other.unserved)


@dataclass(frozen=True)
class Standings:
    """`groups` are the ranks from the best down. No two rows of one group can be told apart."""

    contest: Contest
    reference: Reference
    groups: list[list[Row]]
    bounds: list[Row]
    unranked: dict[str, str]  # why each failed or outdated entry has no rank
    missing: list[str]  # our policies that are yet to be scored
    penalised: Floats | None  # the certified bound's episodes, if the board holds them

    @property
    def ranked(self) -> list[Row]:
        """Every policy that does not see the future, from the best down."""
        return [row for group in self.groups for row in group]

    @property
    def baseline(self) -> Row | None:
        """The paper's policy."""
        return self._row(BASELINE)

    @property
    def optimum(self) -> Row | None:
        """The reference: the optimum or the bound."""
        return self._row(self.reference.policy)

    @property
    def optimum_word(self) -> str:
        """What the reference is."""
        return "bound" if self.reference.kind == "bound" else "optimum"

    def rank(self, row: Row) -> str:
        """Such as "3", or "3=" if it is shared."""
        group = next(group for group in self.groups if row in group)
        return f"{1 + self.ranked.index(group[0])}{'=' * (len(group) > 1)}"

    def other_ties(self, row: Row) -> list[str]:
        """The policies of other ranks that this one cannot be told from, since ties are not transitive."""
        others = (other for group in self.groups if row not in group for other in group)
        return [other.name for other in others if tied(row.unserved, other.unserved)]

    def change(self, row: Row) -> Estimate | None:
        """EENS against that of the paper's policy, in percent."""
        return self.baseline and row.regret(self.baseline)

    def regret(self, row: Row) -> Estimate | None:
        """EENS above the reference's, in percent."""
        return self.optimum and row.regret(self.optimum)

    def gap_closed(self, row: Row) -> Estimate | None:
        """The percentage of the way from the paper's policy down to the reference."""
        return self.baseline and self.optimum and row.gap_closed(self.baseline, self.optimum)

    @property
    def certified_bound(self) -> Estimate | None:
        """The stored lower bound on the EENS of every policy that does not see the future."""
        return None if self.penalised is None else mean_of(self.penalised, self.contest.scenario.energy_unit)

    def certified(self, row: Row) -> Estimate | None:
        """The most that EENS can be above the best possible, in percent.

        It is the distance from a proved optimum, or else from the certified bound, or else from `foresight`.
        """
        if self.reference.kind == "theorem":
            return self.regret(row)
        if self.penalised is not None:
            return percent_above(row.unserved, self.penalised, self.contest.scenario)
        foresight = self._row("foresight")
        return foresight and row.regret(foresight)

    def _row(self, name: str) -> Row | None:
        return next((row for row in (*self.ranked, *self.bounds) if row.name == name), None)


def standings_of(board: Board, contest: Contest) -> Standings:
    """Rank the entries that played this contest as it is now."""
    rows, unranked = [], {}
    for name, entry in board.entries(contest).items():
        if reason := outdated(name, entry, contest):
            unranked[name] = f"out of date: {reason}"
        elif entry.score is None:
            unranked[name] = f"failed: {entry.failure}"
        else:
            rows.append(Row(name, entry, entry.score, entry.unserved()))
    rows = _in_order(rows)
    groups: list[list[Row]] = []
    for row in (row for row in rows if not row.score.sees_future):
        if groups and all(tied(row.unserved, other.unserved) for other in groups[-1]):
            groups[-1].append(row)
        else:
            groups.append([row])
    bounds = [row for row in rows if row.score.sees_future]
    missing = [name for name in contest.policies() if name not in board.entries(contest)]
    bound = board.bound(contest)
    penalised = bound.values() if bound and bound.played(contest) else None
    return Standings(contest, reference_for(contest.scenario), groups, bounds, unranked, missing, penalised)


def outdated(name: str, entry: Entry, contest: Contest) -> str | None:
    """Why an entry cannot be ranked beside today's, if it cannot."""
    if not entry.played(contest):
        return "it was scored on another version of the scenario, or on other episodes"
    if (
        entry.kind == "builtin"
        and name in SHIPPED
        and entry.policy_hash != builtin(name, contest).policy_hash
    ):
        return "the shipped weights have changed"
    return None


def excess(ours: Floats, theirs: Floats) -> Floats:
    """The difference in each episode, less what is only rounding."""
    difference = ours - theirs
    return np.where(
        np.abs(difference) > _ROUNDING * (ours + theirs + (ours + theirs).mean()), difference, 0.0
    )


def tied(ours: Floats, theirs: Floats) -> bool:
    """Whether the paired 95% interval of the difference holds zero."""
    difference = mean_of(excess(ours, theirs), "")
    if difference.interval is None:
        return difference.mean == 0 or len(ours) == 1
    return difference.interval[0] <= 0 <= difference.interval[1]


def _in_order(rows: list[Row]) -> list[Row]:
    """By EENS. Rows that differ only by rounding go by name, after the paper's policy."""
    rows, place = sorted(rows, key=lambda row: row.unserved.mean()), {}
    for above, row in zip([None, *rows], rows, strict=False):
        same = above is not None and not excess(row.unserved, above.unserved).any()
        place[row] = place[above] if same else len(place)
    return sorted(rows, key=lambda row: (place[row], row.name != BASELINE, row.name))
