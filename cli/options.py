"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.errors import InputError

if TYPE_CHECKING:
    from ..model.family import Playable
    from ..model.scenario import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A name from `storegym list`, a Gymnasium id, or a scenario file.")
]
Data = Annotated[
    list[Path] | None,
    Option("--data", metavar="FILE", help="Replay this history in place of the demand. Repeatable."),
]
Stores = Annotated[
    list[Path] | None,
    Option(
        "--stores",
        metavar="FILE",
        help="Use this table of stores in place of the fleet. Repeat to join several.",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, such as horizon_hours=8760. Repeatable."),
]
Control = Annotated[
    str | None,
    Option(metavar="C", help="recharge, greedy, cross or free: what a module:attribute policy decides."),
]
Episodes = Annotated[
    int | None, Option(metavar="N", help="Test episodes to play. Default: 1,000, or all those of a history.")
]
Seed = Annotated[int, Option(metavar="S", help="Selects the episodes.")]
Workers = Annotated[int, Option(metavar="N", help="Cores to share the work among.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Hand the work to this Dask scheduler (extra `cluster`).")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]


def open_scenario(
    scenario: str, data: list[Path] | None, stores: list[Path] | None, changes: list[str] | None
) -> "Scenario":
    """Load the scenario that these arguments describe. A family is refused."""
    from ..inputs.loader import as_scenario

    return as_scenario(open_playable(scenario, data, stores, changes))


def open_playable(
    scenario: str, data: list[Path] | None, stores: list[Path] | None, changes: list[str] | None
) -> "Playable":
    """Load the scenario or the family that these arguments describe."""
    from ..common.documents import parse_assignments
    from ..inputs.loader import load_scenario

    return load_scenario(scenario, data=data or (), stores=stores, settings=parse_assignments(changes or ()))


def take_one_policy(given: list[str] | None, default: str, refusal: str) -> str:
    """Take the one --policy. `evaluate` takes several, so a second must not replace the first in silence."""
    name, *others = given or [default]
    if others:
        raise InputError(refusal)
    return name
