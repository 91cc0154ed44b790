"""The steps that put rows in time order, and that add up and join spans. `reader.py` lists them."""

from dataclasses import replace
from datetime import date

import numpy as np

from ....common.arrays import first_true
from ....common.digits import listing
from ..options import SeriesOptions
from ..times.calendar import DAY, to_datetime
from ..times.time_zones import Clocks, offsets_at, standard_offset, to_instants
from .gaps import fill_gaps
from .segments import Part, Span, concatenate_spans

# A sum must keep this share of its longest series, or half of it if another has fewer rows than this. A
# column that is shorter is more likely to hold parameters, or the start of a download that broke off.
_LEAST_SHARE, _FEWEST_ROWS = 0.05, 24


def sort_rows(part: Part, clocks: Clocks) -> Span:
    """The rows that have a value, by their time. Their lengths are still open, and `values` as in `Part`."""
    timing, valued = part.column()
    table = timing.table
    if not valued.any() or (timing.counted and not valued[np.argmin(timing.clock)]):
        raise table.cell_error(int(np.argmin(timing.clock)), part.header, "is not a number")
    times, exists = to_instants(timing, clocks)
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


def drop_repeats(span: Span) -> Span:
    """Leave out each row that repeats the time and the values of another, and refuse any other duplicate."""
    repeats = np.flatnonzero(np.diff(span.starts) == 0) + 1
    if not len(repeats):
        return span
    values = np.nan_to_num(span.values).reshape(-1, len(span))
    alike = (values[:, repeats] == values[:, repeats - 1]).all(axis=0)
    if (place := first_true(~alike | (span.lengths[repeats] != span.lengths[repeats - 1]))) is not None:
        index = repeats[place]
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


def select_dates(span: Span, options: SeriesOptions) -> Span:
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


def add_spans(spans: list[Span]) -> Span:
    """The sum of one table's spans, over the time that all of them cover."""
    lead, table = spans[0], spans[0].timing().table
    if len(spans) == 1 or not any(map(len, spans)):
        return lead
    some = [span for span in spans if len(span)]
    late, early = max(some, key=lambda span: span.starts[0]), min(some, key=lambda span: span.ends[-1])
    first, last = late.starts[0], early.ends[-1]
    if len(some) < len(spans) or first >= last:
        headers = dict.fromkeys(span.parts[0].header for span in spans)
        raise table.error(f"the series in {listing(headers)} have no time in common to be added up over")
    _check_cut(spans, last - first, f"from {late.label(0)} to {early.label(-1)}")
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


def _check_cut(spans: list[Span], shared: int, when: str) -> None:
    """Report that only the seconds which all spans share are added up, and refuse to keep next to nothing."""
    timing, durations = spans[0].timing(), [span.ends[-1] - span.starts[0] for span in spans]
    table, shortest = timing.table, spans[np.argmin(durations)].parts[0].header
    cause = "the series that are added up cover different times"
    setting = table.options.setting
    advice = f"To keep the rest, leave the shorter series out by {setting('column')} or where, or fill them"
    is_stub = 2 * shared < max(durations) and min(map(len, spans)) < _FEWEST_ROWS
    if is_stub or shared < _LEAST_SHARE * max(durations):
        days = f". To use only that time, set {setting('from_date')} and to_date" if timing.dated else ""
        raise table.error(
            f"{cause}, and share less than half of the longest: {when}. The shortest is in column "
            f"{shortest}. {advice}{days}"
        )
    if shared < max(durations):
        table.notice(f"{cause}, so only those {when} are used. {advice}")


def join_spans(spans: list[Span], options: SeriesOptions) -> Span:
    """Several tables' spans as one: by their dates, or in the order given if they have none."""
    lead = spans[0].parts[0].timing
    spans = [span for span in spans if len(span)]
    if not spans:
        days = (to_datetime(time).date() for time in (lead.clock.min(), lead.clock.max()))
        keys = f"{options.setting('from_date')} and to_date"
        raise lead.table.error("has rows from {} to {}, and {} leave none".format(*days, keys))
    if len(spans) == 1:
        return spans[0]
    span = concatenate_spans(spans)
    if not lead.dated:
        return replace(span, starts=np.cumsum(span.lengths) - span.lengths)
    for other in spans:
        if (other.offset is None) != (spans[0].offset is None):
            raise other.timing().table.error(
                f"only one of this and {spans[0].timing().table.source} has a time zone. Set "
                f'{options.setting("timezone")} to that of the other, such as "UTC" or "Europe/Paris"'
            )
    return fill_gaps(drop_repeats(span.take(np.argsort(span.starts, kind="stable"))), options)
