"""From a Stable-Baselines3 model to a policy file."""

from pathlib import Path
from typing import Any

import numpy as np

from ...baselines.policy import Policy
from ...common.errors import InputError, check_choice
from ...common.files import PathLike, write_file
from ...inputs.loader import ScenarioLike, as_scenario
from ...model.kernel import CONTROLS
from ...model.observation import observation_space
from ...model.scenario import Scenario
from ..network import Layer, Network, NetworkPolicy
from ..policy_file import FILE_NAME, encode_policy, is_storable
from ..trained_on import normalizer_of, notice_other_training

_ACTIVATIONS = {
    "Tanh": "tanh",
    "ReLU": "relu",
    "LeakyReLU": "leaky_relu",
    "ELU": "elu",
    "SiLU": "silu",
    "Sigmoid": "sigmoid",
}
_INSTEAD = "Score it as an object or as module:attribute instead."


def save_policy(
    model: Any, scenario: ScenarioLike, control: str, path: PathLike, *, overwrite: bool = False
) -> Path:
    """Write a model as a policy file, which runs on NumPy alone. Returns the file.

    Args:
        model: A Stable-Baselines3 model with an `MlpPolicy` (PPO, A2C, SAC, TD3 or DDPG), or a trained
            policy of ours. The scaling of a `VecNormalize` that it trained on is saved with it.
        scenario: What it was trained on.
        control: The control that it was trained under.
        path: A folder, which is made if need be, or a file that ends in .safetensors.
        overwrite: Whether to replace another policy that is already there.
    """
    scenario = as_scenario(scenario)
    check_choice("control", control, CONTROLS)
    if isinstance(model, Policy) and is_storable(model):
        model.check_fits(scenario)
        if model.control != control:
            raise InputError(f"{model.name} plays in {model.control!r} control, not {control!r}")
        policy = model
    else:
        policy = NetworkPolicy(scenario, control, network_of(model, scenario))
        _check_acts_alike(model, policy, scenario)
        notice_other_training(model, type(model).__name__, scenario, control)
    file = Path(path) if Path(path).suffix == ".safetensors" else Path(path) / FILE_NAME
    content = encode_policy(policy, scenario)
    if file.is_file() and not overwrite and file.read_bytes() != content:
        raise InputError(
            f"{file}: already holds another policy. Choose another path, or pass overwrite=True."
        )
    write_file(file, content)
    return file


def network_of(model: Any, scenario: Scenario) -> Network:
    """The network that gives a Stable-Baselines3 model's deterministic action."""
    policy, width = getattr(model, "policy", model), observation_space(scenario).shape[0]
    if hasattr(policy, "action_net") and not hasattr(policy, "lstm_actor"):
        modules, squashed = [policy.mlp_extractor.policy_net, policy.action_net], policy.squash_output
    elif hasattr(getattr(policy, "actor", None), "latent_pi"):
        modules, squashed = [policy.actor.latent_pi, policy.actor.mu], True
    elif hasattr(getattr(policy, "actor", None), "mu"):
        modules, squashed = [policy.actor.mu], False
    else:
        raise InputError(
            f"{type(model).__name__} is no Stable-Baselines3 model with an MlpPolicy. {_INSTEAD}"
        )
    shapes = policy.observation_space.shape, policy.action_space.shape
    if shapes != ((width,), (len(scenario.fleet),)):
        raise InputError(
            f"the model has observations of shape {shapes[0]} and actions of shape {shapes[1]}, "
            f"but {scenario.name} has {(width,)} and {(len(scenario.fleet),)}"
        )
    layers = _layers([leaf for module in modules for leaf in _leaves(module)])
    if squashed:
        layers[-1] = layers[-1]._replace(activation="tanh")
    normalizer = normalizer_of(model)
    if normalizer is None:
        return Network(np.zeros(width), np.ones(width), tuple(layers))
    scale = 1 / np.sqrt(normalizer.obs_rms.var + normalizer.epsilon)
    return Network(np.array(normalizer.obs_rms.mean), scale, tuple(layers), float(normalizer.clip_obs))


def _leaves(module: Any) -> list[Any]:
    if type(module).__name__ != "Sequential":
        return [module]
    return [leaf for child in module for leaf in _leaves(child)]


def _layers(modules: list[Any]) -> list[Layer]:
    layers: list[Layer] = []
    for module in modules:
        kind = type(module).__name__
        if kind == "Linear":
            weight = module.weight.detach().cpu().numpy().T.astype(np.float32, order="C")
            bias = np.zeros(len(weight.T)) if module.bias is None else module.bias.detach().cpu().numpy()
            layers.append(Layer(weight, bias.astype(np.float32), "identity"))
        elif kind in _ACTIVATIONS and layers:
            layers[-1] = layers[-1]._replace(activation=_ACTIVATIONS[kind])
        else:
            raise InputError(
                f"a policy file holds Linear, {', '.join(_ACTIVATIONS)} layers, not {kind}. {_INSTEAD}"
            )
    return layers


def _check_acts_alike(model: Any, policy: Policy, scenario: Scenario) -> None:
    """Refuse a model with a part that the file would miss, such as a features extractor of its own."""
    space, normalizer = observation_space(scenario), normalizer_of(model)
    observations = (
        np.random.default_rng(0).uniform(space.low.clip(-1), 1, (64, len(space.low))).astype(np.float32)
    )
    shown = observations if normalizer is None else normalizer.normalize_obs(observations)
    try:
        error = np.abs(model.predict(shown, deterministic=True)[0] - policy.predict(observations)[0]).max()
    except ValueError:
        error = np.inf
    if not error < 1e-4:
        raise InputError(
            f"the model does more than a plain network, or its weights are not finite. {_INSTEAD}"
        )
