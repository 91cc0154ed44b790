"""What the network for systems with backup reads: the demand's place in the merit order, now and usually.

Powers are in units of ΣP. Prices are logarithms, and the network sees only their differences. The demand is
summed up by the means of a few functions of it, its moments. A model gives them as curves over the year. On a
history they are running means, over the last weeks and over the whole episode so far.
"""

import math

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled, inlined
from ...model.demand.clock import YEAR_HOURS
from ...model.objective import Objective
from .frame import CLOCK_FEATURES, Frame, read_clock, read_present, within, write_clock
from .seasons import TERMS, Harmonics, evaluate, fit_seasons, harmonics

# Rows of a merit order. It has a column for each tier and one for lost load. EDGE is the power at which that
# begins and JUMP is the rise in price there. The last two rows are the tier's column in a ranking.
EDGE, JUMP, TIER_KEY, TIER_WEIGHT = range(4)
# Free energy counts as this share of the cheapest price, but a store always takes it, whatever it bids.
_FREE_SHARE, _FREE_KEY = 0.3, 30.0
# A tier comes to full power over this much of the log price.
_TIER_BAND = 0.02

# The moments. The four waves are the sine and cosine of the time of day and of twice that.
_MEAN, _SQUARE, _SHORT, _DEPTH, _TIGHT, _TAKEN, _PRICE, _CHANGE, _WAVE = range(9)
_DEMAND_WAVE = _WAVE + 4
_MOMENTS = _DEMAND_WAVE + 4
# A tally holds the count of steps, the moments of recent weeks and of the episode, and scratch space.
_RECENT, _WHOLE, _LATEST = 1, 1 + _MOMENTS, 1 + 2 * _MOMENTS
TALLY_WIDTH = _LATEST + _MOMENTS
_MEMORY_HOURS = 500.0

# An outlook holds the hours left, and with backup the mean demand less inflow, now and over the rest of the
# episode, and the demand's standard deviation.
HOURS_LEFT, CENTRE, LATER_CENTRE, SPREAD, OUTLOOK_WIDTH = range(5)
# A store's bid reads the merit order as a mean over this many standard deviations either way.
SMOOTHING = 0.7

# The common features: the present, the daily cycle, the merit order, the demand's kind, the time, the clock.
_CYCLE, _MERIT, _KIND, _TIME, _CLOCK = 9, 14, 24, 37, 44
FEATURES = _CLOCK + CLOCK_FEATURES


def merit_order(objective: Objective, total_power: float, hours: float) -> tuple[Floats, float]:
    """Give the merit order (4, tiers + 1) and the refill's log price. That of free energy is 0."""
    prices = np.r_[objective.prices, objective.lost_load_price]
    free = _FREE_SHARE * prices[(prices > 0) & np.r_[objective.powers > 0, True]].min()
    logs, powers = np.log(np.maximum(prices / free, 1)), np.r_[objective.powers, 0]
    keys = np.where(prices > 0, _TIER_BAND / 2 - logs, _FREE_KEY)
    edges = (powers.cumsum() - powers) / total_power
    merit = np.array([edges, np.diff(logs, prepend=0), keys, powers * hours / _TIER_BAND])
    return merit, math.log(max(objective.refill_price / free, 1))


@inlined
def smooth_price(merit: Floats, power: float, reach: float) -> tuple[float, float]:
    """Give the mean log price of the backup's outputs within `reach` of `power`, and its slope by `power`."""
    price, slope, per_width = 0.0, 0.0, 0.5 / reach
    for tier in range(merit.shape[1]):
        share = (power - merit[EDGE, tier]) * per_width + 0.5
        price += merit[JUMP, tier] * within(share, 0.0, 1.0)
        slope += merit[JUMP, tier] * per_width if 0.0 < share < 1.0 else 0.0
    return price, slope


def fit_moments(frame: Frame, merit: Floats, demand: Floats, clock: Floats) -> Floats:
    """Fit each moment's curve over the year to a sample (B, steps) that starts at these clock readings."""
    days = (clock[:, None] + frame.hours * np.arange(demand.shape[1])) / 24
    moments = np.empty((*demand.shape, _MOMENTS))
    _write_sample(frame, merit, demand, days, moments)
    return fit_seasons(days.ravel() if frame.has_clock else None, moments.reshape(-1, _MOMENTS)).ravel()


@compiled
def _write_sample(frame: Frame, merit: Floats, demand: Floats, days: Floats, moments: Floats) -> None:
    for row in range(len(demand)):
        for step in range(demand.shape[1]):
            angle, size = 2.0 * math.pi * (days[row, step] % 1.0), 1.0 if frame.has_clock else 0.0
            waves, last = (
                harmonics(size * math.sin(angle), size * math.cos(angle)),
                demand[row, max(step - 1, 0)],
            )
            _write_moments(frame, merit, demand[row, step], last, waves, moments[row, step])


@inlined
def add_step(frame: Frame, merit: Floats, observation: Floats32, tally: Floats) -> None:
    """Add the demand that an observation shows to a tally."""
    demand, last, _ = read_present(frame, observation)
    _write_moments(frame, merit, demand, last, _read_waves(frame, observation), tally[_LATEST:])
    tally[0] += 1.0
    whole = 1.0 / tally[0]
    recent = max(whole, min(frame.hours / _MEMORY_HOURS, 0.1))
    for k in range(_MOMENTS):
        tally[_RECENT + k] += recent * (tally[_LATEST + k] - tally[_RECENT + k])
        tally[_WHOLE + k] += whole * (tally[_LATEST + k] - tally[_WHOLE + k])


@inlined
def _write_moments(
    frame: Frame, merit: Floats, demand: float, last: float, waves: Harmonics, out: Floats
) -> None:
    beyond = demand - frame.backup
    out[_MEAN], out[_SQUARE], out[_CHANGE] = demand, demand * demand, abs(demand - last)
    out[_SHORT], out[_DEPTH] = within(20.0 * beyond, 0.0, 1.0), within(beyond, 0.0, 1.0)
    out[_TIGHT] = within(5.0 * demand / (frame.backup + 0.1) - 3.5, 0.0, 1.0)
    out[_TAKEN] = within(-demand, 0.0, min(frame.charge_power, 2.0))
    out[_PRICE] = smooth_price(merit, demand, 0.3)[0]
    for k in range(4):
        out[_WAVE + k], out[_DEMAND_WAVE + k] = waves[k], demand * waves[k]


@inlined
def write_common(
    frame: Frame,
    merit: Floats,
    observation: Floats32,
    statistics: tuple[Floats, Floats, Harmonics, Harmonics],
    inflow: float,
    outlook: Floats,
    out: Floats32,
) -> None:
    """Write the common features and the outlook. `inflow` is what the fleet expects, as a mean power."""
    model, tally, now, rest = statistics
    for k in range(_MOMENTS if frame.of_model else 0):
        curve = model[k * TERMS :]
        tally[_RECENT + k], tally[_WHOLE + k] = evaluate(curve, now), evaluate(curve, rest)
    near, later = tally[_RECENT:], tally[_WHOLE:]
    demand, last, hours_left = read_present(frame, observation)
    mean, seen = near[_MEAN], math.inf if frame.of_model else tally[0] * frame.hours
    # A history's first days understate its variance, so a guess stands in for the rest.
    guess = (0.5 + 0.3 * abs(mean)) ** 2 * 24.0 / (24.0 + seen)
    spread = math.sqrt(max(near[_SQUARE] - mean * mean, 0.0) + guess + 0.01)
    outlook[CENTRE], outlook[LATER_CENTRE], outlook[SPREAD] = mean - inflow, later[_MEAN] - inflow, spread
    usual = smooth_price(merit, mean - inflow, SMOOTHING * spread)[0]
    out[0], out[1] = within((demand - mean) / spread, -3.0, 3.0), within(demand, -1.5, 1.5)
    out[2] = within(3.0 * (demand - last) / (spread * max(frame.hours, 1.0)), -2.0, 2.0)
    out[3] = within(1.5 * (demand - frame.backup), -1.0, 1.5)
    out[4] = within((demand - frame.backup) / spread, -3.0, 1.0) + 1.5
    for k, moved in enumerate((-0.75, -0.3, 0.0, 0.4 * min(frame.charge_power, 2.0))):
        out[5 + k] = 0.6 * (smooth_price(merit, demand + moved, 0.15)[0] - usual)
    _write_cycle(_read_waves(frame, observation), near, 1.0 / spread, out[_CYCLE:])
    _write_merit(frame, merit, mean - inflow, spread, usual, out[_MERIT:])
    _write_kind(frame, near, later, inflow, spread, usual, out[_KIND:])
    _write_time(frame, hours_left, seen, out[_TIME:])
    write_clock(frame, observation, out[_CLOCK:])


@inlined
def _write_cycle(waves: Harmonics, moments: Floats, per_spread: float, out: Floats32) -> None:
    """Write the mean daily cycle as it lies ahead, so that the network needs no time zone."""
    out[0] = out[1] = out[2] = out[3] = out[4] = 0.0
    for k in (0, 2):
        by_sin = 2.0 * per_spread * (moments[_DEMAND_WAVE + k] - moments[_MEAN] * moments[_WAVE + k])
        by_cos = 2.0 * per_spread * (moments[_DEMAND_WAVE + k + 1] - moments[_MEAN] * moments[_WAVE + k + 1])
        out[k] = 1.5 * (by_sin * waves[k] + by_cos * waves[k + 1])
        out[k + 1] = 1.5 * (by_sin * waves[k + 1] - by_cos * waves[k])
        out[4] += by_sin * by_sin + by_cos * by_cos
    out[4] = 2.0 * math.sqrt(out[4]) - 1.0


@inlined
def _write_merit(
    frame: Frame, merit: Floats, centre: float, spread: float, usual: float, out: Floats32
) -> None:
    """Write the prices across the demand's range, of lost load, of the refill and of free energy."""
    for k, score in enumerate((-1.5, -0.7, 0.0, 0.7, 1.5, 2.5)):
        out[k] = 0.7 * (smooth_price(merit, centre + score * spread, 0.35 * spread)[0] - usual)
    out[6] = 0.6 * (smooth_price(merit, frame.backup + 2.0, 1.0)[0] - usual) - 2.4
    out[7], out[8] = 0.7 * within(frame.refill - usual, -4.0, 4.0), 1.0 if frame.refill > 0.0 else -1.0
    out[9] = 0.7 * min(usual, 6.0) - 1.0


@inlined
def _write_kind(
    frame: Frame, near: Floats, later: Floats, inflow: float, spread: float, usual: float, out: Floats32
) -> None:
    """Write how the demand compares with the fleet and the backup, and how often it is beyond them."""
    mean = near[_MEAN]
    out[0], out[1] = math.log(min(spread, 30.0)), 0.7 * within((mean - inflow) / spread, -3.0, 4.0)
    out[2] = 0.7 * within((frame.backup - mean) / spread, -3.0, 5.0) - 1.2
    out[3], out[4] = within(2.0 * (later[_MEAN] - mean) / spread, -3.0, 3.0), min(2.0 * inflow / spread, 4.0)
    out[5] = 1.5 * math.log(min(frame.charge_power, 4.0) + 0.2)
    for k, moment in enumerate((_SHORT, _DEPTH, _TIGHT, _TAKEN)):
        out[6 + k] = 0.6 * math.log(max(near[moment], 0.0) + 0.005) + 1.7
    out[10] = 0.6 * math.log(max(later[_DEPTH], 0.0) + 0.005) + 1.7
    out[11] = near[_PRICE] - usual
    out[12] = 5.0 * min(near[_CHANGE] / (spread * max(frame.hours, 1.0) ** 0.8), 0.7) - 1.0


@inlined
def _write_time(frame: Frame, hours_left: float, seen: float, out: Floats32) -> None:
    """Write the time that is left, and how far the statistics can be trusted."""
    hours_left = min(hours_left, YEAR_HOURS)
    out[0], out[1] = 0.6 * math.log((1.0 + hours_left) / 400.0), 2.0 * hours_left / YEAR_HOURS - 0.5
    out[2], out[3] = 36.0 / (12.0 + hours_left), 6.0 / (2.0 + hours_left / frame.hours)
    out[4], out[5] = -1.0 if frame.of_model else 1.0, 200.0 / (100.0 + seen)
    out[6] = -1.0 if frame.knows_inflow else 1.0


@inlined
def _read_waves(frame: Frame, observation: Floats32) -> Harmonics:
    return harmonics(read_clock(frame, observation, 0), read_clock(frame, observation, 1))
