"""Times as seconds since 1970, and leap days."""

from datetime import datetime, timedelta

import numpy as np

from ....common.arrays import Ints

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY


def to_datetime(seconds: int) -> datetime:
    """The date and time that is so many seconds after 1970 began."""
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def leap_days_before(seconds: Ints) -> Ints:
    """How many 29 Februaries have ended by each time, counted from 1970."""
    # A year that is counted from 1 March ends with its leap day.
    year = (seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) - 2) // 12 + 1970
    return year // 4 - year // 100 + year // 400 - 477


def is_leap_day(seconds: Ints) -> np.ndarray:
    """Whether each time is on a 29 February."""
    return leap_days_before(seconds + DAY) > leap_days_before(seconds)
