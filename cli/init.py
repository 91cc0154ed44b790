"""`storegym init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import plain
from .options import Changes, check_new_scenario_file
from .output import say

if TYPE_CHECKING:
    from ..inputs.starter import Starter


def command(
    stores: Annotated[Path, Option(metavar="FILE", help="A CSV, TSV or xlsx table with one row a store.")],
    data: Annotated[list[Path], Option(metavar="FILE", help="A table of demand. Repeat to join several.")],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario file to write.")],
    changes: Changes = None,
    force: Annotated[bool, Option("--force", help="Replace the scenario file if it exists.")] = False,
) -> None:
    """Write a scenario file for your own stores and demand.

    The step is that of the demand's rows, from a minute to an hour. The whole history is one episode or,
    from two years on, each year is. Change these, or say how to read a table, with --set:

    \b
      storegym init --stores fleet.xlsx --data load.csv --out mine.toml --set demand.firm_supply=900
    """
    from ..common.documents import parse_assignments
    from ..common.files import write_file
    from ..inputs.starter import draft_scenario

    check_new_scenario_file(out, [stores, *data], force)
    starter = draft_scenario(stores, data, out, parse_assignments(changes or ()))
    write_file(out, starter.text)
    say(f"Wrote {out}")
    _describe(starter)
    say(f"Next: storegym evaluate {shlex.quote(str(out))}")


def _describe(starter: "Starter") -> None:
    """What was read, so that a wrong unit or column shows at once."""
    from ..model.demand.trace import Trace

    scenario = starter.scenario
    fleet, unit, step = scenario.fleet, scenario.power_unit, scenario.step_hours
    assert isinstance(scenario.demand, Trace)
    demand = scenario.demand.values - scenario.firm_supply
    spare = len(demand) % scenario.steps * step
    power, energy = fleet.total_power, fleet.energy_capacity.sum()
    say(
        f"  stores      {len(fleet):,}, with {plain(power)} {unit} and {plain(energy)} {scenario.energy_unit}"
    )
    say(
        f"  net demand  {len(demand) * step:,g} h, from {plain(demand.min())} to {plain(demand.max())} "
        f"{unit}, in shortfall {(demand > 0).mean():.1%} of the time"
    )
    say(f"  step        {step:g} h: {starter.step_reason} (see step_hours)")
    say(
        f"  episodes    {scenario.episode_count:,} of {scenario.horizon_hours:,g} h: {starter.horizon_reason}"
        + (f", leaving the last {spare:,g} h unscored" if spare else "")
        + " (see horizon_hours)"
    )
