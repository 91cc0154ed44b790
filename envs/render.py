"""One row of a simulator as text or as a picture."""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..common.errors import printable
from ..model.demand.clock import YEAR_HOURS
from ..model.family import FamilyEpisodes
from ..model.scenario import Scenario
from ..model.simulator import Simulator
from ..model.tables import demand_scale

_BAR = 20
_LISTED = 40
_WIDTH, _PANEL = 480, 160
_PAPER, _TRACK, _LEVEL = (255, 255, 255), (225, 225, 225), (0, 114, 178)
_SHORTFALL, _SURPLUS, _INK = (213, 94, 0), (0, 158, 115), (40, 40, 40)
_COMMON_YEAR = datetime(2001, 1, 1)  # the model's years have no leap day


def as_text(simulator: Simulator, row: int) -> str:
    """The step, its demand, and a bar for each store."""
    scenario = simulator.system(row)
    fleet, lines = scenario.fleet, [_caption(simulator, row, scenario)]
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
    """Above, the time and the demand so far (shortfall up, surplus down). Below, the states of charge."""
    scenario = simulator.system(row)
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
    charge = (simulator.energy[row, : len(fleet)] / fleet.energy_capacity)[store.astype(int)]
    bar = (np.abs(place - 0.5) < 0.4) & (height < 0.9)
    bottom[bar] = _TRACK
    bottom[bar & (height < 0.9 * charge)] = _LEVEL
    return _labelled(picture, _caption(simulator, row, scenario), fleet.names)


def _caption(simulator: Simulator, row: int, scenario: Scenario) -> str:
    step, when = int(simulator.steps_done[row]), ""
    if step >= scenario.steps:
        return f"step {step} of {scenario.steps}: ended"
    if scenario.has_clock:
        episode = simulator.episode(row)
        episode = next(episode.parts())[1] if isinstance(episode, FamilyEpisodes) else episode
        if (times := episode.times()) is not None:
            when = times[0, step].astype("M8[m]").item().strftime(", %d %b %Y %H:%M")
        else:
            hours = (episode.clock[0] + step * scenario.step_hours) % YEAR_HOURS
            when = (_COMMON_YEAR + timedelta(hours=hours)).strftime(", %d %b %H:%M")
    demand = f"{simulator.demand[row, step]:+.4g} {scenario.power_unit}"
    return f"step {step} of {scenario.steps}: demand {demand}{when}"


def _labelled(picture: NDArray[np.uint8], caption: str, names: tuple[str, ...]) -> NDArray[np.uint8]:
    """Write the caption, and above each bar as much of its name as fits."""
    from PIL import Image, ImageDraw, ImageFont  # only a picture needs it

    image, font, room = Image.fromarray(picture), ImageFont.load_default(12), _WIDTH / len(names)
    pen = ImageDraw.Draw(image)
    pen.text((4, 2), caption, _INK, font, stroke_width=2, stroke_fill=_PAPER)
    for place, name in enumerate(map(printable, names) if room >= 12 else ()):
        text = name[:80]
        while pen.textlength(text, font) > room - 2:
            text = text[:-1]
        pen.text(((place + 0.5) * room - pen.textlength(text, font) / 2, _PANEL + 1), text, _INK, font)
    return np.array(image)


RENDERERS = {"ansi": as_text, "rgb_array": as_picture}
