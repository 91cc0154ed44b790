"""`where` and `without`, and tables with a row for each time and zone."""

import pytest

from storegym.inputs.tables.options import SupplyOptions

LOADS = {"HILL": [1, 2, 3], "VALE": [10, 20, 30], "ALL": [11, 22, 33]}
BY_TIME = [f"2024-01-13 0{hour}:00,{zone},{LOADS[zone][hour]}" for hour in range(3) for zone in LOADS]
LONG = "\n".join(["time,zone,mw", *BY_TIME])
BY_ZONE = "\n".join(["time,zone,mw", *sorted(BY_TIME, key=lambda row: row.split(",")[1])])


@pytest.mark.parametrize("content", [LONG, BY_ZONE])
@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"where": {"zone": "hill"}}, [1, 2, 3]),
        ({"where": {"Zone": ["HILL", "VALE"]}}, [11, 22, 33]),
        ({"where": {"zone": "*L*"}, "without": {"zone": "VALE"}}, [12, 24, 36]),
        ({"without": {"zone": "ALL"}}, [11, 22, 33]),
    ],
)
def test_the_rows_that_are_kept_add_up(demand, content, options, values):
    assert demand(content, **options) == values


def test_zones_are_never_added_unasked_and_the_advice_names_the_total(advised):
    assert advised(LONG).values.tolist() == [11, 22, 33]


def test_zones_may_be_numbers(advised, demand):
    content = LONG.replace("HILL", "1").replace("VALE", "2").replace("ALL", "3")
    assert advised(content).values.tolist() == [1, 2, 3]
    assert demand(content, where={"zone": [1, 2.0]}) == [11, 22, 33]


def test_a_forecast_is_not_added_to_the_zone_that_was_chosen(advised):
    rows = [f"{row},{kind}" for row in BY_TIME for kind in ("actual", "forecast")]
    read = advised("\n".join(["time,zone,mw,kind", *rows]), where={"zone": "VALE"})
    assert read.values.tolist() == [10, 20, 30]


def test_a_row_that_one_zone_lacks_is_a_gap_and_not_a_zero(demand, refusal):
    rows = [
        f"2024-01-13 0{hour}:00,{zone},{hour}"
        for hour in range(6)
        for zone in "AB"
        if (hour, zone) != (2, "B")
    ]
    content, where = "\n".join(["time,zone,mw", *rows]), {"zone": ["A", "B"]}
    assert "fill_hours" in refusal(demand, content, where=where)
    assert demand(content, where=where, fill_hours=1) == [0, 2, 4, 6, 8, 10]


def test_a_series_with_no_value_at_all_is_left_out_of_the_sum(demand, caplog):
    rows = [f"2024-01-13 0{hour}:00,OIL,n/e" for hour in range(3)]
    assert demand("\n".join([LONG, *rows]), without={"zone": "ALL"}) == [11, 22, 33]
    assert "no value at all" in caplog.text


def test_values_that_follow_each_other_in_time_are_not_added(demand):
    content = "time,status,mw\n2024-01-13 00:00,final,1\n2024-01-13 01:00,draft,2\n"
    assert demand(content, where={"status": ["final", "draft"]}) == [1, 2]


def test_zones_add_up_row_by_row_where_there_are_no_times(demand):
    assert demand("zone,mw\nA,1\nA,2\nB,10\nB,20\nC,7\n", where={"zone": ["A", "B"]}) == [11, 22]


def test_a_value_that_no_row_has_is_refused_or_reported(demand, refusal, caplog):
    assert "has no 'DALE', only 'HILL', 'VALE', 'ALL'" in refusal(demand, LONG, where={"zone": "DALE"})
    assert "no row is left" in refusal(demand, LONG, without={"zone": "*"})
    assert "there is no column 'area'" in refusal(demand, LONG, where={"area": "HILL"})
    demand(LONG, where={"zone": ["HILL", "DALE"]})
    assert "has no 'DALE'" in caplog.text


def test_a_message_names_the_settings_of_its_own_table(series, refusal):
    def third_supply(**options):
        return SupplyOptions(**options).at("demand.supply[2]")

    assert "Set demand.supply[2].where = " in refusal(series, LONG, kind=third_supply)


def test_stores_are_chosen_by_their_rows(fleet):
    content = "Name,Status,MW,MWh\nA,built,1,2\nB,planned,tbc,tbc\nC,built,3,4\n"
    assert (
        fleet(content, where={"status": "Built"}).names
        == fleet(content, without={"Name": "B"}).names
        == ("A", "C")
    )
