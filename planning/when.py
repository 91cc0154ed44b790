"""When the risk falls: EENS and LOLE by month and hour of the day."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..baselines.policy import Policy
from ..benchmark.episode import calendar
from ..benchmark.result import Result
from ..common import limits
from ..common.arrays import Floats, Ints
from ..common.errors import InputError
from ..common.files import PathLike, write_csv
from ..common.workers import Pool, Progress
from ..model.demand.clock import Times
from ..model.kernel import UNSERVED, report_width
from ..model.outcome import loss_energy
from ..model.scenario import Scenario

MONTHS, HOURS = 12, 24
_RECORD_CELLS = 2**23


class HourlyRisk(NamedTuple):
    """A policy's risk an episode in each month and hour (12, 24), which adds up to its EENS and LOLE."""

    policy: str
    eens: Floats
    lole: Floats
    eens_se: Floats
    lole_se: Floats


def check_hourly_risk(path: PathLike, scenario: Scenario) -> None:
    """Refuse what `find_hourly_risk` or `save_hourly_risks` could not do, before any policy is scored."""
    if Path(path).suffix.lower() not in (".csv", ".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name for --when must end in .csv, .png, .svg or .pdf")
    if calendar(scenario.episodes("test", 0, [0])) is None:
        raise InputError(
            f"--when: the demand of {scenario.name} has no dates, so no months or hours of the day"
        )
    cells = scenario.steps * report_width(len(scenario.fleet))
    limits.check_limit("--when: numbers in the record of an episode", cells, limits.CELLS, "Shorten it.")


def find_hourly_risk(
    scenario: Scenario, policy: Policy, result: Result, progress: Progress | None = None
) -> HourlyRisk:
    """Play again, step by step, the episodes in which the `result` of this policy falls short."""
    # Under `carry_over` an episode can be played only with the rest of its run.
    run, runs = scenario.run_length, np.arange(result.episodes) // scenario.run_length
    failed = np.flatnonzero(np.isin(runs, runs[result.unserved > 0]))
    most = min(_RECORD_CELLS // (scenario.steps * report_width(len(scenario.fleet))), policy.chunk)
    size = max(most // run, 1) * run
    play = functools.partial(_tabulate, scenario, policy, result)
    parts = Pool().map_episodes(play, failed, size, progress, f"{policy.name}, by hour")
    risks = sum(parts, sparse.csr_array((result.episodes, 2 * MONTHS * HOURS)))
    by_cell, design = risks.tocsc(), result.design
    values = (by_cell[:, [cell]].toarray().ravel() for cell in range(2 * MONTHS * HOURS))
    figures = np.array([(design.mean(column), design.spread(column).se) for column in values])
    return HourlyRisk(result.policy, *figures.T.reshape(4, MONTHS, HOURS))


def save_hourly_risks(path: PathLike, risks: Sequence[HourlyRisk], result: Result) -> None:
    """Write a table with one row for each policy, month and hour, or a picture. `result` is any policy's."""
    if Path(path).suffix.lower() != ".csv":
        from ..benchmark.plots.when import plot_when  # loads matplotlib

        plot_when(path, {risk.policy: (risk.eens, risk.lole) for risk in risks}, result)
        return
    unit = result.energy_unit
    header = ["policy", "month", "hour", f"EENS ({unit})", "LOLE (h)"]
    header += [f"standard error of energy ({unit})", "standard error of hours (h)"]
    rows = (
        [policy, month + 1, hour, eens[month, hour], lole[month, hour]]
        + [error[month, hour] or "" for error in errors]
        for policy, eens, lole, *errors in risks
        for month, hour in np.ndindex(MONTHS, HOURS)
    )
    write_csv(path, header, rows)


def _tabulate(scenario: Scenario, policy: Policy, result: Result, numbers: Ints) -> sparse.csr_array:
    """Fill these episodes' rows of a table, whose columns are the cells of EENS and then those of LOLE."""
    episodes, hours = scenario.episodes(result.split, result.seed, numbers), scenario.step_hours
    unserved, times = policy.play_all(episodes, record=True).reports[..., UNSERVED], calendar(episodes)
    assert times is not None
    rows, steps = np.nonzero(unserved)
    cells, shares = _find_cells(times[rows, steps], hours)
    energy = unserved[rows, steps, None]
    amounts = np.stack([energy * shares, (energy > loss_energy(scenario)) * hours * shares])
    columns = np.stack([cells, cells + MONTHS * HOURS])
    places = np.broadcast_to(numbers[rows, None], columns.shape).ravel(), columns.ravel()
    return sparse.csr_array((amounts.ravel(), places), (result.episodes, 2 * MONTHS * HOURS))


def _find_cells(starts: Times, step_hours: float) -> tuple[np.ndarray, Floats]:
    """Find the cell of each clock hour that a step may touch (steps, k), and the step's share in it."""
    first, later = starts.astype("datetime64[h]")[:, None], np.arange(math.ceil(step_hours) + 1)
    begun = (starts[:, None] - first).astype("timedelta64[us]").astype(float) / 3.6e9
    overlap = np.minimum(begun + step_hours, later + 1) - np.maximum(begun, later)
    shares = np.where(overlap > 1e-9 * step_hours, overlap / step_hours, 0.0)
    hours = first + later.astype("timedelta64[h]")
    months = hours.astype("datetime64[M]").astype(np.int64) % MONTHS
    return months * HOURS + hours.astype(np.int64) % HOURS, shares
