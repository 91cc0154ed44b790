"""The manual's code and commands run, and its links lead somewhere."""

import re
import shlex

import pytest
import typer

from reference import list_public_names
from storegym.agents.registry import POLICIES
from storegym.cli.main import app
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
COMMANDS = typer.main.get_command(app).commands

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def commands(block):
    return [
        words
        for line in block.replace("\\\n", " ").splitlines()
        if (words := shlex.split(line, comments=True))
    ]


def assert_known_flags(words):
    known = {flag for parameter in COMMANDS[words[1]].params for flag in parameter.opts} | {"--help"}
    assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, words


@each_page
def test_the_blocks_of_a_page_run_in_order_in_an_empty_folder(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, block in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            for program, *arguments in commands(block):
                run = cli(*arguments)
                assert (program, run.code) == ("storegym", 0), run.err
        elif language == "console":
            typed = "\n".join(re.findall(r"^\$ ((?:.*\\\n)*.*)", block, re.MULTILINE))
            for words in commands(typed):
                if words[0] == "storegym":
                    assert_known_flags(words)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_every_link_leads_to_a_file_and_heading(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists() and (not anchor or anchor in anchors(path)), target


def test_the_manual_stays_short_and_the_readme_leads_to_all_of_it():
    assert sum(len(page.read_text().split()) for page in PAGES) < 24_000
    readme = PAGES[0].read_text()
    assert not [page for page in PAGES[1:] if f"]({page.relative_to(ROOT).as_posix()})" not in readme]


def test_the_pages_name_every_public_name_and_policy():
    api, policies = ((ROOT / "docs" / "reference" / name).read_text() for name in ("api.md", "policies.md"))
    assert not [name for names in list_public_names().values() for name in names if f"`{name}`" not in api]
    assert not [name for name in POLICIES if f"`{name}`" not in policies]


def test_the_files_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`(\w+/[\w/]+\.(?:py|md))`", (ROOT / "CONTRIBUTING.md").read_text())
    assert paths and not [path for path in paths if not (ROOT / path).exists()]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_has_help(name, cli):
    assert all(parameter.help for parameter in COMMANDS[name].params)
    assert COMMANDS[name].help.split()[0] in cli(name, "--help").out


def test_the_stable_baselines_example_saves_a_policy_that_can_be_scored(example, cli):
    printed = example("train_with_sb3.py", "4096")
    # The zero action is optimal there, so a low regret would prove nothing. The file must be this model.
    saved = cli("evaluate", "theorem5", "--policy", "runs/sb3", "--reference", "--json").json()
    assert printed["trained regret"] != printed["untrained regret"]
    assert saved["results"]["runs/sb3"]["regret"]["mean"] == pytest.approx(
        printed["trained regret"], rel=0.05
    )


def test_the_example_of_a_policy_beats_the_papers_by_cross_charging(example):
    scores = example("own_policy.py")
    assert scores["KeepTheFastStoreFull"] < scores["ggddf-ggcdf"]


def test_the_example_of_data_gives_a_firm_capacity_below_the_fleets_power(example):
    scores = example("own_data.py")
    assert scores["none"] > scores["ggddf-ggcdf"] >= scores["foresight"] > 0
    assert 0 < scores["equivalent firm capacity"] < 130
