import contextlib
import csv
import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storegym import InputError, Result, evaluate

RESULT = evaluate("two-store", "ggddf-ggcdf", 3)


def with_unserved(*values):
    return dataclasses.replace(RESULT, totals=np.column_stack([values, np.zeros((3, 5))]))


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
    for field in {field.name for field in dataclasses.fields(Result)} - {"totals", "seconds"}:
        assert getattr(loaded, field) == getattr(RESULT, field)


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
