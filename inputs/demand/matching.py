"""A load and its supplies, matched by time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError, notice
from ..tables import DAY, HOUR, Rows, leap_days_before, to_datetime


def format_span(rows: Rows) -> str:
    """Words for the time that a series covers."""
    if len(rows.years) > 1:
        return f"{len(rows.years)} weather years from {rows.years[0].label} to {rows.years[-1].label}"
    if rows.edges is None:
        return f"{rows.values.shape[-1]:,} rows"
    if rows.clock is None:
        return f"{(rows.edges[-1] - rows.edges[0]) / HOUR:,g} h"
    end = rows.clock[-1] + rows.edges[-1] - rows.edges[-2]
    return f"{to_datetime(rows.clock[0]):%Y-%m-%d %H:%M} to {to_datetime(end):%Y-%m-%d %H:%M}"


def sum_energy(rows: Rows, step_hours: float) -> float:
    """The energy of a series. A row without a time lasts one step."""
    return float((rows.values * (step_hours if rows.edges is None else np.diff(rows.edges) / HOUR)).sum())


def match_series(parts: Sequence[Rows], step_hours: float) -> Rows:
    """These series, of which the load is the first, over the time that all cover: values (series, rows).

    The rows are cut wherever a row of any series ends, and keep the load's clock. Weather years are matched
    by their labels, and a series that has none serves for each.
    """
    if len(parts) == 1:
        return replace(parts[0], values=parts[0].values[None])
    _check_dates(parts)
    years = [part.by_year() for part in parts]
    return Rows.of_years(
        {
            label: _match_times([some.get(label) or some[""] for some in years], step_hours)
            for label in _find_shared_years(parts)
        }
    )


def _find_shared_years(parts: Sequence[Rows]) -> list[str]:
    years = [(part.source, list(part.by_year())) for part in parts if part.years]
    if not years:
        return [""]
    shared = [label for label in years[0][1] if all(label in labels for _, labels in years)]
    held = "; ".join(dict.fromkeys(f"{source} has {', '.join(labels)}" for source, labels in years))
    if not shared:
        raise InputError(f"the load and its supply have no weather year in common: {held}")
    if any(labels != shared for _, labels in years):
        notice(f"Only the weather years that all the series share are used, {', '.join(shared)}: {held}.")
    for part in parts:
        if not part.years and len(shared) > 1:
            notice(f"{part.source} has no weather years, so it is the same in each.")
    return shared


def _match_times(parts: Sequence[Rows], step_hours: float) -> Rows:
    parts = _align_leap_days(parts)
    load = parts[0]
    axes = [
        align_edges(part, load, f"{_name_section(place)}.", step_hours) for place, part in enumerate(parts)
    ]
    first, last = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
    if np.diff(axes[0]).min() <= HOUR * step_hours and first < last:
        first = axes[0][np.searchsorted(axes[0], first)]  # so that no step straddles the load's rows
    if first >= last:
        raise InputError(f"the load and its supply have no time in common: {_list_spans(parts)}")
    edges = np.unique(np.concatenate(axes).clip(first, last))
    rows = [np.searchsorted(axis, edges[:-1], side="right") - 1 for axis in axes]
    common = replace(
        load,
        source=", ".join(dict.fromkeys(part.source for part in parts)),
        values=np.array([part.values[row] for part, row in zip(parts, rows, strict=True)]),
        edges=None if all(part.edges is None for part in parts) else edges,
        clock=None if load.clock is None else load.clock[rows[0]] + edges[:-1] - axes[0][rows[0]],
    )
    if any((axis[0], axis[-1]) != (first, last) for axis in axes):
        shared = format_span(common)
        notice(f"Only the span that the load and its supply share is used, {shared}: {_list_spans(parts)}.")
    if len({np.diff(axis).min() for axis in axes}) > 1:
        lengths = (
            f"{np.diff(axis).min() / HOUR:.3g} h in {part.source}"
            for part, axis in zip(parts, axes, strict=True)
        )
        notice(f"Rows last {', '.join(lengths)}. They are matched by time, each held for its own length.")
    return common


def _list_spans(parts: Sequence[Rows]) -> str:
    return "; ".join(dict.fromkeys(f"{part.source} covers {format_span(part)}" for part in parts))


def _check_dates(parts: Sequence[Rows]) -> None:
    dated = [place for place, part in enumerate(parts) if part.clock is not None]
    if not dated:
        notice("The load and its supply have no dates, and are matched from their first rows.")
    elif len(dated) < len(parts):
        undated = next(part for part in parts if part.clock is None)
        keys = " and ".join(f'{_name_section(place)}.time_column = "none"' for place in dated)
        raise InputError(
            f"{undated.source} has no dates, so it cannot be matched by time with {parts[dated[0]].source}. "
            f"Give it dates or, to take each row as one step, set {keys}"
        )


def _name_section(place: int) -> str:
    return f"demand.supply[{place - 1}]" if place else "demand"


def _align_leap_days(parts: Sequence[Rows]) -> Sequence[Rows]:
    lacking = next((part for part in parts if not part.leap_days), None)
    if lacking is None:
        return parts
    if any(part.leap_days for part in parts):
        notice(f"{lacking.source} has no 29 February, so that day is left out of the load and all supply.")
    return [part.without_leap_days() for part in parts]


def align_edges(part: Rows, load: Rows, prefix: str, step_hours: float) -> Ints:
    """Return the edges of a series on the clock of the load's. `prefix` leads the names of its settings."""
    if part.edges is None:
        return max(round(HOUR * step_hours), 1) * np.arange(part.values.shape[-1] + 1)
    if part.clock is None:
        return part.edges - part.edges[0]
    if part is load:
        return part.edges
    if part.offset is not None and load.offset is not None:
        if part.offset != load.offset:
            notice(f"{part.source} is in another time zone than {load.source}. They are matched in UTC.")
        return part.edges
    # The tables are taken to be in one zone. A short one need not show that its clock is on summer time, so
    # the clocks are matched as they are written, unless one of them changes within the other's span.
    ours, theirs = _find_clock_offsets(part, load), _find_clock_offsets(load, part)
    is_utc = (part.offset == 0 and not ours.any()) or (load.offset == 0 and not theirs.any())
    as_written = len(ours) == len(theirs) == 1 and not is_utc
    if (part.offset is None) != (load.offset is None):
        known, unknown, key = (load, part, prefix) if part.offset is None else (part, load, "demand.")
        if is_utc and unknown.rule and (ours if unknown is part else theirs).any():
            raise InputError(
                f"{unknown.source} states no time zone, but it keeps summer time, so it is not in UTC as "
                f'{known.source} is. Set {key}timezone = "{unknown.rule}", or to the zone that it is in'
            )
        notice(
            f"{unknown.source} states no time zone, and is taken to be in that of {known.source}. "
            f"If it is not, set {key}timezone."
        )
    elif len(ours) != len(theirs):
        steady, changing = (part, load) if len(ours) < len(theirs) else (load, part)
        notice(f"The clock of {changing.source} changes, and {steady.source} is read as its standard time.")
    return part.edges + (ours[0] - theirs[0] if as_written else (part.offset or 0) - (load.offset or 0))


def _find_clock_offsets(rows: Rows, other: Rows) -> Ints:
    """The seconds by which the clock of `rows` is ahead of its edges, at the times that `other` covers."""
    assert rows.clock is not None and rows.edges is not None and other.clock is not None
    shared = (rows.clock >= other.clock[0]) & (rows.clock <= other.clock[-1])
    leap_days = 0 if rows.leap_days else leap_days_before(rows.clock)
    return np.unique((rows.clock - DAY * leap_days - rows.edges[:-1])[shared])
