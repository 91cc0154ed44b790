"""One task's entries in order, with their ties and their distance from the references."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...common.arrays import Floats
from ..comparison import BASELINE
from ..metrics import Estimate, amount_of, mean_of, ratio_of
from .board import Board, Entry, Score
from .suite import FORESIGHT, NO_CROSS, SHIPPED, Task
from .uncertainty import assign_ranks, is_below, seed_error, seed_margin, subtract

OTHER_EPISODES = "it was scored on another version of the scenario, or on other episodes"

# That of an entry which lay just on a bound. A real one lies above it, and is far less likely to seem below.
_CHANCE_BELOW = 1e-3
_WITHOUT_CROSS_CHARGING = ("greedy", "recharge")


@dataclass(frozen=True, eq=False)
class Standing:
    """An entry with a score. `score` is that of its first seed, and `values` are (seeds, episodes)."""

    name: str
    entry: Entry
    score: Score
    values: Floats

    @property
    def is_trained(self) -> bool:
        """Whether it may have seeds, which our rules and solvers do not."""
        return self.entry.kind != "builtin" or self.name in SHIPPED

    @cached_property
    def episode_means(self) -> Floats:
        """The objective of each episode, averaged over the seeds."""
        return self.values.mean(axis=0)

    @cached_property
    def objective(self) -> Estimate:
        """The mean objective. It comes from the episodes, never from the stored summary."""
        return _add_seeds(amount_of(self.episode_means, self.score.objective.unit), 1.0, self)

    def percent_above(self, other: "Standing | Floats") -> Estimate:
        """Estimate how far this is above another entry or a bound, paired, in percent of that."""
        both = (self, other) if isinstance(other, Standing) else (self,)
        base = other.episode_means if isinstance(other, Standing) else other
        estimate = ratio_of(subtract(self.episode_means, base), base, "the reference is not above zero")
        if estimate.mean is None or other is self:
            return estimate
        return _add_seeds(estimate, 100 / base.mean(), *both)

    def difference(self, other: "Standing") -> Estimate:
        """Estimate this objective less another's, paired."""
        estimate = mean_of(subtract(self.episode_means, other.episode_means), self.score.objective.unit)
        return estimate if other is self else _add_seeds(estimate, 1.0, self, other)

    def is_tied(self, other: "Standing") -> bool:
        """Whether the 95% interval of the difference holds zero."""
        difference = self.difference(other)
        if difference.interval is None:
            return difference.mean == 0 or self.entry.episodes == 1
        return difference.interval[0] <= 0 <= difference.interval[1]


@dataclass(frozen=True)
class Standings:
    """The entries of one task.

    Attributes:
        rows: All that have a score on the task's episodes, from the best down.
        unranked: Why each entry that has no rank has none, whether it is among `rows` or not.
        references: Our own policies, by name, against which the rows are measured.
        penalised: The certified bound's episodes, if they are known.
    """

    task: Task
    rows: list[Standing]
    unranked: dict[str, str]
    references: dict[str, Standing]
    penalised: Floats | None

    @cached_property
    def ranks(self) -> dict[Standing, str]:
        """Those that are ranked, from the best down, each with its rank such as "3" or "3="."""
        ranked = [row for row in self.rows if row.name not in self.unranked]
        return dict(zip(ranked, assign_ranks(ranked, Standing.is_tied), strict=True))

    @property
    def leader(self) -> Standing | None:
        """The best that is ranked."""
        return next(iter(self.ranks), None)

    @property
    def certified_bound(self) -> Estimate | None:
        """The lower bound on the objective of every policy that does not see the future."""
        if self.penalised is None or not self.rows:
            return None
        return mean_of(self.penalised, self.rows[0].score.objective.unit)

    def find(self, name: str) -> Standing | None:
        """Find the row of this name."""
        return next((row for row in self.rows if row.name == name), None)

    def other_ties(self, row: Standing) -> list[str]:
        """Name the policies of other ranks that this one cannot be told from, as ties are not transitive."""
        others = (other for other, rank in self.ranks.items() if rank != self.ranks.get(row, rank))
        return [other.name for other in others if row.is_tied(other)]

    def ratio(self, values: Floats) -> float:
        """Give the mean of these objectives over foresight's. It is NaN if that is unknown or zero."""
        best = self.references[FORESIGHT].values.mean() if FORESIGHT in self.references else 0.0
        return float(values.mean() / best) if best > 0 else math.nan

    def regret(self, row: Standing) -> Estimate | None:
        """Estimate the percentage above the optimum, or above foresight where none is known."""
        return self._percent_above(row, self.task.reference.policy)

    def regret_in_control(self, row: Standing) -> Estimate | None:
        """Estimate the percentage above foresight-no-cross, for a control that cannot cross-charge."""
        return self._percent_above(row, NO_CROSS) if row.score.control in _WITHOUT_CROSS_CHARGING else None

    def gap_closed(self, row: Standing) -> Estimate | None:
        """Estimate the percentage of the way from the paper's policy down to foresight."""
        if BASELINE not in self.references or FORESIGHT not in self.references:
            return None
        start, end = (self.references[name].episode_means for name in (BASELINE, FORESIGHT))
        gap = subtract(start, end)
        estimate = ratio_of(subtract(start, row.episode_means), gap, "there is no gap")
        return estimate if estimate.mean is None else _add_seeds(estimate, 100 / gap.mean(), row)

    def certified_distance(self, row: Standing) -> Estimate | None:
        """Estimate the percentage above a proved optimum, or else the certified bound, or else foresight."""
        if self.task.reference.kind == "theorem":
            return self.regret(row)
        return (
            self._percent_above(row, FORESIGHT)
            if self.penalised is None
            else row.percent_above(self.penalised)
        )

    def behind_leader(self, row: Standing) -> Estimate | None:
        """Estimate the percentage above the leader."""
        return self.leader and row.percent_above(self.leader)

    def _percent_above(self, row: Standing, name: str) -> Estimate | None:
        return row.percent_above(self.references[name]) if name in self.references else None


def rank_task(board: Board, task: Task, entries: Mapping[str, Entry] | None = None) -> Standings:
    """Rank a board's entries, or else these, against the board's references."""
    stored = _read_rows(task, board.entries(task))
    rows = stored if entries is None else _read_rows(task, entries)
    references = {row.name: row for row in stored if row.entry.kind == "builtin"}
    bound = board.bound(task)
    penalised = bound.values() if bound and bound.played(task) else None
    optimum = references.get(BASELINE) if task.reference.kind == "theorem" else None
    floors = {
        "the certified bound": penalised,
        "the proved optimum": optimum and optimum.episode_means,
        FORESIGHT: references[FORESIGHT].episode_means if FORESIGHT in references else None,
    }
    unranked = {
        name: f"failed: {entry.failure}" if entry.played(task) else f"out of date: {OTHER_EPISODES}"
        for name, entry in (board.entries(task) if entries is None else entries).items()
        if not (entry.score and entry.played(task))
    }
    unranked |= {row.name: reason for row in rows if (reason := _why_unranked(row, floors))}
    return Standings(task, _sort_rows(rows), unranked, references, penalised)


def _read_rows(task: Task, entries: Mapping[str, Entry]) -> list[Standing]:
    return [
        Standing(name, entry, entry.score, entry.values())
        for name, entry in entries.items()
        if entry.score and entry.played(task)
    ]


def _why_unranked(row: Standing, floors: Mapping[str, Floats | None]) -> str | None:
    if any(seed.score and seed.score.sees_future for seed in row.entry.seeds()):
        return "it sees the future"
    for name, floor in floors.items():
        if floor is not None and any(is_below(values, floor, _CHANCE_BELOW) for values in row.values):
            return f"impossible without knowing the episodes: it is below {name} beyond sampling error"
    return None


def _sort_rows(rows: list[Standing]) -> list[Standing]:
    """Sort by the objective. Rows that differ only by rounding go by name, after the paper's policy."""
    rows, place = sorted(rows, key=lambda row: row.values.mean()), {}
    for above, row in zip([None, *rows], rows, strict=False):
        same = above is not None and not subtract(row.episode_means, above.episode_means).any()
        place[row] = place[above] if same else len(place)
    return sorted(rows, key=lambda row: (place[row], row.name != BASELINE, row.name))


def _add_seeds(estimate: Estimate, scale: float, *rows: Standing) -> Estimate:
    """Widen an estimate from episodes by the spread of these rows' seeds, times `scale`."""
    means = [row.values.mean(axis=1) * scale for row in rows]
    error, margin = math.hypot(*map(seed_error, means)), math.hypot(*map(seed_margin, means))
    if estimate.mean is None or not error:
        return estimate
    mean = estimate.mean
    below, above = (math.hypot(end - mean, margin) for end in estimate.interval or (mean, mean))
    return estimate._replace(se=math.hypot(estimate.se or 0, error), interval=(mean - below, mean + above))
