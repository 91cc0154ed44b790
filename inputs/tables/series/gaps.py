"""The step that bridges or refuses the gaps between the rows of a span."""

import re
from dataclasses import replace

import numpy as np

from ....common import limits
from ....common.arrays import Ints, first_true
from ....common.digits import counted
from ....common.errors import InputError
from ..options import SeriesOptions
from ..times.calendar import DAY, HOUR, is_leap_day
from ..times.resolution import format_duration
from .segments import Span

_OPEN_DATE = re.compile(r"\(\d\d?[-/.]\d")


def fill_gaps(span: Span, options: SeriesOptions) -> Span:
    """Bridge each gap of up to `fill_hours` with a straight line, and refuse any longer one."""
    gaps = span.starts[1:] - span.ends[:-1]
    if not gaps.any():
        return span
    if (index := first_true(gaps < 0)) is not None:
        distance, length = map(format_duration, (span.lengths[index] + gaps[index], span.lengths[index]))
        cause = f"only {distance} after {_describe_row_before(span, index)}, where rows last {length}"
        raise span.fault(index + 1, cause + span.zone_advice(index + 1))
    leap = (gaps == DAY) & is_leap_day(span.clock[1:] - DAY // 2)
    faulty = gaps * ~leap
    if (index := first_true(faulty > HOUR * options.fill_hours + 0.5)) is not None:
        raise _explain_gap(span, index, faulty)
    before = span.lengths[:-1]
    counts = np.r_[np.where(gaps % before == 0, gaps // before, 1), 0]
    counts[:-1][leap] = 1
    table = span.timing(int(np.argmax(gaps > 0))).table
    limits.check_limit(f"{table.source}: rows with the gaps filled", len(span) + counts.sum(), limits.STEPS)
    if faulty.any():
        first, count = int(np.argmax(faulty > 0)), int(np.count_nonzero(faulty))
        table.notice(
            f"filled {faulty.sum() / HOUR:,g} h with a straight line, in {counted(count, 'gap')} "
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


def _describe_row_before(span: Span, index: int) -> str:
    if span.part[index] == span.part[index + 1]:
        return span.label(index)
    return f"the end of {span.timing(index).table.source}, {span.label(index)}"


def _explain_gap(span: Span, index: int, gaps: Ints) -> InputError:
    part, table = span.parts[span.part[index]], span.timing(index).table
    count, longest = np.count_nonzero(gaps), np.ceil(gaps.max() / HOUR * 1e4) / 1e4
    what = f"the {count:,} gaps, of up to {format_duration(gaps.max())}," if count > 1 else "it"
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
                row, part.header, cause, f", which leaves a gap of {format_duration(gaps[index])}{advice}"
            )
    cause = f"a gap of {format_duration(gaps[index])} after {_describe_row_before(span, index)}"
    zone = span.zone_advice(index + 1) if gaps[index] <= 2 * HOUR else ""
    return span.fault(
        index + 1, f"{cause}, where rows last {format_duration(span.lengths[index])}{zone}{advice}"
    )
