"""Whatever a file holds, a reader gives a sound result or an `InputError` that names the file."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storegym.common.errors import InputError
from storegym.inputs.tables.assets.generators import read_units
from storegym.inputs.tables.assets.stores import read_stores
from storegym.inputs.tables.options import DemandOptions, FleetOptions, UnitsOptions
from storegym.inputs.tables.series.reader import read_series

pytestmark = pytest.mark.filterwarnings("error")

TABLES = [
    "Name,Power (MW),Energy (MWh),Efficiency (%),Initial (MWh)|A,1,2,90,1|B,3,4.5,80,0|C,5,6,70,6",
    "Site,Capacity (kW),Duration (h),Charge power|A,1,2,3|B,4,5,6",
    "Time,Demand (MW)|2024-03-31 00:00,1|2024-03-31 02:00,-2|2024-03-31 03:00,3",
    "Time,Load (MWh)|2024-10-27T01:00+01:00,1|2024-10-27T01:00Z,2|2024-10-27T02:00Z,3",
    "Date,Settlement period,Load,Wind,Solar|13/01/2024,1,5,0.5,0|13/01/2024,2,6,0.4,0.1",
    "Year,Month,Day,Hour,Minute,Net|2024,2,29,23,0,1|2024,2,29,23,30,2|2024,3,1,0,0,3",
    "Date,Time,MW|13 Jan 2024,23:00,1|13 Jan 2024,24:00,2",
    "Date,Demand|2024-01-01,1|2024-02-01,2|2024-03-01,3",
    "Timestamp,Demand|45304.5,1|45304.75,2|45305,3",
    "Timestamp,Demand|202401130000,1|202401130100,2",
    "Hour,Load,Wind,Wind capacity,Solar|0,1,1,2,0|1,2,1,2,0|2,3,1,2,0",
    "Month,Day,Hour,Demand|12,31,23,1|1,1,0,2|1,1,1,3",
    "Step,Demand|1,1|2,2|3,3",
    "demand|1|2|3",
    "Time,Zone,MW|2024-02-28,A,1|2024-02-28,B,2|2024-03-01,A,3|2024-03-01,B,-9999|2024-03-02,A,5",
    "From,To,Load,Wind|2024-03-31 01:00,2024-03-31 03:00,1,|2024-03-31 03:00,2024-03-31 04:00,2,1",
    "Hour ending,MW|2024-11-03 01:00,1|2024-11-03 02:00,2|2024-11-03 02:00 DST,3|2024-11-03 03:00,4",
    "Time,MW|2024-01-13 00:00 - 01:00,1|2024-01-13 01:00 - 02:00,|2024-01-13 02:00 - 03:00,3",
    "Day,Hour,1995,1996|1,1,1,2|1,2,3,4",
    "Date," + ",".join(map(str, range(1, 25))) + "|2024-01-13" + ",5" * 24,
    "name,p_nom,max_hours,p_min_pu,Eff_Up,Min SoC,Daily loss|A,1,2,-1,0.9,0.1,0|Total,1,2,0,0,0,0.5",
    "Name,Count,MW,FOR,MTTF,MTTR|A,1,5,0.1,90,10|B,2,7,0,0,0",
]
AWKWARD = [
    "",
    " ",
    "-",
    '"',
    "0",
    "-1",
    "1e308",
    "1e999",
    "1e-320",
    "9" * 30,
    "1,234",
    "1.234",
    "5%",
    "2 GW",
    "nan",
]
AWKWARD += [
    "1e308 TW",
    "MW",
    "Total",
    "0000-00-00",
    "9999-12-31",
    "1800-01-01",
    "2250-12-31 24:00",
    "01/02/03",
]
AWKWARD += ["00:00", "23:59:59+19:59", "Jan", "²", "٣", "\n", ";", "\t", "Period", "Day", "Time (h)", "UTC"]
cells = st.sampled_from(AWKWARD + [cell for table in TABLES for cell in table.replace("|", ",").split(",")])
cells |= st.sampled_from(AWKWARD) | st.text(max_size=6)
demand_options = st.just(DemandOptions()) | st.builds(
    DemandOptions,
    decimal=st.sampled_from([None, ".", ","]),
    column=st.sampled_from([None, "2", "*", {"2": 1e15, "1": -1.0}]),
    where=st.sampled_from([{}, {}, {"2": ["A", "B"]}, {"1": "*"}]),
    fill_hours=st.sampled_from([0, 30]),
    time_marks=st.sampled_from([None, "end"]),
    to_date=st.sampled_from([None, None, "2024-03-01"]),
    time_column=st.sampled_from([None, "none", "1", "2"]),
    date_order=st.sampled_from([None, "dmy", "ymd"]),
    timezone=st.sampled_from([None, "Europe/London", "America/Sao_Paulo"]),
)


@st.composite
def damaged_tables(draw):
    rows = [row.split(",") for row in draw(st.sampled_from(TABLES)).split("|")]
    for _ in range(draw(st.integers(0, 3))):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(cells)
    if draw(st.booleans()):
        rows = rows[:1] + draw(st.lists(st.sampled_from(rows), max_size=4))
    return "\n".join(map(draw(st.sampled_from(",;\t")).join, rows)).encode()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "table"


def check(path, content, options=None, renewables=None):
    path.write_bytes(content)
    for read in (
        lambda: read_stores(path, "MW", FleetOptions()).fleet.energy_capacity,
        lambda: np.ravel(read_units(path, "MW", UnitsOptions())[1:]),
        lambda: read_series([path], options or DemandOptions(), "MW", 1.0, renewables).at_steps(1.0).values,
    ):
        try:
            values = read()
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert len(values) > 0
            assert np.isfinite(values).all()


@settings(max_examples=300)
@given(damaged_tables(), demand_options, st.sampled_from([None, (10.0, 5.0)]))
def test_a_damaged_table_gives_a_result_or_our_error(path, content, options, renewables):
    check(path, content, options, renewables)


@settings(max_examples=200)
@given(st.binary(max_size=60) | st.text('012,;."\t\r\n -:eMW').map(str.encode))
def test_any_bytes_give_a_result_or_our_error(path, content):
    check(path, content)


@pytest.fixture(scope="module")
def parts():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["MW", "MWh"], [1, 2.5], [3, 4]):
        book.active.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


@settings(max_examples=60)
@given(st.data())
def test_a_damaged_workbook_gives_a_result_or_our_error(path, parts, data):
    name = data.draw(st.just("xl/worksheets/sheet1.xml") | st.sampled_from(sorted(parts)))
    place = data.draw(st.integers(0, len(parts[name])))
    damaged = parts[name][:place] + data.draw(cells).encode() + parts[name][place + 1 :]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for member, part in (parts | {name: damaged}).items():
            archive.writestr(member, part)
    check(path, content.getvalue())
