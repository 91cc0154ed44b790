"""A year in the layout of each public source, with made-up numbers and both changes of the clocks."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from storegym.inputs.tables.options import SupplyOptions

HOUR = timedelta(hours=1)


class Row(NamedTuple):
    start: datetime
    end: datetime
    load: int


@cache
def year(zone, minutes=60):
    """The rows of 2023 in local time. No two loads in a day are alike, so a row that is moved shows."""
    first, length = datetime(2023, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC), timedelta(minutes=minutes)
    edges = [(first + row * length).astimezone(ZoneInfo(zone)) for row in range(8760 * 60 // minutes + 1)]
    return [Row(edges[row], edges[row + 1], 20_000 + 4 * (row * 37 % 1009)) for row in range(len(edges) - 1)]


def naive(time):
    return time.replace(tzinfo=None)


def utc(time):
    return time.astimezone(UTC)


def american(time):
    return f"{time.month}/{time.day}/{time.year} {(time.hour - 1) % 12 + 1}:{time:%M:%S %p}"


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def entsoe_old(rows):
    yield '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"'
    for start, end, load in rows:
        time, length = naive(start), utc(end) - utc(start)
        while time == naive(start) or time < naive(end):
            values = f'"{load + 5}","{load}"' if time == naive(start) else '"",""'
            yield f'"{time:%d.%m.%Y %H:%M} - {time + length:%d.%m.%Y %H:%M}",{values}'
            time += length
    yield f'"{end:%d.%m.%Y %H:%M} - {end + length:%d.%m.%Y %H:%M}","20000","-"'


def entsoe_new(rows):
    def spelt(time):
        near = (utc(time) - HOUR).astimezone(time.tzinfo).dst() != (utc(time) + HOUR).astimezone(
            time.tzinfo
        ).dst()
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * near

    yield '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    yield from (f'"{spelt(start)} - {spelt(end)}","BZN|XX","{load}.00","7.00"' for start, end, load in rows)


def ercot_archive(rows):
    yield "Hour Ending,COAST,EAST,FWEST,NORTH,ERCOT"
    for row, (start, _, load) in enumerate(rows):
        zones = [5000 + row % 700, 2000 + row * 7 % 900, 3000 + row * 3 % 500]
        cells = ",".join(f'"{value:,.2f}"' for value in (*zones, load - sum(zones), load))
        yield f"{start:%m/%d/%Y} {start.hour + 1:02}:00{' DST' * start.fold},{cells}"


def ercot_daily(rows):
    yield "OperDay,HourEnding,NORTH,SOUTH,TOTAL,DSTFlag"
    for start, _, load in rows:
        yield f"{start:%m/%d/%Y},{start.hour + 1:02}:00,9000,{load - 9000},{load},{'NY'[start.fold]}"


def pjm_metered(rows):
    yield "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified"
    for start, _, load in rows:
        times = f"{american(utc(start))},{american(start)}"
        yield f"{times},RFC,WEST,HILL,HILL1,{load - 700},True"
        yield f"{times},RFC,WEST,HILL,HILL2,700,{start.day < 20}"
        yield f"{times},SERC,SOUTH,VALE,VALE,900,True"
        yield f"{times},RTO,RTO,RTO,RTO,{load + 900},False"


def pjm_hour_ending(rows):
    """Nothing in the header says that the times are ends, and the days run backwards."""
    yield "Datetime,ZONE_MW"
    yield from (
        f"{naive(start) + HOUR},{load}.0"
        for start, _, load in sorted(rows, key=lambda row: -row.start.toordinal())
    )


def smard(rows):
    yield "\ufeffDatum von;Datum bis;Netzlast [MWh] Originalauflösungen"
    for start, end, load in rows:
        yield f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{german(load * ((utc(end) - utc(start)) / HOUR))}"


def smard_earlier(rows):
    yield "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Berechnete Auflösungen;Residuallast [MWh] Berechnete"
    for start, _, load in rows:
        yield f"{start:%d.%m.%Y;%H:%M};{naive(start) + HOUR:%H:%M};{german(load)};{german(load / 2)}"


def smard_english(rows):
    yield "Start date;End date;grid load [MWh] Calculated resolutions"
    for *times, load in rows:
        spelt = (
            f"{time:%b} {time.day}, {time.year} {(time.hour - 1) % 12 + 1}:{time:%M %p}" for time in times
        )
        yield f"{';'.join(spelt)};{load:,.2f}"


def opsd(rows):
    yield (
        "utc_timestamp,cet_cest_timestamp,XX_load_actual_entsoe_transparency,"
        "XX_load_forecast_entsoe_transparency,XX_solar_capacity,XX_solar_generation_actual"
    )
    yield "2022-12-31T22:00:00Z,2022-12-31T23:00:00+0100,,,900,"
    yield from (
        f"{utc(start):%Y-%m-%dT%H:%M:%SZ},{start:%Y-%m-%dT%H:%M:%S%z},{load},7,900,5"
        for start, _, load in rows
    )


def opsd_levels(rows):
    yield "region,,XX,XX,XX"
    yield "variable,,load,load,solar"
    yield "attribute,,actual,forecast,generation_actual"
    yield 'source,,"Net of wind, own calculation",Elsewhere,Elsewhere'
    yield "web,,,,"
    yield "unit,,MW,MW,MW"
    yield "utc_timestamp,cet_cest_timestamp,,,"
    yield from (
        f"{utc(start):%Y-%m-%dT%H:%M:%SZ},{start:%Y-%m-%dT%H:%M:%S%z},{load},7,5" for start, _, load in rows
    )


def entsoe_by_type(rows):
    """The first type is one that the area does not have."""
    yield '"MTU (UTC)","Area","Production Type","Generation (MW)"'
    for kind in ("Fossil Peat", "Solar", "Wind Onshore"):
        for start, end, load in rows:
            value = {"Solar": load - 700, "Wind Onshore": 700}.get(kind, "n/e")
            yield f'"{utc(start):%d/%m/%Y %H:%M} - {utc(end):%d/%m/%Y %H:%M}","BZN|XX","{kind}","{value}"'


def eia_dashboard(rows):
    yield (
        "BA Code,Timestamp (Hour Ending),Demand (MWh),Demand Forecast (MWh),Net Generation (MWh),"
        "Total Interchange (MWh)"
    )
    for _, end, load in rows:
        time = f"{(end.hour - 1) % 12 + 1} {'ap'[end.hour // 12]}.m. {end:%Z}"
        yield f"XYZ,{end.month}/{end.day}/{end.year} {time},{load},7,{load + 9},9"


def eia_balance(rows):
    yield (
        '"Balancing Authority","Data Date","Hour Number","Local Time at End of Hour",'
        '"UTC Time at End of Hour","Demand Forecast (MW)","Demand (MW)","Net Generation (MW)",'
        '"Total Interchange (MW)","Sum(Valid DIBAs) (MW)","Demand (MW) (Imputed)",'
        '"Demand (MW) (Adjusted)","Region"'
    )
    for area, more in (("ABC", 1), ("XYZ", 0)):
        for start, end, load in rows:
            number = (utc(end) - utc(start.replace(hour=0, fold=0))) // HOUR
            times = f"{start:%m/%d/%Y},{number},{american(end)},{american(utc(end))}"
            yield f'{area},{times},7,"{load + more:,}","1,000",-9,-9,,"{load:,}",MIDW'


def aemo(rows):
    yield "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"
    yield from (f"ZZ1,{end:%Y/%m/%d %H:%M:%S},{load},61.5,TRADE" for _, end, load in rows)


def hours_to_25(rows):
    """Hour 3 is skipped in spring, and the hours of the long day are counted on."""
    yield "Date,HE,Load (MW)"
    for start, end, load in rows:
        counted = (utc(end) - utc(start.replace(hour=0, fold=0))) // HOUR
        yield f"{start:%Y-%m-%d},{max(counted, start.hour + 1)},{load}"


def row_a_day(rows):
    days = {}
    for line in list(hours_to_25(rows))[1:]:
        day, hour, load = line.split(",")
        days.setdefault(day, [""] * 25)[int(hour) - 1] = load
    yield "Date," + ",".join(f"HE{hour:02}" for hour in range(1, 26))
    yield from (",".join([day, *loads]) for day, loads in days.items())


def caiso(rows):
    yield "Date,HR,HILL,VALE,BAY,Total"
    for row, (start, end, load) in enumerate(rows):
        zones = [5000 + row % 700, 2000 + row * 7 % 900]
        yield f"{start:%Y-%m-%d},{end.hour or 24},{zones[0]},{zones[1]},{load - sum(zones)},{load}"
    yield "Public,,,,,"


def caiso_by_time(rows):
    yield "Date,HR,Area,MW"
    for start, end, load in rows:
        yield f"{start:%Y-%m-%d},{end.hour or 24},Hill,{load - 700}"
        yield f"{start:%Y-%m-%d},{end.hour or 24},Vale,700"


def caiso_by_area_newest_first(rows):
    header, *lines = caiso_by_time(rows)
    return [header, *lines[::-2], *lines[-2::-2]]


def nyiso(rows):
    yield '"Time Stamp","Time Zone","Name","PTID","Load"'
    for row, (start, end, load) in enumerate(rows):
        times = {start: load}
        if utc(end) - utc(start) < HOUR and row % 41 == 2:
            times[(utc(start) + timedelta(seconds=7 + row % 290)).astimezone(start.tzinfo)] = load + 1
        for time, value in times.items():
            yield f'"{time:%m/%d/%Y %H:%M:%S}","{time:%Z}","HILL",1,{value - 700}.0'
            yield f'"{time:%m/%d/%Y %H:%M:%S}","{time:%Z}","N.Y.",2,700.0'


def gridwatch(rows):
    yield "id, timestamp, demand, frequency, wind"
    for row, (start, _, load) in enumerate(rows):
        late = 85 + row % 150 if row % 37 == 5 else 2 if row > len(rows) * 0.7 else 34 + row % 5
        yield f"{row}, {start + timedelta(seconds=late):%Y-%m-%d %H:%M:%S}, {load}, 50.0{row % 9}, 6000"


def genx(rows):
    yield "Voll,Demand_Segment,Max_Demand_Curtailment,$/MWh,Sub_Weights,Time_Index,Demand_MW_z1,Demand_MW_z2"
    for row, (_, _, load) in enumerate(rows):
        parameters = ["50000,1,1,2000,8760", ",2,0.04,1800,", ",3,0.02,1100,"][row] if row < 3 else ",,,,"
        yield f"{parameters},{row + 1},{load - 700},700"


PACIFIC = "America/Los_Angeles"
BERLIN, CHICAGO, NEW_YORK = "Europe/Berlin", "America/Chicago", "America/New_York"
SOURCES = [
    (entsoe_old, BERLIN, 60, {}, 1),
    (entsoe_old, BERLIN, 15, {}, 1),
    (entsoe_new, BERLIN, 60, {}, 1),
    (entsoe_new, BERLIN, 30, {}, 1),
    (ercot_archive, CHICAGO, 60, {}, None),
    (ercot_daily, CHICAGO, 60, {}, None),
    (pjm_metered, NEW_YORK, 60, {"where": {"zone": "HILL"}}, -5),
    (pjm_hour_ending, NEW_YORK, 60, {}, None),
    (smard, BERLIN, 30, {}, 1),
    (smard_earlier, BERLIN, 60, {"column": "Gesamt (Netzlast)*"}, 1),
    (smard_english, BERLIN, 60, {}, 1),
    (opsd, BERLIN, 60, {"column": "XX_load_actual_entsoe_transparency"}, 1),
    (opsd_levels, BERLIN, 60, {"column": "XX_load_actual"}, 1),
    (eia_dashboard, CHICAGO, 60, {}, -6),
    (eia_balance, "America/Los_Angeles", 60, {"where": {"Balancing Authority": "XYZ"}}, -8),
    (aemo, "Australia/Brisbane", 30, {}, 10),
    (hours_to_25, CHICAGO, 60, {}, None),
    (row_a_day, CHICAGO, 60, {}, None),
    (caiso, PACIFIC, 60, {}, None),
    (caiso_by_time, PACIFIC, 60, {"where": {"Area": "*"}}, None),
    (caiso_by_area_newest_first, PACIFIC, 60, {"where": {"Area": "*"}}, None),
    (nyiso, NEW_YORK, 60, {"where": {"Name": "*"}}, -5),
]


def check(read, rows):
    assert read.values.tolist() == [row.load for row in rows]
    assert set(np.diff(read.edges)) == {(utc(rows[0].end) - utc(rows[0].start)).seconds}


@pytest.mark.parametrize(("layout", "zone", "minutes", "options", "offset"), SOURCES)
def test_a_year_keeps_each_row_in_its_place(series, layout, zone, minutes, options, offset):
    rows = year(zone, minutes)
    read = series("\r\n".join(layout(rows)), **options)
    check(read, rows)
    assert read.clock.astype("datetime64[s]").tolist() == [naive(row.start) for row in rows]
    assert read.offset == (None if offset is None else 3600 * offset)


@pytest.mark.parametrize(("layout", "zone", "minutes", "options", "offset"), SOURCES)
@pytest.mark.parametrize("days", [(70, 86), (301, 310)])
def test_one_clock_change_reads_the_same_with_its_zone_set(
    series, layout, zone, minutes, options, offset, days
):
    rows = [row for row in year(zone, minutes) if days[0] <= row.start.timetuple().tm_yday <= days[1]]
    content = "\n".join(layout(rows)).replace("2022-12-31T22:00:00Z,2022-12-31T23:00:00+0100,,,900,", "")
    check(series(content, **options), rows)
    read = series(content, timezone=zone, **options)
    check(read, rows)
    assert read.edges[0] == rows[0].start.timestamp()


@pytest.mark.parametrize("layout", [pjm_metered, eia_balance, smard_earlier, opsd, opsd_levels])
def test_a_file_that_needs_a_choice_gets_one_refusal_whose_advice_works(advised, layout):
    assert len(advised("\n".join(layout(year(BERLIN)[:48]))).values) == 48


def test_levels_of_a_header_that_are_left_out_are_reported(series, caplog):
    series("\n".join(opsd_levels(year(BERLIN)[:48])), column="XX_load_actual")
    assert "left out row 4 ('source') and 1 more" in caplog.text


def test_a_type_with_no_values_is_neither_offered_nor_added(advised, series):
    rows = year(BERLIN)[300:348]
    content = "\n".join(entsoe_by_type(rows))
    assert advised(content, kind=SupplyOptions).values.tolist() == [row.load - 700 for row in rows]
    check(series(content, kind=SupplyOptions, where={"Production Type": "*"}), rows)


@pytest.mark.parametrize(
    ("header", "row", "supply"),
    [
        ("XX_solar,XX_wind,XX_wind_onshore,XX_wind_offshore", "1,{s},{a},30", lambda a: 31 + a),
        ("Wind total,Wind north,Wind south,Solar,Total", "{s},{a},30,0,{s}", lambda a: 30 + a),
        ("Wind,Wind sea,Wind sea A,Wind sea B,Wind land,PV", "{s},30,10,20,{a},1", lambda a: 31 + a),
        # These are no totals: one is not the sum, and the other's name does not say that it may be.
        ("Wind,Wind north,Wind south", "500,{a},30", lambda a: 530 + a),
        ("Wind east,Wind north,Wind south,Solar", "{s},{a},30,1", lambda a: 61 + 2 * a),
    ],
)
def test_a_supply_counts_no_column_twice_through_a_subtotal(demand, header, row, supply):
    winds = [100, 170, 120, 290]
    content = "\n".join([header, *(row.format(a=a, s=a + 30) for a in winds)])
    assert demand(content, kind=SupplyOptions) == [supply(a) for a in winds]


def test_monthly_files_join_across_both_clock_changes(series):
    rows = year(CHICAGO)
    months = [[row for row in rows if row.start.month == month] for month in range(12, 0, -1)]
    check(series(*("\n".join(ercot_daily(month)) for month in months)), rows)


def five_minutes(zone, day, days=1):
    first, length = utc(datetime(*day, tzinfo=ZoneInfo(zone))), timedelta(minutes=5)
    edges = [(first + row * length).astimezone(ZoneInfo(zone)) for row in range(288 * days + 1)]
    return [Row(edges[row], edges[row + 1], 20_000 + row * 37 % 1009) for row in range(288 * days)]


@pytest.mark.parametrize("day", [(2023, 3, 12), (2023, 11, 5), (2023, 7, 20)])
def test_nyisos_extra_rows_are_left_out_and_its_zone_column_is_no_series(series, advised, caplog, day):
    rows = five_minutes(NEW_YORK, day)
    read = advised("\n".join(nyiso(rows)), date_order="mdy")
    assert read.values.tolist() == [row.load - 700 for row in rows]
    assert read.edges[0] == rows[0].start.timestamp()
    assert "extra readings between the regular ones" in caplog.text


def test_nyisos_daily_files_join_across_a_change_and_are_offered_the_american_order(advised):
    rows = five_minutes(NEW_YORK, (2023, 11, 4), 3)
    days = ["\n".join(nyiso([row for row in rows if row.start.day == day])) for day in (4, 5, 6)]
    check(advised(*days, where={"Name": "*"}), rows)


def test_an_extra_reading_just_before_midnight_stays_in_its_own_day(series):
    rows = five_minutes(NEW_YORK, (2023, 7, 20))
    lines = [*nyiso(rows), '"07/20/2023 23:59:40","EDT","HILL",1,5.0']
    assert len(series("\n".join(lines), where={"Name": "HILL"}).values) == 288


def test_one_name_for_a_zone_whose_clocks_change_gives_no_offset(series):
    rows = [row for row in year(NEW_YORK) if row.start.month == 11]
    check(series("\n".join(nyiso(rows)).replace("EDT", "EST"), where={"Name": "*"}), rows)


def test_an_hour_2_that_is_missing_on_another_day_stays_a_gap(series, refusal):
    lines = list(caiso(year(PACIFIC)[:72]))
    assert "a gap of 1 h" in refusal(series, "\n".join(lines[:26] + lines[27:]))


def test_a_logger_that_is_now_and_then_minutes_late_keeps_each_row_in_its_place(series, refusal):
    rows = five_minutes("UTC", (2023, 6, 17), 2)
    lines = list(gridwatch(rows))
    read = series("\n".join(lines), column="demand")
    check(read, rows)
    assert read.clock[0] == rows[0].start.timestamp()
    assert "a gap of 5 min" in refusal(series, "\n".join(lines[:50] + lines[51:]), column="demand")


def test_a_run_of_shorter_rows_is_not_taken_for_extra_readings(series):
    minutes = [*range(0, 500, 5), *range(500, 510)]
    times = [datetime(2023, 1, 1) + timedelta(minutes=minute) for minute in minutes]
    read = series("\n".join(["Time,MW", *(f"{time},1" for time in times)]))
    assert np.diff(read.edges).tolist() == [300] * 100 + [60] * 10


def test_parameters_beside_a_series_are_not_added_to_it(demand, refusal):
    rows = year(CHICAGO)[:48]
    content = "\n".join(genx(rows))
    assert demand(content, column="*") == [row.load for row in rows]
    assert "Voll" not in refusal(demand, content)
    # With no units to tell them apart, the sum would be cut to the rows that have parameters.
    assert "share less than half" in refusal(demand, content.replace("_MW", ""), column="*")


def test_a_sum_with_a_series_that_starts_late_is_cut_with_a_notice_unless_next_to_nothing_is_left(
    demand, refusal, caplog
):
    def table(late):
        times = (datetime(2023, 1, 1) + timedelta(hours=hour) for hour in range(1000))
        rows = (f"{time},5,{'' if hour < late else 2}" for hour, time in enumerate(times))
        return "\n".join(["Time,North (MW),South (MW)", *rows])

    assert demand(table(800), column="*") == [7] * 200
    assert "cover different times, so only those from row 802" in caplog.text
    assert "share less than half" in refusal(demand, table(970), column="*")


@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_tepcos_table_is_in_tens_of_thousands_of_kilowatts(demand, encoding):
    content = "2031/2/3 9:40 UPDATE\n\nDATE,TIME,実績(万kW)\n2030/1/14,0:00,1414\n2030/1/14,1:00,1448\n"
    assert demand(content.encode(encoding)) == [14140, 14480]


def test_aemo_rows_go_from_half_an_hour_to_five_minutes(series):
    rows = year("Australia/Brisbane", 30)[:48]
    end = rows[-1].end
    short = [Row(end, end + timedelta(minutes=5 * (row + 1)), 100 + row) for row in range(24)]
    read = series("\n".join(aemo(rows + short)))
    assert np.diff(read.edges).tolist() == [1800] * 48 + [300] * 24
    assert read.at_steps(1.0).values[-3:] == pytest.approx(
        [(rows[-2].load + rows[-1].load) / 2, 105.5, 117.5]
    )


@pytest.mark.parametrize(
    "content",
    [
        "Datum;Uhrzeit;Gesamt[MWh]\n13.01.2019;00:00;41.101\n13.01.2019;01:00;40.952",
        "Date;Time of day;Total[MWh]\nJan 13, 2019;12:00 AM;41,101\nJan 13, 2019;1:00 AM;40,952",
    ],
)
def test_smards_whole_numbers_keep_their_thousands(demand, caplog, content):
    assert demand(content) == [41101, 40952]
    assert "see demand.decimal" in caplog.text


def test_one_day_from_ercot_is_offered_the_american_order_of_dates(advised):
    day = [row for row in year(CHICAGO) if (row.start.month, row.start.day) == (3, 12)]
    check(advised("\n".join(ercot_archive(day))), day)
