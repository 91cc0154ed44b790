"""A store's recorded inflow, matched by time to a history's demand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats, Ints, frozen
from ...common.errors import InputError, notice
from ..tables import DAY, WEEK, InflowOptions, Rows, Source, to_datetime
from .base import Context
from .matching import align_edges, format_span


def read_inflow(sources: Sequence[Source], options: InflowOptions, demand: Rows, context: Context) -> Floats:
    """Return the mean inflow in each step of `demand`, and refuse a table that does not cover them all."""
    from ..tables import read_series  # loads pandas

    years = demand.by_year()
    if options.year_column and demand.years and options.year_column not in options.where:
        options = options.model_copy(update={"where": options.where | {options.year_column: list(years)}})
    inflow = read_series(sources, options, context.power_unit, context.step_hours)
    match = _match_weeks if options.week_column else _match_times
    matched = {}
    for label, load in years.items():
        if load.clock is None and (options.week_column or inflow.clock is not None):
            advice = options.setting("time_column") + ' = "none"'
            raise InputError(
                f"{load.source} has no dates, so the inflow in {inflow.source} cannot be matched to it. "
                "Give it dates" + ("" if options.week_column else f" or, for one row a step, set {advice}")
            )
        matched[label] = match(inflow, label, load, options, context.step_hours)
    return frozen(Rows.of_years(matched).at_steps(context.step_hours).values)


def _select_year(inflow: Rows, label: str, options: InflowOptions) -> Rows:
    """Return one weather year of the inflow. A table without weather years serves for each."""
    years = inflow.by_year()
    if not inflow.years or (not label and len(years) == 1):
        return next(iter(years.values()))
    if not label:
        raise InputError(
            f"{inflow.source}: has weather years, but the demand has none. Choose one with "
            f"{options.setting('where')}, or set demand.year_column"
        )
    if label not in years:
        raise InputError(f"{inflow.source}: the inflow does not cover the demand: it has no year {label}")
    return years[label]


def _match_times(inflow: Rows, label: str, load: Rows, options: InflowOptions, step_hours: float) -> Rows:
    inflow = _select_year(inflow, label, options)
    if inflow.clock is None and load.clock is not None:
        raise InputError(
            f"{inflow.source} has no dates, so it cannot be matched by time with {load.source}. "
            f"Give it dates, or set {options.setting('week_column')}"
        )
    if not load.leap_days:
        inflow = inflow.without_leap_days()
    elif not inflow.leap_days:
        load, count = load.without_leap_days(), load.values.shape[-1]
        if load.values.shape[-1] < count:
            raise InputError(f"{inflow.source}: the inflow does not cover the demand: it has no 29 February")
    edges, own = (align_edges(rows, load, options.setting(""), step_hours) for rows in (inflow, load))
    if edges[0] > own[0] or edges[-1] < own[-1]:
        raise _not_covered(inflow, format_span(inflow), load, label)
    if inflow.edges is None and load.edges is None:
        return replace(load, values=inflow.values[: len(own) - 1])
    return _cut_to(load, inflow.values, edges, own)


def _match_weeks(inflow: Rows, label: str, load: Rows, options: InflowOptions, step_hours: float) -> Rows:
    """Lay the weeks over each calendar year of the load. `inflow` counts its edges from 1 January."""
    assert load.clock is not None and load.edges is not None
    end = load.clock[-1] + load.edges[-1] - load.edges[-2]
    values, starts = [], []
    for year in range(to_datetime(load.clock[0]).year, to_datetime(end - 1).year + 1):
        weeks = _select_year(inflow, label or str(year), options)
        assert weeks.edges is not None
        known = dict(zip((weeks.edges[:-1] // WEEK + 1).tolist(), weeks.values, strict=True))
        new_year, next_year = np.array([year - 1970, year - 1969], "M8[Y]").astype("M8[s]").astype(np.int64)
        first, last = (np.clip([load.clock[0], end - 1], new_year, next_year - DAY) - new_year) // WEEK + 1
        if last == 53 and 53 not in known and 52 in known:
            notice(f"{inflow.source}: where week 53 is missing, it repeats week 52")
            known[53] = known[52]
        if not known.keys() >= set(range(first, last + 1)):
            raise _not_covered(inflow, f"weeks {min(known)} to {max(known)}", load, label)
        values += [known[week] for week in range(first, last + 1)]
        starts += [new_year + WEEK * (week - 1) for week in range(first, last + 1)]
    rows = np.maximum(np.searchsorted(np.maximum.accumulate(load.clock), starts, side="right") - 1, 0)
    edges = np.minimum(load.edges[rows] + starts - load.clock[rows], load.edges[rows + 1])
    return _cut_to(load, np.array(values), np.r_[edges, load.edges[-1]], load.edges)


def _cut_to(load: Rows, values: Floats, edges: Ints, load_edges: Ints) -> Rows:
    """Return the values between `edges` over just the time that the load covers."""
    edges = edges.clip(load_edges[0], load_edges[-1])
    kept = np.diff(edges) > 0
    return replace(load, values=values[kept], edges=np.r_[edges[:-1][kept], edges[-1]], clock=None)


def _not_covered(inflow: Rows, covered: str, load: Rows, label: str) -> InputError:
    return InputError(
        f"{inflow.source}: the inflow does not cover the demand{label and f' in the weather year {label}'}: "
        f"it has {covered}, and the demand runs from {format_span(load)}. Extend the table, or shorten the "
        "demand with demand.from_date or demand.to_date"
    )
