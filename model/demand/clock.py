"""The model's calendar, in which one number gives the hour, the weekday and the season.

A clock reading is the hours since a Monday 1 January at 00:00 standard time, in years of 365 days. As
365 and 7 share no factor, each pairing of weekday and day of the year comes once in `CYCLE_DAYS`.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Floats

DAYS_A_YEAR = 365
YEAR_HOURS = 24 * DAYS_A_YEAR
CYCLE_DAYS = 7 * DAYS_A_YEAR
# 1970, from which NumPy counts days, began on a Thursday.
_FIRST_WEEKDAY = 3
_HOUR = 3.6e9  # microseconds

Times: TypeAlias = NDArray[np.datetime64]


def readings(times: Times) -> Floats:
    """The clock reading of each of these times."""
    dates = times.astype("datetime64[D]")
    day = np.minimum((dates - dates.astype("datetime64[Y]")).astype(np.int64), DAYS_A_YEAR - 1)
    # Each model year starts one weekday later than the last.
    year = (dates.astype(np.int64) + _FIRST_WEEKDAY - day) % 7
    return 24.0 * (year * DAYS_A_YEAR + day) + (times - dates).astype("timedelta64[us]").astype(float) / _HOUR


def duration(hours: ArrayLike) -> NDArray[np.timedelta64]:
    """Hours in a form that can be added to times."""
    return np.round(np.multiply(hours, _HOUR)).astype("timedelta64[us]")
