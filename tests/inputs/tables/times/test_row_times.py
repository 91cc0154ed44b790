"""Dates, periods, clock changes, steps and joins."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from storegym.common.errors import InputError
from storegym.inputs.loader import load_scenario

START = datetime(2024, 1, 13, 22)


def hours(count, start=START, each=1.0):
    return [start + timedelta(hours=each * index) for index in range(count)]


def table(stamps, header="Time", first=0):
    """The demand counts the rows, so that any row that is lost, doubled or moved shows."""
    return f"{header},Demand (MW)\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps, first))


def newest_first(content):
    header, *rows = content.splitlines()
    return "\n".join([header, *rows[::-1]])


def local(day, zone, count, each=1.0):
    midnight = datetime(*day, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [time.astimezone(ZoneInfo(zone)) for time in hours(count, midnight, each)]


SPELLINGS = [
    ("Time", spelling)
    for spelling in [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M+05:30", "%Y-%m-%d %H:%M UTC"),
        *("%Y-%m-%dT%H:%M+01:00[Europe/Paris]", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"),
        *("%d/%m/%y %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%Y %H.%M", "%d-%b-%y %H:%M", "%d %B %Y %H:%M"),
        *('"%A, %B %d, %Y %H:%M"', "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M", "%Y%m%dT%H%MZ", "%Y-%m-%dT%H"),
        "%m/%d/%Y %I %p",
    ]
] + [
    ("Date,Time", "%d/%m/%Y,%H:%M"),
    ("Date,Hour", "%Y-%m-%d,%H"),
    ("Year,Month,Day,Hour", "%Y,%m,%d,%H"),
    ("Year,Month,Day,Hour", "%Y,%b,%d,%H"),
    ("YEAR,MONTH,DAY,HOUR,MINUTE", "%Y,%m,%d,%H,%M"),
]


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize(("header", "spelling"), SPELLINGS)
def test_each_spelling_of_time_gives_the_same_history(history, header, spelling, order):
    read = history(order(table([time.strftime(spelling) for time in hours(4)], header)))
    assert (read.values.tolist(), read.start) == ([0, 1, 2, 3], START)


@pytest.mark.parametrize(
    ("stamps", "report"),
    [(["45304.91667", "45304.95833"], "day numbers"), ([1705183200, 1705186800], "Unix time")],
)
def test_numbers_that_are_read_as_times_are_reported(history, caplog, stamps, report):
    assert history(table(stamps)).start == START
    assert report in caplog.text


def test_a_time_that_names_the_end_of_its_row_starts_one_row_earlier(history):
    assert history(table(hours(3), "Interval end")).start == START - timedelta(hours=1)


@pytest.mark.parametrize(("header", "a_day"), [("Settlement Period", 48), ("Period", 24), ("Period", 288)])
def test_periods_divide_the_day(history, header, a_day):
    stamps = [f"2024,2,{day},{period + 1}" for day in (28, 29) for period in range(a_day)]
    read = history(table(stamps, f"Year,Month,Day,{header}"), step=24 / a_day)
    assert (read.values.tolist(), read.start) == (list(range(2 * a_day)), datetime(2024, 2, 28))


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize(("month", "day", "periods"), [(3, 26, 46), (10, 29, 50)])
@pytest.mark.parametrize("header", ["Settlement period", "Period"])
def test_a_day_of_46_or_50_periods_loses_and_gains_nothing(demand, header, month, day, periods, order):
    counts = {day - 1: 48, day: periods, day + 1: 48}
    stamps = [f"2023-{month}-{date},{period + 1}" for date in counts for period in range(counts[date])]
    assert demand(order(table(stamps, f"Date,{header}")), step=0.5) == list(range(96 + periods))


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/London", (2024, 3, 31)),
        ("Europe/London", (2024, 10, 27)),
        ("Europe/Berlin", (2024, 10, 27)),
        ("America/Chicago", (2024, 3, 10)),
        ("America/Chicago", (2024, 11, 3)),
    ],
)
def test_local_times_lose_and_gain_nothing_when_clocks_change(demand, caplog, zone, day, spelling, order):
    content = order(table([time.strftime(spelling) for time in local(day, zone, 12, 0.5)]))
    assert demand(content, step=0.5) == list(range(12))
    assert ("demand.timezone" in caplog.text) == ("%z" not in spelling)


@pytest.mark.parametrize("day", [(2024, 3, 31), (2024, 10, 27)])
def test_a_missing_row_is_not_blamed_on_a_sound_clock_change(demand, refusal, day):
    stamps = [f"{time:%Y-%m-%d %H:%M}" for time in local(day, "Europe/London", 24, 0.5)]
    message = refusal(demand, table(stamps[:18] + stamps[19:]))
    assert f"({stamps[19]}): a gap of 30 min" in message


def test_an_unusual_clock_change_needs_its_zone(demand, refusal):
    content = table([f"{time:%Y-%m-%d %H:%M}" for time in local((2024, 3, 29), "Asia/Jerusalem", 6)])
    assert "set demand.timezone" in refusal(demand, content)
    assert demand(content, timezone="Asia/Jerusalem") == list(range(6))
    with pytest.raises(InputError, match=r"demand\.timezone: 'Mars' is no known zone"):
        demand(content, timezone="Mars")


def test_a_leap_day_is_a_day_like_any_other(demand, refusal):
    days = ["2024-02-28", "2024-02-29", "2024-03-01"]
    assert demand(table(days)) == [0] * 24 + [1] * 24 + [2] * 24
    assert "a gap of 1 d" in refusal(demand, table(["2024-02-26", "2024-02-27", *days[1:]]))
    assert "row 3" in refusal(demand, table([day.replace("2024", "2023") for day in days]))


@pytest.mark.parametrize(
    ("each", "step", "values"),
    [
        (0.5, 1, [0.5, 2.5, 4.5]),
        (1 / 12, 0.25, [1, 4]),
        (1, 0.5, [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]),
        (1, 1.5, [1 / 3, 5 / 3, 10 / 3, 14 / 3]),
    ],
)
def test_finer_rows_are_averaged_and_coarser_rows_held(demand, each, step, values):
    assert demand(table(hours(6, each=each)), step=step) == pytest.approx(values)


def test_energy_in_a_row_is_spread_over_the_row(demand):
    assert demand("Time,Demand (kWh)\n2024-01-13 00:00,500\n2024-01-13 00:30,1500\n", step=0.5) == [1, 3]
    days = "Date,Demand (MWh)\n2024-03-30,24\n2024-03-31,46\n"
    assert demand(days, timezone="Europe/London") == pytest.approx([1] * 24 + [2] * 23)


def test_the_part_of_a_step_at_the_end_is_reported(demand, caplog):
    assert demand(table(hours(3, each=0.5))) == [0.5]
    assert "left out the last 0.5 h" in caplog.text


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize(
    ("header", "stamps", "values"),
    [
        ("Step", [1, 2, 3], [0, 1, 2]),
        ("Hour", [0, 1, 2], [0, 0, 1, 1, 2, 2]),
        ("Time", ["23:00", "23:30", "00:00", "00:30"], [0, 1, 2, 3]),
    ],
)
def test_rows_without_dates_follow_their_count_or_clock(history, header, stamps, values, order):
    read = history(order(table(stamps, header)), step=0.5)
    assert (read.values.tolist(), read.start) == (values, None)


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize("days", [("12,31", "1,1"), ("2,28", "3,1"), ("2,29", "3,1")])
def test_a_typical_year_needs_no_year(demand, refusal, days, order):
    stamps = [f"{day},{period + 1}" for day in days for period in range(48)]
    assert demand(order(table(stamps, "Month,Day,Period"))) == [2 * hour + 0.5 for hour in range(48)]
    assert "a gap of 30 min" in refusal(demand, table(stamps[:5] + stamps[6:], "Month,Day,Period"))


def test_with_no_time_each_row_is_one_step_and_the_user_is_told(demand, caplog):
    assert demand("Demand (MW)\n5\n-6\n", step=0.25) == [5, -6]
    assert "each row is one step of 0.25 h" in caplog.text
    assert demand(table([START, START]), time_column="none") == [0, 1]


def test_files_join_in_time_order_whatever_their_form_and_step(history):
    late = table([f"{time:%d/%m/%Y %H:%M}" for time in hours(4, START + timedelta(hours=2), 0.5)], first=10)
    read = history(late.replace(",", ";"), table(hours(2)))
    assert (read.values.tolist(), read.start) == ([0, 1, 10.5, 12.5], START)


def test_files_without_dates_join_as_given(demand, caplog):
    assert demand("demand\n3\n4\n", "demand\n1\n2\n") == [3, 4, 1, 2]
    assert "joined in the order given" in caplog.text


@pytest.mark.parametrize(
    ("contents", "parts"),
    [
        ([table(hours(3) + hours(7)[5:])], ["row 5", "a gap of 2 h after row 4"]),
        ([table(hours(3) + hours(4)[2:])], ["row 5", "duplicate of the time in row 4"]),
        ([table([*hours(2), "", hours(4)[3]])], ["row 4", "the cell is empty"]),
        ([table([*hours(2), "soon", hours(4)[3]])], ["row 4", "'soon' is not a date"]),
        ([table([f"{START}Z", hours(2)[1]])], ["row 3", "no time zone"]),
        ([table(["early", "late"])], ["row 2", "demand.time_column"]),
        ([table([1, 2, 3, 5, 6], "Step")], ["row 5", "does not follow on"]),
        (
            [table([f"2024-01-13,{n}" for n in (1, 2, 4)], "Date,Settlement period")],
            ["row 4", "gap of 30 min"],
        ),
        ([table([f"{time},{time}" for time in hours(2)], "Issued,Valid")], ["Set demand.time_column"]),
        ([table(hours(2)), table(hours(5)[3:])], ["table2: row 2", "a gap of 1 h after the end of"]),
        ([table(hours(3)), table(hours(4)[2:])], ["table2: row 2", "duplicate times"]),
        ([table(hours(2)), "demand\n1\n2\n"], ["table2", "cannot be joined"]),
    ],
)
def test_broken_time_is_refused_with_its_row_and_cause(demand, refusal, contents, parts):
    message = refusal(demand, *contents)
    assert [part for part in parts if part not in message] == [], message


def test_day_and_month_that_cannot_be_told_apart_need_the_setting(history, refusal):
    content = table(["01/02/2024 00:00", "01/02/2024 01:00"])
    message = refusal(history, content)
    assert "row 2" in message
    assert "Set demand.date_order" in message
    assert history(content, date_order="dmy").start == datetime(2024, 2, 1)
    assert history(content, date_order="mdy").start == datetime(2024, 1, 2)


def test_a_year_of_two_digits_comes_first_only_by_the_setting(history, refusal):
    content = table([f"{time:%y-%m-%d %H:%M}" for time in hours(4)])
    assert "demand.date_order" in refusal(history, content)
    assert history(content, date_order="ymd").start == START


def test_history_shorter_than_one_episode_is_refused(save):
    with pytest.raises(InputError, match=r"table1: 5 hours of history is shorter .* horizon_hours"):
        load_scenario("theorem5", data=save(table(hours(5))))
