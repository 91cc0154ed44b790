import shutil
from pathlib import Path

import pytest

import storegym
from support import ROOT

KEPT = Path("out/penalty.safetensors")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    KEPT.parent.mkdir()


def test_json_has_the_estimates_of_evaluate_and_the_excess_over_the_bound(cli):
    document = cli(
        "certify", "two-store", "--policy", "value", "--episodes", 40, "--seed", 3, "--json"
    ).json()
    for key, policy in (("eens", "value"), ("foresight", "foresight")):
        expected = storegym.evaluate("two-store", policy, 40, 3).eens
        assert (document[key]["mean"], document[key]["se"]) == pytest.approx((expected.mean, expected.se))
    eens, bound = document["eens"]["mean"], document["bound"]["mean"]
    assert (document["excess"]["mean"], document["excess"]["unit"]) == (
        pytest.approx(100 * (eens / bound - 1)),
        "%",
    )


def test_the_table_gives_the_figures_and_says_what_is_certified(cli):
    run, certificate = (
        cli("certify", "two-store", "--episodes", 40),
        storegym.certify("two-store", episodes=40),
    )
    (line,) = (line for line in run.out.splitlines() if line.startswith("bound"))
    assert certificate.bound.text() in line and certificate.excess.text() in line
    assert "No policy that does not see the future" in run.out


def test_where_learned_does_not_ship_the_default_is_the_general_policy(cli):
    document = cli("certify", "example-3.1", "--json", "--out", "out").json()
    assert (document["policy"], document["bound"]) == ("learned-general", document["foresight"])
    assert not KEPT.exists()


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("README.md", [], "is no penalty file"),
        ("agents/weights/two-store-v0.learned.safetensors", [], "is no penalty file"),
        (
            "agents/weights/two-store-v0.learned.safetensors",
            ["--policy", KEPT],
            "is one of the files to read",
        ),
        ("benchmark/certificate/penalties/gb-net-zero-v0.safetensors", [], "the penalty of another scenario"),
    ],
)
def test_out_never_replaces_another_file(cli, source, arguments, message):
    shutil.copy(ROOT / source, KEPT)
    run = cli("certify", "two-store", "--out", "out", "--minutes", 0.01, *arguments)
    assert (run.code, KEPT.read_bytes()) == (2, (ROOT / source).read_bytes())
    assert message in run.err


def test_a_second_policy_is_refused_and_a_small_sample_gets_a_caution(cli):
    assert cli("certify", "two-store", "--policy", "value", "--policy", "none").code == 2
    assert "too small" in cli("certify", "two-store", "--episodes", 8).out
