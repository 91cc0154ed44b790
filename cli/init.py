"""`storegym init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import plain
from ..common.errors import InputError
from .options import Changes
from .output import say

if TYPE_CHECKING:
    from ..inputs.starter import Starter
    from ..inputs.tables import Rows
    from ..model.scenario import Scenario


def command(
    data: Annotated[
        list[Path], Option(metavar="FILE", help="A table of load or of net demand. Repeat to join several.")
    ],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario file to write.")],
    stores: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table with one row a store. Repeatable. Default: an example battery."),
    ] = None,
    supply: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE", help="A table of wind, solar or other output to take off the load. Repeatable."
        ),
    ] = None,
    units: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A table of generating units, which fail at random.")
    ] = None,
    backup: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A table of backup generation, with a power and a price a row. It needs --set "
            "value_of_lost_load=PRICE. Keys under backup_format say how to read it, as under stores_format.",
        ),
    ] = None,
    changes: Changes = None,
    force: Annotated[bool, Option("--force", help="Replace the scenario file if it exists.")] = False,
) -> None:
    """Write a scenario file for your own stores, load, supply, generating units and backup.

    The step is that of the load's rows, from a minute to an hour. The whole history is one episode or,
    from two years on, each year is. Change these, or say how to read a table, with --set:

    \b
      storegym init --stores fleet.xlsx --data load.csv --out mine.toml --set demand.firm_supply=900
      storegym init --stores fleet.csv --data load.csv --supply wind.csv --units gen.csv --out mine.toml
    """
    from ..common.documents import parse_assignments
    from ..common.files import guard_outputs, write_file
    from ..common.outputs import check_replaceable
    from ..inputs.starter import GivenFiles, draft_scenario

    for flag, given, rows in (("--units", units, "generating units"), ("--backup", backup, "backup")):
        if len(given or ()) > 1:
            raise InputError(f"{flag} takes one table. Put all the {rows} in it")
    tables = GivenFiles(
        stores or (), data, supply or (), units[0] if units else None, backup[0] if backup else None
    )
    with guard_outputs({"--out": out}, [*tables.stores, *data, *tables.supply, tables.units, tables.backup]):
        if not force:
            check_replaceable({out: None}, "Add --force to replace it")
        starter = draft_scenario(tables, out, parse_assignments(changes or ()))
    write_file(out, starter.text)
    say(f"Wrote {out}")
    for label, text in _describe_system(starter):
        say(f"  {label:<12}{text}")
    say(f"Next: storegym evaluate {shlex.quote(str(out))}")


def _describe_system(starter: "Starter") -> list[tuple[str, str]]:
    """What was read, so that a wrong unit or column shows at once."""
    scenario, history = starter.scenario, starter.scenario.history
    assert history is not None
    fleet, unit, step = scenario.fleet, scenario.power_unit, scenario.step_hours
    lines = []
    for place, rows in enumerate(starter.series):
        label = "supply" if place else "demand" if history.gross is None else "load"
        lines += [
            (label, ": ".join(filter(None, [rows.source, rows.columns]))),
            ("", _describe_series(rows, scenario)),
        ]
    net = history.series - scenario.firm_supply
    extent = f"{len(net) * step:,g} h, from {plain(net.min())} to {plain(net.max())} {unit}"
    if units := [unit["capacity"] for unit in history.list_units()]:
        lines.append(("net load", f"{extent}, for the units and the stores to meet"))
        lines.append(("units", f"{len(units):,}, with {plain(sum(units))} {unit}"))
    else:
        lines.append(("net demand", f"{extent}, in shortfall {(net > 0).mean():.1%} of the time"))
    power, energy = plain(fleet.total_power), plain(fleet.energy_capacity.sum())
    count, spare = len(history.pieces(scenario.steps)), history.unplayed(scenario.steps)
    where = "the last " if spare[spare.argmax() :].all() else ""
    return [
        *lines,
        ("stores", f"{len(fleet):,}, with {power} {unit} and {energy} {scenario.energy_unit}"),
        *_describe_features(scenario),
        ("step", f"{step:g} h: {starter.step_reason} (see step_hours)"),
        (
            "episodes",
            f"{count:,} of {scenario.horizon_hours:,g} h: {starter.horizon_reason}"
            + (", played many times with new outages" if units or fleet.fails else "")
            + (f", leaving {where}{spare.sum() * step:,g} h unscored" if spare.any() else "")
            + " (see horizon_hours)",
        ),
    ]


def _describe_features(scenario: "Scenario") -> list[tuple[str, str]]:
    """Describe the inflow, the stores' outages and the backup, where there are any."""
    fleet, unit, lines = scenario.fleet, scenario.power_unit, []
    if fleet.inflow.any():
        mean, count = plain(fleet.inflow.mean(axis=1).sum()), fleet.inflow.any(axis=1).sum()
        lines.append(("inflow", f"{mean} {unit} on average, into {count:,} of the stores"))
    if fleet.fails:
        down = (fleet.mttr_hours / (fleet.mttf_hours + fleet.mttr_hours))[fleet.mttr_hours > 0]
        lines.append(
            ("outages", f"{len(down):,} of the stores, down {down.mean():.2%} of the time on average")
        )
    if tiers := scenario.backup:
        extremes = dict.fromkeys(plain(tier.price) for tier in (tiers[0], tiers[-1]))
        prices = f"{' to '.join(extremes)} {scenario.currency}".strip()
        power = plain(sum(tier.power for tier in tiers))
        lines.append(("backup", f"{len(tiers):,}, with {power} {unit}, at {prices} a MWh"))
    return lines


def _describe_series(rows: "Rows", scenario: "Scenario") -> str:
    from ..inputs.demand.matching import format_span, sum_energy

    peak, total = plain(rows.values.max()), plain(sum_energy(rows, scenario.step_hours))
    energy = f"{total} {scenario.energy_unit}" + " in all the years together" * (len(rows.years) > 1)
    return f"{format_span(rows)}, peak {peak} {scenario.power_unit}, energy {energy}"
