"""Numbers in a series that are not true readings: markers for a missing value, padding and spikes."""

import numpy as np

from ....common.arrays import Floats
from ....common.digits import counted
from ..table.columns import Table
from ..text.headers import Header
from .segments import Span

_NINES = [10.0**digits - rest for digits in range(3, 10) for rest in (1, 0.1, 0.01)]
_MARKERS = [-value for value in (*_NINES, 7777, 8888, 32767, 32768)]
_MARKERS += [value for value in _NINES if value > 1e3]
_FEWEST_ROWS = 8
# These are also ordinary values, so they are markers only far below many others that are all positive.
_SMALL_MARKERS = [-99, -99.9, -99.99]


def mask_markers(table: Table, header: Header, values: Floats) -> Floats:
    """NaN in place of a number such as -9999, where it is far from all the others."""
    suspect = (values <= -99) | (values > 1e3)
    suspect[suspect] = np.isin(values[suspect], _MARKERS + _SMALL_MARKERS)
    others = values[~suspect & ~np.isnan(values)] if suspect.any() else values[:0]
    if not len(others):
        return values
    low, high = others.min(), others.max()
    below = 0 if low >= 0 else low - max(-low, (high - low) / 2)
    marked = suspect & ((values < below) | (values > 5 * max(high, -low)))
    if len(others) < _FEWEST_ROWS or low < max(100, high / 3):
        marked &= np.abs(values) >= 999
    if marked.any():
        cell = table.cell(int(np.argmax(marked)), header)
        table.notice(f"column {header}: {cell!r} is read as a missing value, in {table.some_rows(marked)}")
    return np.where(marked, np.nan, values)


def report_padding(span: Span) -> None:
    """Tell of zeros at the start or the end of a load, where a download had no reading to give."""
    values = span.values[0]
    nonzero = np.flatnonzero(values)
    if len(nonzero) < _FEWEST_ROWS:
        return
    first, last = nonzero[[0, -1]]
    padding = np.r_[:first, last + 1 : len(values)]
    load = values[first : last + 1]
    if len(padding) and 0 < load.max() / 4 < load.min() < load.max():
        table = span.timing(padding[0]).table
        table.notice(
            f"the series is 0 for {counted(len(padding), 'row')} at its start or end, from "
            f"{span.label(padding[0])}, and at least {load.min():g} elsewhere. The zeros are read as "
            "written. If they stand for missing readings, empty those cells"
        )


def report_spikes(span: Span) -> None:
    """Tell of rows that leap out of the range of the others, or are several times larger or smaller."""
    values = span.values[0]
    if len(values) < _FEWEST_ROWS:
        return
    changes = np.diff(np.r_[values[1], values, values[-2]])
    sizes = np.abs(changes)
    usual = np.quantile(sizes[:: len(sizes) // 10_000 + 1], 0.75)
    leaps = (changes[:-1] * changes[1:] < 0) & (np.minimum(sizes[:-1], sizes[1:]) > 4 * usual)
    if usual == 0 or leaps.all():
        return
    low, high = np.quantile(values[~leaps], [0.01, 0.99])
    margin = (high - low) / 4
    faulty = leaps & ((values > high + margin) | (values < low - margin))
    # A load keeps within a few times its usual size, however rough it is.
    low, high = np.quantile(values[:: len(values) // 10_000 + 1], [0.1, 0.9], method="nearest")
    if low > high / 3:
        faulty |= (values < low / 4) | (values > 3 * high)
    spikes = np.flatnonzero(faulty)
    if len(spikes):
        index, table = spikes[0], span.timing().table
        around = values[index - 1 if index else 1]
        more = f" So are {table.some_rows(span.row[spikes[1:]])}." if len(spikes) > 1 else ""
        table.notice(
            f"{span.label(index)}: {values[index]:g} beside {around:g} may be a faulty reading, and is read "
            f"as written.{more} To bridge such a cell, empty it and set {table.options.setting('fill_hours')}"
        )
