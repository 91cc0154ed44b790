from dataclasses import replace

import numpy as np
import pytest
from theory_support import traced

from storegym import Fleet, load_scenario
from storegym.benchmark.plots.transforms import plot_transforms, transform_figure


def lines_of(scenario, episode=0):
    (axes,) = transform_figure(scenario, episode).axes
    return {line.get_label().split()[0]: line.get_xydata() for line in axes.lines}


def test_the_plot_of_example_2_1_shows_both_transforms_and_their_gap():
    lines = lines_of(load_scenario("example-2.1"))
    assert np.interp([0, 200, 500], *lines["stores"].T).tolist() == [900, 450, 0]
    assert np.interp([0, 200, 500], *lines["demand"].T).tolist() == [1000, 300, 0]
    assert lines["breakpoints"][:, 0].tolist() == [0, 100, 300, 400, 500]
    assert lines["widest"].tolist() == [[0, 900], [0, 1000]]


def test_only_an_episode_that_cannot_be_served_shows_a_gap():
    scenario = traced(Fleet(10, 2), [1, 5], steps=1)
    assert "widest" not in lines_of(scenario, 0)
    assert lines_of(scenario, 1)["widest"].tolist() == [[2, 0], [2, 3]]


def test_a_large_fleet_is_drawn_with_few_points():
    lines = lines_of(traced(Fleet(np.arange(1, 50_001), 1), [1e5]))
    assert sum(map(len, lines.values())) < 5000


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_name_that_looks_like_mathematics_stays_text_in_every_format(tmp_path, name, start):
    plot_transforms(replace(load_scenario("example-2.1"), name="$\\broken{$ --> \x1b"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
