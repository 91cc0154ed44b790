"""How the general policy reads one system's observations, in units of its ΣP."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Floats32
from ...common.compiled import inlined
from ...model.observation import CLOCK_NAMES

# A record, so that a batch of unlike systems is one array and compiled code reads each field by its name.
Frame: TypeAlias = Any
Frames: TypeAlias = NDArray[Any]
_PLACES = {"demand": "demand", "inflow": "inflow_0", "available": "available_0", "forecast": "forecast_1"}
_FIELDS = {
    **dict.fromkeys(_PLACES, np.int64),  # where these entries are in an observation, or 0 if it has none
    "leads": np.int64,
    "hours": float,
    "horizon": float,
    "beyond": float,  # the hours for which stored energy is still of use after an episode's end
    "power_scale": float,  # the power that reads 1 in an observation
    "charge_power": float,
    "backup": float,
    "refill": float,  # the price of the refill, on the scale of `prices.merit_order`
    "has_clock": bool,
    "of_model": bool,  # whether the demand's statistics come from a model, or from the episode so far
    "knows_inflow": bool,  # likewise for the inflow's
}
_DTYPE = np.dtype((np.record, np.dtype(list(_FIELDS.items()), align=True)))
CLOCK_FEATURES = 1 + len(CLOCK_NAMES)


def make_frame(**fields: Any) -> Frames:
    """Make an array of one frame. A field that is not given is zero."""
    return np.array([tuple(fields.get(name, 0) for name in _FIELDS)], _DTYPE)


def join_frames(frames: Sequence[Frames], observation_names: Sequence[str]) -> Frames:
    """Put frames in one array, for observations with these entries."""
    joined = np.array([frame.item() for frame in frames], _DTYPE)
    for field, name in _PLACES.items():
        joined[field] = observation_names.index(name) if name in observation_names else 0
    return joined


@inlined
def read_present(frame: Frame, observation: Floats32) -> tuple[float, float, float]:
    """Read the demand, the last step's demand and the hours left."""
    place, scale = frame.demand, frame.power_scale
    hours_left = observation[place + 2] * frame.horizon + frame.beyond
    return observation[place] * scale, observation[place + 1] * scale, hours_left


@inlined
def read_clock(frame: Frame, observation: Floats32, entry: int) -> float:
    """Read one of `CLOCK_NAMES`, which is 0 where there is no clock."""
    place: int = frame.demand + 3 + entry
    return observation[place] if frame.has_clock else 0.0


@inlined
def write_clock(frame: Frame, observation: Floats32, out: Floats32) -> None:
    """Write whether the clock is missing, and then its entries."""
    out[0] = 0.0 if frame.has_clock else 1.0
    for entry in range(len(CLOCK_NAMES)):
        out[1 + entry] = read_clock(frame, observation, entry)


@inlined
def within(value: float, low: float, high: float) -> float:
    """Clip a number."""
    return min(max(value, low), high)
