import base64
import contextlib
import json
import struct
import zlib

import numpy as np
import pytest
from board_support import THEOREM5, board_of, entry
from hypothesis import given, settings
from hypothesis import strategies as st

from storegym import InputError, evaluate, load_board
from storegym.benchmark.leaderboard import page, suite
from storegym.benchmark.leaderboard.board import Replay, read_board, save_board
from storegym.benchmark.leaderboard.packing import pack, unpack
from storegym.benchmark.leaderboard.plan import make_plan
from storegym.benchmark.leaderboard.scores import rank_board
from storegym.benchmark.leaderboard.tables import as_markdown, list_places
from storegym.benchmark.leaderboard.verify import list_claims

TASK = THEOREM5._replace(episodes=4)


@pytest.fixture
def board(monkeypatch):
    monkeypatch.setitem(suite.SUITES, "quick", (TASK,))
    replay = Replay(episode=1, steps=168, stores=4, rates=pack(np.zeros(168 * 4)))
    entries = {
        "ggddf-ggcdf": entry(TASK, [0, 100, 100, 200]),
        "a|b*": entry(
            TASK, [[0, 150, 150, 300]] * 2, kind="file", file="gone", policy_hash="ab", replay=replay
        ),
        "broken": entry(TASK, [0] * 4, kind="code", score=None, failure="it raised"),
    }
    return board_of(TASK, entries)


def deflated(content):
    return base64.b64encode(zlib.compress(content)).decode()


def test_values_are_little_endian_float32_under_zlib_and_base64():
    assert zlib.decompress(base64.b64decode(pack(np.array([1.5, 0, 7])))) == struct.pack("<3f", 1.5, 0, 7)
    assert unpack(deflated(struct.pack("<2f", 2.25, 3)), 2).tolist() == [2.25, 3]


def test_a_saved_board_reads_back_the_same(board, tmp_path):
    save_board(tmp_path, board)
    assert read_board(tmp_path / "results.json") == board


def test_a_markdown_table_gives_the_figures_and_keeps_a_name_as_text(board):
    (standings,) = rank_board(board)
    # The mean is 150 with a standard error of 61.2, and it is half as much again as the rule in each episode.
    assert as_markdown(list_places([(standings, standings.find("a|b*"))])).splitlines()[2] == (
        r"| theorem5 | a\|b\* | greedy | 1= of 2 | 150 ± 61 MWh | ggddf-ggcdf | +50% | 50% |"
    )


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("format_version", 4, "format_version 4 is newer"),
        ("suite_version", 99, "suite_version 99 is newer"),
        ("results.theorem5.ggddf-ggcdf.episodes", 5, "ggddf-ggcdf: score.unserved does not hold 5 numbers"),
        ("results.theorem5.ggddf-ggcdf.score.unserved", "é", "is not base64"),
        ("results.theorem5.ggddf-ggcdf.score.unserved", deflated(bytes(10**7)), "does not hold 4 numbers"),
        ("results.theorem5.ggddf-ggcdf.score.unserved", pack(np.array([0, 1, np.nan, 1])), "not finite"),
        ("results.theorem5.ggddf-ggcdf.score.unserved", pack(np.array([0, 1, -1, 1])), "negative"),
        ("results.theorem5.broken.failure", None, "either a score or a failure"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_refused_with_its_place(board, tmp_path, place, value, message):
    document = board.model_dump()
    put(document, place.split("."), value)
    (tmp_path / "results.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"results.json: .*{message}"):
        read_board(tmp_path / "results.json")


def test_the_results_of_evaluate_are_not_taken_for_a_board(tmp_path):
    evaluate("theorem5", "none", 2).save(tmp_path / "results.json")
    with pytest.raises(InputError, match="is not a leaderboard's results"):
        read_board(tmp_path / "results.json")


def put(document, place, value):
    for key in place[:-1]:
        document = document[key]
    document[place[-1]] = value


def places(node, above=()):
    for key, value in node.items() if isinstance(node, dict) else ():
        yield (*above, key)
        yield from places(value, (*above, key))


ODD_TEXT = st.sampled_from(
    ["\x00", "\ud800", "\x1b[2J", "/", "..", "builtin", "code", "file", "learned", "x:y"]
)
ODD_NUMBERS = st.sampled_from([0, 1, 3, 4, 10**400, 5e-324, 1e15, 99_999])
PACKED = st.lists(st.floats(width=32), min_size=4, max_size=4).map(lambda values: pack(np.array(values)))
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | ODD_TEXT | ODD_NUMBERS | PACKED
VALUES = LEAVES | st.lists(LEAVES, max_size=3) | st.dictionaries(st.text(max_size=5), LEAVES, max_size=2)


def is_used_or_refused(folder, content):
    """Whether everything that reads a results file gets through it. If not, the error names the file."""
    (folder / "results.json").write_bytes(content)
    try:
        board = read_board(folder / "results.json")
    except InputError as error:
        assert "results.json" in str(error)
        return False
    page.write_page(folder, board, rank_board(board))
    assert "score" in load_board(folder).summary()
    assert all(entrant.kind != "code" for entrant in make_plan(folder, board, [], []).entrants)
    with contextlib.suppress(InputError):
        assert all(entrant.kind != "code" for entrant in list_claims(folder, board, ["all"], []))
    return True


def test_any_results_file_gives_a_page_or_our_own_error(board, tmp_path, monkeypatch):
    # Drawing takes nearly all the time, and test_page.py draws the awkward cases.
    for name in ("draw_tail", "draw_steps", "draw_overview", "save_figure"):
        monkeypatch.setattr(page, name, lambda *_: None)
    monkeypatch.setattr(page, "narrow_figures", lambda episodes, _: [None] * len(episodes))
    text, used = json.dumps(board.model_dump()), []
    everywhere = list(places(json.loads(text)))

    @settings(max_examples=120)
    @given(st.sampled_from(everywhere), VALUES, st.none() | st.text() | ODD_TEXT)
    def change_a_value_or_a_name(place, value, name):
        document = json.loads(text)
        if name is not None and len(place) == 3:
            document["results"]["theorem5"][name] = document["results"]["theorem5"].pop(place[2])
        else:
            put(document, place, value)
        used.append(is_used_or_refused(tmp_path, json.dumps(document).encode()))

    @settings(max_examples=30)
    @given(st.integers(0, len(text)), st.integers(0, len(text)), st.binary(max_size=8))
    def change_some_bytes(start, length, others):
        used.append(
            is_used_or_refused(tmp_path, text[:start].encode() + others + text[start + length :].encode())
        )

    change_a_value_or_a_name()
    change_some_bytes()
    assert 10 < sum(used) < len(used) - 10
