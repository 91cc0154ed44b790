from dataclasses import replace

import numpy as np
import pytest

from storegym import InputError, load_scenario, make_policy
from storegym.agents.tensors import pack, unpack
from storegym.benchmark.certificate.paths import play
from storegym.benchmark.certificate.penalty import Penalty, Provenance, encode_penalty, load_penalty

SCENARIO = load_scenario("two-store")
MADE = Provenance(policy="random", minutes=1.0)


@pytest.fixture
def paths():
    return play(SCENARIO, make_policy("random", SCENARIO), "train", 0, range(3))


@pytest.fixture
def penalty(paths):
    rng = np.random.default_rng(0)
    penalty = Penalty.untrained(paths, rng)
    assert not penalty.slopes(paths).any()
    penalty.layers[-1][:] = rng.normal(0, 0.2, penalty.layers[-1].shape)
    return penalty


@pytest.mark.parametrize("index", range(3))
def test_the_gradient_is_that_of_finite_differences(paths, penalty, index):
    rng, layers = np.random.default_rng(1), [layer.astype(float) for layer in penalty.layers]
    weights, change = rng.normal(size=paths.levels.shape), rng.normal(0, 1e-6, layers[index].shape)

    def total(sign):
        moved = [*layers[:index], layers[index] + sign * change, *layers[index + 1 :]]
        return np.vdot(replace(penalty, layers=tuple(moved)).slopes(paths), weights)

    gradient = penalty.differentiate(paths)[1](weights)[index]
    assert np.vdot(gradient, change) == pytest.approx((total(1) - total(-1)) / 2, rel=1e-3)


def test_a_file_gives_back_the_penalty_for_its_own_scenario_alone(paths, penalty, tmp_path):
    (file := tmp_path / "penalty").write_bytes(encode_penalty(penalty, SCENARIO, MADE))
    assert np.array_equal(load_penalty(file, SCENARIO).slopes(paths), penalty.slopes(paths))
    assert load_penalty(file, replace(SCENARIO, firm_supply=1)) is None


@pytest.mark.parametrize(
    "change",
    [
        {"layer1": np.zeros((3, 64), np.float32)},
        {"layer0": np.zeros(5, np.float32)},
        {"layer7": np.zeros((3, 3), np.float32)},
        {"layer2": np.full((65, 8), np.nan, np.float32)},
    ],
)
def test_a_damaged_file_is_refused(penalty, tmp_path, change):
    header, tensors = unpack(encode_penalty(penalty, SCENARIO, MADE), "", "penalty", 2)
    (file := tmp_path / "penalty").write_bytes(pack(header, tensors | change))
    with pytest.raises(InputError, match="penalty: is damaged"):
        load_penalty(file, SCENARIO)
