"""What a Stable-Baselines3 model shows of the environment that it was trained on."""

from typing import Any

import numpy as np

from ..common.errors import notice
from ..model.observation import observation_space
from ..model.scenario import Scenario


def normalizer_of(model: Any) -> Any:
    """The `VecNormalize` that scaled the model's observations in training, if it is still attached."""
    found = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return found if found is not None and found.norm_obs else None


def notice_other_training(model: Any, name: str, scenario: Scenario, control: str) -> None:
    """Say if a model is about to play otherwise than it was trained, which would pass for a poor score."""
    if (trained := _control_of(model)) not in (None, control):
        notice(f"{name}: is given {control!r} control, but its environment has {trained!r}.")
    # A saved model keeps the last observations of its training, though not the wrappers that made them.
    last, space = getattr(model, "_last_obs", None), observation_space(scenario)
    if normalizer_of(model) or not isinstance(last, np.ndarray) or last.shape[1:] != space.shape:
        return
    if ((last < space.low) | (last > space.high)).any():
        notice(
            f"{name}: was trained on rescaled observations, but will be given plain ones. If that was a "
            "VecNormalize, load the model with it: load(path, env=VecNormalize.load(stats, envs))."
        )


def _control_of(model: Any) -> str | None:
    """Only from environments in this process: asking a worker could fail, or end it."""
    inner = getattr(getattr(model, "env", None), "unwrapped", None)
    first = next(iter(getattr(inner, "envs", [])), getattr(inner, "env", None))
    return getattr(getattr(first, "unwrapped", None), "control", None)
