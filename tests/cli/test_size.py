import json

import pytest

from storegym.planning.sizing import folder

COSTS = "Name,Efficiency (%),Energy cost (£/kWh),Power cost (£/kW)\n[b]cell,80,100,200\nspare,50,900,900\n"
DAY = [-500] * 6 + [100] * 4


@pytest.fixture
def size(cli, tmp_path, monkeypatch):
    """Runs the command on a day whose answer is 360 MWh and 90 MW, for £54 million."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "costs.csv").write_text(COSTS, encoding="utf-8")
    (tmp_path / "day.csv").write_text("Net demand (MW)\n" + "\n".join(map(str, DAY)))
    (tmp_path / "day.toml").write_text(
        'stores = [{energy_capacity = 1, discharge_power = 1}]\ndemand = {kind = "trace", file = "day.csv"}'
    )

    def run(*more, scenario="day.toml", candidates="costs.csv", policy="foresight", eens=40):
        arguments = (
            "--candidates",
            candidates,
            "--eens",
            eens,
            "--policy",
            policy,
            "--replace",
            "--out",
            "out",
        )
        return cli("size", scenario, *arguments, *more)

    return run


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_json_has_every_candidate_and_the_scenario_opens_from_anywhere(size, cli, tmp_path, monkeypatch):
    found = size("--json").json()
    cell = {"energy_capacity": 360, "discharge_power": 90, "charge_power": 90}
    assert found["stores"][0].pop("name") == "[b]cell"
    assert found["stores"][0] == pytest.approx(
        cell | {"efficiency": 0.8, "initial_fraction": 0, "cost": 54e6}, rel=1e-4
    )
    assert found["stores"][1] == dict.fromkeys(found["stores"][0], 0) | {"name": "spare", "efficiency": 0.5}
    assert (found["cost"], found["eens"]["mean"]) == pytest.approx((54e6, 40), rel=1e-4)
    monkeypatch.chdir(tmp_path / "out")
    scored = cli("evaluate", "scenario.toml", "--policy", "ggddf-ggcdf", "--json").json()
    assert scored["scenario_hash"] == found["scenario_hash"]
    assert scored["results"]["ggddf-ggcdf"]["eens"]["mean"] == pytest.approx(40, rel=1e-4)


def test_the_report_shows_both_fleets_and_the_curve_has_the_costs_by_hand(size, tmp_path):
    run = size("--curve", policy="ggddf-ggcdf")
    for text in (
        "[b]cell",
        "not built",
        "Cost: 54 million £",
        "price of not knowing the future",
        "In-sample",
    ):
        assert text in run.out
    assert (tmp_path / "out" / "curve.png").read_bytes().startswith(b"\x89PNG")
    curve = json.loads((tmp_path / "out" / "sizing.json").read_text())["curve"]
    assert [point["risk"] for point in curve] == pytest.approx([10, 20, 40, 80, 160] * 2, rel=0.1)
    for point in curve:
        assert point["cost"] == pytest.approx((400 - point["risk"]) * 150e3, rel=0.02)


def test_the_record_says_what_changed_the_scenario(size, tmp_path):
    printed = size("--json", "--set", "demand.firm_supply=10").json()
    assert printed["made_with"] == {
        "set": {"demand.firm_supply": 10},
        "data": [],
        "stores": [],
        "varied": False,
    }
    assert json.loads((tmp_path / "out" / "sizing.json").read_text())["made_with"] == printed["made_with"]


def test_a_tuned_policy_is_saved_and_goes_with_the_sizing_that_it_was_for(size, cli, tmp_path):
    assert size(policy="value").code == 0
    scored = cli("evaluate", "out/scenario.toml", "--policy", "out", "--json").json()
    assert scored["results"]["out"]["eens"]["mean"] == pytest.approx(40, rel=1e-4)
    (tmp_path / "out" / "mine.txt").write_text("notes")
    assert size().code == 0
    assert contents(tmp_path / "out").keys() == {"scenario.toml", "sizing.json", "mine.txt"}


def test_with_nothing_to_build_the_scenario_still_opens(size, cli):
    assert "already met" in size(eens=400).out
    scored = cli("evaluate", "out/scenario.toml", "--policy", "ggddf-ggcdf", "--json").json()
    assert scored["results"]["ggddf-ggcdf"]["eens"]["mean"] == 400


def test_no_input_and_no_edited_file_is_replaced(size, tmp_path):
    out = tmp_path / "out"
    assert size().code == 0
    before = contents(out)
    run = size(scenario="out/scenario.toml")
    assert run.code == 2 and "one of the files to read" in run.err and contents(out) == before
    (out / "scenario.toml").write_bytes(before["scenario.toml"] + b"# mine\n")
    before = contents(out)
    run = size()
    assert run.code == 2 and "exists already" in run.err and contents(out) == before


@pytest.mark.parametrize("earlier", [False, True])
def test_ctrl_c_between_two_files_leaves_the_folder_as_it_was(earlier, size, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    assert not earlier or size(eens=80).code == 0
    before, write, calls = contents(tmp_path / "out"), folder.write_file, []

    def interrupted(path, content):
        calls.append(path)
        if len(calls) == 2:
            raise KeyboardInterrupt
        write(path, content)

    monkeypatch.setattr(folder, "write_file", interrupted)
    assert size().code == 130
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("scenario", "cause"), [("any-fleet", "family"), ("gb-backup", "not support backup")]
)
def test_what_cannot_be_sized_is_refused_by_name(size, scenario, cause):
    run = size(scenario=scenario, policy="learned-general")
    assert run.code == 2 and cause in run.err


def test_a_target_out_of_reach_writes_nothing(size, tmp_path):
    run = size("--set", "demand.firm_supply=-500")
    assert run.code == 2 and "The least EENS that can be reached is 2,400 MWh" in run.err
    assert not (tmp_path / "out").exists()
