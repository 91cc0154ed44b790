"""Rows of a register that are no store."""

import pytest


def register(*rows):
    return "\n".join(["Name,Power (MW),Energy (MWh)", *rows])


A, B, C, D = "A,50,200", "B,20,20", "C,10,10", "D,5,40"


@pytest.mark.parametrize(
    "rows",
    [
        [A, B, "Subtotal North,70,220", C, D, "Subtotal South,15,50", "Grand total,85,270"],
        [A, B, "North total,70,220", C, D, "South total,15,50", "All sites,85,270"],
        [A, "Subtotal,50,200", B, C, D, "Total of the rest,35,70"],
        [A, "Total North,50,200", B, C, D, "Total South,35,70", "All,85,270"],
        [A, B, C, D, "Total (last two),15,50"],
        ["Total,85,270", "Total North,70,220", A, B, "Total South,15,50", C, D],
        [A, B, "North,70,220", C, D, "South,15,50"],
        [A, B, "North,70,220", C, D, "South,15,50", "Country,85,270"],
        [A, B, "North,70,220", C, D, "Total fleet,85,270"],
        [A, "X,,", B, "Y,0,0", C, "Z,n/a,7", D, "Heading,,"],
    ],
)
def test_totals_and_rows_without_a_size_are_left_out_with_a_notice(fleet, caplog, rows):
    assert fleet(register(*rows)).names == ("A", "B", "C", "D")
    assert "left out row" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        [A, B, "Total Energies Dunkirk,61,61", C],
        [A, "TotalEnergies,50,200", B],
        ["A,10,40", "B,10,40", "C,20,80", "D,5,20", "E,5,20", "F,10,40"],
        [A, B, "Big,70,220"],
    ],
)
def test_a_store_is_kept_whatever_its_name_or_its_numbers_alone_suggest(fleet, rows):
    assert len(fleet(register(*rows))) == len(rows)


def test_a_total_of_power_needs_no_sum_of_durations(fleet):
    assert fleet("Name,MW,Duration (h)\nA,5,2\nB,3,4\nSubtotal North,8,2.75\nC,1,1").names == ("A", "B", "C")


def test_a_fully_described_site_is_no_total_though_it_is_a_sum(fleet):
    rows = [
        f"{site},{power},Battery,Operational,Kent,England" for site, power in (("Ash,A", 50), ("Elm,B", 49.9))
    ]
    header = "Operator,Site Name,Power (MW),Technology,Stage,County,Country"
    content = "\n".join([header, *rows, "TotalEnergies,C,100,Battery,Operational,Kent,England"])
    assert fleet(content, duration=2).names == ("A", "B", "C")
