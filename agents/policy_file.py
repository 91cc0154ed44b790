"""Policy files: plain arrays and one JSON header in a safetensors file. Reading one runs no code."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..baselines.policy import Policy, check_same_observation, check_same_setting
from ..baselines.value import ValuePolicy
from ..common.errors import InputError, check_choice
from ..common.files import read_bytes
from ..common.settings import Number, Positive, Settings, validate
from ..model.family import Family, Playable
from ..model.fleet import PHYSICAL, Fleet
from ..model.kernel import Control
from ..model.scenario import Scenario
from ..model.units import PowerUnit
from .bids import BidPolicy
from .general.policy import GeneralPolicy
from .general.weights import Weights
from .keys import KeyPolicy, input_count
from .network import ACTIVATIONS, Layer, Network, NetworkPolicy
from .tensors import Tensors, pack, unpack

# Version 2 adds the fleet's leak and the kind "general", and version 3 adds backup, the kind "bids"
# and families. A file is written in the lowest version that can hold it.
FORMAT_VERSION = 3
FILE_NAME = "policy.safetensors"
_LARGEST_WEIGHT = 1e4


class _Header(Settings):
    format_version: int
    kind: Literal["actions", "keys", "bids", "value"]
    control: Control
    scenario: str
    power_unit: PowerUnit
    step_hours: Positive
    observation_names: list[str]
    activations: list[str] = Field(default_factory=list, max_length=1000)
    input_clip: Positive | None = None
    prior: Number = 0.0
    costs: dict[str, Any] | None = None
    slots: int | None = None


class _GeneralHeader(Settings):
    format_version: int
    kind: Literal["general"]
    control: Literal["cross"]


def _fleet_fields(version: int) -> list[str]:
    return [field for field in PHYSICAL if version > 1 or field != "self_discharge"]


def is_storable(policy: Policy) -> bool:
    """Whether a policy has parameters that a file can hold."""
    return isinstance(policy, NetworkPolicy | ValuePolicy | GeneralPolicy)


def encode_policy(policy: Policy, scenario: Playable) -> bytes:
    """Write the file of a network policy or a tuned `value` rule."""
    if isinstance(policy, GeneralPolicy):
        version = 3 if policy.weights.bids else 2
        return pack(
            {"format_version": version, "kind": "general", "control": "cross"}, policy.weights.tensors()
        )
    header: dict[str, Any] = {
        "control": policy.control,
        "scenario": scenario.origin or Path(scenario.name).name,
        "power_unit": scenario.power_unit,
        "step_hours": policy.step_hours,
        "observation_names": policy.observation_names,
    }
    if isinstance(scenario, Family):
        header, tensors = header | {"format_version": 3, "slots": scenario.max_stores}, {}
    else:
        header["format_version"] = version = 3 if scenario.backup else 2 if policy.fleet.leaks else 1
        header |= {"costs": _list_costs(scenario)} if scenario.backup else {}
        tensors = {f"fleet.{field}": getattr(policy.fleet, field) for field in _fleet_fields(version)}
    if isinstance(policy, ValuePolicy):
        tensors |= {"decay": policy.decay} | ({} if policy.price is None else {"price": policy.price})
        return pack(header | {"kind": "value"}, tensors)
    assert isinstance(policy, NetworkPolicy)
    network = policy.network
    header["kind"] = "bids" if isinstance(policy, BidPolicy) else "actions"
    if isinstance(policy, KeyPolicy):
        header |= {"kind": "keys", "prior": policy.prior}
    header |= {"activations": [layer.activation for layer in network.layers], "input_clip": network.clip}
    tensors |= {"input.offset": network.offset, "input.scale": network.scale}
    for index, layer in enumerate(network.layers):
        tensors |= {f"layer{index}.weight": layer.weight, f"layer{index}.bias": layer.bias}
    return pack(header, tensors)


def policy_path(path: Path) -> Path:
    """The policy file that a path means: itself, or the one in a run's folder."""
    if not path.is_dir():
        return path
    if not (path / FILE_NAME).exists():
        inside = sorted(file.parent.name for file in path.glob(f"*/{FILE_NAME}"))
        advice = f" Name one of its folders: {', '.join(inside[:10])}." if inside else ""
        raise InputError(f"{path}: holds no {FILE_NAME}.{advice}")
    return path / FILE_NAME


def load_policy(path: Path, scenario: Playable, name: str | None = None) -> Policy:
    """The policy in a file or a run's folder, if it fits the scenario. `name` stands for it in messages."""
    file = policy_path(path)
    content = read_bytes(file)
    if content.startswith(b"PK\x03\x04"):
        raise InputError(
            f"{file}: is a zip archive, as Stable-Baselines3 saves. Loading one can run code, so convert "
            "it yourself: storegym.save_policy(model, scenario, control, folder)."
        )
    return decode_policy(content, scenario, name or str(file))


def decode_policy(content: bytes, scenario: Playable, source: str) -> Policy:
    """Read the policy that `encode_policy` wrote, if it fits."""
    document, tensors = unpack(content, source, "policy", FORMAT_VERSION)
    if isinstance(scenario, Family) != (document.get("slots") is not None):
        made_for = "one system at a time" if isinstance(scenario, Family) else "the slots of a family"
        raise InputError(f"{source}: was made for {made_for}, so it cannot play {scenario.name}")
    if document.get("kind") == "general":
        version = validate(_GeneralHeader, document, source).format_version
        assert isinstance(scenario, Scenario)
        with _as_damage(source):
            weights = _general_weights(tensors, version)
        return GeneralPolicy(scenario, weights)
    header = validate(_Header, document, source)
    if isinstance(scenario, Family):
        if header.slots != scenario.max_stores:
            raise InputError(
                f"{source}: was made for {header.slots} slots, not max_stores={scenario.max_stores}"
            )
        check_same_observation(source, header.step_hours, tuple(header.observation_names), scenario)
    else:
        with _as_damage(source):
            fields = _fleet_fields(header.format_version)
            columns: dict[str, Any] = {field: _array(tensors, f"fleet.{field}", (None,)) for field in fields}
            fleet = Fleet(**columns)
        check_same_setting(source, fleet, header.step_hours, tuple(header.observation_names), scenario)
        _check_same_costs(source, header.costs, scenario)
    with _as_damage(source):
        return _build(header, tensors, scenario)


@contextmanager
def _as_damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: is damaged: {error}") from None


def _list_costs(scenario: Scenario) -> dict[str, Any]:
    backup = [[tier.power, tier.price] for tier in scenario.backup]
    return {
        "backup": backup,
        "value_of_lost_load": float(scenario.value_of_lost_load or 0),
        "refill_price": float(scenario.refill_price),
    }


def _check_same_costs(source: str, costs: dict[str, Any] | None, scenario: Scenario) -> None:
    """Refuse a scenario with other backup or prices than the policy was made for."""
    if bool(costs) != bool(scenario.backup):
        ours, theirs = ("with", "none") if costs else ("without", "some")
        raise InputError(f"{source}: was made for a system {ours} backup, but {scenario.name} has {theirs}")
    for key, value in _list_costs(scenario).items():
        if costs and costs.get(key) != value:
            raise InputError(
                f"{source}: was made for other costs than those of {scenario.name}: "
                f"{key} = {costs.get(key)!r:.200}, not {value!r:.200}"
            )


def _general_weights(tensors: Tensors, version: int) -> Weights:
    weights = Weights.read(lambda name, shape: _array(tensors, name, shape), has_bids=version > 2)
    if not all(array.size and np.abs(array).max() <= _LARGEST_WEIGHT for array in weights.tensors().values()):
        raise InputError(f"a layer is empty, or has a weight beyond ±{_LARGEST_WEIGHT:g}")
    return weights


def _build(header: _Header, tensors: Tensors, scenario: Playable) -> Policy:
    n, width = header.observation_names.index("demand"), len(header.observation_names)
    if header.kind == "actions":
        return NetworkPolicy(scenario, header.control, _network(header, tensors, width, n))
    if isinstance(scenario, Family):
        raise InputError(f"a policy for a family gives actions, not {header.kind}")
    if header.kind == "value":
        price = _array(tensors, "price", (n,)) if scenario.backup else None
        return ValuePolicy(scenario, _array(tensors, "decay", (n,)), price)
    kind = BidPolicy if header.kind == "bids" else KeyPolicy
    network = _network(header, tensors, input_count(width, n), kind.outputs_per_store * n)
    if kind is KeyPolicy:
        return KeyPolicy(scenario, header.control, network, header.prior)
    if header.control != "free" or not scenario.backup:
        raise InputError("a policy of bids needs backup, and plays in free control")
    return BidPolicy(scenario, network)


def _network(header: _Header, tensors: Tensors, inputs: int, outputs: int) -> Network:
    layers, width = [], inputs
    for index, activation in enumerate(header.activations):
        check_choice("activation", activation, ACTIVATIONS)
        weight = _array(tensors, f"layer{index}.weight", (width, None))
        width = weight.shape[1]
        bias = _array(tensors, f"layer{index}.bias", (width,))
        layers.append(Layer(weight.astype(np.float32), bias.astype(np.float32), activation))
    if width != outputs:
        raise InputError(f"the network has {width} outputs, not {outputs}")
    offset, scale = (_array(tensors, f"input.{part}", (inputs,)) for part in ("offset", "scale"))
    return Network(offset, scale, tuple(layers), header.input_clip)


def _array(tensors: Tensors, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """A finite array of this shape, where None stands for any length."""
    array = tensors.get(name)
    if array is None:
        raise InputError(f"the array {name} is missing")
    if array.ndim != len(shape) or any(
        want not in (None, has) for want, has in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"the array {name} has the shape {array.shape}, not {shape}")
    if array.dtype.kind != "f" or not (np.abs(array) <= np.finfo(np.float32).max).all():
        raise InputError(f"the array {name} must hold finite floats")
    return array
