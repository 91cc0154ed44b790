import re

import pytest


def test_both_measures_are_printed_with_their_share_of_the_fleets_power(cli):
    run = cli("capacity-credit", "example-2.1")
    assert re.search(r"equivalent firm capacity +400 +none +80\.0%", run.out)
    assert re.search(r"effective load-carrying capability +225 +none +45\.0%", run.out)
    assert "one episode, so no interval" in run.out


def test_of_names_the_stores_and_takes_the_share_of_their_power(cli):
    run = cli("capacity-credit", "example-2.1", "--of", "store 1", "--of", "store 2")
    assert "without store 1, store 2: 350 MWh" in run.out and "share of 200 MW" in run.out


def test_json_has_each_figure_inside_its_interval(cli):
    credit = cli(
        "capacity-credit", "gb-net-zero", "--episodes", 100, "--seed", 2, "--metric", "LOLE", "--json"
    ).json()
    assert [credit[key] for key in ("policy", "metric", "episodes", "seed")] == [
        "ggddf-ggcdf",
        "lole",
        100,
        2,
    ]
    for measure in (credit["efc"], credit["elcc"]):
        assert 0 < measure["interval"][0] < measure["mean"] < measure["interval"][1] < 40
        assert measure["unit"] == "GW"


def test_it_takes_a_history_a_fleet_and_settings(cli, tmp_path):
    (tmp_path / "net.csv").write_text("demand (MW)\n90\n60\n20\n")
    (tmp_path / "fleet.csv").write_text("Power (MW),Energy (MWh)\n40,60\n")
    files = ("--data", tmp_path / "net.csv", "--stores", tmp_path / "fleet.csv")
    changes = ("--set", "horizon_hours=3", "--set", "demand.firm_supply=10")
    credit = cli("capacity-credit", "theorem5", *files, *changes, "--json").json()
    assert (credit["efc"]["mean"], credit["elcc"]["mean"]) == pytest.approx((25, 20))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--metric", "lole"], "any figure from 200 to 500 MW"),
        (["--set", "demand.firm_supply=500"], "no shortfall even without storage"),
        (["--policy", "foresight"], "sees the future"),
    ],
)
def test_what_has_no_plain_figure_is_said_in_words(cli, flags, words):
    run = cli("capacity-credit", "example-2.1", *flags)
    assert words in run.out
    assert not re.search(r"\bnan\b|± 0\b", run.out)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--metric", "cost"], "Allowed: eens, lole"),
        (["--policy", "none", "--policy", "random"], "one --policy"),
        (["--episodes", "0"], "episodes must be"),
        (["--workers", "0"], "workers must be"),
    ],
)
def test_a_wrong_option_exits_2(cli, flags, message):
    run = cli("capacity-credit", "example-2.1", *flags)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
