"""Missing values, repeated rows, rows of other lengths, days to use, and the hour that is observed."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

START = datetime(2024, 1, 13)


def table(values, minutes=None, header="Time,Load (MW)", start=START):
    minutes = minutes or range(0, 60 * len(values), 60)
    times = (start + timedelta(minutes=minute) for minute in minutes)
    return header + "".join(f"\n{time},{value}" for time, value in zip(times, values, strict=True))


def local(first, hours, zone="Europe/Berlin", spelling="%Y-%m-%d %H:%M"):
    start = first.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = [(start + timedelta(hours=hour)).astimezone(ZoneInfo(zone)) for hour in range(hours)]
    return ["Time,Load (MW)"] + [f"{time:{spelling}},{row}" for row, time in enumerate(times)]


@pytest.mark.parametrize(
    "missing", ["", "N/A", "n/e", "-", "ND", "#N/A", "-999", "-9999.0", "-99999", "999999"]
)
def test_missing_values_are_a_gap_that_only_the_setting_bridges(demand, refusal, advised, caplog, missing):
    content = table([500, 510, missing, missing, 570, 560])
    assert "row 4, column 'Load (MW)'" in refusal(demand, content)
    assert "demand.fill_hours = 2" in refusal(demand, content, fill_hours=1.5)
    assert advised(content).values == pytest.approx([500, 510, 530, 550, 570, 560])
    assert "filled 2 h with a straight line" in caplog.text


def test_the_advice_bridges_the_longest_gap_and_not_just_the_first(advised):
    minutes = [0, 5, 10, 15, 25, 30, 35, 40, 65, 70]
    assert advised(table(minutes, minutes)).values == pytest.approx(range(0, 75, 5))


@pytest.mark.parametrize("values", [[-900, -999, 800, 300], [-1500, -999, 10, 20], [990, 999, 995, 980]])
def test_nines_that_are_near_the_other_values_are_readings(demand, values):
    assert demand(table(values)) == values


def test_a_gap_in_one_column_leaves_the_other_as_written(demand):
    content = table(["10,1", "20,", "90,5", "40,5"], header="Time,A (MW),B (MW)")
    assert demand(content, column="*", fill_hours=1) == [11, 23, 95, 45]


def test_a_gap_between_two_files_is_bridged_and_an_equal_overlap_is_dropped(demand):
    assert demand(table([1, 2, ""]), table([4, 5], [180, 240]), fill_hours=1) == [1, 2, 3, 4, 5]
    assert demand(table([1, 2, 3]), table([3, 4], [120, 180])) == [1, 2, 3, 4]


def test_rows_without_times_are_bridged_by_steps(demand, refusal):
    content = "Step,Load (MW)\n1,2\n2,\n3,6\n4,\n"
    assert "fill_hours = 0.25" in refusal(demand, content, step=0.25)
    assert demand(content, step=0.25, fill_hours=0.25) == [2, 4, 6]


def test_rows_with_no_value_at_either_end_are_left_out(history, caplog):
    read = history(table([""] * 300 + [5, 6, "-", "-"], header="Time,Value"))
    assert (read.values.tolist(), read.start) == ([5, 6], START + timedelta(hours=300))
    assert "the first 300 rows" in caplog.text
    assert "the last 2 rows" in caplog.text


@pytest.mark.parametrize(("every", "unit", "power"), [(2, "MW", 1), (4, "MW", 1), (2, "MWh", 2)])
@pytest.mark.parametrize("ranged", [False, True])
def test_a_column_with_values_on_some_rows_holds_them(demand, every, unit, power, ranged):
    times = [START + timedelta(minutes=15 * row) for row in range(5 * every + 1)]
    rows = [
        f"{times[row]}" + f" - {times[row + 1]}" * ranged + "," + f"{row}" * (row % every == 0)
        for row in range(5 * every)
    ]
    expected = [power * (row - row % every) for row in range(5 * every)]
    assert demand("\n".join([f"Time,Load ({unit})", *rows]), step=0.25) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_rows_may_change_their_length_for_good(series, caplog, order):
    lengths = ([60] * 4 + [15] * 8)[::order]
    read = series(table([1] * 12, [0, *np.cumsum(lengths).tolist()][:-1], "Time,Load (MWh)"))
    assert read.values.tolist() == [60 / length for length in lengths]
    assert "on, rows last" in caplog.text


def test_a_few_missing_rows_are_no_change_of_length(demand, refusal):
    minutes = [0, 15, 30, 45, 60, 90, 120, 150, 165, 180, 195, 210]
    assert "3 gaps, of up to 15 min" in refusal(demand, table([1] * 12, minutes))


@pytest.mark.parametrize("header", ["from,to", "Ende,Anfang", "Period start,Period end"])
def test_a_start_and_an_end_give_each_row_its_length(demand, refusal, header):
    def content(*spans):
        order = -1 if header.startswith("Ende") else 1
        times = ([str(START + timedelta(hours=hour)) for hour in span][::order] for span in spans)
        return f"{header},Load (MWh)" + "".join(f"\n{','.join(pair)},6" for pair in times)

    assert demand(content((0, 2), (2, 3), (3, 6))) == [3, 3, 6, 2, 2, 2]
    assert demand(content((0, 2))) == [3, 3]
    assert "a gap of 1 h" in refusal(demand, content((0, 1), (2, 3), (4, 5), (6, 7)))


@pytest.mark.parametrize("joint", [" - ", "-", "–", " to "])
@pytest.mark.parametrize("last", [0, 1])
def test_a_range_of_times_may_end_on_its_last_minute(history, joint, last):
    ends = [f"{(hour + 1) % 24:02}:00" if not last else f"{hour}:59" for hour in (21, 22, 23)]
    rows = [f"2024-01-13,{hour}:00{joint}{end},{hour}" for hour, end in zip((21, 22, 23), ends, strict=True)]
    for content in ("\n".join(["Date,Time,MW", *rows]), "\n".join(["Time,MW", *rows]).replace("13,", "13 ")):
        read = history(content)
        assert (read.values.tolist(), read.start) == ([21, 22, 23], datetime(2024, 1, 13, 21))


def test_an_offset_after_the_minutes_is_no_range(series):
    assert series("Time,MW\n2024-01-13T00:00-05:00,1\n2024-01-13T01:00-05:00,2").offset == -5 * 3600


def test_a_loggers_late_times_and_its_repeated_row_are_mended(history, caplog):
    minutes = [0.05, 5.2, 9.9, 9.9, 15, 20.1]
    read = history(table([1, 2, 3, 3, 4, 5], minutes), step=1 / 12)
    assert (read.values.tolist(), read.start) == ([1, 2, 3, 4, 5], START)
    assert "moved by up to 12 s" in caplog.text
    assert "left out row 5" in caplog.text


def test_the_hour_that_comes_twice_is_no_repeat_though_its_value_is_the_same(demand):
    rows = [row.split(",")[0] + ",0" for row in local(datetime(2024, 10, 27), 6)[1:]]
    assert demand("\n".join(["Time,MW", *rows])) == [0] * 6


def test_a_skipped_hour_is_not_filled_but_a_lost_one_is(demand):
    rows = local(datetime(2024, 3, 30), 5200)
    lost = next(row for row in rows[::-1] if row.startswith("2024-10-27 02"))
    assert demand("\n".join(row for row in rows if row != lost), fill_hours=1) == pytest.approx(range(5200))


@pytest.mark.parametrize(
    ("zone", "day"), [("Asia/Jerusalem", (2024, 3, 29)), ("America/Santiago", (2024, 4, 6, 21))]
)
def test_the_zone_that_a_refusal_offers_works(advised, zone, day):
    assert advised("\n".join(local(datetime(*day), 8, zone))).values.tolist() == list(range(8))


def test_a_zone_whose_changes_a_table_does_not_follow_is_corrected(advised):
    read = advised(table(range(8), start=datetime(2024, 3, 10)), timezone="America/Chicago")
    assert (read.values.tolist(), read.offset) == (list(range(8)), -6 * 3600)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z", "%Y-%m-%d %H:%M %Z"])
@pytest.mark.parametrize(("timezone", "hour"), [(None, 12), ("Europe/Berlin", 11)])
def test_the_clock_at_one_timestamp_does_not_depend_on_the_rest_of_the_file(
    history, spelling, timezone, hour
):
    rows = local(datetime(2024, 3, 30), 5200, spelling=spelling)
    noon = next(index for index, row in enumerate(rows) if row.startswith("2024-07-01 12"))
    for first, last in [(noon, noon + 5), (noon, None), (1, noon + 5), (1, None)]:
        read = history("\n".join(rows[:1] + rows[first:last]), timezone=timezone)
        assert read.clock[noon - first] == datetime(2024, 7, 1, hour, tzinfo=UTC).timestamp()


def test_a_year_without_its_leap_day_keeps_the_dates_after_it(series, caplog):
    read = series(table([1, 2, 3, 4], [0, 720, 2880, 3600], start=datetime(2024, 2, 28)))
    assert (read.values.tolist(), np.diff(read.edges).tolist()) == ([1, 2, 3, 4], [43200] * 4)
    assert read.clock[2] == datetime(2024, 3, 1, tzinfo=UTC).timestamp()
    assert "29 February" in caplog.text
    whole = series(
        table([1, 2, 9, 9, 3, 4], range(0, 4320, 720), start=datetime(2024, 2, 28))
    ).without_leap_days()
    assert (whole.values.tolist(), whole.edges.tolist()) == ([1, 2, 3, 4], read.edges.tolist())


def test_only_the_days_asked_for_are_used_or_need_be_whole(demand, refusal):
    content = table([1, "", 3, 4, 5, 6, "", 8], range(0, 8 * 720, 720))
    assert demand(content, step=12, from_date="2024-01-14", to_date=date(2024, 1, 15)) == [3, 4, 5, 6]
    assert "has rows from 2024-01-13 to 2024-01-16" in refusal(demand, content, from_date="2025-01-01")
    assert "demand.to_date cannot apply" in refusal(demand, "MW\n1\n", to_date="2025-01-01")


@pytest.mark.parametrize(
    ("content", "marks", "start"),
    [
        (table([1, 2]), "end", datetime(2024, 1, 12, 23)),
        (table([1, 2], header="SETTLEMENTDATE,MW"), "start", START),
        ("Date,Hour,MW\n2024-01-13,1,1\n2024-01-13,2,2", "end", START),
        ("Date,Time,MW\n2024-01-13,01:00,1\n2024-01-13,02:00,2", "end", START),
        ("Date,MW\n2024-02-01,1\n2024-03-01,2", "end", datetime(2024, 1, 1)),
        ("Date,MW\n2024-01-14,1\n2024-01-15,2", "end", START),
    ],
)
def test_the_setting_says_which_end_of_a_row_its_time_is(history, content, marks, start):
    assert history(content, time_marks=marks).start == start


def test_times_that_look_like_ends_are_read_so_or_reported(history, caplog):
    content = table([1, 2], [720, 1440])
    assert history(content).start == START + timedelta(hours=12)
    assert 'set demand.time_marks = "end"' in caplog.text
    assert history(content.replace("14 00:", "13 24:")).start == START


@pytest.mark.parametrize(
    "options", [{"unit": "GW"}, {"sheet": "Load"}, {"timezone": "UTC"}, {"time_marks": "end"}]
)
def test_a_setting_that_cannot_apply_is_reported(demand, caplog, options):
    assert demand("Load (MW)\n5\n", **options) == [5]
    assert f"demand.{next(iter(options))} is not used" in caplog.text


def test_day_and_month_are_told_apart_by_days_that_follow_each_other(history):
    rows = "".join(f"\n11/0{day}/2023 {hour}:00,1" for day in (6, 7) for hour in range(24))
    assert history("Time,MW" + rows).start == datetime(2023, 11, 6)


@pytest.mark.parametrize("reading", [9000, 0, 150])
@pytest.mark.parametrize("row", [0, 20, 47])
def test_one_reading_far_from_its_neighbours_is_kept_and_reported(demand, caplog, reading, row):
    values = np.round(1500 + 300 * np.sin(np.arange(48) / 3.82) + np.random.default_rng(1).normal(0, 20, 48))
    demand(table(values))
    assert caplog.messages == []
    values[row] = reading
    assert demand(table(values)) == values.tolist()
    assert f"row {row + 2} " in caplog.text
