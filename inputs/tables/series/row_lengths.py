"""The step that gives each row of a span its length."""

from dataclasses import replace

import numpy as np

from ....common.arrays import Ints
from ....common.errors import InputError
from ..times.calendar import DAY, HOUR
from ..times.resolution import format_duration, infer_calendar_lengths, infer_lengths, usual_distance
from ..times.time_zones import to_instants, to_utc
from .segments import Span


def assign_lengths(span: Span, step_hours: float) -> Span:
    """Give each row its start and its length, and spread its energy over it."""
    timing, valued = span.parts[0].column()
    every = span.starts
    if not valued.all():
        times, exists = to_instants(timing, span.clocks)
        every = np.unique(times[exists])
    usual = usual_distance(every)
    if timing.lengths is None and not 0 < usual <= 32 * DAY:
        raise _explain_no_length(span, usual)
    if timing.lengths is not None:
        lengths = _correct_stated_lengths(span, timing.lengths[span.row], bool(valued.all()), usual)
        span = replace(span, lengths=lengths)
    elif (days := infer_calendar_lengths(span.clock, usual, timing.dated)) is not None:
        span = _assign_whole_days(span, days)
    elif timing.marks == "end" and not span.clocks.labels:
        lengths = infer_lengths(np.diff(span.starts)[::-1], usual)[::-1]
        # A row starts under the clock that showed the end of the row before.
        ahead = (span.clock - span.starts)[np.maximum(np.arange(len(span)) - 1, 0)]
        starts = span.starts - lengths
        span = replace(span, starts=starts, lengths=lengths, clock=starts + ahead)
    else:
        span = replace(span, lengths=infer_lengths(np.diff(span.starts), usual))
    _report_lengths(span, every, usual)
    level, energy = span.values
    span = replace(span, values=level + energy / (step_hours if timing.counted else span.lengths / HOUR))
    if span.offset is not None and timing.offsets is None and not span.clocks.known:
        return replace(span, starts=span.starts + span.offset, offset=None)
    return span


def _explain_no_length(span: Span, usual: int) -> InputError:
    table = span.timing().table
    if usual:
        setting = table.options.setting("date_order")
        return table.error(f"its rows are {format_duration(usual)} apart, over a month (see {setting})")
    return span.fault(
        0, f"one row does not show how long it lasts. Set {table.advice('time_column', 'none')}"
    )


def _correct_stated_lengths(span: Span, stated: Ints, all_valued: bool, usual: int) -> Ints:
    if span.timing().counted or len(span) == 1:
        return stated
    distances = np.diff(span.starts)
    # Sources do not agree on how to write the end of the row in which the clocks change.
    jumps = np.diff(span.clock) - distances
    changing = (jumps != 0) & ((stated[:-1] - jumps - distances) % DAY == 0)
    stated = np.r_[np.where(changing, distances, stated[:-1]), stated[-1]]
    # A column with a value on every fourth row has rows four times as long as the table's.
    return stated if all_valued else np.maximum(stated, infer_lengths(distances, usual) * (stated >= usual))


def _assign_whole_days(span: Span, days: Ints) -> Span:
    ends = span.starts + days - np.r_[np.diff(span.clock - span.starts), 0]
    if span.clocks.zone and span.timing().offsets is None:
        last, exists = to_utc(span.clock[-1:] + days[-1], span.clocks.zone)
        ends[-1] = last[0] if exists[0] else ends[-1]
    return replace(span, lengths=ends - span.starts)


def _report_lengths(span: Span, every: Ints, usual: int) -> None:
    table, header = span.timing().table, span.parts[0].header
    changes = np.flatnonzero(np.diff(span.lengths)) + 1
    if len(changes) and usual < DAY - HOUR:
        before, after = (format_duration(int(span.lengths[changes[0] + side])) for side in (-1, 0))
        again = ", and change again later" if len(changes) > 1 else ""
        table.notice(f"from {span.label(changes[0])} on, rows last {after} and not {before}{again}")
    elif len(every) > len(span) and span.lengths[0] > usual > 0:
        table.notice(
            f"column {header} has a value every {format_duration(span.lengths[0])}, which is held that long"
        )
    shift = span.lengths[0] * (span.timing().marks == "end" and not span.clocks.labels)
    blank = {"first": (every < span.starts[0] + shift).sum(), "last": (every > span.starts[-1] + shift).sum()}
    for side, count in blank.items():
        if count * usual >= max(span.lengths[0 if side == "first" else -1], 1):
            rows = f"{count:,} rows" if count > 1 else "row"
            table.notice(f"left out the {side} {rows}, where column {header} has no value")
