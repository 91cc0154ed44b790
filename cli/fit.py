"""`storegym fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.errors import InputError, check_whole
from .options import Changes, Json, Seed, new_scenario_file
from .output import print_json, print_table, say

if TYPE_CHECKING:
    from ..planning.realism import Statistic

_UNIT = (
    "in the scenario's power unit: GW for NESO files, else MW. Default: gb-net-zero's, scaled to the load."
)


def command(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="NESO files, or dated tables of load and wind and solar factors."),
    ],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario file to write.")],
    wind_capacity: Annotated[float | None, Option(metavar="POWER", help=f"Installed wind, {_UNIT}")] = None,
    solar_capacity: Annotated[
        float | None, Option(metavar="POWER", help="Installed solar, likewise.")
    ] = None,
    stores: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE", help="A table of stores. Repeatable. Default: gb-net-zero's, scaled likewise."
        ),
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
    """Fit a model of load, wind and sun to history, and write it as a scenario.

    Needs a year of history or more. Prints statistics of the model beside those of the history.
    """
    from ..common import limits
    from ..common.documents import parse_assignments
    from ..common.files import write_file
    from ..inputs.weather.scenario_file import fit_scenario
    from ..planning.realism import compare_with_history

    check_whole("--seed", seed, 0)
    if episodes is not None:
        check_whole("--episodes", episodes, 1, limits.EPISODES)
    settings = parse_assignments(changes or ())
    flags = {
        "demand.wind_capacity": wind_capacity,
        "demand.solar_capacity": solar_capacity,
        "stores_file": [str(file) for file in stores] if stores else None,
    }
    for key, value in flags.items():
        if value is not None and settings.setdefault(key, value) is not value:
            raise InputError(f"{key} is given twice: by its own option and by --set")
    with new_scenario_file(out, force, [*files, *(stores or ())]):
        fit = fit_scenario(files, settings)
    rows = compare_with_history(fit.model, fit.history, episodes, seed) if fit.history else []
    write_file(out, fit.text)
    if as_json:
        print_json({"scenario": str(out), "comparison": [row._asdict() for row in rows]})
        return
    if rows:
        say(f"Episodes of {fit.model.horizon_hours:g} h. In the history, one starts on each day.")
        print_table(["statistic", "unit", "model", "history", "difference"], map(_cells, rows), left=(0, 1))
        say()
    say(f"Wrote {out}. Score it with `storegym evaluate`.")


def _cells(row: "Statistic") -> list[str]:
    exponent = int(f"{max(abs(row.model), abs(row.history)):e}".partition("e")[2])
    # Three digits, or all those before the point.
    decimals = max(2 - exponent, 0) if row.unit else 2
    difference = f"{row.model - row.history:+z,.{decimals}f}"
    return [
        row.statistic,
        row.unit,
        f"{row.model:z,.{decimals}f}",
        f"{row.history:z,.{decimals}f}",
        difference,
    ]
