import pytest


def column(cells, separator=","):
    return f"step{separator}demand (MW)\n" + "".join(
        f'{step}{separator}"{cell}"\n' for step, cell in enumerate(cells)
    )


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cell",
    [
        *(
            "-1234.5",
            "-1234,5",
            "-1,234.5",
            "-1.234,5",
            "-1 234,5",
            "-1\u202f234,5",
            "-1'234.5",
            "-1.2345E+3",
        ),
        *("−1234.5", "(1,234.5)", "1234.5-", "-１２３４.５", "-1234.5 MW", "-1.2345 GW"),
    ],
)
def test_each_spelling_of_a_number_gives_its_value(demand, cell, separator):
    assert demand(column([cell, "7"], separator)) == pytest.approx([-1234.5, 7], rel=1e-15)


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1,234", "1,234,567"], ";", [1234, 1234567]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1,234", "0,125"], ";", [1.234, 0.125]),
        (["1.234", "2.5"], ";", [1.234, 2.5]),
        (["1.234", "950"], ",", [1.234, 950]),
    ],
)
def test_one_plain_cell_settles_the_mark_for_its_column(demand, cells, separator, values):
    assert demand(column(cells, separator)) == values


def test_another_column_can_settle_the_mark(fleet):
    assert fleet("Power (MW);Energy (MWh)\n2,5;1.200\n").energy_capacity.tolist() == [1200]


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1,234", "950"], ",", [1234, 950]),
        (["1,234", "2,5"], ",", [1.234, 2.5]),
        (["1,234", "2,500"], ";", [1.234, 2.5]),
        (["1.500", "950"], ";", [1500, 950]),
        (["1,500", "950"], "\t", [1500, 950]),
        (["1.234", "2.345"], "\t", [1.234, 2.345]),
    ],
)
def test_a_mark_that_rests_on_habit_is_reported(demand, caplog, cells, separator, values):
    assert demand(column(cells, separator)) == values
    assert f"read {cells[0]!r} as {values[0]:g} (see demand.decimal)" in caplog.text


@pytest.mark.parametrize(("cell", "separator", "mark"), [("1.234", ";", "."), ("1,234", "\t", ",")])
def test_a_mark_that_nothing_settles_is_refused_until_it_is_set(demand, refusal, cell, separator, mark):
    content = column(["5", cell], separator)
    message = refusal(demand, content)
    assert "row 3" in message
    assert "Set demand.decimal" in message
    assert demand(content, decimal=mark) == [5, 1.234]
    assert demand(content, decimal=",."[mark == ","]) == [5, 1234]


@pytest.mark.parametrize(
    "cell", ["n/a", "NaN", "inf", "#DIV/0!", "-", "1e999", "1e16", "12 pears", "1_000", "1.2.3", "2,5", "5%"]
)
def test_a_cell_that_is_no_power_is_refused_with_its_row_and_content(demand, refusal, cell):
    assert f"row 3, column 'demand (MW)': {cell!r}" in refusal(demand, column(["1.5", cell, "2.5"]))


def test_a_space_inside_a_lone_number_is_reported(demand, caplog):
    assert demand("demand\n1 200\n") == [1200]
    assert "spaces do not separate columns" in caplog.text
