"""Tables with a column for each hour of the day, or for each weather year."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from storegym.inputs.tables.options import SupplyOptions


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


SLOTS = {
    "hours ending": [f"HE{hour}" for hour in range(1, 25)],
    "hours from 0": [f"Hour {hour} (MW)" for hour in range(24)],
    "numbers": [str(hour) for hour in range(1, 25)],
    "periods": [f"SP{period:02}" for period in range(1, 49)],
    "starts": [clock(30 * period) for period in range(48)],
    "ends": [clock(30 * period) for period in range(1, 49)],
    "ends with midnight": [clock(30 * period % 1440) for period in range(1, 49)],
    "ranges": [f"{clock(60 * hour)}-{clock(60 * (hour + 1) % 1440)}" for hour in range(24)],
}


@pytest.mark.parametrize("slots", SLOTS)
@pytest.mark.parametrize(("header", "day"), [("Date", "2024-01-{}"), ("Zone,Year,Month,Day", "A,2024,1,{}")])
def test_a_row_a_day_is_read_across_and_then_down(history, slots, header, day):
    count = len(SLOTS[slots])
    rows = [
        [day.format(13 + row), *map(str, range(row * count, (row + 1) * count)), "99"] for row in range(3)
    ]
    content = "\n".join(map(",".join, [[header, *SLOTS[slots], "Total"], *rows]))
    read = history(content, step=24 / count)
    assert (read.values.tolist(), read.start) == (list(range(3 * count)), datetime(2024, 1, 13))


def test_an_empty_hour_in_a_row_a_day_is_a_gap(advised):
    content = (
        "Date,"
        + ",".join(SLOTS["numbers"])
        + "\n2024-01-13,"
        + ",".join(map(str, range(24))).replace(",7,", ",,")
    )
    assert advised(content).values.tolist() == list(range(24))


def test_24_numbered_zones_with_a_row_an_hour_are_not_hours(demand):
    rows = [f"2024,1,13,{period}," + ",".join(["1"] * 24) for period in range(1, 25)]
    assert (
        demand("\n".join(["Year,Month,Day,Period," + ",".join(SLOTS["numbers"]), *rows]), column="*")
        == [24] * 24
    )


def years(headers, header, spelling, days=365):
    """Rows of a day, each holding its column's place × 1000 and its own."""
    first = date(2001 if days == 365 else 2000, 1, 1)
    rows = [
        f"{first + timedelta(day):{spelling}},{hour},"
        + ",".join(str(1000 * place + day) for place in range(len(headers)))
        for day in range(days)
        for hour in (1, 2)
    ]
    return "\n".join(["Demand of zone X", f"{header},Period,{','.join(headers)}", *rows])


@pytest.mark.parametrize("options", [{}, {"kind": SupplyOptions}])
@pytest.mark.parametrize(("header", "spelling"), [("Month,Day", "%m,%d"), ("Date", "%d.%m.")])
def test_weather_years_follow_one_another_on_their_own_dates(series, header, spelling, options):
    read = series(years(["1995", "1996", "WY1997"], header, spelling), **options)
    assert read.values.tolist() == [
        1000 * place + day for place in range(3) for day in range(365) for _ in "ab"
    ]
    assert set(np.diff(read.edges)) == {43200}
    assert read.clock[::730].tolist() == [
        datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1995, 1996, 1997)
    ]


def test_only_a_leap_year_has_a_value_on_29_february(series):
    read = series(years(["1995", "1996"], "Month,Day", "%m,%d", 366).replace(",59,1059", ",,1059"))
    assert (len(read.values), read.leap_days) == (2 * 731, True)


def test_weather_years_can_be_chosen(series):
    content = years(["1995", "1996", "1997"], "Month,Day", "%m,%d")
    assert len(series(content, column="*").values) == 3 * 730
    assert series(content, column=1996).values[[0, -1]].tolist() == [1000, 1364]
    assert series(content, from_date="1996-01-01").values[[0, -1]].tolist() == [1000, 2364]


def test_weather_years_that_are_short_or_far_apart_join_without_dates(history):
    read = history("Hour,1995,2008\n1,1,10\n2,2,20\n")
    assert (read.values.tolist(), read.start) == ([1, 2, 10, 20], None)
    assert history("1995,1996,1997\n1,10,5\n2,20,6\n").values.tolist() == [1, 2, 10, 20, 5, 6]
