"""A user's function, torch module or object with `predict`, as a policy."""

import dataclasses
import re
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.spaces import Box, MultiBinary

from storegym import InputError, evaluate, load_scenario, make_policy
from storegym.agents.registry import POLICIES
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


class ForAnyFleet:
    control, asked = "free", ()

    def __init__(self, stores=None):
        self.stores = stores

    @classmethod
    def for_scenario(cls, scenario):
        cls.asked += (scenario.name,)
        return cls(len(scenario.fleet))

    def predict(self, observations, **_):
        return 2 * observations[:, : self.stores] - 1, None


@pytest.mark.parametrize("given", [ForAnyFleet, ForAnyFleet()])
def test_for_scenario_is_called_once_and_what_it_returns_plays(given, monkeypatch):
    monkeypatch.setattr(ForAnyFleet, "asked", ())
    result = evaluate("two-store", given, 3)
    assert (result.policy, ForAnyFleet.asked) == ("ForAnyFleet", ("two-store",))
    assert result.unserved[0] == unserved(fullest_first)


def test_on_a_twin_every_policy_is_made_for_the_model(monkeypatch):
    model = load_scenario("two-store")
    twin = dataclasses.replace(model, name="real", firm_supply=30, model=model)
    monkeypatch.setattr(ForAnyFleet, "asked", ())
    evaluate(twin, ForAnyFleet, 3)
    assert ForAnyFleet.asked == ("two-store",)
    seen = []
    spy = POLICIES["value"]._replace(
        build=lambda scenario: seen.append(scenario) or make_policy("none", scenario)
    )
    monkeypatch.setitem(POLICIES, "value", spy)
    evaluate(twin, "value", 3)
    assert seen == [model]


def test_the_command_line_makes_a_class_for_the_scenario_and_marks_one_that_sees_the_future(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "oracles.py").write_text(
        "class Oracle:\n    sees_future = True\n    @staticmethod\n    def for_scenario(scenario):\n"
        "        return lambda seen: 0 * seen[:, : len(scenario.fleet)]\n"
    )
    out = cli("evaluate", "example-2.1", "--policy", "oracles:Oracle", "--control", "free").out
    assert re.search(r"oracles:Oracle \* +1,000 ", out) and "* Sees the future" in out


def test_a_module_that_mixes_its_rows_or_keeps_state_is_reported_and_left_as_it_was(caplog):
    torch = pytest.importorskip("torch")

    class Recurrent(torch.nn.Module):
        def __init__(self, remembers):
            super().__init__()
            self.gru, self.remembers, self.hidden = torch.nn.GRU(5, 2), remembers, None

        def forward(self, seen):
            out, hidden = self.gru(seen[None] if self.remembers else seen, self.hidden)
            self.hidden = hidden if self.remembers else None
            return out.reshape(-1, 2)

    torch.manual_seed(0)
    for module, words in ((Recurrent(False), "mixes the rows"), (Recurrent(True), "keeps state")):
        caplog.clear()
        make_policy(module, "two-store", "free")
        assert words in caplog.text and module.hidden is None
    caplog.clear()
    for dtype in (torch.float32, torch.bfloat16):
        layers = torch.nn.Linear(5, 64), torch.nn.BatchNorm1d(64), torch.nn.Dropout(), torch.nn.Linear(64, 2)
        make_policy(torch.nn.Sequential(*layers).to(dtype), "two-store", "free")
    assert not caplog.text


def test_a_function_is_probed_too_and_does_not_remember_it(caplog):
    calls = []
    make_policy(lambda seen: calls.append(1) or fullest_first(seen), "two-store", "free")
    assert not calls and not caplog.text
    make_policy(lambda seen: seen[:, :2] - seen[:, :2].mean(axis=0), "two-store", "free")
    assert "mixes the rows" in caplog.text
