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
from storegym.benchmark.leaderboard.charts import ranking_figure, tail_figure
from storegym.benchmark.leaderboard.hard_episode import replays
from storegym.benchmark.leaderboard.page import duration, write_page
from storegym.benchmark.leaderboard.plan import plan
from storegym.benchmark.leaderboard.standings import standings_of
from storegym.benchmark.leaderboard.update import update

MARKUP = "<img src=x onerror=alert(1)> $\\broken{$ &amp; {{ 7*7 }}"
WIDE = "_" + "W" * 59
WIDTHS = (1280, 1150, 768, 360, 320)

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
      td => td.checkVisibility() ? (td.querySelector(".name, .value") || td).innerText.trim() : null));
    found[width] = {
      width: frame.contentWindow.innerWidth,
      sideways: doc.documentElement.scrollWidth - doc.documentElement.clientWidth,
      outside: all("body *").filter(e => e.getBoundingClientRect().right > width).map(e => e.tagName),
      spilling: all("td, th, li, p").filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText),
      pictures: all("img").map(e => e.naturalWidth > 0 && e.width > 250 && e.alt != ""),
      first: all("table")[0].className,
      overview: rows(".overview"),
      ranked: rows("#gb-net-zero .ranked"),
      bounds: rows("#gb-net-zero .bounds"),
      theorem5: rows("#theorem5 .ranked"),
      unranked: all(".unranked li").map(e => e.innerText),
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
        board, _ = update(folder, board, plan(folder, board, [], []))
        optimum = board.entries(THEOREM5)["ggddf-ggcdf"].unserved()
        added = {
            MARKUP: entry(THEOREM5, optimum + 1, kind="code", source=MARKUP),
            WIDE: entry(THEOREM5, optimum, kind="file", source=WIDE),
            "broken": entry(THEOREM5, optimum, kind="code", score=None, failure="</li><script>" + "x" * 300),
        }
        board = board.with_entries(THEOREM5, board.entries(THEOREM5) | added)
        write_page(folder, board)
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
    # A ranking and a tail each, and a hard episode under one policy on theorem5 and two on gb-net-zero.
    assert found["pictures"] == [True] * 7


@pytest.mark.parametrize("width", [1280, 360])
def test_in_chromium_the_tables_give_what_evaluate_gives(seen, width):
    found = seen[str(width)]
    names = ["value", "ggddf-ggcdf", "none", "foresight", "foresight-no-cross"]
    results = {name: evaluate("gb-net-zero", name, NET_ZERO.episodes) for name in names}
    assert [row[1] for row in found["ranked"] + found["bounds"]] == names
    assert [row[0] for row in found["bounds"]] == ["", ""]
    for _, name, eens, above, _, lole, time in found["ranked"] + found["bounds"]:
        result = results[name]
        assert (eens, lole) == (result.eens.text(), result.lole.text())
        assert above == result.regret(results["foresight"]).text(signed=True) + "%"
        assert re.fullmatch(r"[\d.]+ [nµm]s", time)
    assert found["first"] == "overview"
    assert [row[0] for row in found["overview"]] == ["theorem5", "gb-net-zero"]
    assert found["overview"][1][2:4] == ["value", f"{results['value'].eens.text()} GWh"]


def test_in_chromium_names_stay_text_and_ties_and_failures_are_marked(seen):
    found = seen["1280"]
    assert [row[:2] for row in found["theorem5"][:3]] == [["1=", "ggddf-ggcdf"], ["1=", WIDE], ["3", MARKUP]]
    assert found["unranked"] == ["broken failed: </li><script>" + "x" * 300]


def test_the_page_needs_no_other_file_and_no_script(built):
    page = (built[0] / "index.html").read_text("utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert links and all(link.startswith(("data:image/", "#")) for link in links)
    assert not re.search(r"<script|<link|url\(|@import", page)
    assert (built[0] / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_the_hard_episode_is_drawn_as_the_best_policy_played_it(built):
    best, paper = replays(standings_of(built[1], NET_ZERO))
    assert (best.policy, paper.policy, best.number) == ("value", "ggddf-ggcdf", paper.number)
    played = play_episode(NET_ZERO.scenario, make_policy("value", "gb-net-zero"), best.number, 0)
    assert best.energy == pytest.approx(played.energy, abs=1e-3)
    # Fewer than ten episodes fall short, so it is the worst.
    assert paper.unserved.sum() == pytest.approx(evaluate("gb-net-zero", "ggddf-ggcdf", 8).unserved.max())


def made_up(**entries):
    contest = THEOREM5._replace(episodes=4)
    entries = {name.replace("_", "-"): entry(contest, values) for name, values in entries.items()}
    return standings_of(board_of(contest, entries), contest)


def test_the_charts_show_the_change_in_eens_and_the_share_of_worse_episodes():
    standings = made_up(ggddf_ggcdf=[0, 100, 100, 200], value=[0, 0, 100, 200], random=[0, 100, 200, 200])
    (bars,), (tail,) = ranking_figure(standings).axes, tail_figure(standings).axes
    assert [tick.get_text() for tick in bars.get_yticklabels()] == ["value", "ggddf-ggcdf", "random"]
    assert [bar.get_width() for bar in bars.patches] == [-25, 0, 25]
    assert tail.lines[1].get_xydata().tolist() == [[200, 25], [100, 50], [0, 50]]


def test_a_percentage_that_is_not_given_is_not_drawn_as_zero():
    entries = {name: entry(THEOREM5, [lost] + [0] * 19) for name, lost in (("ggddf-ggcdf", 5), ("random", 9))}
    assert ranking_figure(standings_of(board_of(THEOREM5, entries), THEOREM5)) is None


@pytest.mark.parametrize("unserved", [{"ggddf-ggcdf": [0] * 20}, {"value": [1e15] + [1e-45] * 19}, {}])
def test_a_board_with_little_to_compare_still_makes_a_page(tmp_path, monkeypatch, unserved):
    monkeypatch.setitem(suite.SUITES, "quick", TINY)
    write_page(tmp_path, board_of(THEOREM5, {name: entry(THEOREM5, v) for name, v in unserved.items()}))
    text = re.sub('src="[^"]*"', "", (tmp_path / "index.html").read_text("utf-8"))
    assert "Overview" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_times_have_two_digits_in_the_nearest_unit():
    times = np.array([2.84e-9, 9.97e-7, 1.54e-4, 12.0])
    assert list(map(duration, times)) == ["2.8 ns", "1 µs", "150 µs", "12 s"]
