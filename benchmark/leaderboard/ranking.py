"""Each policy over the whole suite: its score, its interval and its rank."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..metrics import Estimate
from .standings import Standing, Standings
from .suite import FORESIGHT, SUITES
from .uncertainty import LogScore, assign_ranks, estimate_log_score

_MOST_NAMED = 2


class Placing(NamedTuple):
    """One policy. Without a score it has no rank either, and `note` says why.

    `rows` are its results by scenario: those on the open scenarios, if it played any.
    """

    name: str
    rows: dict[str, Standing]
    note: str = ""
    score: float = math.nan
    low: float = math.nan
    high: float = math.nan
    rank: str = ""
    behind_leader: Estimate | None = None  # in percent

    @property
    def fewest_seeds(self) -> int:
        """The fewest seeds that it has on a scenario."""
        return min(len(row.values) for row in self.rows.values())

    @property
    def is_trained(self) -> bool:
        """Whether it may have seeds, which our rules and solvers do not."""
        return any(row.is_trained for row in self.rows.values())

    @property
    def track(self) -> str:
        """Its track. An entry of a board from before the tracks is in the open one."""
        return ", ".join(dict.fromkeys(row.entry.track or "open" for row in self.rows.values()))

    @property
    def control(self) -> str:
        """The controls that it plays under."""
        seeds = (seed for row in self.rows.values() for seed in row.entry.seeds())
        return ", ".join(dict.fromkeys(seed.score.control for seed in seeds if seed.score))

    @property
    def steps(self) -> int | None:
        """The environment steps of one training run, averaged over the scenarios, if all state them."""
        steps = [row.entry.steps for row in self.rows.values()]
        return round(sum(filter(None, steps)) / len(steps)) if all(steps) else None


def rank_suite(suite: str, everything: Sequence[Standings]) -> list[Placing]:
    """List the policies with a score from the best down, and then the others."""
    by_name = {standings.task.name: standings for standings in everything}
    needed = [task.name for task in SUITES[suite] if task.role == "open"]
    logs: dict[str, LogScore] = {}
    placings: dict[str, Placing] = {}
    for name in dict.fromkeys(row.name for standings in everything for row in standings.rows):
        played = {scenario: row for scenario, table in by_name.items() if (row := table.find(name))}
        rows = {scenario: played[scenario] for scenario in needed if scenario in played}
        placings[name] = Placing(name, rows or played, _why_no_score(name, played, needed, by_name))
        if not placings[name].note:
            foresight = [by_name[scenario].references[FORESIGHT].episode_means for scenario in needed]
            logs[name] = estimate_log_score([row.values for row in rows.values()], foresight)

    def is_tied(first: str, second: str) -> bool:
        low, high = logs[first].minus(logs[second]).interval()
        return low - 1e-6 <= 1 <= high + 1e-6

    order = sorted(logs, key=lambda name: logs[name].mean)
    for name, rank in zip(order, assign_ranks(order, is_tied), strict=True):
        (low, high), lead = logs[name].interval(), logs[name].minus(logs[order[0]])
        behind = Estimate(math.exp(lead.mean), None, "%", lead.interval()).mapped(100, -100)
        placings[name] = placings[name]._replace(
            score=math.exp(logs[name].mean), low=low, high=high, rank=rank, behind_leader=behind
        )
    others = sorted((one for one in placings.values() if one.note), key=lambda one: _sort_key(one, by_name))
    return [*(placings[name] for name in order), *others]


def _sort_key(placing: Placing, by_name: dict[str, Standings]) -> tuple[bool, float]:
    """Order those without a score by their mean place where they played, and the unranked last."""
    places = [by_name[scenario].rows.index(row) for scenario, row in placing.rows.items()]
    return any(row not in by_name[name].ranks for name, row in placing.rows.items()), sum(places) / len(
        places
    )


def _why_no_score(
    name: str, played: dict[str, Standing], needed: list[str], by_name: dict[str, Standings]
) -> str:
    for scenario in played:
        if reason := by_name[scenario].unranked.get(name):
            return reason if played[scenario].score.sees_future else f"on {scenario}, {reason}"
    lacking = [
        scenario
        for scenario in needed
        if scenario not in played or not by_name[scenario].ratio(played[scenario].values) > 0
    ]
    if len(lacking) == len(needed):
        return "it has no ratio on any open scenario"
    if len(lacking) > _MOST_NAMED:
        return f"it lacks {len(lacking)} open scenarios"
    return f"it lacks {', '.join(lacking)}" if lacking else ""
