import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

STORES = [["Name", "Power (MW)", "Energy (MWh)"], ["A", 1.234, "2,5"]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def repacked(change, member="xl/worksheets/sheet1.xml", rows=STORES):
    plain, packed = io.BytesIO(), io.BytesIO()
    workbook(stores=rows).save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        [["Time", "MW"], [datetime(2024, 2, 1), 1], [datetime(2024, 2, 1, 0, 30), 2]],
        [["Date", "Time", "MW"], [date(2024, 2, 1), time(0), 1], [date(2024, 2, 1), time(0, 30), "2"]],
        [["A title"], [], [None, "Date", "SP", "MW"], *([None, date(2024, 2, 1), n, n] for n in (1, 2))],
    ],
)
def test_a_workbooks_own_dates_and_times_are_read(history, rows):
    read = history(workbook(demand=rows))
    assert (read.values.tolist(), read.start) == ([1.5], datetime(2024, 2, 1))


def test_a_stored_number_keeps_its_value_beside_text_with_a_decimal_comma(fleet):
    read = fleet(workbook(stores=STORES))
    assert (read.discharge_power[0], read.energy_capacity[0]) == (1.234, 2.5)


@pytest.mark.parametrize("header", ["Efficiency", "Efficiency (%)"])
def test_a_cell_shown_as_a_percentage_is_scaled_once(fleet, header):
    book = workbook(stores=[["MW", "MWh", header], [1, 2, 0.85]])
    book["stores"]["C2"].number_format = "0%"
    assert fleet(book).efficiency.tolist() == [0.85]


def test_the_only_sheet_with_numbers_is_read_and_named(fleet, caplog):
    assert fleet(workbook(notes=[["Read me"]], stores=STORES)).names == ("A",)
    assert "read 'stores'" in caplog.text


def test_several_sheets_with_numbers_need_the_setting(fleet, refusal):
    book = workbook(old=STORES, new=[STORES[0], ["B", 1, 2]])
    assert "'old', 'new'. Set stores_format.sheet" in refusal(fleet, book)
    assert "no sheet 'newer'" in refusal(fleet, book, sheet="newer")
    assert fleet(book, sheet="NEW").names == ("B",)


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(fleet, refusal):
    assert fleet(repacked(lambda xml: xml.replace(b"<v>1.234", b"<f>3+4</f><v>7"))).total_power == 7
    message = refusal(fleet, workbook(stores=[*STORES, ["B", 1, "=B3*2"]]))
    assert "row 3, column 'Energy (MWh)'" in message
    assert "formula with no saved result" in message


@pytest.mark.parametrize(
    "cells",
    [
        [b"<f>A2</f><v>0</v>", b"<f>A3</f><v>0</v>"],
        [b'<f t="array" ref="B2:B3">A2:A3</f><v>0</v>', b"<v>0</v>"],
        [b'<f t="array" ref="B2:B3">A2:A3</f><v/>', b""],
    ],
)
def test_the_zeros_of_a_workbook_that_was_never_calculated_are_refused(demand, refusal, cells):
    """openpyxl marks its workbooks with `fullCalcOnLoad`, as XlsxWriter does."""
    rows = [["North (MW)", "South (MW)"], [1, 77], [2, 88]]
    content = repacked(
        lambda xml: xml.replace(b"<v>77</v>", cells[0]).replace(b"<v>88</v>", cells[1]), rows=rows
    )
    for column in ("South", "*"):
        assert "row 2, column 'South (MW)': the cell has a formula" in refusal(demand, content, column=column)
    assert demand(content, column="North") == [1, 2]


def test_a_calculated_zero_is_a_result(demand):
    def with_formulas(xml):
        return xml.replace(b"<v>77", b"<f>1-1</f><v>0").replace(b"<v>88", b"<f>1+1</f><v>2")

    assert demand(repacked(with_formulas, rows=[["MW"], [77], [88]])) == [0, 2]


def test_day_numbers_count_from_1904_where_the_workbook_says_so(history):
    book = workbook(demand=[["Date", "MW"], [43_861, 1], [43_861.5, 2]])
    book.epoch = datetime(1904, 1, 1)
    assert history(book).start == datetime(1904, 1, 1) + timedelta(43_861) == datetime(2024, 2, 1)


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_a_time_of_24_00_ends_its_day(history, epoch):
    book = workbook(demand=[["Date", "Time", "MW"], *([date(2024, 2, 1), n / 24, n] for n in range(1, 25))])
    book.epoch = epoch
    for cell in book["demand"]["B"][1:]:
        cell.number_format = "hh:mm"
    read = history(book)
    assert (read.values.tolist(), read.start) == (list(range(1, 25)), datetime(2024, 2, 1))


def test_a_zip_bomb_is_refused_before_it_is_unpacked(fleet, refusal):
    assert "unpacked size in bytes" in refusal(fleet, repacked(lambda xml: xml + b" " * 9 * 2**20))


def test_a_row_far_beyond_the_end_of_a_sheet_is_refused(fleet, refusal):
    assert "over the limit" in refusal(fleet, repacked(lambda xml: xml.replace(b'r="2"', b'r="9999999999"')))


def test_entities_that_multiply_are_refused(fleet, refusal):
    entities = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    doctype = f'<!DOCTYPE worksheet [<!ENTITY e0 "1111111111">{entities}]><worksheet'.encode()
    content = repacked(lambda xml: xml.replace(b"<worksheet", doctype).replace(b"1.234", b"&e9;"))
    assert "damaged" in refusal(fleet, content)
