"""The trained policies that come with the package."""

import hashlib
from pathlib import Path

from ..baselines.policy import Policy
from ..common.errors import InputError, notice
from ..common.files import read_bytes
from ..model.family import Playable
from .general.shipped import NAME as GENERAL
from .policy_file import load_policy

_FOLDER = Path(__file__).parent / "weights"


def weights_file(name: str, scenario: Playable) -> Path:
    """Where the weights of this policy for this scenario are, if they ship."""
    return _FOLDER / f"{_stem(name, scenario)}.safetensors"


def shipped_policy(name: str, scenario: Playable) -> Policy:
    """The policy, or a refusal that says how to train one."""
    advice = "Train your own with `storegym train`."
    if not weights_file(name, scenario).exists():
        scenarios = sorted(file.name.partition(".")[0] for file in _FOLDER.glob(f"*.{name}.safetensors"))
        raise InputError(
            f"{name} has no weights for {scenario.name}, only for {', '.join(scenarios)}. {advice}"
        )
    try:
        return load_policy(weights_file(name, scenario), scenario, name)
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None


def has_weights(name: str, scenario: Playable) -> bool:
    """Whether weights ship for this scenario and still fit it. Says so if they ship but cannot play."""
    if not weights_file(name, scenario).exists():
        return False
    try:
        load_policy(weights_file(name, scenario), scenario, name)
    except InputError as error:
        notice(f"Left out {error}.")
        return False
    return True


def earlier_weights(name: str, scenario: Playable, digest: str) -> Path | None:
    """The released weights of this policy that have this SHA-256, if they have been replaced since."""
    files = (_FOLDER / "earlier").glob(f"{_stem(name, scenario)}.*.safetensors")
    return next((file for file in files if hashlib.sha256(read_bytes(file)).hexdigest() == digest), None)


def _stem(name: str, scenario: Playable) -> str:
    return name if name == GENERAL else f"{scenario.origin}.{name}"
