import numpy as np
import pytest

from storegym.agents.optimiser import Optimiser


def test_it_finds_the_bottom_of_a_narrow_valley():
    weights, bottom = np.zeros((2, 1), np.float32), np.array([[1.0], [-2.0]])
    optimiser, curvature = Optimiser([weights]), np.array([[1, 0.99], [0.99, 1]])
    for update in range(400):
        optimiser.descend([curvature @ (weights - bottom)], 0.1 * (1 - update / 400))
    assert weights == pytest.approx(bottom, abs=0.01)


@pytest.mark.parametrize("freak", [-1e9, np.nan, np.inf])
def test_one_freak_gradient_does_not_turn_a_steady_descent_round(freak):
    weights = np.zeros(1, np.float32)
    optimiser = Optimiser([weights], warm_up=1)
    for gradient in [1.0] * 20 + [freak] + [1.0] * 20:
        optimiser.descend([np.array([gradient])], 1.0)
    assert -41 < weights[0] < -33
