import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from storegym import Result, evaluate
from storegym.cli.main import main
from support import neso, run_python


def row(run, policy):
    return next(re.split(r"\s{2,}", line) for line in run.out.splitlines() if line.startswith(f"{policy} "))


def test_json_has_the_documented_shape_and_only_the_policies_named(cli):
    document = cli("evaluate", "example-2.1", "--policy", "none", "--policy", "ggddf-ggcdf", "--json").json()
    header = {"scenario": "example-2.1", "episodes": 1, "seed": 0, "horizon_hours": 4, "energy_unit": "MWh"}
    assert document.items() >= header.items() and list(document["results"]) == ["none", "ggddf-ggcdf"]
    none = document["results"]["none"]
    assert (none["unserved"], none["lole"]["mean"], none["difference"]["mean"]) == ([1000], 4, 900)
    assert none["eens"]["se"] is None and "one episode" in none["eens"]["note"]


def test_the_table_has_units_errors_and_the_paired_difference(cli):
    run = cli("evaluate", "two-store", "--episodes", 50)
    assert row(run, "policy") == ["policy", "EENS (MWh)", "LOLE (h)", "vs ggddf-ggcdf"]
    assert all("±" in cell for cell in row(run, "none")[1:]) and "per episode of 72 h" in run.out
    assert "learned " in run.out and "foresight" not in run.out


@pytest.mark.parametrize(
    ("scenario", "figures"),
    [
        (
            "example-2.1",
            r"1,000 MWh with no storage and 100 MWh with the fleet .*which is the least possible",
        ),
        ("example-3.1", r"with no storage and 2 MWh with the fleet .*the least possible.* is 0 MWh"),
    ],
)
def test_with_no_policy_the_first_sentence_has_the_papers_three_figures(cli, scenario, figures):
    assert re.search(figures, cli("evaluate", scenario).out.splitlines()[0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--episodes 20", "For the risk with the fleet, the sample is too small"),
        ("--episodes 20 --set stores[1].discharge_power=1e3 --set stores[1].energy_capacity=1e5", "may not"),
        ("--episodes 500 --set horizon_hours=48", ""),
    ],
)
def test_the_summary_says_when_its_sample_cannot_be_trusted(cli, options, words):
    third = cli("evaluate", "two-store", *options.split()).out.splitlines()[2]
    assert words in third and bool(third) == bool(words)


def test_the_bound_of_a_merged_fleet_is_not_called_the_least_possible(cli, tmp_path):
    table = tmp_path / "many.csv"
    table.write_text("Power (MW),Energy (MWh)\n" + "".join(f"1,{1 + k / 100}\n" for k in range(201)))
    run = cli("evaluate", "example-2.1", "--stores", table, "--set", "groups=2", "--reference")
    # The 201 MW hold 402 MWh, and merging can serve no more than that of the 1,000 MWh.
    assert "is at least 598 MWh" in run.out.splitlines()[0]


def test_a_slow_bound_is_judged_on_the_first_episodes_and_says_so(cli, monkeypatch):
    monkeypatch.setattr("storegym.benchmark.summary._BOUND_CELLS", 3000)
    first = cli("evaluate", "two-store", "--episodes", 60).out.splitlines()[0]
    found = re.search(r"first (\d+) episodes, .* saves (\d+)% \(95% interval (\d+) to (\d+)%", first)
    count, saving, low, high = map(int, found.groups())
    least, paper = (evaluate("two-store", name, count).eens.mean for name in ("foresight", "ggddf-ggcdf"))
    assert low < saving == round(100 * (1 - least / paper)) < high
    assert first.count("MWh") == 2  # so few episodes give no figure for the least possible


def test_four_episodes_are_too_few_to_rank_and_make_no_ties(cli):
    run = cli("evaluate", "two-store", "--episodes", 4)
    means = {
        name: one["eens"]["mean"]
        for name, one in cli("evaluate", "two-store", "--episodes", 4, "--json").json()["results"].items()
    }
    for leader, tied in re.findall(r"Tied with (\S+): (.*)\.", run.out):
        assert [means[name] for name in tied.split(", ")] == pytest.approx(
            [means[leader]] * len(tied.split()), rel=0.002
        )
    assert "4 episodes are too few to rank" in run.out and row(run, "priority-ascending")


def test_with_backup_the_report_leads_with_cost_and_shows_fuel_and_lost_load_apart(cli, tmp_path):
    (path := tmp_path / "gas.toml").write_text(
        'value_of_lost_load = 1000\ncurrency = "GBP"\nbackup = [{ name = "gas", power = 10, price = 50 }]\n'
        "stores = [{ energy_capacity = 10, discharge_power = 10, charge_power = 0 }]\n"
        'demand = { kind = "trace", values = [10, 20] }'
    )
    # Greedy spends the store in the first hour, and then lacks 10 MWh. Waiting needs only 20 MWh of gas.
    run = cli("evaluate", path)
    assert "expected cost is 11,000 GBP with no storage and 1,000 GBP with the fleet" in run.out
    assert row(run, "policy")[1:5] == ["cost (GBP)", "fuel", "lost load", "EENS (MWh)"]
    assert row(run, "ggddf-ggcdf")[1:5] == ["10,500", "500", "10,000", "10"]
    assert "In-sample, as tuned on the history that is scored: reserve." in run.out
    assert "the difference in cost" in run.out and "priority-ascending" not in run.out


def test_tied_rules_share_a_row_unless_they_are_named(cli):
    # With no surplus, the rules that differ only in how they recharge are one policy.
    run = cli("evaluate", "example-2.1")
    assert row(run, "ggddf-ggcdf")[:2] == ["ggddf-ggcdf and 4 tied", "100"]
    assert "ggddf-ldf, ggddf-efficiency, ggddf-random, ggddf-proportional." in run.out
    assert row(run, "priority-ascending")[1] == "200"
    assert (
        "tied" not in cli("evaluate", "example-2.1", "--policy", "ggddf-ggcdf", "--policy", "ggddf-ldf").out
    )
    assert "ggddf-ldf" in cli("evaluate", "example-2.1", "--json").json()["results"]


def test_the_threshold_is_stated_when_a_large_fleet_hides_a_shortfall(cli):
    changes = "--set", "stores[0].discharge_power=1e9", "--set", "stores[0].initial_fraction=0"
    for scenario in ("example-2.1", "theorem5"):
        out = cli("evaluate", scenario, "--policy", "none", "--episodes", 5, *changes).out
        assert "threshold of loss of load: 1,000 MW" in out


@pytest.mark.parametrize(
    ("scenario", "policy", "kind", "measure"),
    [
        ("theorem5", "ggddf-ggcdf", "theorem", "regret"),
        ("two-store", "dp", "dp", "regret"),
        ("gb-net-zero", "foresight", "bound", "gap_closed"),
    ],
)
def test_the_reference_is_stated_with_its_kind_and_each_policys_distance(
    cli, scenario, policy, kind, measure
):
    document = cli(
        "evaluate", scenario, "--policy", "random", "--reference", "--episodes", 20, "--json"
    ).json()
    assert (document["reference"]["policy"], document["reference"]["kind"]) == (policy, kind)
    assert list(document["results"]) == ["random", policy]
    distance = document["results"]["random"][measure]
    assert distance["interval"][0] < distance["mean"] < distance["interval"][1]


def test_the_interval_of_regret_against_a_proved_optimum_starts_at_zero_or_above(cli):
    arguments = "--policy", "random", "--reference", "--episodes", 10, "--json"
    regret = cli("evaluate", "theorem5", *arguments).json()["results"]["random"]["regret"]
    assert regret["mean"] - 2 * regret["se"] < regret["interval"][0] == 0  # Student's would be below


def test_on_real_history_the_learned_policy_closes_over_half_of_the_gap(cli):
    data = [word for file in neso(2019, 2020, 2021, 2022) for word in ("--data", file)]
    run = cli("evaluate", "gb-net-zero", "--policy", "learned", *data, "--json")
    # The two ends are the figures of an independent implementation.
    assert (352.9102 - run.json()["results"]["learned"]["eens"]["mean"]) / (352.9102 - 302.1608) > 0.55
    assert "last 120 h" in run.err


def test_no_shortfall_at_all_is_said_in_words(cli):
    run = cli(
        "evaluate",
        "theorem5",
        "--set",
        "demand.firm_supply=2000",
        "--reference",
        "--metrics",
        "--episodes",
        100,
    )
    assert "none in 100 episodes" in run.out and "undefined" in run.out
    assert "nan" not in run.out.lower() and not re.search(r"± 0\b(?!\.)", run.out)


def test_saved_results_open_in_python(cli, tmp_path):
    cli("evaluate", "example-2.1", "--out", tmp_path / "all.json")
    assert Result.load(tmp_path / "all.json", "priority-ascending").unserved == [200]


def test_a_users_text_reaches_the_terminal_as_text(cli, tmp_path):
    path = tmp_path / "[bold]\x1b[31m.toml"
    path.write_text('base = "example-3.1"')
    run = cli("evaluate", path, "--policy", "none")
    assert "[bold]\\x1b[31m" in run.out and "\x1b" not in run.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["evaluate", "theorem-5"], "Did you mean 'theorem5'"),
        (["evaluate", "fleet.xlsx"], "storegym init"),
        (["evaluate", "theorem5", "--set", "firm_supply=9"], "Did you mean 'demand.firm_supply'"),
        (
            ["evaluate", "theorem5", "--stores", "a.csv", "--set", "stores[0].efficiency=1"],
            "come from a table",
        ),
        (["evaluat"], "Did you mean 'evaluate'"),
        (["evaluate", "theorem5", "--polcy", "none"], "--policy"),
        (["evaluate", "theorem5", "--set", "horizon=3"], "Did you mean 'horizon_hours'"),
        (["evaluate", "theorem5", "--set", "horizon"], "KEY=VALUE"),
        (["evaluate", "theorem5", "--data", "absent.csv"], "absent.csv: cannot be read"),
        (["evaluate", "theorem5", "--episodes", 10**11], "10,000,000"),
        (["evaluate", "theorem5", "--out", "scores.txt"], ".json or .csv"),
        (["evaluate", "gb-net-zero", "--policy", "dp"], "it has 4 stores"),
        (["simulate", "example-2.1", "--episode", 1], "from 0 to 0"),
        (["simulate", "theorem5", "--episode", "best"], "a whole number or `worst`"),
        (["simulate", "theorem5", "--episodes", 9], "--episode worst"),
        (["evaluate", "theorem5", "--when", "when.csv"], "no dates"),
        (["evaluate", "ieee-rts", "--when", "when.txt"], ".csv, .png"),
    ],
)
def test_wrong_input_exits_2_with_a_message(cli, arguments, words):
    run = cli(*arguments)
    assert (run.code, run.out) == (2, "") and words in run.err


def test_a_closed_pipe_prints_no_traceback_and_loses_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = (
        "-m",
        "storegym",
        "evaluate",
        "theorem5",
        "--policy",
        "none",
        "--json",
        "--out",
        tmp_path / "r.json",
    )
    run = run_python(*command, capture_output=False, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (run.returncode, run.stderr) == (1, "")
    assert json.loads((tmp_path / "r.json").read_text())["episodes"] == 1000


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs the device that is always full")
def test_output_to_a_full_disk_prints_no_traceback():
    with Path("/dev/full").open("w") as full:
        run = run_python(
            "-m", "storegym", "--help", capture_output=False, stdout=full, stderr=subprocess.PIPE, check=False
        )
    assert (run.returncode, run.stderr) == (1, "error: output: No space left on device\n")


def test_a_write_that_fails_leaves_the_earlier_file_whole(cli, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    run = cli("evaluate", "example-2.1", "--out", tmp_path / "r.json")
    assert run.code == 2 and "No space left" in run.err and "ggddf-ggcdf" in run.out
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("encoding", "expected"), [("cp1252", "± - eta \\u4e07"), ("ascii", "+/- - eta \\u4e07")]
)
def test_what_a_legacy_code_page_lacks_is_spelt_out(encoding, expected, tmp_path, monkeypatch):
    (path := tmp_path / "± − η 万.toml").write_text('base = "example-2.1"')
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding))
    assert main(["evaluate", str(path), "--policy", "none"]) == 0
    assert expected in written.getvalue().decode(encoding) and b"?" not in written.getvalue()
