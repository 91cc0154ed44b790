"""Tables that say the same as the usual ones in other words. pandas and zoneinfo give the right times."""

import io
import zipfile

import pandas as pd
import pytest

from storegym.inputs.tables.options import DemandOptions, SupplyOptions
from storegym.inputs.tables.series.reader import read_series


def table(header, rows):
    return "\n".join([header, *map(str, rows)]) + "\n"


def hourly(values, header="Load (MW)"):
    times = pd.date_range("2024-05-13", periods=len(values), freq="h")
    return table(f"Time,{header}", map("{},{}".format, times, values))


def in_french(time):
    return f"{time.day} {'mars' if time.month == 3 else 'novembre'} {time:%Y %Hh%M}"


# Each writes an hour from its start, and from whether it is the second of two with the same time.
HOURS = {
    "Date,Hr_End": lambda time, again: f"{time:%F},{time.hour + 1:02}{'X' * again}",
    "Date,Hour Ending (CPT)": lambda time, again: f"{time:%F},{time.hour + 1}{'*' * again}",
    "Datum,Stunde": lambda time, again: f"{time:%d.%m.%Y},{time.hour + 1}{'B' * again}",
    "Date,Hour": lambda time, _: f"{time:%F},HE{time.hour + 1:02}",
    "Date,Hour Ending": lambda time, _: f"{time:%F},{time.hour + 1:02}00",
    "Date,Hours": lambda time, _: f"{time:%F},{time.hour:02} - {(time.hour + 1) % 24:02}",
    "Delivery Date,Delivery Hour": lambda time, again: f"{time:%F},{25 if again else time.hour + 1}",
    "Date (HE)": lambda time, again: f"{time:%m/%d/%Y} {time.hour + 1:02}{'*' * again}",
    "Datum,Zeit von": lambda time, again: f"{time:%d.%m.%Y},{time:%H}{'B' * again}:00 Uhr",
    "Date,Time": lambda time, _: f"{time:%F},{time:%I %p %Z}",
    "Time": lambda time, _: f"{time:%b %d %Y %I%p} CT",
    "Date,Hour ending": lambda time, _: f"{time:%F},{(time.hour + 1) % 24:02}:00",
    "Date,Heure": lambda time, _: f"{time:%F,%Hh%M}",
    "Timestamp": lambda time, _: (
        f"{time:%F %I:%M %p} Central {'Daylight' if time.dst() else 'Standard'} Time"
    ),
    "period": lambda time, _: f"{time:%FT%H%z}"[:-2],
    "Horodatage": lambda time, _: in_french(time),
    "Jahr,Monat,Tag,Stunde": lambda time, _: f"{time:%Y,%m,%d},{time.hour + 1}",
}


@pytest.mark.parametrize("header", HOURS)
@pytest.mark.parametrize(("first", "hours"), [("2023-03-11", 71), ("2023-11-04", 73)])
def test_each_label_of_an_hour_keeps_its_place_through_a_clock_change(series, header, first, hours):
    times = pd.date_range(first, periods=hours, freq="h", tz="America/Chicago")
    labels = map(HOURS[header], times, times.tz_localize(None).duplicated().tolist())
    rows = series(table(f"{header},Load (MW)", map("{},{}".format, labels, range(hours))))
    assert rows.values.tolist() == list(range(hours))
    assert rows.clock.astype("datetime64[s]").tolist() == times.tz_localize(None).tolist()


@pytest.mark.parametrize(("first", "count"), [("2023-03-11", 71 * 4), ("2023-11-04", 73 * 4)])
def test_intervals_divide_their_hour(series, first, count):
    times = pd.date_range(first, periods=count, freq="15min", tz="America/Chicago")
    lines = (f"{time:%F},{time.hour + 1},{time.minute // 15 + 1},{n}" for n, time in enumerate(times))
    rows = series(table("Delivery Date,Delivery Hour,Delivery Interval,Load (MW)", lines))
    assert rows.values.tolist() == list(range(count))
    assert rows.clock.astype("datetime64[s]").tolist() == times.tz_localize(None).tolist()


@pytest.mark.parametrize("day", ["3. Okt. 2023", "3 de octubre de 2023", "03-ott-2023", "3 octobre 2023"])
def test_a_month_may_be_named_in_another_language(history, day):
    start = history(f"Zeit;Last (MW)\n{day} 05:00;1\n{day} 06:00;2\n").start
    assert start == pd.Timestamp("2023-10-03 05:00")


@pytest.mark.parametrize("header", ["SettlementDate", "ENDTIME", "HE", "Hour ended", "Endzeit"])
def test_a_header_that_names_the_end_moves_the_rows_back(history, header):
    start = history(f"{header},MW\n2024-05-13 07:00,1\n2024-05-13 08:00,2\n").start
    assert start == pd.Timestamp("2024-05-13 06:00")


@pytest.mark.parametrize(
    "label",
    [
        *(spelling.format for spelling in ("{:02}00", "HE{:02}00", "Hour Ending {}:00", "Ora {}", "MW{}")),
        lambda hour: f"{hour - 1}-{hour}",
        lambda hour: f"{(hour - 2) % 12 + 1} {'AM' if hour < 13 else 'PM'}",
    ],
)
def test_the_columns_of_a_day_may_have_any_label(history, label):
    days = (",".join(map(str, [20240513 + day, *range(24 * day, 24 * day + 24)])) for day in (0, 1))
    read = history(table(",".join(["Day", *map(label, range(1, 25))]), days))
    assert (read.values.tolist(), read.start) == (list(range(48)), pd.Timestamp("2024-05-13"))


def test_a_column_for_the_hour_that_comes_twice_keeps_its_place(demand):
    header = ",".join(["Date", "HE1", "HE2", "HE2X", *map("HE{}".format, range(3, 25))])
    days = ["2023-11-04", 0, 1, "", *range(2, 24)], ["2023-11-05", *range(24, 49)]
    assert demand(table(header, (",".join(map(str, day)) for day in days))) == list(range(49))


def test_a_midnight_that_comes_last_gets_a_notice_whose_advice_works(demand, caplog):
    text = table("Time,MW", (f"2024-05-13 {hour % 24:02}:00,{hour}" for hour in range(1, 25)))
    assert demand(text)[0] == 24
    assert 'demand.time_marks = "end"' in caplog.text
    assert demand(text, time_marks="end") == list(range(1, 25))


def test_times_are_ends_where_midnight_is_hour_24(history):
    start = history("Hour,Local time,Demand\n24,2024-05-14 00:00,5\n1,2024-05-14 01:00,6\n").start
    assert start == pd.Timestamp("2024-05-13 23:00")


def test_numbered_places_and_planning_years_are_no_times(series, refusal):
    zones = ",".join(f"Zone {number}" for number in range(1, 25))
    assert "demand.column" in refusal(series, f"Date,{zones}\n2024-05-13{',1' * 24}\n2024-05-14{',2' * 24}")
    for header, cells in (("Load 2030,Load 2040", "1,2"), ("101,1901,1902", "1,2,5")):
        assert "demand.column" in refusal(series, hourly([cells] * 2, header))


@pytest.mark.parametrize("years", ["WS01,WS02", "load_1982,load_1983", "1982.0,1983.0"])
@pytest.mark.parametrize("day", ["01/01", "01-Jan"])
def test_weather_years_follow_one_another_under_other_headers(demand, years, day):
    assert demand(f"Date,Hour,{years}\n{day},0,1,3\n{day},1,2,4\n") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "header",
    [
        "NETEXPORT",
        "Überschuss (MW)",
        "Generación",
        "Curtailment",
        "Supply - demand",
        "Generation minus load",
        "Power to grid (MW)",
        "Delivered into the grid",
    ],
)
def test_supply_in_other_words_is_not_taken_for_demand(advised, header):
    assert advised(hourly([5, -7], header)).values.tolist() == [-5, 7]


@pytest.mark.parametrize(
    "header",
    ["Demand minus wind", "Power from grid", "Toronto grid", "Load less exports", "PV site - Load (MW)"],
)
def test_demand_that_mentions_supply_keeps_its_sign(demand, header):
    assert demand(hourly([5, -7], header)) == [5, -7]


@pytest.mark.parametrize("name", ["grid load", "Grid load [MWh]"])
def test_a_column_may_be_named_without_what_follows_its_unit(demand, name):
    headers = "Grid load incl. pumping [MWh] Calculated resolutions,grid load [MWh] Calculated resolutions"
    assert demand(hourly(["9,1", "9,2"], headers), column=name) == [1, 2]


def test_one_refusal_names_the_zone_the_column_and_the_gap(advised, caplog):
    cells = [("Hill", "1,9"), ("Vale", "9,9")], [("Hill", ",9"), ("Vale", "9,9")], [("Hill", "3,9")]
    lines = (f"2024-05-13 0{hour}:00,{zone},{row}" for hour in range(3) for zone, row in cells[hour])
    assert advised(table("Time,Zone,A,B", lines)).values.tolist() == [1, 2, 3]
    assert caplog.text.count("has no unit") == 1


@pytest.mark.parametrize("marker", [-99, -8888, 9999, "k.A.", "."])
def test_other_markers_are_gaps(advised, marker):
    assert advised(hourly([*range(500, 505), marker, *range(506, 510)])).values[5] == 505


def test_minus_99_is_a_surplus_among_small_values(demand):
    assert demand(hourly([*range(10, 100, 10), -99]))[-1] == -99


def test_three_empty_cells_in_turn_are_gaps(advised):
    values = [value if value not in (3, 5, 7) else "" for value in range(20)]
    assert advised(hourly(values)).values.tolist() == list(range(20))


@pytest.mark.parametrize("fault", [[0], [9000, 9100]])
def test_a_fault_in_a_rough_load_gets_a_notice(demand, caplog, fault):
    values = [400, 900, 500, 800] * 3 + fault + [700, 450, 850, 600] * 3
    assert demand(hourly(values)) == values
    assert "row 14" in caplog.text


@pytest.mark.parametrize(("before", "after", "row"), [(0, 200, 26), (30, 0, 2), (5, 7, 2)])
def test_a_load_that_is_padded_with_zeros_gets_a_notice(demand, caplog, before, after, row):
    values = [0] * before + [400, 900, 500, 800] * 6 + [0] * after
    assert demand(hourly(values)) == values
    assert f"0 for {before + after} rows at its start or end, from row {row} " in caplog.text


@pytest.mark.parametrize("day", [[1, 30, 70, 95, 100, 90, 60, 20, 2], [50] * 9, [-40, 30, 50] * 3])
def test_zeros_around_sunshine_a_block_or_a_net_demand_are_ordinary(demand, caplog, day):
    values = [0] * 7 + day + [0] * 8
    assert demand(hourly(values)) == values
    assert "start or end" not in caplog.text


def test_a_zip_is_read_if_it_holds_one_table(demand, refusal):
    def packed(*names):
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.writestr(name, hourly([1, 2]))
        return content.getvalue()

    assert demand(packed("a.csv", "__MACOSX/._a.csv")) == [1, 2]
    assert "unpack it" in refusal(demand, packed("a.csv", "b.csv"))


def test_a_sheet_of_a_frame_gets_a_notice(caplog):
    read_series([pd.Series([1, 2])], DemandOptions(sheet="Load"), "MW")
    assert "demand.sheet is not used" in caplog.text


@pytest.mark.parametrize(
    "headers",
    [
        "eta_c,eta_d",
        "Efficiency (in),Efficiency (out)",
        "Storing efficiency,Dispatch efficiency",
        "Ladewirkungsgrad,Entladewirkungsgrad",
    ],
)
def test_efficiencies_in_and_out_under_other_headers(fleet, headers):
    stores = fleet(f"MW,MWh,{headers}\n10,100,0.9,0.8\n")
    assert (*stores.efficiency, *stores.energy_capacity) == pytest.approx((0.72, 80))


@pytest.mark.parametrize(
    ("headers", "cells", "energy"),
    [
        ("MWh,Reserve SoC (%)", "100,20", 80),
        ("MWh,Min volume (MWh)", "100,20", 80),
        ("Days of storage", "2", 480),
        ("Duration (weeks)", "1", 1680),
        ("Duration", "1 day", 240),
        ("Discharge time (h)", "2", 20),
    ],
)
def test_floors_and_durations_under_other_headers(fleet, headers, cells, energy):
    assert fleet(f"MW,{headers}\n10,{cells}\n").energy_capacity == pytest.approx([energy])


def test_genx_efficiency_of_flexible_demand_is_no_round_trip(fleet):
    stores = fleet(
        "Existing_Cap_MW,Existing_Cap_MWh,Eff_Up,Eff_Down,Flexible_Demand_Energy_Eff\n1,4,.9,.8,1\n"
    )
    assert stores.efficiency == pytest.approx([0.72])


def test_a_loss_per_annum_is_spread_over_a_year(fleet):
    stores = fleet("MW,MWh,Self-discharge (% p.a.)\n10,100,50\n")
    assert (1 - stores.self_discharge) ** 8760 == pytest.approx([0.5])


@pytest.mark.parametrize(
    "rows",
    [
        "North,70,230 A,50,200 B,20,30 South,15,30 C,10,10 D,5,20",
        "A,50,200 B,20,30 Region,70,230 C,10,10 D,5,20",
        "A,50,200 B,20,30 C,10,10 North,80,240 D,5,20",
    ],
)
def test_totals_with_ordinary_names_are_left_out(fleet, rows):
    assert fleet(table("Name,MW,MWh", rows.split())).names == ("A", "B", "C", "D")


@pytest.mark.parametrize(
    "rows",
    [
        "Region-1,50,100 Region-2,50,50 Region-3,100,150 Region-4,5,20",
        "A,50,100 B,50,50 Planned,, C,100,150 D,5,20",
        "A,50,100 B,25,50 C,25,50 D,100,200 E,5,20",
    ],
)
def test_a_sum_that_may_be_chance_stays_a_store(fleet, rows):
    assert 100 in fleet(table("Name,MW,MWh", rows.split())).discharge_power


def test_words_that_only_look_like_a_time_or_an_output_are_not_read_so(series, history):
    daily = series("Date,Operating hours,Load (MW)\n2024-05-13,8,1\n2024-05-14,17,2\n")
    assert (daily.edges - daily.edges[0]).tolist() == [0, 86400, 172800]
    start = history("Settlement date,MW\n2024-05-13 00:00,1\n2024-05-13 01:00,2\n").start
    assert start == pd.Timestamp("2024-05-13")
    supply = series(hourly(["5,40", "6,40"], "Wind (MW),Available turbines"), kind=SupplyOptions)
    assert supply.values.tolist() == [5, 6]


def test_the_advice_for_an_empty_charge_power_leaves_the_store_able_to_charge(fleet, advised):
    stores = advised("Power (MW),Energy (MWh),Charge power (MW)\n10,40,8\n5,20,\n", read=fleet)
    assert stores.charge_power.tolist() == [8, 5]
