"""`storegym fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .options import Changes, Json, Seed
from .output import print_json, print_table, say

if TYPE_CHECKING:
    from ..planning.realism import Statistic

_UNIT = (
    "in the scenario's power unit: GW for NESO files, else MW. Default: that of a scenario's history, "
    "or else gb-net-zero's, scaled to the load."
)


def command(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="NESO files, dated tables of load and capacity factors, or a scenario of history.",
        ),
    ],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario file to write.")],
    wind_capacity: Annotated[float | None, Option(metavar="POWER", help=f"Installed wind, {_UNIT}")] = None,
    solar_capacity: Annotated[
        float | None, Option(metavar="POWER", help="Installed solar, likewise.")
    ] = None,
    stores: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table of stores. Repeatable. The default is found likewise."),
    ] = None,
    changes: Changes = None,
    episodes: Annotated[
        int | None,
        Option(metavar="N", help="Episodes of the model to compare. Default: 20,000, or fewer if long."),
    ] = None,
    seed: Seed = 0,
    force: Annotated[bool, Option("--force", help="Replace the scenario file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Fit a model of load, wind, sun and inflow to history, and write it as a scenario.

    Needs a year of history or more. Prints statistics of the model beside those of the history. From a
    scenario file, it adds up the supplies of each source, and keeps the stores, backup and generating units.
    """
    from ..common.documents import parse_assignments
    from ..planning.fitting import fit_and_compare, join_settings

    settings = join_settings(parse_assignments(changes or ()), wind_capacity, solar_capacity, stores)
    model, rows = fit_and_compare(files, out, settings, episodes, seed, force)
    if as_json:
        print_json({"scenario": str(out), "comparison": rows})
        return
    if rows:
        say(f"Episodes of {model.horizon_hours:g} h. In the history, one starts on each possible day.")
        print_table(["statistic", "unit", "model", "history", "difference"], map(_format, rows), left=(0, 1))
        say()
    say(f"Wrote {out}. Score it with `storegym evaluate`.")


def _format(row: "Statistic") -> list[str]:
    exponent = int(f"{max(abs(row.model), abs(row.history)):e}".partition("e")[2])
    # Three digits, or all those before the point.
    decimals = max(2 - exponent, 0) if row.unit or exponent > 2 else 2
    difference = f"{row.model - row.history:+z,.{decimals}f}"
    figures = (f"{value:z,.{decimals}f}" for value in (row.model, row.history))
    return [row.statistic, row.unit, *figures, difference]
