"""Encodings and line ends, for tables and for scenario files."""

import codecs

import pytest

from storegym.common.errors import InputError
from storegym.inputs.loader import load_scenario

TABLE = "Name,Power (MW),Energy (MWh)\nCafé,1,2\nZürich,3,4\n"
SCENARIO = """[[stores]]
name = "Café"
energy_capacity = 2
discharge_power = 1
[demand]
kind = "trace"
values = [3, -4]
"""
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CR LF": lambda text: text.replace("\n", "\r\n"),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n"),
    "mixed line ends": lambda text: text.replace("\n", "\r", 1),
    "no last line end": str.rstrip,
    "Ctrl-Z": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(fleet, form):
    read = fleet(SAVED[form](TABLE))
    assert read.names == ("Café", "Zürich")
    assert (read.discharge_power.tolist(), read.energy_capacity.tolist()) == ([1, 3], [2, 4])


@pytest.mark.parametrize("form", SAVED)
def test_a_scenario_reads_the_same_however_it_was_saved(save, form):
    scenario = load_scenario(save(SAVED[form](SCENARIO)))
    assert (scenario.fleet.names, scenario.demand.values.tolist()) == (("Café",), [3, -4])


def test_an_assumed_code_page_is_reported_with_the_setting_that_corrects_it(fleet, caplog):
    content = "Name,Power (MW),Energy (MWh)\nЮг,1,2\n".encode("cp1251")
    fleet(content)
    assert "line 2 is not UTF-8" in caplog.text
    assert "stores_format.encoding" in caplog.text
    assert fleet(content, encoding="cp1251").names == ("Юг",)


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "punycode", ""])
def test_only_a_character_set_is_taken_as_an_encoding(fleet, refusal, encoding):
    assert "stores_format.encoding" in refusal(fleet, TABLE, encoding=encoding or "\0")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"demand\n100\n200\x00\n300\n400\n", "line 3: is not text"),
        (b"\xd0\xcf\x11\xe0 old", "xls workbook"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xff\xfea\x00b", "is not utf-16 text"),
    ],
)
def test_what_is_not_a_table_is_refused_by_its_kind(demand, refusal, content, cause):
    assert cause in refusal(demand, content)


def test_a_missing_file_or_a_folder_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv: cannot be read"):
        load_scenario("theorem5", data=tmp_path / "nowhere.csv")
    with pytest.raises(InputError, match="is a folder"):
        load_scenario("theorem5", stores=tmp_path)
