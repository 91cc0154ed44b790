"""A series at its own rows, and the same at a scenario's steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.errors import InputError
from ..times.calendar import DAY, HOUR, is_leap_day, leap_days_before, to_datetime
from .resampling import resample


@dataclass(frozen=True)
class History:
    """One value a step.

    Attributes:
        clock: What the local clock shows as each step starts, in seconds since 1970. None without dates.
    """

    values: Floats
    clock: Floats | None

    @property
    def start(self) -> datetime | None:
        """When the first step starts."""
        return None if self.clock is None else to_datetime(self.clock[0])


class WeatherYear(NamedTuple):
    """How many rows a weather year has, and the first edge and the calendar that it had on its own."""

    label: str
    length: int
    start: int
    leap_days: bool


@dataclass(frozen=True)
class Rows:
    """A series as its tables hold it: in time order, with no gap and no overlap.

    Attributes:
        source: What a message calls the tables.
        columns: What a message calls the columns that were read.
        values: (..., rows) the mean power in each row.
        edges: (rows + 1,) seconds on a clock that never changes. With dates they count from 1970: in UTC
            if `offset` is known, and otherwise in local standard time. None if each row is one step.
        clock: (rows,) what the local clock shows as each row starts, in seconds since 1970. None
            without dates.
        offset: The seconds by which local standard time is ahead of UTC. None if the zone is not known.
        rule: A zone whose clocks change as those of the tables do, if theirs change.
        leap_days: False if 29 February is left out. `edges` then count years of 365 days.
        years: The weather years, if there are any. `edges` run on through them, while `clock` restarts.
    """

    source: str
    columns: str
    values: Floats
    edges: Ints | None = None
    clock: Ints | None = None
    offset: int | None = None
    rule: str | None = None
    leap_days: bool = True
    years: tuple[WeatherYear, ...] = ()

    @classmethod
    def of_years(cls, years: Mapping[str, Self]) -> Self:
        """Join weather years end to end. The label "" stands for a series that has none."""
        if "" in years:
            return years[""]
        first, *_ = parts = list(years.values())
        edges = [part.edges for part in parts if part.edges is not None]
        clocks = [part.clock for part in parts if part.clock is not None]
        return replace(
            first,
            source=", ".join(dict.fromkeys(name for part in parts for name in part.source.split(", "))),
            values=np.concatenate([part.values for part in parts], axis=-1),
            edges=np.concatenate([edges[0][:1], *map(np.diff, edges)]).cumsum() if edges else None,
            clock=np.concatenate(clocks) if clocks else None,
            years=tuple(
                WeatherYear(
                    label,
                    part.values.shape[-1],
                    part.edges[0] if part.edges is not None else 0,
                    part.leap_days,
                )
                for label, part in years.items()
            ),
        )

    def by_year(self) -> dict[str, Self]:
        """Undo `of_years`."""
        years, first = {}, 0
        for label, length, start, leap_days in self.years:
            last = first + length
            years[label] = replace(
                self,
                values=self.values[..., first:last],
                edges=None
                if self.edges is None
                else self.edges[first : last + 1] - self.edges[first] + start,
                clock=None if self.clock is None else self.clock[first:last],
                leap_days=leap_days,
                years=(),
            )
            first = last
        return years or {"": self}

    def without_leap_days(self) -> Self:
        """The same in years of 365 days, so that its `edges` can be compared with those of any other such."""
        if self.years:
            return self.of_years({label: year.without_leap_days() for label, year in self.by_year().items()})
        if self.edges is None or self.clock is None or not self.leap_days:
            return self
        return self.without(is_leap_day(self.clock) & (np.diff(self.edges) <= DAY))

    def without(self, leap: np.ndarray) -> Self:
        """The same in years of 365 days, given which rows are on a 29 February."""
        assert self.edges is not None and self.clock is not None
        lengths, clock = np.diff(self.edges)[~leap], self.clock[~leap]
        if not len(clock):
            raise InputError(f"{self.source}: has no day but 29 February, which is left out")
        # A row of a week or a month only loses the day.
        lengths -= DAY * (leap_days_before(clock + lengths) - leap_days_before(clock)) * (lengths > 2 * DAY)
        start = self.edges[np.argmin(leap)] - DAY * leap_days_before(clock[:1])
        edges = start + np.r_[0, np.cumsum(lengths)]
        return replace(self, values=self.values[..., ~leap], edges=edges, clock=clock, leap_days=False)

    def at_steps(self, step_hours: float) -> History:
        """The mean over each whole step from the first row on."""
        if self.edges is None:
            return History(self.values, None)
        edges = self.edges - self.edges[0]
        values = resample(np.atleast_2d(self.values), edges, step_hours, self.source)
        values = values.reshape(*self.values.shape[:-1], -1)
        if self.clock is None:
            return History(values, None)
        starts = np.round(HOUR * step_hours * np.arange(values.shape[-1]), 3)
        rows = np.searchsorted(edges, starts, side="right") - 1
        return History(values, self.clock[rows] + (starts - edges[rows]))
