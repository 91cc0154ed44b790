"""The keys of a demand that replays a history."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...common.arrays import frozen
from ...common.settings import Number
from ...model.demand.trace import Trace
from .base import Context, DemandSettings


class TraceSettings(DemandSettings):
    """`kind = "trace"`."""

    values: Annotated[list[Number], Field(min_length=1)] | None = None
    file: str | Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.file is None):
            raise ValueError("a trace takes either values or file")
        return self

    def build(self, context: Context) -> Trace:
        if self.file is None:
            return Trace(frozen(self.values or []))
        files = [self.file] if isinstance(self.file, str) else self.file
        return read_trace([context.folder / file for file in files], self, context)


def read_trace(paths: list[Path], settings: DemandSettings, context: Context) -> Trace:
    """The history in these tables as net demand."""
    from ..tables.history import read_demand  # loads pandas

    history = read_demand(paths, settings, context.power_unit, context.step_hours, settings.renewables())
    return Trace.dated(history.values, history.start, context.step_hours)
