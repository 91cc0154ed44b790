"""What an episode came to: totals that are added up step by step, and on request every step's report."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats
from ..common.compiled import compiled, inlined
from ..common.simd import any_lane, floor, keep_loops_rolled, maximum, minimum
from ..common.views import LaneArray, view
from .demand.clock import Times
from .family import AnyEpisodes, Family, FamilyEpisodes, Playable
from .kernel import BACKUP, COST, DEMAND, FUEL, LOST, OVERFLOWED, SPILLED, UNSERVED, report_width
from .scenario import Episodes, Scenario

# A step counts as a loss of load when its unserved power is above this share of ΣP.
LOSS_THRESHOLD = 1e-6
# Unserved power below this share of the step's demand is only rounding.
_ROUNDING = 1e-9
# A step that ends within this many days of midnight does not reach into the next day.
_MIDNIGHT = 1e-7

# Columns of the totals. `first_failure` is the start of the first loss-of-load step, or the horizon.
TOTALS = ("unserved", "loss_hours", "events", "first_failure", "spilled", "lost")
_UNSERVED, _LOSS_HOURS, _EVENTS, _FIRST_FAILURE, _SPILLED, _LOST = range(6)
# The columns that follow: calendar days with a loss of load, the largest unserved power, the hours of the
# longest loss of load, and the hours whose unserved power is too small to count as one.
DETAILS = ("loss_days", "peak_unserved", "longest_event", "uncounted_hours")
_LOSS_DAYS, _PEAK, _LONGEST, _UNCOUNTED = range(6, 10)
# Then the objective, the part of it that is fuel, the backup's energy, and the inflow that did not fit.
COSTS = ("cost", "fuel", "backup_energy", "overflowed")
_COST, _FUEL, _BACKUP, _OVERFLOWED = range(10, 14)
# What the count carries from step to step: the last loss-of-load step and the first of its run, the first
# day that is yet to be counted, the hour of the day at which the episode starts, and `loss_energy`.
# Then two for each change of the clock: the first step after it, and the hours by which it is put forward.
_LAST_LOSS, _RUN_START, _NEXT_DAY, _FIRST_HOUR, _THRESHOLD, TOTALS_WIDTH = range(14, 20)


class Outcome(NamedTuple):
    """The result of playing B episodes."""

    totals: Floats  # (B, TOTALS_WIDTH or more): the columns of TOTALS, DETAILS and COSTS, then working space
    reports: Floats  # (B, steps, width) laid out as in `kernel`; no steps unless they were asked for
    levels: Floats  # (B, n) each store's, after the last step

    @classmethod
    def blank(cls, episodes: AnyEpisodes, record: bool) -> "Outcome":
        """The outcome before the first step."""
        scenario, size = episodes.scenario, len(episodes.streams)
        n = scenario.max_stores if isinstance(scenario, Family) else len(scenario.fleet)
        shape = (size, scenario.steps if record else 0, report_width(n))
        limits.check_limit("numbers in the record of every step", math.prod(shape), limits.CELLS)
        parts = episodes.parts() if isinstance(episodes, FamilyEpisodes) else [(slice(None), episodes)]
        blanks = [(rows, _blank_totals(part)) for rows, part in parts]
        totals = np.zeros((size, max(blank.shape[1] for _, blank in blanks)))
        for rows, blank in blanks:
            totals[rows, : blank.shape[1]] = blank
        return cls(totals, np.zeros(shape), np.zeros((size, n)))

    @property
    def unserved(self) -> Floats:
        """(B,) unserved energy."""
        return self.totals[:, _UNSERVED]

    @property
    def objective(self) -> Floats:
        """(B,) the cost, or the unserved energy where there is no backup."""
        return self.totals[:, _COST]

    def add(self, scenario: Playable, step: int, reports: Floats) -> None:
        """Count one step of every episode."""
        _count_batch(reports, step, scenario.step_hours, self.totals)
        if self.reports.shape[1]:
            self.reports[:, step] = reports
        if step == scenario.steps - 1:
            self.levels[:] = reports[:, -self.levels.shape[1] :]

    def put(self, rows: Any, part: "Outcome") -> None:
        """Fill these rows from the outcome of those episodes alone."""
        for whole, values in zip(self, part, strict=True):
            whole[rows, : values.shape[1]] = values  # a part may meet fewer changes of the clock


def _blank_totals(episodes: Episodes) -> Floats:
    scenario, totals = episodes.scenario, np.zeros((len(episodes.streams), TOTALS_WIDTH))
    totals[:, [_FIRST_FAILURE, _THRESHOLD, _LAST_LOSS]] = scenario.horizon_hours, loss_energy(scenario), -2
    runs_evenly = scenario.has_clock and not scenario.clock_jumps
    if not runs_evenly and (times := episodes.times()) is not None:
        totals[:, _FIRST_HOUR] = times[:, 0].astype("M8[s]").astype(np.int64) / 3600 % 24
        return np.hstack([totals, _clock_changes(times, scenario.step_hours)])
    totals[:, _FIRST_HOUR] = episodes.clock % 24 * scenario.has_clock
    return totals


def _clock_changes(times: Times, step_hours: float) -> Floats:
    """The totals' last columns, from when each step (B, steps) starts. Zeros stand for no change."""
    shifts = np.diff(times) / np.timedelta64(1, "h") - step_hours
    rows, steps = np.nonzero(np.abs(shifts) > 1 / 3600)
    columns = 2 * (np.arange(len(rows)) - np.searchsorted(rows, rows))
    changes = np.zeros((len(times), columns.max(initial=-2) + 2))
    changes[rows, columns], changes[rows, columns + 1] = steps + 1, shifts[rows, steps]
    return changes


def loss_energy(scenario: Scenario) -> float:
    """The unserved energy above which a step counts as a loss of load."""
    return LOSS_THRESHOLD * scenario.fleet.total_power * scenario.step_hours


@inlined
def count(report: Floats, step: int, hours: float, totals: Floats) -> None:
    """Add a step's report to its episode's totals."""
    unserved = report[UNSERVED]
    totals[_UNSERVED] += unserved
    totals[_SPILLED] += report[SPILLED]
    totals[_LOST] += report[LOST]
    totals[_COST] += report[COST]
    totals[_FUEL] += report[FUEL]
    totals[_BACKUP] += report[BACKUP]
    totals[_OVERFLOWED] += report[OVERFLOWED]
    if unserved > totals[_THRESHOLD]:
        totals[_PEAK] = maximum(totals[_PEAK], unserved / hours)
        _count_loss(step, hours, totals)
    elif unserved > _ROUNDING * abs(report[DEMAND]) * hours:
        totals[_PEAK] = maximum(totals[_PEAK], unserved / hours)
        totals[_UNCOUNTED] += hours


@inlined
def _count_loss(step: int, hours: float, totals: Floats) -> None:
    totals[_LOSS_HOURS] += hours
    totals[_FIRST_FAILURE] = minimum(totals[_FIRST_FAILURE], step * hours)
    if totals[_LAST_LOSS] != step - 1:
        totals[_EVENTS] += 1
        totals[_RUN_START] = step
    totals[_LAST_LOSS] = step
    totals[_LONGEST] = maximum(totals[_LONGEST], (step + 1 - totals[_RUN_START]) * hours)
    start = totals[_FIRST_HOUR] + step * hours
    for change in range(TOTALS_WIDTH, len(totals), 2):
        if totals[change] <= step:
            start += totals[change + 1]
    # A step may span midnight, or several days, and then counts for each day that it touches.
    end = (start + hours) * (1 / 24) - _MIDNIGHT
    if end > totals[_NEXT_DAY]:
        first = floor(start * (1 / 24) + _MIDNIGHT)
        following = maximum(-floor(-end), first + 1.0)
        totals[_LOSS_DAYS] += following - maximum(first, totals[_NEXT_DAY])
        totals[_NEXT_DAY] = following


@inlined
def skip_surplus(demand: LaneArray, step: int, hours: float, totals: LaneArray) -> int:
    """Count the steps in which a block's full fleets can only spill. Return that of the next shortfall."""
    spilled = totals[_SPILLED]
    while step < len(demand):
        surplus = -demand[step]
        if any_lane(surplus < 0.0):
            break
        spilled, step = spilled + surplus * hours, step + 1
    totals[_SPILLED] = spilled
    return step


@compiled
def _count_batch(reports: Floats, step: int, hours: float, totals: Floats) -> None:
    keep_loops_rolled()
    for row in range(len(totals)):
        count(view(reports)[row], step, hours, view(totals)[row])
