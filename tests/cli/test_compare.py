import re

import numpy as np
import pytest
from scipy import stats

from storegym import evaluate

UNITS = "Name,Capacity (MW),MTTF (h),MTTR (h)\n"
SYSTEM = """
stores = [{{ energy_capacity = 20, discharge_power = 10 }}]
demand = {{ kind = "outages", values = [90, 110, 140, 100], units_file = "{}" }}
"""


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).write_text(text)
        return name

    return write


def test_every_metric_changes_as_worked_by_hand(cli, write):
    # With no storage, 200, 200, 500 and 100 MW go unserved. A firm 150 MW leaves 50, 50, 350 and -50.
    firm = write("firm.toml", 'base = "example-2.1"\ndemand.firm_supply = 150')
    metrics = evaluate("example-2.1", "none").metrics
    document = cli("compare", "example-2.1", firm, "--policy", "none", "--json").json()
    assert document["paired"] and (document["a"]["eens"]["mean"], document["b"]["eens"]["mean"]) == (
        1000,
        450,
    )
    assert {key: change["mean"] for key, change in document["difference"].items()} == (
        dict.fromkeys(metrics, 0)
        | {key: -550 for key in metrics if key.startswith(("eens", "unserved"))}
        | {"lole": -1, "longest_shortfall": -1, "peak_shortfall": -150, "energy_spilled": 50}
        | {"normalised_eens": None}
    )
    out = cli("compare", "example-2.1", firm, "--policy", "none").out
    assert "B has the lower EENS in these episodes, by 550 MWh" in out and re.search(
        r"EENS +MWh +1,000 +450 +-550", out
    )


@pytest.mark.parametrize(
    ("base", "change"),
    [
        ("two-store", "stores = [{ energy_capacity = 400, discharge_power = 300 }]"),
        ("gb-net-zero", "demand.firm_supply = 1"),
        ("gb-net-zero", "demand.wind_capacity = 100"),
        ("ieee-rts", "demand.scale = 1.01"),
    ],
)
def test_shared_draws_give_the_paired_error(cli, write, base, change):
    other = write("other.toml", f'base = "{base}"\n{change}')
    document = cli("compare", base, other, "--episodes", 200, "--json").json()
    first, second = (evaluate(name, "ggddf-ggcdf", 200) for name in (base, other))
    paired, found = second.unserved - first.unserved, document["difference"]
    assert document["paired"]
    assert (found["eens"]["mean"], found["eens"]["se"]) == pytest.approx((paired.mean(), stats.sem(paired)))
    for key in ("eens", "unserved_p95", "unserved_cvar95"):
        a, b = first.metrics[key], second.metrics[key]
        assert found[key]["mean"] == pytest.approx(b.mean - a.mean)
        assert 0 < found[key]["se"] < 0.6 * np.hypot(a.se, b.se)


def test_units_in_tables_keep_their_outages_by_name(cli, write):
    a = write("a.toml", SYSTEM.format(write("a.csv", UNITS + "coal,80,90,10\ngas,70,40,10\n")))
    b = write("b.toml", SYSTEM.format(write("b.csv", UNITS + "new,5,40,10\ngas,70,40,10\ncoal,80,90,10\n")))
    c = write("c.toml", SYSTEM.format(write("c.csv", UNITS + "oil,80,90,10\npeat,70,40,10\n")))
    document = cli("compare", a, b, "--json").json()
    assert "2 of their 2 and 3 units" in document["pairing"]
    assert document["difference"]["eens"]["se"] < 0.15 * document["a"]["eens"]["se"]
    assert not cli("compare", a, c, "--json").json()["paired"]


def test_the_same_system_in_another_unit_does_not_differ(cli, write):
    run = cli(
        "compare",
        "ieee-rts",
        write("gw.toml", 'base = "ieee-rts"\npower_unit = "GW"'),
        "--episodes",
        100,
        "--json",
    )
    document = run.json()
    assert document["paired"] and "converted from GW to MW" in run.err and document["b"]["eens"]["mean"] > 100
    assert {change["mean"] for change in document["difference"].values()} == {0}


def test_draws_that_are_not_shared_are_said_and_their_errors_add(cli):
    run = cli("compare", "two-store", "gb-net-zero", "--episodes", 100, "--json")
    document = run.json()
    a, b, change = (document[side]["eens"] for side in ("a", "b", "difference"))
    assert not document["paired"] and "do not share their draws" in run.err and "differ in length" in run.err
    assert (change["mean"], change["se"]) == pytest.approx(
        (b["mean"] - a["mean"], np.hypot(a["se"], b["se"]))
    )
    assert "not paired" in cli("compare", "two-store", "example-2.1", "--episodes", 20).out


@pytest.mark.parametrize(("year", "paired"), [(2021, True), (2022, False)])
def test_histories_are_paired_when_they_cover_the_same_dates(cli, write, year, paired):
    for name, first, values in (("a", 2021, (5, 9)), ("b", year, (7, 2))):
        rows = "".join(f"{first}-01-01 0{hour}:00,{value}\n" for hour, value in enumerate(values))
        write(f"{name}.csv", f"time,net demand (MW)\n{rows}")
        write(
            f"{name}.toml",
            f'base = "example-2.1"\nhorizon_hours = 2\ndemand = {{ kind = "trace", file = "{name}.csv" }}',
        )
    assert cli("compare", "a.toml", "b.toml", "--json").json()["paired"] == paired


def test_a_notice_of_only_one_scenario_names_it(cli, write):
    plain = 'base = "example-2.1"\n'
    failing = plain + "stores = [{ energy_capacity = 4, discharge_power = 2, mttr_hours = 3 }]"
    write("plain.toml", plain), write("failing.toml", failing)
    text = "failing.toml: a store's mttf_hours and mttr_hours are ignored"
    assert f"A: {text}" in cli("compare", "failing.toml", "plain.toml").err
    assert f"B: {text}" in cli("compare", "plain.toml", "failing.toml").err
    both = cli("compare", "failing.toml", "failing.toml").err
    assert both.count(text) == 1 and "A: " not in both and "B: " not in both
    refused = cli("compare", "failing.toml", "absent.toml")
    assert refused.code == 2 and text in refused.err


def test_a_second_policy_is_refused(cli):
    run = cli("compare", "theorem5", "theorem5", "--policy", "none", "--policy", "random")
    assert run.code == 2 and "one --policy" in run.err


@pytest.mark.parametrize("change", ["demand.firm_supply=10", "stores[0].energy_capacity=10"])
def test_a_number_that_would_be_in_two_units_is_refused_with_advice_that_works(cli, write, change):
    both = "example-2.1", write("gw.toml", 'base = "example-2.1"\npower_unit = "GW"')
    refused = cli("compare", *both, "--set", change)
    assert refused.code == 2 and "Add --set power_unit=MW" in refused.err
    document = cli("compare", *both, "--set", change, "--set", "power_unit=MW", "--json").json()
    assert document["difference"]["eens"]["mean"] == 0
    assert cli("compare", *both, "--set", "horizon_hours=2").code == 0


def test_a_table_with_no_unit_is_not_read_in_two(cli, write):
    both = "example-2.1", write("gw.toml", 'base = "example-2.1"\npower_unit = "GW"')
    assert cli("compare", *both, "--data", write("bare.csv", "demand\n1\n2\n3\n4\n")).code == 2
    assert cli("compare", *both, "--data", write("mw.csv", "demand (MW)\n1\n2\n3\n4\n")).code == 0


def test_with_backup_the_cost_leads(cli, write):
    """The gas gives 200, 200, 300 and 100 MWh, and 200 are lost. At 10 more a MWh that costs 8,000 more."""
    text = 'base = "example-2.1"\nvalue_of_lost_load = 1000\ncurrency = "GBP"\n'
    a, b = (
        write(f"{price}.toml", text + f'backup = [{{name = "gas", power = 300, price = {price}}}]')
        for price in (50, 60)
    )
    out = cli("compare", a, b, "--policy", "none").out
    assert "A has the lower cost in these episodes, by 8,000 GBP" in out
    assert re.search(r"cost +GBP +240,000 +248,000 +\+8,000", out)
    run = cli("compare", "example-2.1", a, "--policy", "none")
    assert "Only B has backup" in run.err and "B has the lower EENS in these episodes, by 800 MWh" in run.out


def test_a_family_is_refused(cli):
    for arguments in (["compare", "any-fleet", "two-store"], ["capacity-credit", "any-fleet"]):
        run = cli(*arguments)
        assert run.code == 2 and "family" in run.err
