"""Tables of generating units."""

import pytest

from storegym.inputs.tables.assets.generators import read_units
from storegym.inputs.tables.options import DemandOptions, SupplyOptions, UnitsOptions
from storegym.inputs.tables.series.reader import read_series
from support import real_file


@pytest.fixture
def units(save):
    return lambda content, **options: read_units(save(content), "MW", UnitsOptions(**options))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("name,capacity,mttf_hours,mttr_hours\nA,200,912,48", {}),
        ("Unit,Capacity (GW),MTTF (days),MTTR (days)\nA,0.2,38,2", {}),
        ("Unit,PMin MW,PMax MW,FOR,MTTR Hr\nA,80,200,0.05,48", {}),
        ("Plant,MW,Forced outage rate (%),Mean time to repair (h)\nA,200,5,48", {}),
        ("Plant,MW,EFORd,Mean time to failure (h)\nA,200,5,912", {}),
        ("Name,MW,FOR,MTTF,MTTR\nA,200,0.05,,48\nB,0,,,", {}),
        ("Name,MW,FOR\nA,200,0.05", {"mttr_hours": 48}),
        ("Name,P,MW\nA,200,1", {"columns": {"capacity": "P"}, "forced_outage_rate": 0.05, "mttr_hours": 48}),
    ],
)
def test_any_two_of_mttf_mttr_and_the_outage_rate_give_a_unit(units, content, options):
    names, *figures = units(content, **options)
    assert (names, [part[0] for part in figures]) == (("A",), pytest.approx([200, 912, 48]))


def test_a_units_name_does_not_depend_on_the_other_rows(units):
    header, small, large = "Count,MW,MTTF,MTTR", "2,20,450,50", "1,400,1100,150"
    first, second = units(f"{header}\n{small}\n{large}"), units(f"{header}\n{large}\n3{small[1:]}")
    assert first.capacity.tolist() == [20, 20, 400]
    assert set(zip(*first, strict=True)) < set(zip(*second, strict=True))


def test_units_that_never_fail_and_rates_that_disagree_are_reported(units, caplog):
    read = units("Name,MW,FOR,MTTF,MTTR\nwind,50,0,0,0\ncoal,90,0.2,450,50")
    assert (read.mttr_hours.tolist(), read.mttf_hours[1]) == ([0, 50], 450)
    assert "never fail, in row 2" in caplog.text
    assert "disagrees in row 3" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Name,MW,FOR\nA,200,0.05", "set demand.units_format.mttr_hours = 24 for"),
        ("Name,MW\nA,200", "mttr_hours = 24 and demand.units_format.forced_outage_rate = 0.05"),
        ("Name,MW,MTTF,MTTR\nA,200,0,50", "set demand.units_format.forced_outage_rate = 0.05"),
        ("Name,Summer (MW),Winter (MW),FOR,MTTR\nA,1,2,0.1,5", 'columns.capacity = "Summer (MW)"'),
        ("Name,MW,FOR,MTTR\nA,200,1,5", "never runs"),
        ("Name,MW,MTTF,MTTR\nA,200,-5,5", "must be 0 or more"),
    ],
)
def test_an_unclear_unit_is_refused_with_a_value_to_try(units, refusal, content, cause):
    assert cause in refusal(units, content)


def test_the_rts_gmlc_files_are_read_as_published():
    thermal = UnitsOptions(where={"Unit Type": ["CT", "CC", "STEAM", "NUCLEAR"]})
    read = read_units(real_file("rts-gmlc/gen.csv"), "MW", thermal)
    assert (len(read.names), read.capacity.sum()) == (73, 8076)
    pandas = pytest.importorskip("pandas")
    for name, options in (("regional_Load", DemandOptions(column="*")), ("wind", SupplyOptions())):
        path = real_file(f"rts-gmlc/DAY_AHEAD_{name}.csv")
        expected = pandas.read_csv(path).iloc[:, 4:].sum(axis=1).to_numpy()
        assert read_series([path], options, "MW").values == pytest.approx(expected)
