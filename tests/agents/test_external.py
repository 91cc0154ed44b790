"""A user's function, torch module or object with `predict`, as a policy."""

from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.spaces import Box, MultiBinary

from storegym import InputError, evaluate, make_policy
from storegym.envs import StorageEnv

SEEN = np.float32([[1, 0.25, 0.5, 0.5, 1], [0, 0.5, 0.5, 0.5, 1]])


def fullest_first(observations):
    return 2 * observations[:, :2] - 1


def unserved_in_a_plain_loop(act):
    """Of the first test episode."""
    env, total, ended = StorageEnv("two-store", "free", "test"), 0.0, False
    observation, _ = env.reset(seed=0)
    while not ended:
        observation, _, ended, _, info = env.step(act(observation))
        total += info["unserved"]
    return total


def unserved(policy):
    return evaluate("two-store", policy, 3, control="free").unserved[0]


def test_a_function_scores_as_in_a_plain_loop_under_its_own_name():
    result = evaluate("two-store", fullest_first, 3, control="free")
    assert result.unserved[0] == pytest.approx(unserved_in_a_plain_loop(lambda seen: 2 * seen[:2] - 1))
    assert result.policy == "fullest_first"


@pytest.mark.parametrize("dtype", ["float32", "float64", "bfloat16"])
def test_a_torch_module_plays_in_its_own_type_with_no_dropout_and_is_left_as_it_was(dtype):
    torch = pytest.importorskip("torch")
    linear, frozen = torch.nn.Linear(5, 2), torch.nn.Dropout().eval()
    linear.load_state_dict({"weight": 2 * torch.eye(2, 5), "bias": -torch.ones(2)})
    module = torch.nn.Sequential(linear, torch.nn.Dropout(), frozen).to(getattr(torch, dtype))
    assert make_policy(module, "two-store", "free").predict(SEEN)[0].tolist() == [[1, -0.5], [-1, 0]]
    assert unserved(module) == pytest.approx(unserved(fullest_first), rel=0.01)
    assert [part.training for part in module] == [True, True, False]


def test_an_output_may_carry_a_gradient():
    torch = pytest.importorskip("torch")
    gain = torch.tensor(2.0, requires_grad=True)
    assert unserved(lambda seen: gain * torch.as_tensor(seen[:, :2]) - 1) == unserved(fullest_first)


class Alternating:
    """Charges and discharges in turn, which takes memory."""

    def predict(self, observations, state=None, episode_start=None, deterministic=False):
        state = np.where(episode_start, 1.0, 1.0 if state is None else -state)
        return np.outer(state, [1, 1]), state


def test_predict_carries_the_state_of_a_recurrent_model_and_resets_it_where_an_episode_starts():
    policy, state, signs = make_policy(Alternating(), "two-store", "free"), None, []
    for starts in (None, None, None, [False, True]):
        actions, state = policy.predict(SEEN, state, starts)
        signs.append(actions[:, 0].tolist())
    assert signs == [[1, 1], [-1, -1], [1, 1], [-1, 1]]
    turns = iter([[1, 1], [-1, -1]] * 36)
    assert unserved(policy) == pytest.approx(unserved_in_a_plain_loop(lambda _: next(turns)))


def declaring(space):
    return SimpleNamespace(action_space=space, predict=lambda seen, **_: (seen[:, :2], None))


@pytest.mark.parametrize(
    ("space", "first"),
    [
        (Box(0, 1, (2,)), [1, -0.5]),
        (Box(-4, 4, (2,)), [0.25, 0.0625]),
        (Box(-np.inf, np.inf, (2,)), [1, 0.25]),
    ],
)
def test_a_declared_action_space_is_mapped_onto_ours(space, first):
    assert make_policy(declaring(space), "two-store", "free").predict(SEEN[0])[0].tolist() == first


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (declaring(MultiBinary(2)), "cannot be mapped"),
        (declaring(Box(0, np.inf, (2,))), "cannot be mapped"),
        (declaring(Box(-1, 1, (2,), int)), "cannot be mapped"),
        (lambda seen: seen[:2], r"at step 0, the function gave wrong actions.*shape \(3, 2\)"),
        (lambda seen: (seen[:, :2], None), "the actions alone"),
        (lambda seen: 1 / 0, r"the function raised ZeroDivisionError.*test_external\.py"),
    ],
)
def test_what_gives_no_actions_of_ours_is_refused(policy, words):
    with pytest.raises(InputError, match=words):
        unserved(policy)
