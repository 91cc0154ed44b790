"""A user's own policy: an object with `predict`, a function or a torch module."""

import copy
import inspect
import os
import sys
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..baselines.policy import Policy
from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, check_choice, notice, option
from ..model.actions import as_action, not_finite
from ..model.family import Playable
from ..model.kernel import CONTROLS
from ..model.observation import as_observations
from ..model.scenario import Scenario
from .batch_probe import batch_fault
from .trained_on import action_map, check_training, is_sb3, normalizer_of, probe_observations

# What a Stable-Baselines3 model needs only to learn. These are large, or hold open files and processes.
_FOR_TRAINING = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


class ExternalPolicy(Policy):
    """Hands batches of observations to a user's model, and checks the actions that come back.

    An object with `predict` is called as Stable-Baselines3's `evaluate_policy` calls it. A torch module is
    called with a tensor, and any other function with a float32 array.

    Example:
        >>> from storegym import make_policy
        >>> policy = make_policy(lambda seen: 2 * seen[:, :2] - 1, "two-store", control="cross")
        >>> policy.predict([1.0, 0.25, 0.5, 0.5, 1.0])[0].tolist()
        [1.0, -0.5]
    """

    def __init__(self, model: Any, scenario: Playable, control: str | None, name: str | None = None) -> None:
        name = name or name_of(model)
        if isinstance(model, type):
            raise InputError(
                f"{name}: is the class {model.__name__}. Give an instance of it, or give it a class method "
                "for_scenario(scenario) that makes one."
            )
        self._model: Any = model
        self._predicts = callable(getattr(model, "predict", None))
        if not self._predicts and not callable(model):
            raise InputError(
                f"{name}: is no policy: it is no function, and has no method predict(observations, ...)"
            )
        control = _control_of(name, control or getattr(model, "control", None), scenario)
        super().__init__(scenario, name, control)
        self.sees_future = bool(getattr(model, "sees_future", False))
        check_training(model, name, scenario, control)
        self._normalizer = normalizer_of(model)
        self._to_ours = action_map(model, name, self.action_width)
        if self._to_ours:
            notice(
                f"{name}: its action_space is {self._model.action_space}. Its actions are mapped onto "
                "[−1, 1], as RescaleAction does."
            )
        # An object with `predict` may keep state, since it is told where each episode starts.
        is_plain = not self._predicts or (_is_torch(model, "Module") and not is_sb3(model, "BasePolicy"))
        if is_plain and (fault := batch_fault(model, self._first_actions, probe_observations(scenario))):
            notice(f"{name}: {fault}")

    def _as_seen(self, scenario: Scenario) -> Scenario:
        return scenario  # it acts on groups even if it sees the future

    def _first_actions(self, model: Any, observations: Floats32) -> Floats:
        return self._ask(model, observations, None, np.ones(len(observations), bool), True, "")[0]

    def __getstate__(self) -> dict[str, Any]:
        if not is_sb3(self._model, "BaseAlgorithm"):
            return vars(self)
        model = copy.copy(self._model)
        vars(model).update(dict.fromkeys(_FOR_TRAINING))
        return vars(self) | {"_model": model}

    def act(self, observations: Floats) -> Floats:
        return self.predict(observations)[0].astype(np.float64)

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Any]:
        batch = as_observations(observation, len(self.observation_names)).astype(np.float32)
        starts = np.full(len(batch), state is None if episode_start is None else episode_start, dtype=bool)
        actions, state = self._ask(self._model, batch, state, starts, deterministic, "")
        actions = actions.astype(np.float32)
        return (actions[0] if np.ndim(observation) == 1 else actions), state

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Any, Any]:
        starts = np.full(len(observations), step == 0)
        return self._ask(self._model, observations, state, starts, True, f"at step {step}, ")

    def _ask(
        self, model: Any, observations: Floats32, state: Any, starts: Any, deterministic: bool, when: str
    ) -> tuple[Any, Any]:
        called = "predict" if self._predicts else "the function"
        shown = observations if self._normalizer is None else self._normalizer.normalize_obs(observations)
        answer: Any
        try:
            if self._predicts:
                answer = model.predict(shown, state=state, episode_start=starts, deterministic=deterministic)
            else:
                answer = (_forward(model, shown) if _is_torch(model, "Module") else model(shown)), state
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name}: {called} raised {_describe(error)}") from error
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"{self.name}: predict must return a pair (actions, state), not {answer!r:.60}")
        if not self._predicts and isinstance(answer[0], tuple):
            raise InputError(
                f"{self.name}: a function must return the actions alone, not a tuple. For a model with "
                "predict, give the model itself."
            )
        try:
            actions = as_action(_plain(answer[0]), (len(observations), self.action_width))
            if not np.isfinite(actions).all():
                raise not_finite(actions)
        except InputError as error:
            raise InputError(f"{self.name}: {when}{called} gave wrong actions: {error}") from None
        return (self._to_ours(actions) if self._to_ours else actions), answer[1]


def name_of(model: Any) -> str:
    """What results call a user's object that was given no name."""
    return model.name if isinstance(model, Policy) else str(getattr(model, "__name__", type(model).__name__))


def made_for(model: Any, scenario: Scenario, name: str) -> Any:
    """Call the object's or class's `for_scenario`, if it has one. A twin's real years are never shown."""
    if not callable(getattr(model, "for_scenario", None)):
        return model
    if isinstance(model, type) and inspect.isfunction(inspect.getattr_static(model, "for_scenario", None)):
        raise InputError(f"{name}: is a class. Give an instance of it, or make for_scenario a class method.")
    try:
        made = model.for_scenario(scenario.model or scenario)
    except (Exception, SystemExit) as error:
        raise InputError(f"{name}: for_scenario raised {_describe(error)}") from error
    if made is None:
        raise InputError(f"{name}: for_scenario must return the policy to play, which may be `self`")
    return made


def _control_of(name: str, control: str | None, scenario: Playable) -> str:
    if control is None and scenario.default_control == "free":
        notice(f"{name}: plays in 'free' control, the default with backup. Set {option('control')} if not.")
        return scenario.default_control
    if control is None:
        raise InputError(
            f"{name}: give the control that this policy plays under, as in {option('control', 'greedy')}. "
            f"Allowed: {', '.join(CONTROLS)}."
        )
    check_choice("control", control, CONTROLS)
    return control


def _is_torch(value: object, kind: str) -> bool:
    """Whether `value` is a "Tensor" or a "Module". If the user has not imported torch, it is neither."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor if kind == "Tensor" else torch.nn.Module)


def _plain(actions: Any) -> Any:
    """A tensor as an array, whatever its gradient, device and type."""
    return actions.detach().cpu().double().numpy() if _is_torch(actions, "Tensor") else actions


def _forward(module: Any, observations: Floats32) -> Any:
    """The output of a torch module in evaluation mode. Each of its parts is left in the mode it was in."""
    torch = sys.modules["torch"]
    inputs = torch.from_numpy(observations)
    like = next((t for t in (*module.parameters(), *module.buffers()) if t.is_floating_point()), inputs)
    training = [part for part in module.modules() if part.training]
    try:
        for part in training:
            part.training = False
        with torch.no_grad():
            return module(inputs.to(like))
    finally:
        for part in training:
            part.training = True


def is_reference(text: str) -> bool:
    """Whether `text` has the form module:attribute."""
    module, colon, attribute = text.partition(":")
    return bool(colon) and all(part.isidentifier() for part in f"{module}.{attribute}".split("."))


def import_object(reference: str) -> Any:
    """The object that module:attribute names. The module may lie in the working folder."""
    module, _, attribute = reference.partition(":")
    if (folder := os.getcwd()) not in sys.path:  # noqa: PTH109
        sys.path.insert(0, folder)
    try:
        found = import_module(module)
        for part in attribute.split("."):
            found = getattr(found, part)
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference}: cannot be imported: {_describe(error)}") from error
    return found


def _describe(error: BaseException) -> str:
    """An exception, with the line that raised it if that is in a file."""
    trace, place = error.__traceback__, ""
    while trace and (trace := trace.tb_next):
        file = trace.tb_frame.f_code.co_filename
        if not file.startswith("<") and "importlib" not in file:
            place = f" ({os.path.basename(file)}, line {trace.tb_lineno})"  # noqa: PTH119
    return f"{type(error).__name__}: {error}{place}"
