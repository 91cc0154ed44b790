"""No command changes a file that it reads, whatever name its output is given."""

import shlex

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from storegym.benchmark.leaderboard.page import CHART_NAME, PAGE_NAME
from support import ROOT

FILES = {
    "base.toml": 'stores_file = "fleet.csv"\n[demand]\nkind = "outages"\nfile = "load.csv"\n'
    'units_file = "units.csv"\nsupply = [{ file = "wind.csv" }]',
    "own.toml": 'base = "base.toml"',
    "fleet.csv": "Power (MW),Energy (MWh)\n40,60\n",
    "other.csv": "Power (MW),Energy (MWh)\n40,60\n",
    "load.csv": "time,load (MW)\n2021-01-01 00:00,90\n2021-01-01 01:00,120\n",
    "net.csv": "time,load (MW)\n2021-01-01 00:00,90\n2021-01-01 01:00,120\n",
    "wind.csv": "time,wind (MW)\n2021-01-01 00:00,9\n2021-01-01 01:00,2\n",
    "costs.csv": "Name,Efficiency (%),Energy cost ($/kWh),Power cost ($/kW)\ncell,90,100,200\n",
    "run.toml": "steps = 100",
    "units.csv": "Name,Capacity (MW),MTTF (h),MTTR (h)\ngas,100,90,10\n",
}
POLICY = "policy.safetensors"
NAMED = ["own.toml", "base.toml", "fleet.csv", "load.csv", "wind.csv", "units.csv"]
GIVEN = "example-2.1 --data net.csv --stores other.csv --set horizon_hours=2"
# A command up to the name of its output, that name, and the files that it reads.
CASES = [
    *(
        (f"{command} {scenario} {option}", name, files)
        for command, option, name in [
            ("evaluate", "--episodes 2 --out", "x.json"),
            ("evaluate", "--episodes 2 --out", "x.csv"),
            ("evaluate", "--episodes 2 --when", "x.csv"),
            ("simulate", "--csv", "x.csv"),
            ("simulate", "--plot", "x.png"),
            ("check", "--plot", "x.svg"),
        ]
        for scenario, files in [("own.toml", NAMED), (GIVEN, ["net.csv", "other.csv"])]
    ),
    (
        "init --stores fleet.csv --data load.csv --supply wind.csv --units units.csv --force --out",
        "x.toml",
        NAMED[2:],
    ),
    ("fit load.csv --stores fleet.csv --force --out", "x.toml", ["load.csv", "fleet.csv"]),
    ("evaluate own.toml --policy policy.safetensors --when", "x.csv", [POLICY]),
    ("evaluate own.toml --policy policy.safetensors --out", "x.json", [POLICY]),
]
# A command up to the name of its folder, the files that it may write there, and those that it reads.
FOLDER_CASES = [
    (
        "size own.toml --candidates costs.csv --eens 1 --policy value --curve --out",
        ["scenario.toml", "sizing.json", "curve.png", POLICY],
        [*NAMED, "costs.csv"],
    ),
    (
        "size own.toml --candidates costs.csv --eens 1 --policy policy.safetensors --out",
        ["scenario.toml", "sizing.json"],
        [POLICY],
    ),
    ("certify own.toml --policy policy.safetensors --out", ["penalty.safetensors"], [*NAMED, POLICY]),
    (
        "train own.toml --start-from policy.safetensors --config run.toml --force --out",
        [
            POLICY,
            "settings.toml",
            "checkpoint.safetensors",
            "progress.csv",
            "learning-curve.png",
            "results.json",
        ],
        [*NAMED, POLICY, "run.toml"],
    ),
    (
        "leaderboard --quick --add mine=policy.safetensors --out",
        ["results.json", PAGE_NAME, CHART_NAME],
        [POLICY],
    ),
]


def lay_out(tmp_path_factory, monkeypatch):
    """A new working folder with the inputs, and their contents by name."""
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("inputs"))
    contents = {file: text.encode() for file, text in FILES.items()}
    contents[POLICY] = (ROOT / "agents/weights/learned-general.safetensors").read_bytes()
    for file, content in contents.items():
        (folder / file).write_bytes(content)
    return folder, contents


def name_again(data, victim, output):
    """Another name for the victim: `output` made a link to it, or its own if that would do as well."""
    match data.draw(st.sampled_from(["symbolic", "hard", *["itself"] * (victim.suffix == output.suffix)])):
        case "symbolic":
            output.symlink_to(victim)
        case "hard":
            output.hardlink_to(victim)
        case _:
            return victim
    return output


@pytest.mark.parametrize(("command", "name", "files"), CASES)
@settings(max_examples=6)
@given(data=st.data())
def test_no_command_changes_a_file_that_it_reads(
    cli, tmp_path_factory, monkeypatch, command, name, files, data
):
    folder, contents = lay_out(tmp_path_factory, monkeypatch)
    run = cli(
        *shlex.split(command), name_again(data, folder / data.draw(st.sampled_from(files)), folder / name)
    )
    assert (run.code, run.out) == (2, "") and "is one of the files to read" in run.err
    assert {file: (folder / file).read_bytes() for file in contents} == contents


@pytest.mark.parametrize(("command", "names", "files"), FOLDER_CASES)
@settings(max_examples=10, phases=[Phase.generate])  # a failure does the work, too slowly to shrink
@given(data=st.data())
def test_no_command_changes_a_file_that_it_reads_through_its_folder(
    cli, tmp_path_factory, monkeypatch, command, names, files, data
):
    folder, contents = lay_out(tmp_path_factory, monkeypatch)
    (folder / "out").mkdir()
    output, victim = (
        folder / "out" / data.draw(st.sampled_from(names)),
        folder / data.draw(st.sampled_from(files)),
    )
    (output.symlink_to if data.draw(st.booleans()) else output.hardlink_to)(victim)
    run = cli(*shlex.split(command), "out")
    assert (run.code, run.out) == (2, "") and output.name in run.err
    assert list((folder / "out").iterdir()) == [output]
    assert {file: (folder / file).read_bytes() for file in contents} == contents


def test_a_policy_file_is_an_input_too(cli, tmp_path):
    file, before = (
        tmp_path / "policy.safetensors",
        (ROOT / "agents/weights/two-store-v0.learned.safetensors").read_bytes(),
    )
    file.write_bytes(before)
    run = cli("simulate", "two-store", "--policy", tmp_path, "--csv", file)
    assert "files to read" in run.err and file.read_bytes() == before


@pytest.mark.parametrize(
    ("command", "first", "second", "name"),
    [("simulate", "--csv", "--plot", "x.png"), ("evaluate", "--out", "--when", "x.csv")],
)
def test_two_outputs_may_not_be_one_file(cli, tmp_path, command, first, second, name):
    run = cli(command, "ieee-rts", first, tmp_path / name, second, tmp_path / name)
    assert run.code == 2 and "same file" in run.err and not (tmp_path / name).exists()
