"""`storegym simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import plain
from . import options
from .output import print_table, say

if TYPE_CHECKING:
    from ..benchmark.episode import Episode

# An episode this small is printed step by step.
_STEPS_SHOWN, _STORES_SHOWN = 24, 6


def command(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help="The policy to play. Repeat it to compare. Default: ggddf-ggcdf."),
    ] = None,
    control: options.Control = None,
    episode: Annotated[int, Option(metavar="K", help="Which of the episodes of `evaluate`, from 0.")] = 0,
    seed: options.Seed = 0,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save every step as a table.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the episode: .png, .svg or .pdf.")] = None,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
) -> None:
    """Play one episode, and save or draw it step by step.

    Example: storegym simulate gb-net-zero --policy learned --policy ggddf-ggcdf --plot episode.png
    """
    from ..agents.registry import resolve_all
    from ..benchmark.episode import play_episode, save_episodes

    if plot is not None:
        from ..benchmark.plots.figures import picture_format

        picture_format(plot)
    loaded = options.open_scenario(scenario, data, stores, changes)
    policies = resolve_all(policy or ["ggddf-ggcdf"], loaded, control)
    played = [play_episode(loaded, one, episode, seed) for one in policies.values()]
    if csv is not None:
        save_episodes(csv, played)
    if plot is not None:
        from ..benchmark.plots.episode import plot_episodes

        plot_episodes(plot, played)
    say(f"{loaded.name}: test episode {episode} of seed {seed}, {loaded.horizon_hours:,g} h.")
    if loaded.steps <= _STEPS_SHOWN and len(loaded.fleet) <= _STORES_SHOWN:
        for one in played:
            _print_steps(one)
    say()
    totals = ([one.policy, plain(one.unserved.sum()), plain(one.spilled.sum())] for one in played)
    print_table(["policy", f"unserved ({loaded.energy_unit})", f"spilled ({loaded.energy_unit})"], totals)
    for file in filter(None, (csv, plot)):
        say(f"Wrote {file}.")


def _print_steps(episode: "Episode") -> None:
    scenario = episode.scenario
    say()
    say(
        f"{episode.policy}: each store's rate ({scenario.power_unit}) "
        f"→ its level after the step ({scenario.energy_unit})"
    )
    rows = (
        [
            f"{step * scenario.step_hours:g}",
            _short(episode.demand[step]),
            *(
                f"{_short(rate)} → {_short(level)}"
                for rate, level in zip(rates, episode.energy[step], strict=True)
            ),
            _short(episode.unserved[step]),
        ]
        for step, rates in enumerate(episode.rates)
    )
    print_table(["hour", "demand", *scenario.fleet.names, "unserved"], rows)


def _short(value: float) -> str:
    return plain(round(value, 9) + 0.0, 5)
