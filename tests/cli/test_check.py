import pytest


def test_example_2_1_is_optimal_among_all_policies_with_100_unserved(cli):
    out = cli("check", "example-2.1").out
    assert "optimal among all policies, cross-charging included, by the unimodal corollary" in out
    assert "Least unserved energy: 100 MWh" in out
    assert "0, 100, 300, 400, 500 MW" in out


def test_example_3_1_is_optimal_only_without_cross_charging(cli):
    out = cli("check", "example-3.1").out
    assert "optimal among policies that do not cross-charge, by Theorem 1" in out
    assert "single peak, but it falls and then rises" in out
    assert "Least unserved energy without cross-charging: 2 MWh" in out


def test_a_fleet_that_leaks_is_told_that_the_theorems_assume_none(cli, tmp_path):
    arguments = "check", "example-2.1", "--set", "stores[1].self_discharge=0.01"
    out, document = cli(*arguments).out, cli(*arguments, "--json").json()
    assert "does not support self_discharge" in out and "'store 2' has 1% self-discharge" in out
    assert (document["optimal_among"], document["least_unserved"]) == (None, None)
    assert "does not support self_discharge" in cli(*arguments, "--plot", tmp_path / "a.png").err


@pytest.mark.parametrize(("scenario", "proof"), [("example-2.1", None), ("theorem5", "Theorem 5")])
def test_only_theorem_5_carries_over_to_groups(cli, scenario, proof):
    arguments = "check", scenario, "--set", "groups=1"
    out, document = cli(*arguments).out, cli(*arguments, "--json").json()
    assert (document["proof"], document["optimal_among"]) == (proof, proof and "all policies")
    assert "in 1 group;" in out and ("only Theorem 5 carries over" in out) == (proof is None)


def test_theorem_5_applies_to_theorem5(cli):
    out = cli("check", "theorem5").out
    assert "Theorem 5 applies" in out
    assert "Least unserved" not in out


def test_a_broken_condition_names_its_store_and_no_other_condition(cli):
    arguments = "check", "theorem5", "--set", "stores[2].efficiency=0.8"
    out = cli(*arguments).out
    assert "No result of the paper proves" in out
    assert "efficiency η, but 'store 3' has 0.8, where 'store 1' and 2 more have 0.85" in out
    document = cli(*arguments, "--json").json()
    assert [c["stores"] for c in document["results"]["Theorem 5"]["conditions"]] == [[], [], ["store 3"], []]
    assert (document["optimal_among"], document["reference"]["kind"]) == (None, "bound")


def test_json_holds_the_closed_form_of_each_episode(cli):
    changes = "--set", "demand.values=[600, 100, 500, 500]", "--set", "horizon_hours=2"
    document = cli("check", "example-2.1", *changes, "--json").json()
    # 100 MW over the fleet's power for an hour; then 1,000 MWh against the 850 that two hours can release.
    assert document["least_unserved"] == {"mean": 125, "episodes": [100, 150]}
    assert document["breakpoints"] == [0, 100, 300, 400, 500]


def test_a_proof_for_the_test_episodes_alone_is_said_to_be_so(cli):
    changes = "--set", "demand.values=[0, 3, 3, 0, 0, 3, 3, 0]", "--set", "horizon_hours=4"
    out = cli("check", "example-3.1", *changes).out
    assert "optimal among all policies" in out
    assert "test episodes only" in out


def test_cross_charging_is_not_said_to_help_when_all_is_served(cli):
    out = cli("check", "example-3.1", "--set", "demand.values=[1, 0, 1]").out
    assert "as it serves all the demand" in out
    assert "may do better" not in out


def test_data_and_stores_replace_the_scenarios_own(cli, tmp_path):
    (tmp_path / "net.csv").write_text("net\n10\n30\n")
    (tmp_path / "stores.csv").write_text("name,energy_capacity,discharge_power\na,15,20\nb,100,5\n")
    files = "--data", tmp_path / "net.csv", "--stores", tmp_path / "stores.csv"
    # In two hours the stores can release 15 + 10 of the 40.
    assert cli("check", "example-2.1", *files, "--json").json()["least_unserved"]["mean"] == 15


def test_a_huge_fleet_gets_a_short_report(cli, tmp_path):
    rows = "".join(f"{index + 1},1\n" for index in range(100_000))
    (tmp_path / "stores.csv").write_text(f"energy_capacity,discharge_power\n{rows}")
    out = cli("check", "example-2.1", "--stores", tmp_path / "stores.csv").out
    assert "99,991 more differ" in out
    assert len(out) < 4000


def test_a_stores_name_cannot_drive_the_terminal(cli):
    out = cli("check", "two-store", "--set", 'stores[1].name="\\u001b[31m[red]x"').out
    assert "[red]x" in out
    assert "\x1b" not in out


def test_plot_is_written_and_json_stays_clean(cli, tmp_path):
    run = cli("check", "example-2.1", "--plot", tmp_path / "new" / "plot.png", "--json")
    assert run.json()["proof"] == "the unimodal corollary"
    assert (tmp_path / "new" / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("two-store --plot a.png", "has a surplus at step 0"),
        ("example-2.1 --plot a.txt", "must end in .png, .svg or .pdf"),
        ("example-2.1 --plot a.png --episode 1", "from 0 to 0, not 1"),
        ("example-2.1 --episode 0", "give --plot"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    run = cli("check", *arguments.split())
    assert (run.code, run.out, list(tmp_path.iterdir())) == (2, "", [])
    assert words in run.err
