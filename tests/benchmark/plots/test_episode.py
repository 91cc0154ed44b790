import itertools
from dataclasses import replace

import matplotlib
import numpy as np
import pandas
import pytest
from theory_support import traced

from awkward import trace_scenario
from storegym import Fleet, load_scenario, make_policy
from storegym.benchmark.episode import play_episode
from storegym.benchmark.plots.episode import episode_figure, narrow_figures, plot_episodes
from storegym.benchmark.plots.episode_view import bands, cut_view, hardest_stretch, trace_outline
from storegym.benchmark.plots.figures import render


def play(scenario, policy="ggddf-ggcdf"):
    return play_episode(scenario, make_policy(policy, scenario), 0, 0)


def fleet_of(size):
    return Fleet(np.linspace(1, 8, size) / size, 1 / size, efficiency=0.8)


def test_a_short_episode_shows_each_step_as_worked_by_hand():
    view = cut_view(play(traced(Fleet(10, 4, efficiency=0.5), [3, 6, -10])), range(3))
    assert view.delivered.tolist() == [[3, 4, 0]]
    assert view.drawn.tolist() == [[0, 0, 4]]
    assert (view.unserved.tolist(), view.surplus.tolist()) == ([0, 2, 0], [0, 0, 10])
    assert view.levels.tolist() == [[100, 70, 30, 50]]


@pytest.mark.parametrize("size", [2, 27, 1000])
def test_pooling_stores_loses_no_energy(size):
    demand = np.random.default_rng(0).normal(0, 1, 1001)
    episode = play(traced(fleet_of(size), demand.tolist()))
    view = cut_view(episode, range(1001))
    hours = np.diff(view.edges)
    assert len(view.delivered) <= 6 and len(view.levels) <= 200
    assert view.unserved @ hours == pytest.approx(episode.unserved.sum())
    assert view.shortfall @ hours == pytest.approx(demand.clip(min=0).sum())
    assert view.delivered.sum(axis=0) + view.unserved == pytest.approx(view.shortfall)
    assert (view.surplus - view.drawn.sum(axis=0)) @ hours == pytest.approx(episode.spilled.sum())


def test_a_large_fleet_is_pooled_by_duration():
    assert list(bands(Fleet([1, 2, 3, 4, 5, 6, 7, 1500], 1))) == [
        "2 stores of 7 to 1,500 h",
        "2 stores of 5 to 6 h",
        "2 stores of 3 to 4 h",
        "2 stores of 1 to 2 h",
    ]
    assert list(bands(Fleet([2] * 27, 1))) == ["27 stores of 2 h"]


@pytest.mark.parametrize("split", [1, 12])
def test_a_year_keeps_its_true_peak_and_shows_the_days_of_its_worst_shortfall_in_full(split):
    demand = np.full(8760, -5.0)
    demand[1000], demand[5000:5004] = 9, 6  # the deepest leaves 7 MWh unserved, and the worst 22
    episode = play(trace_scenario(Fleet(2, 2), np.repeat(demand, split), 1 / split))
    outline, close_up = trace_outline(episode), hardest_stretch([episode])
    assert (outline.highest.max(), outline.unserved.max(), outline.levels.min()) == pytest.approx((9, 7, 0))
    assert len(outline.edges) < 400 and len(close_up) == 76 * split
    assert cut_view(episode, close_up).unserved.sum() / split == pytest.approx(22)
    assert "peak unserved: 7 MW, in hour 1,000" in episode_figure([episode]).axes[0].texts[0].get_text()
    for steps in (range(8760 * split), close_up):
        assert narrow_figures([episode], steps)[0].axes[0].get_xlim() == pytest.approx(
            (steps.start / split, steps.stop / split)
        )


def test_a_dated_load_is_drawn_with_its_dates_and_its_supply(tmp_path):
    load = pandas.Series(80.0, pandas.date_range("2020-01-01", periods=8784, freq="h"), name="load (MW)")
    load["2020-07-15 18:00"] = 900
    load.rename_axis("time").to_csv(file := tmp_path / "load.csv")
    changes = {"horizon_hours": 8784, "demand.firm_supply": 100}
    figure = episode_figure([play(load_scenario("theorem5", data=file, settings=changes), "none")])
    peaks, whole, supply, _, days = figure.axes

    def ticks(axes):
        return {text.get_text(): text.get_position()[0] for text in axes.get_xticklabels()}

    assert "800 MW, on 15 Jul at 18:00" in peaks.texts[0].get_text()
    assert (ticks(whole)["2020"], ticks(whole)["Mar"], ticks(days)["15 Jul"]) == (0, 60 * 24, 196 * 24)
    assert [set(patch.get_data().values) for patch in supply.patches[1:]] == [{80, 900}, {100}]


def test_policies_share_their_scales_and_state_what_they_leave_unserved():
    scenario = load_scenario("example-2.1")
    paper, none, *_ = episode_figure([play(scenario), play(scenario, "none")]).axes
    assert paper.get_title("left") == "ggddf-ggcdf: 100 MWh unserved"
    assert none.get_title("left") == "none: 1,000 MWh unserved"
    assert (paper.get_xlim(), paper.get_ylim()) == (none.get_xlim(), none.get_ylim())


@pytest.mark.parametrize(
    ("size", "steps"), [(2, 1), (6, 8760), (27, 4), (27, 8760), (10_000, 4), (10_000, 401)]
)
def test_labels_fit_and_do_not_collide_at_any_size(size, steps):
    figure = episode_figure([play(traced(fleet_of(size), np.cos(np.arange(steps) / 9).tolist()))])
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert legend.x0 > 0 and legend.x1 < figure.bbox.x1
    for axes in figure.axes:
        assert axes.bbox.height > 0.7 * figure.dpi and not axes.get_tightbbox().overlaps(legend)
        labels = [text.get_window_extent() for text in axes.get_yticklabels() if text.get_text()]
        assert not any(one.overlaps(other) for one, other in itertools.pairwise(labels))


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_names_stay_text_in_every_format(tmp_path, name, start):
    odd = "$\\broken{$ --> \x1b"
    scenario = replace(traced(Fleet([1, 2, 3], 1, names=[odd, "_hidden", "電池" * 99]), [0, 0]), name=odd)
    episodes = [play(scenario)._replace(policy=odd)]
    assert episode_figure(episodes).legends[0].get_texts()[1].get_text() == "_hidden"
    plot_episodes(tmp_path / name, episodes)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_users_own_latex_setting_does_not_change_a_picture():
    episodes = [play(load_scenario("example-2.1"))]
    expected = render(episode_figure(episodes), format="png", dpi=20)
    with matplotlib.rc_context({"text.usetex": True}):
        assert render(episode_figure(episodes), format="png", dpi=20) == expected


def test_the_outline_shows_the_whole_range_of_a_store_that_cycles_every_day():
    episode = play(trace_scenario(Fleet(10, 10), np.tile([10.0] * 12 + [-0.4] * 12, 365)))
    (band,) = episode_figure([episode]).axes[1].collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert np.unique(heights.round(6)).tolist() == [0, 48]


@pytest.mark.parametrize("size", [1, 8])
def test_an_outage_is_shaded_over_its_own_hours(size):
    available = np.ones((6, size), bool)
    available[2:5, 0] = False
    episode = play(trace_scenario(fleet_of(size), [1] * 6, 0.5))._replace(available=available)
    levels = episode_figure([episode]).axes[1]
    (shade,) = (path for collection in levels.collections for path in collection.get_paths())
    assert shade.get_extents().intervalx.tolist() == [1, 2.5]
