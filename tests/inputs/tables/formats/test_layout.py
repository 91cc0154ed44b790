"""Separators, and what surrounds the data."""

import pytest

CLEAN = "Time,Demand (MW)\n2024-01-13 00:00,1500.5\n2024-01-13 01:00,-20\n2024-01-13 02:00,3\n"
HEADER, BODY = CLEAN.split("\n", 1)
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quotes": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.splitlines()),
    "title": "Net demand, north; 2024\n\n" + CLEAN,
    "export details": "Exported,2024-02-01\nRows,3\n,\n" + CLEAN,
    "details above a count of hours": "Region,North\nHour,Demand (kW)\n0,1500500\n1,-20000\n2,3000\n",
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n "),
    "capitals": CLEAN.upper(),
    "small letters": CLEAN.lower(),
    "row of units": "Time,Demand\n,MW\n" + BODY,
    "row of no units": f"{HEADER}\n,-\n{BODY}",
    "rule": f"{HEADER}\n----,----\n{BODY}",
    "line break in a header": 'Time,"Demand\n(MW)"\n' + BODY,
    "no header": BODY,
    "repeated header": CLEAN.replace("-20\n", f"-20\n{HEADER}\n"),
    "total": CLEAN + "Total,1483.5\n",
    "footnote": CLEAN + "\nSource: our meters\n",
    "row numbers": ",Demand (MW)\n0,1500.5\n1,-20\n2,3\n",
    "one column": "demand\n1500.5\n\n-20\n3\n",
    "one column with a title": "Load\nnet demand, 2024\n1500.5\n-20\n3\n",
    "one column with decimal commas": "demand\n1500,5\n-20\n3\n",
    "bare numbers": "1500.5\n-20\n3\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_clean_result(demand, form):
    assert demand(FORMS[form]) == [1500.5, -20, 3]


def test_a_clean_table_needs_no_notice(demand, caplog):
    demand(CLEAN)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("form", "report"),
    [
        ("title", "left out row 1"),
        ("total", "left out row 5 ('Total')"),
        ("footnote", "left out row 6"),
        ("repeated header", "left out row 4"),
        ("row of no units", "left out row 2"),
        ("one column", "not counted as steps: 1, from row 3"),
    ],
)
def test_each_row_that_is_left_out_is_reported(demand, caplog, form, report):
    demand(FORMS[form])
    assert report in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER, "no rows of data"),
        (f"{HEADER}\nsoon,tbc\n{BODY}", "row 2, column 'Time': 'soon' is not a date"),
        (CLEAN.replace("1500.5", "1,500.5"), "row 2: has 3 cells"),
        (CLEAN.replace("-20", '"-20'), "row 3: a quote is unclosed"),
        ("A title\n\n" + CLEAN.replace("-20", ""), "row 5, column 'Demand (MW)': the cell is empty"),
        (CLEAN.replace(",-20", ""), "row 3, column 'Demand (MW)': the cell is empty"),
        ('demand\n1\n""\n3\n', "row 3: the cell is empty"),
        ("demand\nabout 5\n2\n3\n", "row 2, column 'demand': 'about 5' is not a number"),
        ("demand\n1\n2\nthree\n", "row 4, column 'demand': 'three' is not a number"),
    ],
)
def test_a_broken_row_is_refused_by_the_number_that_a_spreadsheet_gives_it(demand, refusal, content, cause):
    assert cause in refusal(demand, content)
