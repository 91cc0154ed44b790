"""The model's calendar, in which one number gives the hour, the weekday and the season.

A clock reading is the hours since a Monday 1 January at 00:00 standard time, in years of 365 days. As
365 and 7 share no factor, each pairing of weekday and day of the year comes once in `CYCLE_DAYS`.
"""

from datetime import datetime

DAYS_A_YEAR = 365
CYCLE_DAYS = 7 * DAYS_A_YEAR


def reading(moment: datetime) -> float:
    """The clock reading with the weekday, day of the year and time of `moment`."""
    day = min(moment.timetuple().tm_yday, DAYS_A_YEAR) - 1
    # Each model year starts one weekday later than the last.
    year = (moment.weekday() - day) % 7
    return 24.0 * (year * DAYS_A_YEAR + day) + moment.hour + moment.minute / 60 + moment.second / 3600
