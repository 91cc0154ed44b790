import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from board_support import NET_ZERO, THEOREM5, TINY, board_of, entry

from storegym import evaluate, make_policy
from storegym.benchmark.episode import play_episode
from storegym.benchmark.leaderboard import suite
from storegym.benchmark.leaderboard.board import open_board
from storegym.benchmark.leaderboard.charts import draw_overview, draw_steps, draw_tail
from storegym.benchmark.leaderboard.hard_episode import play_hard_episode, record_replay
from storegym.benchmark.leaderboard.page import write_page
from storegym.benchmark.leaderboard.plan import make_plan
from storegym.benchmark.leaderboard.ranking import rank_suite
from storegym.benchmark.leaderboard.scores import rank_board
from storegym.benchmark.leaderboard.standings import rank_task
from storegym.benchmark.leaderboard.tables import format_duration
from storegym.benchmark.leaderboard.update import update

MARKUP = "<img src=x onerror=alert(1)> $\\broken{$ &amp; {{ 7*7 }}"
WIDE = "_" + "W" * 59
WIDTHS = (1280, 1010, 768, 360, 320)

# Loads the page in a frame of each width, and prints what a reader would find there.
READER = """<!doctype html><pre id="found"></pre><script>
const page = PAGE, found = {};
for (const width of WIDTHS) {
  const frame = document.createElement("iframe");
  frame.style = `width: ${width}px; height: 800px; border: 0`;
  frame.srcdoc = page;
  frame.onload = () => {
    const doc = frame.contentDocument, all = selector => [...doc.querySelectorAll(selector)];
    const rows = selector => all(selector + " tbody tr").map(row => [...row.cells].map(
      td => (td.querySelector(".name, b") || td).innerText.trim()));
    const folded = all("details").map(e => !e.open);
    all("details").forEach(e => e.open = true);
    found[width] = {
      folded,
      width: frame.contentWindow.innerWidth,
      sideways: doc.documentElement.scrollWidth - doc.documentElement.clientWidth,
      outside: all("body *").filter(e => e.getBoundingClientRect().right > width).map(e => e.tagName),
      spilling: all("td, th, li, p").filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText),
      pictures: all("img").map(e => e.naturalWidth > 0 && e.width > 250 && e.alt != ""),
      sections: all("section").map(e => e.id),
      firstRow: all(".scores tbody tr")[0].getBoundingClientRect().bottom,
      scores: rows(".scores"),
      facts: all(".scores tbody .policy small").map(e => e.innerText),
      overlaps: all("#theorem5 ~ table .axis").map(e => e.classList.contains("tie")),
      details: rows("#gb-net-zero-details"),
      theorem5: rows("#theorem5 ~ table"),
      failed: all("details .warning").map(e => e.innerText),
    };
    document.getElementById("found").textContent = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script>"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The tiny suite's folder and board, with some awkward entries."""
    folder = tmp_path_factory.mktemp("board")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(suite.SUITES, "quick", TINY)
        patch.setattr(suite, "SHIPPED", ())
        board = open_board(folder, quick=True)
        board, _ = update(folder, True, make_plan(folder, board, [], []))
        optimum, rule = (board.entries(task)["ggddf-ggcdf"].values()[0] for task in TINY)
        added = {
            MARKUP: entry(THEOREM5, optimum + 1, kind="code", source=MARKUP),
            WIDE: entry(THEOREM5, optimum, kind="file", source=WIDE),
            "broken": entry(THEOREM5, optimum, kind="code", score=None, failure="</li><script>" + "x" * 300),
        }
        labels = {"track": "model-free", "steps": 10**6, "about": MARKUP}
        board = board.with_entries(THEOREM5, added).with_entries(
            NET_ZERO, {MARKUP: entry(NET_ZERO, rule * 1.1, kind="code", source=MARKUP, **labels)}
        )
        write_page(folder, board, rank_board(board))
        yield folder, board


@pytest.fixture(scope="module")
def seen(built, tmp_path_factory):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium to lay the page out: apt-get install chromium")
    folder = tmp_path_factory.mktemp("browser")
    page = json.dumps((built[0] / "index.html").read_text("utf-8")).replace("<", "\\u003c")
    (folder / "reader.html").write_text(READER.replace("WIDTHS", str(list(WIDTHS))).replace("PAGE", page))
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = [browser, *flags, f"--user-data-dir={folder / 'profile'}", (folder / "reader.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))


@pytest.mark.parametrize("width", WIDTHS)
def test_in_chromium_nothing_overflows_and_every_picture_shows(seen, width):
    found = seen[str(width)]
    assert (found["width"], found["sideways"], found["outside"], found["spilling"]) == (width, 0, [], [])
    # The steps, a tail each, and a hard episode under one policy on theorem5 and two on gb-net-zero.
    assert found["pictures"] == [True] * 6


@pytest.mark.parametrize("width", [1280, 360])
def test_in_chromium_the_scores_come_first_and_the_tables_give_what_evaluate_gives(seen, width):
    found = seen[str(width)]
    assert found["sections"] == ["scores", "steps", "real-years", "solved", "details", "reading"]
    assert found["firstRow"] < 600 and found["folded"] == [True, True]
    names = ["value", "ggddf-ggcdf", "none", "foresight", "foresight-no-cross"]
    results = {name: evaluate("gb-net-zero", name, NET_ZERO.episodes) for name in names}
    scores, details = ({row[1]: row for row in found[table]} for table in ("scores", "details"))
    for name, result in results.items():
        ratio = f"{result.eens.mean / results['foresight'].eens.mean:.3f}"
        assert scores[name][2::2] == (["no score", f"({ratio})"] if result.sees_future else [ratio, ratio])
        assert (details[name][3], details[name][-1]) == (result.eens.text(), result.lole.text())
        assert details[name][4] == result.regret(results["foresight"]).text(signed=True) + "%"


def test_in_chromium_an_entrants_text_stays_text_and_ties_seeds_and_failures_are_marked(seen):
    found = seen["1280"]
    assert [row[:2] for row in found["theorem5"][:3]] == [["1=", "ggddf-ggcdf"], ["1=", WIDE], ["3", MARKUP]]
    assert found["overlaps"][:3] == [True, True, False]
    assert found["facts"][0] == "open track · cross"
    assert f"model-free track · greedy · one seed · {MARKUP}" in found["facts"]
    assert found["failed"] == ["broken failed: </li><script>" + "x" * 300]


def test_the_page_needs_no_other_file_and_no_script(built):
    page = (built[0] / "index.html").read_text("utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert links and all(link.startswith(("data:image/", "#")) for link in links)
    assert not re.search(r"<script|<link|url\(|@import", page)
    assert (built[0] / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_the_hard_episode_is_drawn_as_the_best_policy_played_it(built):
    policy, ours = make_policy("value", "gb-net-zero"), built[1].entries(NET_ZERO)["value"]
    mine = entry(NET_ZERO, ours.values() * 0.9999, kind="code", replay=record_replay(NET_ZERO, policy))
    for name, board in (("value", built[1]), ("mine", built[1].with_entries(NET_ZERO, {"mine": mine}))):
        best, paper = play_hard_episode(rank_task(board, NET_ZERO))
        assert (best.policy, paper.policy, best.number) == (name, "ggddf-ggcdf", paper.number)
        assert best.energy == pytest.approx(
            play_episode(NET_ZERO.scenario, policy, best.number, 0).energy, abs=1e-3
        )
    # Fewer than ten episodes fall short, so it is the worst.
    assert paper.unserved.sum() == pytest.approx(evaluate("gb-net-zero", "ggddf-ggcdf", 8).unserved.max())


def test_the_charts_show_the_score_at_its_steps_and_the_share_of_worse_episodes(monkeypatch):
    task = NET_ZERO._replace(episodes=4)
    monkeypatch.setitem(suite.SUITES, "quick", (task,))
    entries = {
        "ggddf-ggcdf": entry(task, [0, 100, 100, 200]),
        "mine": entry(task, [0, 50, 50, 200], kind="file", steps=5000),
        "foresight": entry(task, [0, 50, 50, 100], sees_future=True),
    }
    everything = rank_board(board_of(task, entries))
    (steps,), (tail,) = draw_steps(rank_suite("quick", everything)).axes, draw_tail(everything[0]).axes
    assert steps.lines[0].get_xydata().tolist() == [[5000, pytest.approx(1.5)]]
    assert steps.lines[1].get_ydata() == pytest.approx([2, 2])
    assert tail.lines[0].get_xydata().tolist() == [[200, 25], [100, 50], [100, 75], [0, 75]]


@pytest.mark.parametrize("unserved", [{"ggddf-ggcdf": [0] * 20}, {"value": [1e15] + [1e-45] * 19}, {}])
def test_a_board_with_little_to_compare_still_makes_a_page(tmp_path, monkeypatch, unserved):
    monkeypatch.setitem(suite.SUITES, "quick", TINY)
    monkeypatch.setattr("storegym.benchmark.leaderboard.page.play_hard_episode", lambda standings: [])
    board = board_of(THEOREM5, {name: entry(THEOREM5, values) for name, values in unserved.items()})
    write_page(tmp_path, board, rank_board(board))
    text = re.sub('src="[^"]*"', "", (tmp_path / "index.html").read_text("utf-8"))
    assert "entrant's own word" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_times_have_two_digits_in_the_nearest_unit():
    times = np.array([2.84e-9, 9.97e-7, 1.54e-4, 12.0])
    assert list(map(format_duration, times)) == ["2.8 ns", "1 µs", "150 µs", "12 s"]


def test_the_overview_of_a_board_with_no_score_has_the_added_entry_and_no_blank_side(monkeypatch):
    monkeypatch.setitem(suite.SUITES, "quick", TINY)
    entries = {name: entry(THEOREM5, range(20)) for name in "abcdef"}
    entries["mine"] = entry(THEOREM5, range(20), kind="file")
    everything = rank_board(board_of(THEOREM5, entries))
    (axes,) = draw_overview(rank_suite("quick", everything), everything).axes
    assert [text.get_text() for text in axes.get_yticklabels()] == [*"abcde", "mine"]
    assert axes.get_subplotspec().colspan == range(2)
