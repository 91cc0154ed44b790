"""The keys of a demand that replays a history."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from ...common.arrays import frozen
from ...common.errors import notice, option
from ...model.demand.clock import readings
from ...model.demand.trace import Trace
from ..tables import DemandOptions, Source, source_name
from .base import Context, DemandSettings
from .series import SeriesSettings, Steps, at_steps, read_rows


class TraceSettings(SeriesSettings):
    """`kind = "trace"`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.file is None):
            raise ValueError("a trace takes either values or file")
        return self

    def takes_clock(self, context: Context) -> bool:
        return self.file is not None

    def build(self, context: Context) -> Trace:
        trace = _build_trace(self.steps(context), self, bool(self.supply))
        if self.file and not self.supply:
            _report_gross_load(trace, self, context)
        return trace


def replay(data: list[Source], settings: DemandSettings, context: Context) -> Trace:
    """The history in these tables, in place of the net demand that `settings` describe."""
    load = net = read_rows(data, settings, context, settings.renewables())
    if settings.renewables():
        load = read_rows(data, settings, context, (0.0, 0.0))
    rows = replace(net, values=np.array([load.values, net.values]))
    steps = at_steps(rows, settings.align, context._replace(written_step=None))
    trace = _build_trace(steps, settings, has_supply=not np.array_equal(load.values, net.values))
    _report_replacement(settings, context)
    _report_gross_load(trace, settings, context)
    if trace.readings is None or settings.takes_clock(context):
        return trace
    keep = option("settings", {"demand.kind": "trace", "demand.file": source_name(data[0])})
    notice(
        f"The scenario has no clock, so observations do not show the dates of {option('data')}, and a policy "
        f"cannot use the time of day. To keep the clock, give {keep} in its place."
    )
    return replace(trace, readings=None)


def _build_trace(steps: Steps, settings: DemandSettings, has_supply: bool) -> Trace:
    """The series is known to be the load if something is taken off it, and it is never negative."""
    is_load = (has_supply or settings.firm_supply > 0) and steps.load.min() >= 0
    clock = None if steps.times is None else frozen(readings(steps.times))
    return Trace(steps.net, clock, gross=steps.load if is_load else None, **steps.shared_fields())


def _report_replacement(settings: DemandSettings, context: Context) -> None:
    """Say which parts of a system `--data` leaves out, and which it keeps."""
    dropped = [key for key in ("units", "units_file", "supply") if getattr(settings, key, None)]
    firm = f"demand.firm_supply ({settings.firm_supply:g} {context.power_unit}) is still taken off it"
    if dropped:
        keys = " and ".join(f"demand.{key}" for key in dropped)
        outages = ", and no generating units fail" if dropped != ["supply"] else ""
        notice(
            f"{option('data')} is the whole net demand, so it leaves out {keys}{outages}, but {firm}."
            + " To change only the load, set demand.file." * isinstance(settings, SeriesSettings)
        )
    elif settings.firm_supply:
        notice(f"{option('data')} replaces the demand, but {firm}.")
    if settings.scale != 1:
        notice(f"demand.scale ({settings.scale:g}) also applies to {option('data')}.")


def _report_gross_load(trace: Trace, settings: DemandSettings, context: Context) -> None:
    if trace.values.min() >= settings.firm_supply and not context.has_backup:
        notice(
            "The demand has no surplus at all, so the stores can never recharge. It looks like gross load: "
            f"if so, set demand.firm_supply to the generation, in {context.power_unit}, to take off it."
        )


def list_replayed_keys(settings: DemandSettings) -> set[str]:
    """The keys of `[demand]` that still count under `--data`."""
    capacities = {"wind_capacity", "solar_capacity"} if settings.renewables() else set()
    return {*DemandOptions.model_fields, "firm_supply", *capacities}
