"""An episode's axis of time, which counts hours from its start and shows dates where it has any."""

from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...common.arrays import Ints
from ...model.demand.clock import Times
from ..episode import Episode
from .figures import MONTH_NAMES

_DAYS_FROM_HOURS = 100
_INCHES_A_TICK = 0.8
# Round intervals between ticks, from the finest: NumPy's units, and numbers of each.
_INTERVALS = {"m": (1, 5, 15), "h": (1, 3, 6, 12), "D": (1, 2, 7, 14), "M": (1, 2, 3, 6), "Y": (1, 2, 5, 10)}


def mark_time(axes: Axes, episode: Episode, steps: range, remark: str = "") -> None:
    """Set the limits, ticks and label of an axis that shows these steps."""
    hours = episode.scenario.step_hours
    axes.set_xlim(steps.start * hours, steps.stop * hours)
    if episode.times is None:
        scale, words = (24, "day") if len(steps) * hours > _DAYS_FROM_HOURS else (1, "hour")
        ends = np.array(axes.get_xlim()) / scale
        ticks = MaxNLocator(8, steps=[1, 2, 5, 10], integer=np.ptp(ends) >= 3).tick_values(*ends)
        axes.set_xticks([scale * tick for tick in ticks if ends[0] <= tick <= ends[1]])
        axes.xaxis.set_major_formatter(FuncFormatter(lambda place, _: f"{place / scale:,g}"))
    else:
        times, spec = episode.times[steps.start : steps.stop], axes.get_subplotspec()
        inches = axes.figure.bbox.width / axes.figure.dpi / (spec.get_gridspec().ncols if spec else 1)
        unit, places = _round_times(times, inches / _INCHES_A_TICK)
        labels = [_tick(time, unit, episode.is_dated) for time in times[places].tolist()]
        axes.set_xticks((steps.start + places) * hours, labels)
        words = " to ".join(dict.fromkeys(_day(times[end].item(), episode.is_dated) for end in (0, -1)))
    axes.set_xlabel(f"{words} ({remark})" if remark else words)


def moment(episode: Episode, step: int) -> str:
    """When a step starts, in words."""
    if episode.times is None:
        return f"in hour {step * episode.scenario.step_hours:,g}"
    time = episode.times[step].item()
    return f"on {_day(time, False)} at {time:%H:%M}"


def _round_times(times: Times, most: float) -> tuple[str, Ints]:
    """The finest unit that gives few enough ticks, and their steps.

    A tick goes at a step and not at a distance, since dates may skip a leap day or a change of the clock.
    """
    before = np.r_[times[0] - np.timedelta64(1, "us"), times]
    for unit, counts in _INTERVALS.items():
        whole = before.astype(f"datetime64[{unit}]").astype(np.int64)
        for count in counts:
            if 0 < len(places := np.flatnonzero(np.diff(whole // count))) <= most:
                return unit, places
    return "m", np.array([0])


def _day(time: datetime, with_year: bool) -> str:
    return f"{time.day} {MONTH_NAMES[time.month - 1]}" + f" {time.year}" * with_year


def _tick(time: datetime, unit: str, is_dated: bool) -> str:
    if unit in "YM":
        return str(time.year) if is_dated and time.month == 1 else MONTH_NAMES[time.month - 1]
    return _day(time, False) if unit == "D" or time.hour == time.minute == 0 else f"{time:%H:%M}"
