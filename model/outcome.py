"""What an episode came to: totals that are added up step by step, and on request every step's report."""

import math
from typing import NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats
from ..common.compiled import compiled, inlined
from .kernel import INVERSE_EFFICIENCY, LEAKED, RATES, SPILLED, UNSERVED, report_width
from .scenario import Episodes, Scenario

# A step counts as a loss of load when its unserved power is above this share of ΣP.
LOSS_THRESHOLD = 1e-6

# Columns of the totals. `first_failure` is the start of the first loss-of-load step, or the horizon.
TOTALS = ("unserved", "loss_hours", "events", "first_failure", "spilled", "lost")
_UNSERVED, _LOSS_HOURS, _EVENTS, _FIRST_FAILURE, _SPILLED, _LOST, _LAST_LOSS, TOTALS_WIDTH = range(8)


class Outcome(NamedTuple):
    """The result of playing B episodes."""

    totals: Floats  # (B, 7): the columns of TOTALS, then the last loss-of-load step
    reports: Floats  # (B, steps, width) laid out as in `kernel`; no steps unless they were asked for

    @classmethod
    def blank(cls, episodes: Episodes, record: bool) -> "Outcome":
        """The outcome before the first step."""
        scenario, size = episodes.scenario, len(episodes.streams)
        shape = (size, scenario.steps if record else 0, report_width(len(scenario.fleet)))
        limits.check_limit("numbers in the record of every step", math.prod(shape), limits.CELLS)
        totals = np.zeros((size, TOTALS_WIDTH))
        totals[:, _FIRST_FAILURE] = scenario.horizon_hours
        totals[:, _LAST_LOSS] = -2
        return cls(totals, np.zeros(shape))

    @property
    def unserved(self) -> Floats:
        """(B,) unserved energy."""
        return self.totals[:, _UNSERVED]

    def add(self, stores: Floats, scenario: Scenario, step: int, reports: Floats) -> None:
        """Count one step of every episode."""
        _count_batch(stores, reports, step, scenario.step_hours, loss_energy(scenario), self.totals)
        if self.reports.shape[1]:
            self.reports[:, step] = reports


def loss_energy(scenario: Scenario) -> float:
    """The unserved energy above which a step counts as a loss of load."""
    return LOSS_THRESHOLD * scenario.fleet.total_power * scenario.step_hours


@inlined
def count(stores: Floats, report: Floats, step: int, hours: float, threshold: float, totals: Floats) -> None:
    """Add a step's report to its episode's totals."""
    totals[_UNSERVED] += report[UNSERVED]
    totals[_SPILLED] += report[SPILLED]
    lost = 0.0
    for i in range(stores.shape[1]):
        lost += max(-report[RATES + i], 0.0) * (stores[INVERSE_EFFICIENCY, i] - 1.0)
    totals[_LOST] += lost * hours + report[LEAKED]
    if report[UNSERVED] > threshold:
        totals[_LOSS_HOURS] += hours
        totals[_EVENTS] += totals[_LAST_LOSS] != step - 1
        totals[_FIRST_FAILURE] = min(totals[_FIRST_FAILURE], step * hours)
        totals[_LAST_LOSS] = step


@inlined
def skip_surplus(demand: Floats, step: int, hours: float, totals: Floats) -> int:
    """Count the steps from `step` on in which a full fleet with no leak can only spill.

    Returns the next shortfall.
    """
    spilled = totals[_SPILLED]
    while step < len(demand) and demand[step] <= 0.0:
        spilled -= demand[step] * hours
        step += 1
    totals[_SPILLED] = spilled
    return step


@compiled
def _count_batch(
    stores: Floats, reports: Floats, step: int, hours: float, threshold: float, totals: Floats
) -> None:
    for row in range(len(reports)):
        count(stores, reports[row], step, hours, threshold, totals[row])
