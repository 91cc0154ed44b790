"""The steps that put rows in time order with no gap and no overlap. `history.py` lists them."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from ...common import limits
from ...common.arrays import Ints, first_true
from ...common.errors import InputError
from .clocks import Clocks, in_utc, instants, offsets_at, standard_offset
from .headers import listing
from .lengths import by_calendar, by_runs, spelt, usual_distance
from .options import SeriesOptions
from .rows import DAY, HOUR, is_leap_day, moment
from .spans import Part, Span, end_to_end

_OPEN_DATE = re.compile(r"\(\d\d?[-/.]\d")


def in_order(part: Part, clocks: Clocks) -> Span:
    """The rows that have a value, by their time. Their lengths are still open, and `values` as in `Part`."""
    timing, valued = part.column()
    table = timing.table
    if not valued.any() or (timing.counted and not valued[np.argmin(timing.clock)]):
        raise table.cell_error(int(np.argmin(timing.clock)), part.header, "is not a number")
    times, exists = instants(timing, clocks)
    rows = np.flatnonzero(valued)
    rows = rows[np.argsort(times[rows], kind="stable")]
    zeros = np.zeros(len(rows), np.int64)
    span = Span((part,), clocks, times[rows], zeros, times[rows], part.values[..., rows], zeros, rows, None)
    if (index := first_true(~exists[rows])) is not None:
        raise span.fault(index, f"clocks in {clocks.zone} skip this time{span.zone_advice(index)}")
    if timing.offsets is not None:
        span = replace(span, clock=span.starts + timing.offsets[rows], offset=int(timing.offsets.min()))
    if clocks.zone and timing.dated and (timing.offsets is None or clocks.standard):
        clock = span.starts + offsets_at(span.starts, clocks.zone)
        span = replace(span, clock=clock, offset=standard_offset(clocks.zone, clock[0]))
    return span


def without_repeats(span: Span) -> Span:
    """Leave out each row that repeats the time and the values of another, and refuse any other duplicate."""
    repeats = np.flatnonzero(np.diff(span.starts) == 0) + 1
    if not len(repeats):
        return span
    values = np.nan_to_num(span.values).reshape(-1, len(span))
    alike = (values[:, repeats] == values[:, repeats - 1]).all(axis=0)
    for index in repeats[~alike | (span.lengths[repeats] != span.lengths[repeats - 1])][:1]:
        timing, other = span.timing(index), span.timing(index - 1).table
        if span.part[index] != span.part[index - 1]:
            raise span.fault(
                index, f"duplicate times: {other.source} has other values in {span.label(index - 1)}"
            )
        advice = f". To read each row as one step, set {timing.table.advice('time_column', 'none')}"
        cause = f"a duplicate of the time in row {other.row_numbers[span.row[index - 1]]}, with another value"
        raise span.fault(index, cause + (span.zone_advice(index) if timing.dated else advice))
    more = f" and {len(repeats) - 1:,} more" if len(repeats) > 1 else ""
    span.timing(repeats[0]).table.notice(f"left out {span.label(repeats[0])}{more}: the same as another row")
    return span.take(np.r_[True, np.diff(span.starts) > 0])


def with_lengths(span: Span, step_hours: float) -> Span:
    """Give each row its start and its length, and spread its energy over it."""
    timing, valued = span.parts[0].column()
    every = span.starts
    if not valued.all():
        times, exists = instants(timing, span.clocks)
        every = np.unique(times[exists])
    usual = usual_distance(every)
    if timing.lengths is None and not 0 < usual <= 32 * DAY:
        raise _no_length(span, usual)
    if timing.lengths is not None:
        span = replace(span, lengths=_stated_lengths(span, timing.lengths[span.row], valued.all(), usual))
    elif (days := by_calendar(span.clock, usual, timing.dated)) is not None:
        span = _whole_days(span, days)
    elif timing.marks == "end" and not span.clocks.labels:
        lengths = by_runs(np.diff(span.starts)[::-1], usual)[::-1]
        # A row starts under the clock that showed the end of the row before.
        ahead = (span.clock - span.starts)[np.maximum(np.arange(len(span)) - 1, 0)]
        span = replace(
            span, starts=span.starts - lengths, lengths=lengths, clock=span.starts - lengths + ahead
        )
    else:
        span = replace(span, lengths=by_runs(np.diff(span.starts), usual))
    _report_lengths(span, every, usual)
    level, energy = span.values
    span = replace(span, values=level + energy / (step_hours if timing.counted else span.lengths / HOUR))
    if span.offset is not None and timing.offsets is None and not span.clocks.known:
        return replace(span, starts=span.starts + span.offset, offset=None)
    return span


def _no_length(span: Span, usual: int) -> InputError:
    table = span.timing().table
    if usual:
        return table.error(
            f"its rows are {spelt(usual)} apart, over a month (see {table.options.setting('date_order')})"
        )
    return span.fault(
        0, f"one row does not show how long it lasts. Set {table.advice('time_column', 'none')}"
    )


def _stated_lengths(span: Span, stated: Ints, all_valued: bool, usual: int) -> Ints:
    if span.timing().counted or len(span) == 1:
        return stated
    distances = np.diff(span.starts)
    # Sources do not agree on how to write the end of the row in which the clocks change.
    jumps = np.diff(span.clock) - distances
    stated = np.r_[
        np.where((stated[:-1] - jumps - distances) % DAY == 0, np.minimum(distances, DAY), stated[:-1]),
        stated[-1],
    ]
    return stated if all_valued else np.maximum(stated, by_runs(distances, usual) * (stated >= usual))


def _whole_days(span: Span, days: Ints) -> Span:
    ends = span.starts + days - np.r_[np.diff(span.clock - span.starts), 0]
    if span.clocks.zone and span.timing().offsets is None:
        last, exists = in_utc(span.clock[-1:] + days[-1], span.clocks.zone)
        ends[-1] = last[0] if exists[0] else ends[-1]
    options = span.timing().table.options
    if getattr(options, "time_marks", None) != "end":
        return replace(span, lengths=ends - span.starts)
    before = np.r_[days[0], days[:-1]]
    starts = np.r_[
        span.starts[0] - days[0],
        np.where(ends[:-1] == span.starts[1:], span.starts[:-1], span.starts[1:] - before[1:]),
    ]
    return replace(span, starts=starts, lengths=span.starts - starts, clock=span.clock - before)


def _report_lengths(span: Span, every: Ints, usual: int) -> None:
    table, header = span.timing().table, span.parts[0].header
    changes = np.flatnonzero(np.diff(span.lengths)) + 1
    if len(changes) and usual < DAY - HOUR:
        before, after = (spelt(span.lengths[changes[0] + side]) for side in (-1, 0))
        again = ", and change again later" if len(changes) > 1 else ""
        table.notice(f"from {span.label(changes[0])} on, rows last {after} and not {before}{again}")
    elif len(every) > len(span) and span.lengths[0] > usual > 0:
        table.notice(f"column {header} has a value every {spelt(span.lengths[0])}, which is held that long")
    shift = span.lengths[0] * (span.timing().marks == "end" and not span.clocks.labels)
    blank = {"first": (every < span.starts[0] + shift).sum(), "last": (every > span.starts[-1] + shift).sum()}
    for side, count in blank.items():
        if count * usual >= max(span.lengths[0 if side == "first" else -1], 1):
            rows = f"{count:,} rows" if count > 1 else "row"
            table.notice(f"left out the {side} {rows}, where column {header} has no value")


def within_dates(span: Span, options: SeriesOptions) -> Span:
    """The rows that start from `from_date` to `to_date`, by the local clock."""
    if not options.from_date and not options.to_date:
        return span
    if not span.timing().dated:
        key = options.setting("from_date" if options.from_date else "to_date")
        raise span.timing().table.error(f"has no dates, so {key} cannot apply")
    first, last = (
        (day - date(1970, 1, 1)).days for day in (options.from_date or date.min, options.to_date or date.max)
    )
    return span.take((span.clock // DAY >= first) & (span.clock // DAY <= last))


def without_gaps(span: Span, options: SeriesOptions) -> Span:
    """Bridge each gap of up to `fill_hours` with a straight line, and refuse any longer one."""
    gaps = span.starts[1:] - span.ends[:-1]
    if not gaps.any():
        return span
    if (index := first_true(gaps < 0)) is not None:
        distance, length = span.starts[index + 1] - span.starts[index], span.lengths[index]
        cause = f"only {spelt(distance)} after {_row_before(span, index)}, where rows last {spelt(length)}"
        raise span.fault(index + 1, cause + span.zone_advice(index + 1))
    leap = (gaps == DAY) & is_leap_day(span.clock[1:] - DAY // 2)
    faulty = gaps * ~leap
    if (index := first_true(faulty > HOUR * options.fill_hours + 0.5)) is not None:
        raise _gap_fault(span, index, faulty)
    before = span.lengths[:-1]
    counts = np.r_[np.where(gaps % before == 0, gaps // before, 1), 0]
    counts[:-1][leap] = 1
    table = span.timing(int(np.argmax(gaps > 0))).table
    limits.check_limit(f"{table.source}: rows with the gaps filled", len(span) + counts.sum(), limits.STEPS)
    if faulty.any():
        first, count = int(np.argmax(faulty > 0)), int(np.count_nonzero(faulty))
        table.notice(
            f"filled {faulty.sum() / HOUR:,g} h with a straight line, in {count:,} gap{'s' * (count > 1)} "
            f"from {span.label(first)} on (see {options.setting('fill_hours')})"
        )
    source = np.repeat(np.arange(len(span)), counts + 1)
    added = np.r_[False, np.diff(source) == 0]
    filled = span.take(source)
    filled.lengths[added] = (gaps // np.maximum(counts[:-1], 1))[source[added]]
    starts = span.starts[0] + np.cumsum(filled.lengths) - filled.lengths
    for values, known in zip(filled.values, span.values, strict=True):
        values[added] = np.interp((starts + filled.lengths / 2)[added], span.starts + span.lengths / 2, known)
        values[added & np.r_[leap, False][source]] = np.nan
    return replace(filled, starts=starts, clock=filled.clock + starts - filled.starts)


def _row_before(span: Span, index: int) -> str:
    if span.part[index] == span.part[index + 1]:
        return span.label(index)
    return f"the end of {span.timing(index).table.source}, {span.label(index)}"


def _gap_fault(span: Span, index: int, gaps: Ints) -> InputError:
    part, table = span.parts[span.part[index]], span.timing(index).table
    count, longest = np.count_nonzero(gaps), np.ceil(gaps.max() / HOUR * 1e4) / 1e4
    what = f"the {count:,} gaps, of up to {spelt(gaps.max())}," if count > 1 else "it"
    hours = int(longest) if longest.is_integer() else float(longest)
    advice = f". To bridge {what} with a straight line, set {table.advice('fill_hours', hours)}"
    if span.timing().dated and gaps.max() > DAY:
        advice += f". To use only some days, set {table.options.setting('from_date')} or to_date"
    if gaps[index] >= 27 * DAY and _OPEN_DATE.search(span.label(index)):
        advice += f". If the dates were misread, set {table.options.setting('date_order')}"
    row, after = span.row[index : index + 2]
    if span.part[index] == span.part[index + 1] and abs(after - row) > 1:
        row += np.sign(after - row)
        if not part.column().valued[row]:
            cause = "stands for a missing value"
            return table.cell_error(
                row, part.header, cause, f", which leaves a gap of {spelt(gaps[index])}{advice}"
            )
    cause = f"a gap of {spelt(gaps[index])} after {_row_before(span, index)}"
    zone = span.zone_advice(index + 1) if gaps[index] <= 2 * HOUR else ""
    return span.fault(index + 1, f"{cause}, where rows last {spelt(span.lengths[index])}{zone}{advice}")


def added_up(spans: list[Span]) -> Span:
    """The sum of one table's spans, over the time that all of them cover."""
    lead, table = spans[0], spans[0].timing().table
    if len(spans) == 1 or not any(map(len, spans)):
        return lead
    if all(map(len, spans)):
        late, early = max(spans, key=lambda span: span.starts[0]), min(spans, key=lambda span: span.ends[-1])
        first, last = late.starts[0], early.ends[-1]
    if not all(map(len, spans)) or first >= last:
        headers = dict.fromkeys(span.parts[0].header for span in spans)
        raise table.error(
            f"the series in {listing(headers)} have no time in common, so they cannot be added up"
        )
    if any(span.starts[0] < first or span.ends[-1] > last for span in spans):
        table.notice(
            f"the series that are added up cover different times, so only those from {late.label(0)} to "
            f"{early.label(-1)} are used"
        )
    starts = np.unique(np.concatenate([span.starts for span in spans]).clip(first, last))
    starts = starts[starts < last]
    parts = [span.take(np.searchsorted(span.starts, starts, side="right") - 1) for span in spans]
    return replace(
        parts[0],
        starts=starts,
        lengths=np.diff(np.r_[starts, last]),
        clock=parts[0].clock + starts - parts[0].starts,
        values=np.sum([part.values for part in parts], axis=0),
    )


def joined(spans: list[Span], options: SeriesOptions) -> Span:
    """Several tables' spans as one: by their dates, or in the order given if they have none."""
    lead = spans[0].parts[0].timing
    spans = [span for span in spans if len(span)]
    if not spans:
        days = (moment(time).date() for time in (lead.clock.min(), lead.clock.max()))
        keys = f"{options.setting('from_date')} and to_date"
        raise lead.table.error("has rows from {} to {}, and {} leave none".format(*days, keys))
    if len(spans) == 1:
        return spans[0]
    span = end_to_end(spans)
    if not lead.dated:
        return replace(span, starts=np.cumsum(span.lengths) - span.lengths)
    for other in spans:
        if (other.offset is None) != (spans[0].offset is None):
            raise other.timing().table.error(
                f"only one of this and {spans[0].timing().table.source} has a time zone. Set "
                f'{options.setting("timezone")} to that of the other, such as "UTC" or "Europe/Paris"'
            )
    return without_gaps(without_repeats(span.take(np.argsort(span.starts, kind="stable"))), options)
