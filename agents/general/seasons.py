"""Curves over the year as a mean and two harmonics, which compiled code evaluates from the clock."""

import math

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import inlined
from ...model.demand.clock import DAYS_A_YEAR, YEAR_HOURS
from .frame import Frame, read_clock

TERMS = 5
# Keeps a fit to a few weeks of the year from swinging wildly.
_RIDGE = 0.01
# The sine and cosine of an angle, and of twice that.
Harmonics = tuple[float, float, float, float]


def fit_seasons(days: Floats | None, values: Floats) -> Floats:
    """Fit a curve (k, TERMS) to each column of values (samples, k) on these days. With none, it is flat."""
    mean = values.mean(axis=0)
    if days is None:
        return np.c_[mean, np.zeros((len(mean), TERMS - 1))]
    angle = 2 * np.pi * np.arange(DAYS_A_YEAR) / DAYS_A_YEAR
    basis = np.c_[np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
    basis = basis[days.astype(np.int64) % DAYS_A_YEAR]
    centre = basis.mean(axis=0)
    basis -= centre
    slopes = np.linalg.solve(basis.T @ basis + _RIDGE * len(basis) * np.eye(TERMS - 1), basis.T @ values)
    return np.c_[mean - centre @ slopes, slopes.T]


@inlined
def read_seasons(frame: Frame, observation: Floats32, hours_left: float) -> tuple[Harmonics, Harmonics]:
    """Give the harmonics now, and their means over the rest of the episode."""
    sin, cos = read_clock(frame, observation, 3), read_clock(frame, observation, 4)
    half = math.pi * hours_left / YEAR_HOURS + 1e-9
    ahead, along = math.sin(half), math.cos(half)
    # A wave's mean over a stretch is its value in the middle, damped.
    middle, damping = harmonics(sin * along + cos * ahead, cos * along - sin * ahead), ahead / half
    rest = middle[0] * damping, middle[1] * damping, middle[2] * damping * along, middle[3] * damping * along
    return harmonics(sin, cos), rest


@inlined
def evaluate(curve: Floats, season: Harmonics) -> float:
    """Evaluate a curve."""
    return (
        curve[0] + curve[1] * season[0] + curve[2] * season[1] + curve[3] * season[2] + curve[4] * season[3]
    )


@inlined
def harmonics(sin: float, cos: float) -> Harmonics:
    """Add the sine and cosine of twice the angle."""
    return sin, cos, 2.0 * sin * cos, cos * cos - sin * sin
