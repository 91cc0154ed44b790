"""One row of a simulator as text or as a picture."""

import numpy as np
from numpy.typing import NDArray

from ..common.errors import printable
from ..model.simulator import Simulator
from ..model.tables import demand_scale

_BAR = 20
_LISTED = 40
_WIDTH, _PANEL = 480, 160
_PAPER, _TRACK, _LEVEL = (255, 255, 255), (225, 225, 225), (0, 114, 178)
_SHORTFALL, _SURPLUS = (213, 94, 0), (0, 158, 115)


def as_text(simulator: Simulator, row: int) -> str:
    """The step, its demand, and a bar for each store."""
    scenario, step = simulator.scenario, simulator.steps_done[row]
    fleet = scenario.fleet
    now = (
        "ended"
        if step == scenario.steps
        else f"demand {simulator.demand[row, step]:+.4g} {scenario.power_unit}"
    )
    lines = [f"step {step} of {scenario.steps}: {now}"]
    for name, energy, capacity in zip(
        fleet.names[:_LISTED], simulator.energy[row], fleet.energy_capacity, strict=False
    ):
        bar = "#" * round(_BAR * energy / capacity)
        lines.append(
            f"[{bar:.<{_BAR}}] {energy:.4g} of {capacity:.4g} {scenario.energy_unit}  {printable(name)}"
        )
    if len(fleet) > _LISTED:
        lines.append(f"and {len(fleet) - _LISTED} more stores")
    return "\n".join(lines) + "\n"


def as_picture(simulator: Simulator, row: int) -> NDArray[np.uint8]:
    """Above, the demand so far (shortfall up, surplus down). Below, each store's state of charge."""
    scenario = simulator.scenario
    fleet = scenario.fleet
    across = (np.arange(_WIDTH) + 0.5) / _WIDTH
    height = 1 - (np.arange(_PANEL)[:, None] + 0.5) / _PANEL
    picture = np.full((2 * _PANEL, _WIDTH, 3), _PAPER, dtype=np.uint8)
    top, bottom = picture[:_PANEL], picture[_PANEL:]

    step = (across * scenario.steps).astype(int)
    seen = np.where(step <= simulator.steps_done[row], simulator.demand[row, step], 0.0)
    demand = 0.5 + seen / (4 * demand_scale(scenario))
    top[(height > 0.5) & (height < demand)] = _SHORTFALL
    top[(height < 0.5) & (height > demand)] = _SURPLUS
    top[_PANEL // 2] = _TRACK

    store, place = np.divmod(across * len(fleet), 1)
    charge = (simulator.energy[row] / fleet.energy_capacity)[store.astype(int)]
    bar = (np.abs(place - 0.5) < 0.4) & (height < 0.9)
    bottom[bar] = _TRACK
    bottom[bar & (height < 0.9 * charge)] = _LEVEL
    return picture


RENDERERS = {"ansi": as_text, "rgb_array": as_picture}
