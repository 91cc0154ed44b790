"""Compiled views, spans and pinned arrays against NumPy."""

import copy
import gc
import os

import numpy as np
import pytest

from storegym.common.compiled import compiled
from storegym.common.pinned import Pinned, unpin
from storegym.common.simd import WIDTH, maximum, minimum
from storegym.common.spans import each, least_of, most_of, sum_of
from storegym.common.views import IN_SPANS, across, interpolate, lanes, view
from support import run_python


@compiled
def double_column(table, column, count, width, wide):
    for first in range(0, count, width):
        rows = across(table[:count], first, wide)
        rows[column] = 2.0 * rows[column]


@compiled
def square_and_join(table, first, last):
    row, total, least, most = lanes(table, 1, IN_SPANS), 0.0, 1.0, 0.0
    for i in each(row, first, last):
        total, least, most = total + row[i], minimum(least, row[i]), maximum(most, row[i])
        row[i] = row[i] * row[i]
    return sum_of(row, total), least_of(row, least), most_of(row, most)


@compiled
def read_between(table, positions):
    block = lanes(positions, 0, True)
    block[0] = interpolate(view(table), block[0])


@compiled
def add_pinned(pinned):
    (table, _, scale), row, doubled = unpin(pinned)
    table[row, 1] += scale * (2.0 if doubled else 1.0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [1, WIDTH - 1, WIDTH, 2 * WIDTH + 3])
def test_lanes_across_a_table_touch_its_rows_and_no_others(dtype, count):
    table = np.arange(180, dtype=dtype).reshape(60, 3)
    expected = table.copy()
    expected[:count, 1] *= 2
    double_column(table, 1, count, WIDTH, True)
    assert np.array_equal(table, expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("last", [4, 3 + WIDTH, 41])
def test_spans_cover_their_columns_and_no_others(order, last):
    table = np.array(np.random.default_rng(last).normal(size=(50, 2)), order=order)
    table[3, 1], expected = -3.0, table.copy()
    chosen = table[3:last, 1].copy()
    expected[3:last, 1] = chosen**2
    assert square_and_join(table, 3, last) == pytest.approx(
        (chosen.sum(), chosen.min(), max(chosen.max(), 0))
    )
    assert np.array_equal(table, expected)


def test_each_lane_interpolates_as_numpy_does():
    rng = np.random.default_rng(0)
    table, positions = rng.normal(size=7), rng.uniform(0, 6, (1, WIDTH))
    expected = np.interp(positions[0], range(7), table)
    read_between(table, positions)
    assert positions[0] == pytest.approx(expected)


def test_a_copy_of_pinned_arrays_has_its_own_and_keeps_them_alive():
    table = np.zeros((3, 2))
    pinned = Pinned(((table, None, 0.5), 2, True))
    other = copy.deepcopy(pinned)
    add_pinned(pinned)
    del pinned
    gc.collect()
    add_pinned(other), add_pinned(other)
    assert (table.sum(), table[2, 1], other.contents[0][0][2, 1]) == (1, 1, 2)


PLAY = """
import hashlib, numpy as np, storegym
envs, digest = storegym.envs.StorageVectorEnv(19, "gb-net-zero", "cross"), hashlib.sha256()
envs.reset(seed=0)
for actions in np.random.default_rng(0).uniform(-1, 1, (30, 19, 4)).astype("f4"):
    observations, _, _, _, infos = envs.step(actions)
    digest.update(observations.tobytes() + infos["energy"].tobytes())
print(digest.hexdigest())
"""


def test_a_plain_processor_and_the_interpreter_give_the_same_bits(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    settings = [{}, plain, {"NUMBA_DISABLE_JIT": "1"}]
    ours, *others = (run_python("-c", PLAY, env=os.environ | one).stdout for one in settings)
    assert len(ours) == 65 and others == [ours, ours]
