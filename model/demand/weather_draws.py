"""The independent standard normal numbers behind the weather, and which of them each hour reveals.

A day of B episodes has the draws (ROWS, B). Those of day −1 pick the states from which the episodes start.
"""

import numpy as np

from ...common.arrays import Floats, Ints, Streams
from ...common.compiled import compiled
from ...common.streams import substream, turn_normal, uniform
from ...common.views import view
from .autoregression import SIZE
from .seasons import HOURS_A_DAY

# The hours between draws of the load's anomaly, which are joined by straight lines. The wind's are hourly.
LOAD_TICK = 3
# The hour whose wind sets the whole day's sun.
NOON = HOURS_A_DAY // 2
# The first row of each part of a day's draws.
WIND, LOAD, CLOUD, TILT, ROWS = np.cumsum([0, HOURS_A_DAY, HOURS_A_DAY // LOAD_TICK, 1, 1]).tolist()
# The hour of the day at which each row is revealed.
_HOURS = np.r_[:HOURS_A_DAY, :HOURS_A_DAY:LOAD_TICK, 0, 0]
# The streams within an episode's demand stream.
_START_STREAM, _WIND_STREAM, _LOAD_STREAM, _CLOUD_STREAM, _TILT_STREAM = range(5)


def draw_choices(streams: Streams, choices: int) -> Ints:
    """Draw which of so many first days each episode has."""
    drawn = np.empty(len(streams), dtype=np.int64)
    _fill_choices(streams, choices, drawn)
    return drawn


def draw_days(streams: Streams, days: int) -> Floats:
    """Draw day −1 and so many more (1 + days, ROWS, B)."""
    streams, draws = np.ascontiguousarray(streams), np.zeros((1 + days, ROWS, len(streams)))
    for day in range(-1, days):
        fill_day(streams, day, draws[1 + day])
    return draws


def redraw_after(hour: int, draws: Floats, fresh: Floats, sun_weights: Floats) -> None:
    """Replace by `fresh` all that `draws` have not revealed by the end of `hour`.

    The load shows the day's sun from midnight. What is new in it is a sum of the wind's draws up to noon and
    the cloud's, with the weights (14, B). Moving the fresh draws along the weights, until that sum is as it
    was, gives them their distribution given the sum.
    """
    day, hour = divmod(hour, HOURS_A_DAY)
    today, new = draws[1 + day], fresh[1 + day]
    rows = [*range(WIND + hour + 1, WIND + NOON + 1), CLOUD]
    weights = sun_weights[-len(rows) :]
    morning = new[rows] + weights * sum(weights * (today[rows] - new[rows])) / sum(weights**2)
    today[hour < _HOURS], draws[2 + day :] = new[hour < _HOURS], fresh[2 + day :]
    today[rows] = morning


def as_innovations(draws: Floats, sun_weights: Floats) -> tuple[Floats, Floats]:
    """Find what is new in each hour's wind, load and sun (B, hours, 3), and the variance of the wind's.

    Midnight reveals the sun's sum, whose weights are (14, days, B). So each hour's innovation of the wind is
    its draw less what the rest of that sum has already told of it.
    """
    days, shape = draws[1:].transpose(1, 0, 2), (draws.shape[2], len(draws) - 1, HOURS_A_DAY)
    # Both are stored in the order in which they are returned, which saves a slow copy.
    shocks, variance = np.zeros((*shape, 3)).T, np.ones(shape).T
    shocks[0], shocks[1, ::LOAD_TICK] = days[WIND:LOAD], days[LOAD:CLOUD]
    rest, spread = sun_weights[-1] * days[CLOUD], sun_weights[-1] ** 2
    for hour in range(NOON, -1, -1):
        weight = sun_weights[hour]
        rest, spread = rest + weight * shocks[0, hour], spread + weight**2
        shocks[0, hour] -= weight * rest / spread
        variance[hour] -= weight**2 / spread
    shocks[2, 0] = rest
    return shocks.T.reshape(draws.shape[2], -1, 3), variance.T.reshape(draws.shape[2], -1)


@compiled
def _fill_choices(streams: Streams, choices: int, drawn: Ints) -> None:
    for row in range(len(streams)):
        drawn[row] = int(uniform(substream(streams[row], _START_STREAM), 0) * choices)


@compiled
def fill_day(streams: Streams, day: int, draws: Floats) -> None:
    """Draw one day into the first columns of `draws`."""
    for row in range(ROWS):
        if row < CLOUD:
            purpose, place = (_WIND_STREAM, row - WIND) if row < LOAD else (_LOAD_STREAM, row - LOAD)
            if day < 0 and place >= SIZE:
                continue
            counter = place if day < 0 else SIZE + day * HOURS_A_DAY + _HOURS[row]
        else:
            purpose, counter = (_CLOUD_STREAM, day + 1) if row == CLOUD else (_TILT_STREAM, max(day, 0))
        for column in range(len(streams)):
            view(draws)[row, column] = uniform(substream(view(streams)[column], purpose), counter)
        turn_normal(draws, row, len(streams))
