"""The settings of a training run. Their defaults, with comments, are in configs/training/."""

from typing import Annotated, Literal

from pydantic import Field

from ..common.documents import Document, read_toml
from ..common.errors import InputError, check_choice
from ..common.settings import Fraction, NonNegative, Positive, Settings, validate
from ..configs import FOLDER
from ..model.kernel import Control
from ..model.scenario import Scenario

_Count = Annotated[int, Field(ge=1, le=10**7)]


class RunSettings(Settings):
    """What every run has."""

    algo: str
    control: Control
    seed: Annotated[int, Field(ge=0, lt=2**62)]
    validation_episodes: _Count
    validation_steps: Annotated[int, Field(ge=1)]


class NetworkSettings(RunSettings):
    """What every run of a network has."""

    steps: Annotated[int, Field(ge=1, le=10**13)]
    checkpoints: Annotated[int, Field(ge=1, le=10_000)]
    hidden: Annotated[list[Annotated[int, Field(ge=1, le=4096)]], Field(min_length=1, max_length=16)]
    learning_rate: Annotated[float, Field(gt=0, le=1)]
    start: list[Annotated[float, Field(ge=-1, le=1)]] | None = None


class PathwiseSettings(NetworkSettings):
    """`pathwise`."""

    objective: Literal["mean", "cvar"]
    cvar_level: Annotated[float, Field(ge=0, lt=1)]
    batch_episodes: _Count
    batch_steps: _Count
    noise: Annotated[float, Field(ge=0, le=100)]
    gradient_norm: Positive
    adjoint_limit: Positive


class _BaselinesSettings(NetworkSettings):
    environments: Annotated[int, Field(ge=1, le=100_000)]
    gamma: Annotated[float, Field(gt=0, le=1)]
    minibatch: Annotated[int, Field(ge=2, le=10**6)]
    paired_reward: bool


class PpoSettings(_BaselinesSettings):
    """`ppo`."""

    rollout_steps: Annotated[int, Field(ge=2, le=100_000)]
    epochs: _Count
    gae_lambda: Fraction
    clip_range: Positive
    log_std: Annotated[float, Field(ge=-10, le=2)]


class SacSettings(_BaselinesSettings):
    """`sac`."""

    buffer: _Count
    gradient_steps: _Count
    entropy: NonNegative


ALGOS: dict[str, type[RunSettings]] = {
    "pathwise": PathwiseSettings,
    "ppo": PpoSettings,
    "sac": SacSettings,
    "value": RunSettings,
}


def training_settings(scenario: Scenario, changes: Document, source: str = "the settings") -> RunSettings:
    """The shipped settings for this scenario and `changes["algo"]`, with `changes` made."""
    algo = changes.get("algo", "pathwise")
    check_choice("algo", algo, ALGOS)
    defaults = read_toml(FOLDER / "training" / "common.toml") | {"algo": algo}
    if algo == "value":
        defaults["control"] = "cross"
    else:
        own = read_toml(FOLDER / "training" / f"{algo}.toml")
        by_scenario = own.pop("scenarios", {})
        defaults |= own | by_scenario.get(scenario.origin, {})
    settings = validate(ALGOS[algo], defaults | changes, source)
    if algo == "value" and settings.control != "cross":
        raise InputError(f"{source}: control: the value rule plays in cross control, not {settings.control}")
    start, n = getattr(settings, "start", None), len(scenario.fleet)
    if start is not None and len(start) != n:
        raise InputError(f"{source}: start: needs one number for each of {n} stores, not {len(start)}")
    return settings
