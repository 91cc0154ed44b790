import contextlib
import csv
import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storegym import InputError, Result, evaluate, load_scenario
from support import ROOT

RESULT = evaluate("two-store", "ggddf-ggcdf", 3)


def with_unserved(*values):
    totals = np.column_stack([values, np.zeros((len(values), 5))])
    return dataclasses.replace(RESULT, totals=totals, details={})


def test_regret_and_gap_closed_are_ratios_of_paired_means():
    bound, ours, baseline = with_unserved(0, 10, 20), with_unserved(0, 12, 24), with_unserved(4, 20, 30)
    assert ours.difference(bound).mean == 2
    assert ours.difference(bound).se == pytest.approx(2 / 3**0.5)
    assert ours.regret(bound).mean == pytest.approx(20)
    assert ours.gap_closed(baseline, bound).mean == pytest.approx(75)
    assert "already reaches" in str(ours.gap_closed(bound, bound))


def test_results_on_other_episodes_are_never_paired():
    with pytest.raises(InputError, match="seed is 0 for one and 1"):
        RESULT.difference(evaluate("two-store", "none", 3, seed=1))


def test_a_saved_result_opens_whole(tmp_path):
    RESULT.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path / "result.json")
    assert loaded.to_frame().equals(RESULT.to_frame())
    for field in {field.name for field in dataclasses.fields(Result)} - {"totals", "details", "seconds"}:
        assert getattr(loaded, field) == getattr(RESULT, field)


NEW_METRICS = ["loss_of_load_days", "normalised_eens", "peak_shortfall", "longest_shortfall"]
FIRST_COLUMNS = ["unserved", "loss_hours", "events", "first_failure", "spilled", "lost"]


def test_a_file_of_the_first_release_opens_and_says_what_it_lacks(tmp_path, caplog):
    old = Result.load(ROOT / "tests/compatibility/samples/result-1.json", "policy-1-actions.safetensors")
    assert all(name in caplog.text for name in NEW_METRICS)
    assert [name for name, estimate in old.metrics.items() if estimate.mean is None] == NEW_METRICS
    assert "lacks this metric" in str(old.metrics["peak_shortfall"])
    assert old.eens[:2] == pytest.approx((856.565971670761, 168.83301423588856))  # as the file has them
    assert list(old.to_frame()) == FIRST_COLUMNS
    old.save(tmp_path / "again.json")
    assert Result.load(tmp_path / "again.json").metrics == old.metrics


def test_the_first_columns_keep_their_places(tmp_path):
    assert list(RESULT.to_frame())[:6] == FIRST_COLUMNS and RESULT.totals.shape == (3, 6)
    RESULT.save(tmp_path / "result.csv")
    assert (
        (tmp_path / "result.csv")
        .read_text()
        .startswith(
            "scenario,policy,seed,episode,unserved (MWh),loss_hours,events,first_failure (h),spilled (MWh),"
            "lost (MWh),loss_days,peak_unserved (MW),"
        )
    )


def test_a_result_can_be_repeated_from_its_file(cli, tmp_path):
    (tmp_path / "net.csv").write_text("demand (MW)\n90\n60\n20\n")
    (tmp_path / "fleet.csv").write_text("Power (MW),Energy (MWh)\n40,60\n")
    arguments = ["evaluate", "theorem5", "--policy", "ggddf-ggcdf", "--data", tmp_path / "net.csv"]
    arguments += [
        "--stores",
        tmp_path / "fleet.csv",
        "--set",
        "horizon_hours=3",
        "--set",
        "demand.firm_supply=10",
    ]
    for name in ("r.json", "r.csv"):
        cli(*arguments, "--out", tmp_path / name)
    saved = Result.load(tmp_path / "r.json")
    made = saved.made_with
    again = load_scenario(saved.scenario, data=made["data"], stores=made["stores"], settings=made["set"])
    assert again.fingerprint == saved.scenario_hash and saved.unserved == [80 + 50 + 10 - 60]
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert json.loads(row["made_with"]) == made


def test_a_name_that_a_spreadsheet_would_run_stays_text(tmp_path):
    dataclasses.replace(RESULT, policy="=1+1").save(tmp_path / "result.csv")
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert [row["policy"] for row in rows] == ["'=1+1"] * 3
    assert [float(row["unserved (MWh)"]) for row in rows] == RESULT.unserved.tolist()


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"new\.json.*newer"):
        Result.load(tmp_path / "new.json")


@given(data=st.data())
def test_any_damage_to_a_file_gives_a_result_or_our_own_error(tmp_path, data):
    path = tmp_path / "result.json"
    RESULT.save(path)
    document = json.loads(path.read_text())
    table = data.draw(st.sampled_from([document, document["results"], document["results"]["ggddf-ggcdf"]]))
    odd = st.sampled_from([None, -1, 10**400, np.nan, "x", [], {}, [1.0], [1e308] * 3, [np.inf] * 3, [0] * 3])
    table[data.draw(st.sampled_from(sorted(table)))] = data.draw(odd)
    path.write_text(json.dumps(document)[: data.draw(st.sampled_from([None, None, None, 40]))])
    with contextlib.suppress(InputError):
        assert "nan" not in " ".join(map(str, Result.load(path).metrics.values()))


def test_a_result_too_large_to_load_is_still_written_and_says_so(tmp_path, monkeypatch, caplog):
    result = evaluate("example-2.1", "ggddf-ggcdf")
    monkeypatch.setattr("storegym.common.limits.FILE_BYTES", 100)
    result.save(tmp_path / "large.json")
    assert "over the 100 bytes" in caplog.text
    assert json.loads((tmp_path / "large.json").read_text())["results"]["ggddf-ggcdf"]["unserved"] == [100]


def test_any_metric_is_paired():
    # Ours is 1 to 200 and theirs twice that. Our worst 10 have the mean 195.5, and our median is 100.
    ours, theirs = (with_unserved(*factor * np.arange(1.0, 201)) for factor in (1, 2))
    expected = {"eens": -100.5, "unserved_cvar95": -195.5, "unserved_p50": -100, "lole": 0}
    assert {key: float(ours.difference(theirs, key)) for key in expected} == pytest.approx(expected)
    assert ours.difference(theirs, "unserved_cvar95").se and ours.difference(theirs, "unserved_p50").se
    with pytest.raises(InputError, match="Did you mean 'unserved_cvar95'"):
        ours.difference(theirs, "unserved_cvar")
    with pytest.raises(InputError, match="seed is 0 for one and 1"):
        RESULT.difference(evaluate("two-store", "none", 3, seed=1), "lole")


def test_a_result_prints_briefly_and_a_users_name_stays_text_in_a_notebook():
    result = dataclasses.replace(with_unserved(0, 10, 20), policy="<script>")
    assert repr(result).startswith("<<script> on two-store, 3 episodes of 72 h: EENS 10.0 ± 5.8 MWh, LOLE 0")
    assert "&lt;script&gt;" in result._repr_html_() and "<td>10.0 ± 5.8</td>" in result._repr_html_()
