"""The settings of a training run. Their defaults, with comments, are in configs/training/."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..common.documents import Document, read_toml
from ..common.errors import InputError, check_choice
from ..common.settings import Fraction, NonNegative, Positive, Settings, validate
from ..configs import FOLDER
from ..model.family import Family, Playable
from ..model.kernel import Control
from ..model.observation import observation_names
from .learner import typical_system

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


class GeneralSettings(NetworkSettings):
    """`general`. With `start_from`, it tunes that policy to the scenario, unless `draw_systems` is true."""

    batch_steps: _Count
    adjoint_limit: Positive
    backup_share: Fraction
    start_from: str | None = None
    draw_systems: bool | None = None

    @model_validator(mode="after")
    def _fits_the_network(self) -> Self:
        if len(self.hidden) != 2:
            raise ValueError("hidden: needs two widths, that of each store's layers and that of the fleet's")
        if self.start is not None:
            raise ValueError("start: is one action for one fleet, so a general policy cannot have it")
        return self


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
    energy_worth: Fraction = 0.0
    action_scale: Annotated[float, Field(ge=1, le=10)] = 1.0


ALGOS: dict[str, type[RunSettings]] = {
    "pathwise": PathwiseSettings,
    "general": GeneralSettings,
    "ppo": PpoSettings,
    "sac": SacSettings,
    "value": RunSettings,
}


def training_settings(scenario: Playable, changes: Document, source: str = "the settings") -> RunSettings:
    """The shipped settings for this scenario and `changes["algo"]`, with `changes` made."""
    tuning = "start_from" in changes
    algo = changes.get("algo", "general" if tuning else "pathwise")
    check_choice("algo", algo, ALGOS)
    if tuning and algo != "general":
        raise InputError(f"{source}: start_from: tunes a general policy, so algo cannot be {algo}")
    if isinstance(scenario, Family) and algo in ("value", "general"):
        raise InputError(f"{source}: algo: {algo} cannot train on a family. Use pathwise, ppo or sac")
    system = typical_system(scenario)
    origin = scenario.origin if isinstance(scenario, Family) else (scenario.model or scenario).origin
    defaults = read_toml(FOLDER / "training" / "common.toml") | {"algo": algo}
    defaults["control"] = scenario.default_control
    if algo in ("value", "general"):
        defaults["control"] = "free" if system.backup else "cross"
    if algo != "value":
        own = read_toml(FOLDER / "training" / f"{algo}.toml")
        by_scenario, for_tuning, for_backup = (own.pop(key, {}) for key in ("scenarios", "tuning", "backup"))
        defaults |= own | (for_backup if system.backup else {})
        defaults |= by_scenario.get(origin, {}) | (for_tuning if tuning else {})
    settings = validate(ALGOS[algo], defaults | changes, source)
    if algo in ("value", "general") and settings.control != defaults["control"]:
        raise InputError(
            f"{source}: control: {algo} plays in {defaults['control']} control, not {settings.control}"
        )
    start, n = getattr(settings, "start", None), observation_names(scenario).index("demand")
    if start is not None and len(start) != n:
        stores = "groups" if system.grouping else "stores"
        raise InputError(f"{source}: start: needs one number for each of {n} {stores}, not {len(start)}")
    if start is not None and algo == "pathwise" and system.backup and settings.control == "free":
        raise InputError(
            f"{source}: start: is an action, but with backup pathwise learns prices. Leave it out"
        )
    return settings


def tail_level(settings: RunSettings) -> float | None:
    """The level of the CVaR that the run minimises, or None if it minimises the mean."""
    return (
        settings.cvar_level
        if isinstance(settings, PathwiseSettings) and settings.objective == "cvar"
        else None
    )


def draws_systems(settings: RunSettings) -> bool:
    """Whether the run trains on drawn systems, and only reports on its scenario."""
    if not isinstance(settings, GeneralSettings):
        return False
    return settings.start_from is None if settings.draw_systems is None else settings.draw_systems
