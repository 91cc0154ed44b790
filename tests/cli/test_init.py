import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from storegym.baselines.rule_policy import RulePolicy
from storegym.inputs.loader import load_scenario
from support import real_file


def write_demand(values, each=0.5, name="demand.csv", first=0):
    start = datetime(2023, 1, 1)
    rows = (f"{start + timedelta(hours=each * row)},{value}\n" for row, value in enumerate(values, first))
    Path(name).write_text("Time,Demand (MW)\n" + "".join(rows))


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stores.csv").write_text("Name,Power (kW),Energy (kWh)\nA,4000,3000\n")
    write_demand([10, 10, -2, 10])

    def run(*arguments, out="mine.toml", stores="stores.csv"):
        return cli("init", "--stores", stores, "--data", "demand.csv", "--out", out, *arguments)

    return run


def test_the_scenario_runs_from_any_folder_and_after_a_move(init, tmp_path, monkeypatch):
    assert init(out="study/mine.toml").code == 0
    (tmp_path / "moved").mkdir()
    for name in ("study", "stores.csv", "demand.csv"):
        Path(name).rename(tmp_path / "moved" / name)
    monkeypatch.chdir(tmp_path.parent)
    scenario = load_scenario(tmp_path / "moved/study/mine.toml")
    # Of 15 MWh short, the store gives the 3 that it starts with and the 1 that it takes in.
    assert RulePolicy(scenario).play(scenario.episodes("test", 0, [0])).unserved == pytest.approx([11])


def test_it_says_what_it_read_and_chose_and_gives_each_notice_once(init):
    Path("demand.csv").write_text("A title\n" + Path("demand.csv").read_text())
    run = init()
    for part in ("1, with 4 MW and 3 MWh", "from -2 to 10 MW", "0.5 h: as in the data", "the whole history"):
        assert part in run.out
    assert (run.err.count("left out row 1"), run.err.count("efficiency = 1")) == (1, 1)
    assert "gross load" not in run.err


@pytest.mark.parametrize(
    ("each", "rows", "step", "horizon", "episodes"),
    [(1 / 12, 24, 1 / 12, 2, 1), (1 / 120, 120, 1 / 60, 1, 1), (24, 366, 1, 8784, 1), (24, 731, 1, 8760, 2)],
)
def test_the_step_and_the_horizon_follow_the_data(init, each, rows, step, horizon, episodes):
    write_demand([-1] * rows, each)
    run = init()
    scenario = load_scenario("mine.toml")
    assert (scenario.step_hours, scenario.horizon_hours) == pytest.approx((step, horizon))
    assert scenario.episode_count == episodes
    assert ("leaving the last 24 h unscored" in run.out) == (rows == 731)


def test_rows_without_times_are_hours_unless_the_step_is_set(init):
    Path("demand.csv").write_text("MW\n1\n-1\n")
    assert "1 h: the rows have no times" in init().out
    init("--force", "--set", "step_hours=0.25")
    assert load_scenario("mine.toml").horizon_hours == 0.5


def test_several_files_join_in_time_order(init):
    write_demand([7, 8], name="earlier.csv", first=-2)
    init("--data", "earlier.csv")
    assert load_scenario("mine.toml").demand.values.tolist() == [7, 8, 10, 10, -2, 10]


def test_gross_load_gets_a_notice_until_firm_supply_is_set(init):
    write_demand([10, 20])
    run = init()
    assert (run.code, "gross load" in run.err, "firm_supply" in run.err) == (0, True, True)
    run = init("--force", "--set", "demand.firm_supply=15")
    assert "gross load" not in run.err
    assert load_scenario("mine.toml").episodes("test", 0, [0]).demand.tolist() == [[-5, 5]]


def test_settings_are_used_to_read_the_tables_and_are_kept(init):
    Path("stores.csv").write_text("P,Energy (MWh)\n1,2\n")
    Path("demand.csv").write_text("Load (MW),Wind (MW)\n5,1\n2,3\n")
    assert "demand.column" in init("--set", "stores_format.columns.discharge_power=P").err
    assert not Path("mine.toml").exists()
    settings = ["stores_format.columns.discharge_power=P", 'demand.column={"Load (MW)"=1, wind=-2}']
    settings += ["horizon_hours=1", "power_unit=kW", 'description=two\nlines and a "quote']
    assert init(*(f"--set={setting}" for setting in settings)).code == 0
    scenario = load_scenario("mine.toml")
    assert (scenario.demand.values.tolist(), scenario.episode_count) == ([3000, -4000], 2)
    assert scenario.description == 'two\nlines and a "quote'


def test_every_setting_has_a_comment_and_the_examples_can_be_switched_on(init):
    init()
    text = Path("mine.toml").read_text(encoding="utf-8")
    lines = text.splitlines()
    assert all(lines[row - 1].startswith("#") for row, line in enumerate(lines) if line[:1].isalpha())
    document = tomllib.loads(
        text.replace("# horizon_hours =", "horizon_hours =").replace("# column =", "column =")
    )
    assert (document["horizon_hours"], document["demand"]["column"]) == (168, {"load": 1, "wind": -1})


def test_any_file_name_survives(init):
    name = "Zürich's #1 [new].csv"
    Path("stores.csv").rename(name)
    init(stores=name)
    assert load_scenario("mine.toml").fleet.names == ("A",)


def test_a_file_is_replaced_only_with_force_and_a_table_never(init):
    Path("mine.toml").write_text("# my work")
    run = init()
    assert (run.code, "--force" in run.err, Path("mine.toml").read_text()) == (2, True, "# my work")
    assert init("--force").code == 0
    assert init("--force", out="demand.csv").code == 2
    assert load_scenario("mine.toml").steps == 4


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("horizon_hours=168", "shorter than one episode"),
        ("horizon_hours=0.7", "whole number of steps"),
        ("step_hour=1", "Did you mean 'step_hours'"),
        ("demand.timezone=Mars", "no known zone"),
        ("demand.file=other.csv", "--data"),
        ("stores[0].efficiency=0.5", "--stores"),
        ("demand.supply[0].scale=2", "--supply"),
        ("demand.units_format.unit=kW", "--units"),
        ("format_version=1", "newest format"),
    ],
)
def test_a_wrong_setting_is_refused_and_nothing_is_written(init, setting, cause):
    run = init("--set", setting)
    assert (run.code, cause in run.err, "draft.toml" in run.err) == (2, True, False), run.err
    assert not Path("mine.toml").exists()


@pytest.mark.parametrize(
    ("out", "cause"),
    [(".", "is a folder"), ("stores.csv/mine.toml", "cannot be written"), ("x" * 300, "cannot be written")],
)
def test_a_place_that_cannot_be_written_is_refused(init, out, cause):
    run = init("--force", out=out)
    assert (run.code, cause in run.err) == (2, True)


def test_a_system_from_its_parts_is_accounted_for_and_each_file_is_read_once(init, monkeypatch):
    write_demand([1, 2, 3, 4], name="wind.csv")
    Path("units.csv").write_text("Name,Capacity (MW),MTTF (h),MTTR (h)\nA,3,90,0\nB,4,90,0\n")
    write_demand([10, 12, 8, 14])
    reads, read = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: reads.append(path.name) or read(path))
    run = init(
        "--supply", "wind.csv", "--units", "units.csv", "--set", "demand.supply[0].scale=2", out="a/b.toml"
    )
    assert sorted(name for name in reads if name.endswith(".csv")) == [
        "demand.csv",
        "stores.csv",
        "units.csv",
        "wind.csv",
    ]
    for part in (
        "2023-01-01 00:00 to 2023-01-01 02:00",
        "peak 14 MW, energy 22 MWh",
        "peak 8 MW, energy 10 MWh",
        "2, with 7 MW",
    ):
        assert part in run.out
    assert len(set(run.err.splitlines())) == len(run.err.splitlines())
    assert load_scenario("a/b.toml").episodes("test", 0, [0]).demand.tolist() == [[1, 1, -5, -1]]


def test_aligned_years_are_episodes_even_if_there_is_one(init):
    write_demand([-1] * 400, 24)
    init("--set", "demand.align=year")
    assert load_scenario("mine.toml").horizon_hours == 8760


@pytest.mark.parametrize(("scale", "eens", "lole"), [(1.15, 320.75, 1.7798), (1.2, 2034.46, 9.4913)])
def test_rts_gmlc_as_published_gives_the_risk_that_convolution_does(cli, tmp_path, scale, eens, lole):
    supplies = [
        f"--supply={real_file(f'rts-gmlc/DAY_AHEAD_{kind}.csv')}" for kind in ("wind", "pv", "rtpv", "hydro")
    ]
    run = cli(
        *("init", "--data", real_file("rts-gmlc/DAY_AHEAD_regional_Load.csv"), *supplies),
        *("--units", real_file("rts-gmlc/gen.csv"), "--out", tmp_path / "rts.toml"),
        *("--set", "demand.column=*", "--set", f"demand.scale={scale}"),
        *("--set", 'demand.units_format.where={"Unit Type"=["CT","CC","STEAM","NUCLEAR"]}'),
    )
    assert "73, with 8,076 MW" in run.out and "example battery" in run.err
    run = cli("evaluate", tmp_path / "rts.toml", "--policy", "none", "--episodes", 5000, "--json")
    for metric, exact in (("eens", eens), ("lole", lole)):
        found = run.json()["results"]["none"][metric]
        assert abs(found["mean"] - exact) < 3 * found["se"] < 0.2 * exact


BACKUP = (
    "Plant,Units,Capacity (kW),Price (£/kWh),Fuel price (£/MMBtu)\noil,2,1500,0.25,9\ngas,1,4000,0.09,4\n"
)
PRICED = ("--backup", "backup.csv", "--set", "backup_format.columns.price=Price (£/kWh)")


def test_backup_is_written_with_its_powers_prices_and_currency(init):
    Path("backup.csv").write_text(BACKUP, encoding="utf-8")
    write_demand([10, 10])
    run = init(*PRICED, "--set", "value_of_lost_load=6000")
    assert "never recharge" not in run.err
    assert "2, with 7 MW, at 90 to 250 GBP a MWh" in run.out
    scenario = load_scenario("mine.toml")
    assert (scenario.backup, scenario.currency) == ((("gas", 4, 90), ("oil", 3, 250)), "GBP")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (PRICED, "--set value_of_lost_load=6000"),
        ((*PRICED, "--set", "value_of_lost_load=100"), "250 for 'oil'"),
        ((*PRICED, "--set", "backup[0].price=1"), "the backup comes from --backup"),
        ((*PRICED, "--backup", "backup.csv"), "--backup takes one table"),
        ((*PRICED[:3], "backup_format.columns.price=5"), "must say that it is for a kWh"),
        (PRICED[:2], 'Set backup_format.columns.price = "Price (£/kWh)"'),
        (PRICED[2:], "there is no --backup"),
    ],
)
def test_unclear_backup_is_refused(init, arguments, cause):
    Path("backup.csv").write_text(BACKUP, encoding="utf-8")
    run = init(*arguments)
    assert (run.code, cause in run.err, Path("mine.toml").exists()) == (2, True, False)


def test_a_stores_outages_and_inflow_count_in_the_file_that_is_written(init):
    Path("stores.csv").write_text("MW,MWh,Inflow (MW),FOR,MTTR (h)\n4,30,2,0.1,10\n")
    run = init()
    assert "2 MW on average" in run.out and "down 10.00% of the time" in run.out
    fleet = load_scenario("mine.toml").fleet
    assert (fleet.inflow[0, 0], fleet.mttf_hours[0]) == pytest.approx((2, 90))
    assert tomllib.loads(Path("mine.toml").read_text(encoding="utf-8"))["format_version"] == 3
    assert not load_scenario("theorem5", stores="stores.csv").fleet.fails
