"""From a table's rows to a scenario's steps, conserving energy."""

import math

import numpy as np

from ....common import limits
from ....common.arrays import Floats, Ints
from ....common.errors import InputError, notice


def resample(series: Floats, edges: Ints, step_hours: float, source: str) -> Floats:
    """The mean over each whole step of values that are constant between `edges`.

    Args:
        series: (quantities, rows).
        edges: (rows + 1,) seconds, rising from 0.

    Returns:
        (quantities, steps).
    """
    step = 3600 * step_hours
    if step >= 1 and math.isclose(step, round(step), rel_tol=1e-9):
        step = float(round(step))  # five minutes is not exact in hours
    total = float(edges[-1])
    what = f"{source}: steps of {step_hours:g} h"
    limits.check_limit(what, total / step, limits.STEPS, "Use a longer step_hours or a shorter history.")
    steps = math.floor(total / step + 1e-9)
    if steps == 0:
        raise InputError(f"{source}: covers {total / 3600:g} h, less than one step of {step_hours:g} h")
    if total - steps * step > 1e-6 * step:
        notice(f"{source}: left out the last {(total - steps * step) / 3600:g} h, less than a whole step")
    if (np.diff(edges) == step).all():
        return series
    bounds = np.minimum(step * np.arange(steps + 1), total)
    # Summing the pieces of each step keeps the digits that differences of a running total would lose.
    cuts = np.union1d(edges[edges < bounds[-1]], bounds)
    rows = np.searchsorted(edges, cuts[:-1], side="right") - 1
    firsts = np.searchsorted(cuts, bounds[:-1])
    return np.add.reduceat(series[:, rows] * (np.diff(cuts) / step), firsts, axis=1)
