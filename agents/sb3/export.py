"""From a Stable-Baselines3 model to a policy file."""

from pathlib import Path
from typing import Any

import numpy as np

from ...baselines.policy import Policy
from ...common.errors import InputError, check_choice
from ...common.files import PathLike, write_file
from ...inputs.loader import ScenarioLike, as_playable
from ...model.family import Family, Playable
from ...model.kernel import CONTROLS
from ...model.observation import observation_names, observation_space
from ..external import ExternalPolicy
from ..network import Layer, Network, NetworkPolicy
from ..policy_file import FILE_NAME, encode_policy, is_storable
from ..trained_on import action_map, is_sb3, normalizer_of, probe_observations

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
    model: Any, scenario: ScenarioLike | Family, control: str, path: PathLike, *, overwrite: bool = False
) -> Path:
    """Write a model as a policy file, which runs on NumPy alone. Returns the file.

    Args:
        model: A Stable-Baselines3 model with an `MlpPolicy` (PPO, A2C, SAC, TD3, DDPG, and sb3-contrib's
            ARS, TQC and TRPO), a `torch.nn.Sequential`, or a trained policy of ours. The scalings of a
            `VecNormalize` and a `RescaleAction` that it trained under are saved with it.
        scenario: What it was trained on. A policy for a `Family` plays any family with the same slots.
        control: The control that it was trained under.
        path: A folder, which is made if need be, or a file that ends in .safetensors.
        overwrite: Whether to replace another policy that is already there.

    Example:
        >>> from storegym import make_policy
        >>> save_policy(make_policy("learned", "two-store"), "two-store", "cross", "mine").as_posix()
        'mine/policy.safetensors'
    """
    scenario = as_playable(scenario)
    check_choice("control", control, CONTROLS)
    if isinstance(model, Policy) and is_storable(model):
        model.check_fits(scenario)
        if model.control != control:
            raise InputError(f"{model.name} plays in {model.control!r} control, not {control!r}")
        _check_not_overridden(model)
        policy = model
    else:
        _actor_of(model)  # refuses what no file can hold, before it is tried as a policy
        original = ExternalPolicy(model, scenario, control)
        policy = NetworkPolicy(scenario, control, network_of(model, scenario))
        _check_acts_alike(original, policy, scenario)
    file = Path(path) if Path(path).suffix == ".safetensors" else Path(path) / FILE_NAME
    content = encode_policy(policy, scenario)
    if file.is_file() and not overwrite and file.read_bytes() != content:
        raise InputError(
            f"{file}: already holds another policy. Choose another path, or pass overwrite=True."
        )
    write_file(file, content)
    return file


def network_of(model: Any, scenario: Playable) -> Network:
    """The network that gives a model's deterministic action, as our environment takes it."""
    modules, adds_tanh = _actor_of(model)
    layers = layers_of(*modules)
    if adds_tanh:
        layers[-1] = layers[-1]._replace(activation="tanh")
    to_ours = action_map(model, type(model).__name__, observation_names(scenario).index("demand"))
    # A squashed output is in [−1, 1] already: `predict` is what stretches it over the action space.
    if to_ours and not getattr(getattr(model, "policy", model), "squash_output", False):
        layers.append(_layer(np.diag(1 / to_ours.radius), -to_ours.middle / to_ours.radius))
    width = observation_space(scenario).shape[0]
    normalizer = normalizer_of(model)
    if normalizer is None:
        return Network(np.zeros(width), np.ones(width), tuple(layers))
    scale = 1 / np.sqrt(normalizer.obs_rms.var + normalizer.epsilon)
    return Network(np.array(normalizer.obs_rms.mean), scale, tuple(layers), float(normalizer.clip_obs))


def _actor_of(model: Any) -> tuple[list[Any], bool]:
    """The torch modules from an observation to the action, and whether a tanh follows them."""
    if type(model).__name__ in ("Sequential", "Linear") and _leaves(model):
        return [model], False
    policy = model.policy if is_sb3(model, "BaseAlgorithm") else model
    actor = getattr(policy, "actor", None)
    if is_sb3(policy, "BasePolicy") and not hasattr(policy, "lstm_actor"):
        if hasattr(policy, "mlp_extractor"):  # PPO, A2C, TRPO
            return [policy.mlp_extractor.policy_net, policy.action_net], policy.squash_output
        if hasattr(policy, "action_net"):  # ARS
            return [policy.action_net], False
        if actor is not None and hasattr(actor, "mu"):  # SAC and TQC, or else TD3 and DDPG
            return ([actor.latent_pi, actor.mu], True) if hasattr(actor, "latent_pi") else ([actor.mu], False)
    raise InputError(
        f"{type(model).__name__} is no Stable-Baselines3 model with an MlpPolicy, and no "
        f"torch.nn.Sequential. {_INSTEAD}"
    )


def _leaves(module: Any) -> list[Any]:
    if type(module).__name__ != "Sequential":
        return [module]
    return [leaf for child in module for leaf in _leaves(child)]


def layers_of(*modules: Any) -> list[Layer]:
    """The layers that do what these torch modules do, one after another."""
    layers: list[Layer] = []
    for module in (leaf for outer in modules for leaf in _leaves(outer)):
        kind = type(module).__name__
        if kind == "Linear":
            weight = module.weight.detach().cpu().float().numpy().T
            bias = 0 if module.bias is None else module.bias.detach().cpu().float().numpy()
            layers.append(_layer(weight, bias))
        elif kind in _ACTIVATIONS and layers:
            layers[-1] = layers[-1]._replace(activation=_ACTIVATIONS[kind])
        elif kind == "Hardtanh" and layers:
            layers += _clip(len(layers[-1].bias), module.min_val, module.max_val)
        else:
            raise InputError(
                f"a policy file holds Linear layers, each followed by {', '.join(_ACTIVATIONS)} or Hardtanh, "
                f"not {kind} at this place. {_INSTEAD}"
            )
    return layers


def _layer(weight: Any, bias: Any, activation: str = "identity") -> Layer:
    return Layer(weight.astype(np.float32, order="C"), np.full(weight.shape[1], bias, np.float32), activation)


def _clip(width: int, low: float, high: float) -> list[Layer]:
    """clip(x) = low + relu(x − low) − relu(x − high), in layers that every release can read."""
    one = np.eye(width)
    return [
        _layer(np.hstack([one, one]), np.repeat([-low, -high], width), "relu"),
        _layer(np.vstack([one, -one]), low),
    ]


def _check_not_overridden(policy: Policy) -> None:
    """Refuse a policy that behaves otherwise than the class of ours that its file would load as."""
    classes = type(policy).__mro__
    ours = next(kind for kind in classes if kind.__module__.startswith("storegym."))
    for owner in (policy, *classes[: classes.index(ours)]):
        for name, value in vars(owner).items():
            if callable(value) and hasattr(ours, name) and not name.startswith("__"):
                raise InputError(
                    f"{policy.name} has a method {name} of its own, which a file cannot hold. {_INSTEAD}"
                )


def _check_acts_alike(original: Policy, saved: Policy, scenario: Playable) -> None:
    """Refuse a model with a part that the file would miss, such as a features extractor of its own."""
    observations = probe_observations(scenario)
    expected = original.predict(observations)[0].clip(-1, 1)
    try:
        error = np.abs(saved.predict(observations)[0] - expected).max()
    except ValueError:
        error = np.inf
    if not error < 1e-4:
        raise InputError(f"the model does more than a plain network. {_INSTEAD}")
