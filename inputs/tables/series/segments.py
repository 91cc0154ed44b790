"""Rows with a start and a length, on their way from tables to one series."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.errors import InputError
from ..text.headers import Header
from ..times.row_times import RowTimes
from ..times.time_zones import Clocks, ValuedTimes, suggest_zone

_ARRAYS = ("starts", "lengths", "clock", "values", "part", "row")


class Part(NamedTuple):
    """One table's rows for one zone, and the sum of those of its columns that have the same gaps.

    `values` is (2, quantities, rows): a level such as a power, and an energy to spread over the row's hours.
    It is NaN where `header` has no value.
    """

    timing: RowTimes
    header: Header
    values: Floats

    def column(self) -> ValuedTimes:
        """The timing, and which rows have a value."""
        return ValuedTimes(self.timing, ~np.isnan(self.values.sum(axis=(0, 1))))


@dataclass(frozen=True, eq=False)
class Span:
    """Rows in time order, which remember where they were written. The last axis of each array is the row.

    Attributes:
        starts: Seconds on a clock that never changes, as `Rows.edges`.
        clock: What the local clock showed at each start.
        values: The mean of each quantity over each row. NaN on a 29 February that the table leaves out.
        part: Each row's place in `parts`.
        row: Each row's index in the table of its part.
        offset: As in `Rows`.
    """

    parts: tuple[Part, ...]
    clocks: Clocks
    starts: Ints
    lengths: Ints
    clock: Ints
    values: Floats
    part: Ints
    row: Ints
    offset: int | None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Ints:
        """When each row ends."""
        return self.starts + self.lengths

    def take(self, rows: np.ndarray) -> Self:
        """Only these rows, given by index or by mask."""
        return replace(self, **{name: getattr(self, name)[..., rows] for name in _ARRAYS})

    def timing(self, index: int | None = None) -> RowTimes:
        """The timing of the table that a row is from, or else of the first table."""
        return self.parts[0 if index is None else self.part[index]].timing

    def label(self, index: int) -> str:
        """A row and its time, for a message."""
        return self.timing(index).label(self.row[index])

    def fault(self, index: int, cause: str) -> InputError:
        """A fault of one row."""
        return self.timing(index).table.error(f"{self.label(index)}: {cause}")

    def zone_advice(self, index: int) -> str:
        """A sentence that names a time zone, if there is one which mends a fault at this row."""
        zone = suggest_zone(self.parts[self.part[index]].column(), self.clocks, self.row[index])
        advice = self.timing(index).table.advice("timezone", zone)
        return f". If that is a matter of clock changes, set {advice}" if zone else ""


def concatenate_spans(spans: list[Span]) -> Span:
    """The rows of several spans in one, in the order given."""
    firsts = np.cumsum([0] + [len(span.parts) for span in spans])
    spans = [replace(span, part=span.part + first) for span, first in zip(spans, firsts, strict=False)]
    arrays = {name: np.concatenate([getattr(span, name) for span in spans], axis=-1) for name in _ARRAYS}
    offset = None if spans[0].offset is None else min(span.offset or 0 for span in spans)
    return replace(spans[0], parts=sum((span.parts for span in spans), ()), offset=offset, **arrays)
