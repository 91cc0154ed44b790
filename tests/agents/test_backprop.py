import numpy as np
import pytest
import torch

from storegym.agents.backprop import Tape, add_bias_and_tanh
from storegym.agents.network import Layer

ACTIVATIONS = {"tanh": torch.tanh, "silu": torch.nn.functional.silu, "identity": lambda x: x}


def test_outputs_and_gradients_over_several_blocks_of_runs_are_torchs():
    rng = np.random.default_rng(0)
    shapes = [(5, 4), (4,), (4, 3), (3,), (3, 2), (2,), (7, 400, 5), (7, 200, 4), (7, 400, 2)]
    *parameters, inputs, shifts, weights = arrays = [np.float32(rng.normal(0, 0.7, s)) for s in shapes]
    tape = Tape().start(list(map(Layer, parameters[::2], parameters[1::2], ACTIVATIONS)), 400, 7)
    tape.inputs[:] = inputs
    for run in range(7):
        tape.forward(run, shifts[run])
    for run in reversed(range(7)):
        tape.grad_outputs(run)[:] = weights[run]
        grad_inputs = tape.backward(run)

    *twins, x, shift, weight = [torch.tensor(array, requires_grad=True) for array in arrays]
    values = x
    for k, activation in enumerate(ACTIVATIONS.values()):
        values = activation(
            values @ twins[2 * k] + twins[2 * k + 1] + (0 if k else shift.repeat_interleave(2, 1))
        )
    (values * weight).sum().backward()
    assert tape.outputs == pytest.approx(values.detach().numpy(), abs=1e-4)
    assert grad_inputs == pytest.approx(x.grad[0].numpy(), abs=1e-4)
    assert tape.grad_first_bias().reshape(200, 2, 4).sum(1) == pytest.approx(shift.grad[0].numpy(), abs=1e-4)
    for ours, twin in zip(tape.gradients, twins, strict=True):
        assert ours == pytest.approx(twin.grad.numpy(), abs=2e-3)


def test_the_compiled_tanh_is_tanh():
    values = np.linspace(-12, 12, 6400, dtype=np.float32).reshape(-1, 64)
    expected = np.tanh(values.astype(float) + 0.5)
    add_bias_and_tanh(values, np.full(64, 0.5, np.float32))
    assert values == pytest.approx(expected, abs=4e-6)
