"""What a user's model shows of the environment that it was trained on.

A model that met other observations or actions than ours would still get a plausible score. So what differs
is applied again where we can do that exactly, and refused where we cannot.
"""

import copy
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import ActionWrapper, ObservationWrapper, RewardWrapper
from gymnasium.spaces import Box, Space

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, notice
from ..model.family import Playable
from ..model.observation import observation_names, observation_space

_REMEDY = "Give a function that turns our observations into our actions, with the model inside it."
# Wrappers that keep the spaces, but change when the policy sees or acts.
_CHANGE_TIME = ("MaxAndSkipObservation", "RepeatAction")
# It disturbs the world that the policy learns in, and leaves the meaning of an action as it is.
_NOISE = "StickyAction"
_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "storegym")


class ActionMap(NamedTuple):
    """From a model's actions to ours: (action − middle) / radius."""

    middle: Floats
    radius: Floats

    def __call__(self, actions: Any) -> Floats:
        return (actions - self.middle) / self.radius


def action_map(model: Any, name: str, stores: int) -> ActionMap | None:
    """What `RescaleAction` does to a model with this `action_space`, or None if its actions are ours."""
    space = getattr(model, "action_space", None)
    if not isinstance(space, Space):
        return None
    if isinstance(space, Box) and np.issubdtype(space.dtype or float, np.floating):
        low, high = space.low.astype(float), space.high.astype(float)
        # An unbounded space is that of `ClipAction`, and the environment clips too.
        if any((low == -bound).all() and (high == bound).all() for bound in (1, np.inf)):
            return None
        if space.shape == (stores,) and space.is_bounded() and (low < high).all():
            return ActionMap((high + low) / 2, (high - low) / 2)
    raise InputError(
        f"{name}: its action_space, {space}, cannot be mapped to a number in [−1, 1] for each of "
        f"{stores} stores. {_REMEDY}"
    )


def normalizer_of(model: Any) -> Any:
    """The `VecNormalize` that scaled the model's observations in training, if it is still attached."""
    found = [layer for layer in _layers(model) if vars(layer).get("norm_obs")]
    if len(found) > 1:
        raise InputError(f"{type(model).__name__}: has more than one VecNormalize. {_REMEDY}")
    return found[0] if found else None


def probe_observations(scenario: Playable) -> Floats32:
    """A batch of observations on which to compare two functions."""
    low = observation_space(scenario).low
    return np.random.default_rng(0).uniform(low.clip(-1), 1, (64, len(low))).astype(np.float32)


def check_training(model: Any, name: str, scenario: Playable, control: str) -> None:
    """Refuse a Stable-Baselines3 model that would not play as it was trained, or say that it may not."""
    if not (is_sb3(model, "BaseAlgorithm") or is_sb3(model, "BasePolicy")):
        return
    _check_spaces(model, name, scenario)
    _check_wrappers(model, name, scenario)
    layers = list(_layers(model))
    if layers and (trained := getattr(layers[-1], "control", control)) != control:
        notice(f"{name}: is given {control!r} control, but its environment has {trained!r}.")
    if _lost_normalizer(model, scenario):
        notice(
            f"{name}: seems to have been trained on rescaled observations, but will be given plain ones. If "
            "that was a VecNormalize, load the model with it: load(path, env=VecNormalize.load(stats, envs))."
        )


def is_sb3(model: Any, kind: str) -> bool:
    """Whether `model` is of this base class of Stable-Baselines3, which is not imported to find out."""
    home = {"BaseAlgorithm": "base_class", "BasePolicy": "policies"}[kind]
    module = sys.modules.get(f"stable_baselines3.common.{home}")
    return module is not None and isinstance(model, getattr(module, kind))


def _layers(model: Any) -> Iterator[Any]:
    """A model's wrappers from the outside in, and then its environment.

    Only those in this process: asking a worker could fail, or end it.
    """
    layer = model.env if is_sb3(model, "BaseAlgorithm") else None
    while layer is not None:
        yield layer
        held = getattr(layer, "__dict__", {})  # a wrapper's own attributes, not those that it passes on
        layer = held.get("venv") or held.get("env") or next(iter(held.get("envs", ())), None)


def _check_spaces(model: Any, name: str, scenario: Playable) -> None:
    ours, theirs = observation_space(scenario), model.observation_space
    shapes = theirs.shape, model.action_space.shape
    if shapes != (needed := (ours.shape, (observation_names(scenario).index("demand"),))):
        raise InputError(
            f"{name}: has observations of shape {shapes[0]} and actions of shape {shapes[1]}, but "
            f"{scenario.name} has {needed[0]} and {needed[1]}. Was it trained on another scenario, or under "
            f"a wrapper such as a frame stack? {_REMEDY}"
        )
    if not (isinstance(theirs, Box) and np.array_equal([theirs.low, theirs.high], [ours.low, ours.high])):
        raise InputError(
            f"{name}: its observation_space, {theirs}, is not that of {scenario.name}. Was it trained on "
            f"another scenario, or under a wrapper such as NormalizeObservation? {_REMEDY}"
        )


def _check_wrappers(model: Any, name: str, scenario: Playable) -> None:
    layers = [layer for layer in _layers(model) if type(layer).__name__ != _NOISE]
    if skipping := [layer for layer in layers if type(layer).__name__ in _CHANGE_TIME]:
        raise _not_applied(name, skipping)

    of_observations = [layer for layer in reversed(layers) if isinstance(layer, ObservationWrapper)]
    observations = probe_observations(scenario)
    if not _gives(of_observations, "observation", observations, observations):
        raise _not_applied(name, of_observations)

    of_actions, stores = (
        [layer for layer in layers if isinstance(layer, ActionWrapper)],
        observation_names(scenario).index("demand"),
    )
    to_ours, shares = action_map(model, name, stores), np.random.default_rng(0).uniform(-1, 1, (64, stores))
    actions = to_ours.middle + to_ours.radius * shares if to_ours else shares
    if not _gives(of_actions, "action", actions.astype(model.action_space.dtype), shares):
        raise _not_applied(name, of_actions)

    for layer in layers:
        if not (type(layer).__module__.startswith(_LIBRARIES) or isinstance(layer, RewardWrapper)):
            notice(
                f"{name}: was trained under {type(layer).__name__}, which is not applied here. If it changes "
                "observations or actions, this is not the policy that was trained."
            )


def _gives(wrappers: list[Any], method: str, inputs: Any, outputs: Any) -> bool:
    """Whether the wrappers, if there are any, turn each input into its output when applied in turn."""
    values = list(inputs.copy())
    try:
        for wrapper in wrappers:
            # A copy over the same environment, so that a wrapper with a memory does not remember this.
            apply = getattr(copy.deepcopy(wrapper, {id(wrapper.env): wrapper.env}), method)
            values = [apply(value) for value in values]
        return not wrappers or np.allclose(np.reshape(values, outputs.shape), outputs, rtol=0, atol=1e-4)
    except Exception:
        return False


def _not_applied(name: str, wrappers: list[Any]) -> InputError:
    kinds = " and ".join(type(wrapper).__name__ for wrapper in wrappers)
    return InputError(
        f"{name}: was trained under {kinds}, which cannot be applied here. {_REMEDY} "
        "To play it with no wrapper on purpose, give model.policy."
    )


def _lost_normalizer(model: Any, scenario: Playable) -> bool:
    """A saved model keeps the last observations of its training, though not the wrappers that made them."""
    if not is_sb3(model, "BaseAlgorithm") or model.get_vec_normalize_env() is not None:
        return False
    last, space = getattr(model, "_last_obs", None), observation_space(scenario)
    if last is None:
        # Loading with an environment drops them. Only a VecNormalize makes PPO and its like keep these too.
        return hasattr(model, "rollout_buffer") and getattr(model, "_last_original_obs", None) is not None
    return bool(((last < space.low) | (last > space.high)).any())
