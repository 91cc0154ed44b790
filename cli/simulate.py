"""`storegym simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import plain, with_unit
from ..common.errors import InputError
from . import options
from .output import print_table, progress_bar, say

if TYPE_CHECKING:
    from ..baselines.policy import Policy
    from ..benchmark.episode import Episode
    from ..model.family import Playable

# An episode this small is printed step by step.
_STEPS_SHOWN, _STORES_SHOWN = 24, 6


def command(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help="The policy to play. Repeat it to compare. Default: ggddf-ggcdf."),
    ] = None,
    control: options.Control = None,
    episode: Annotated[
        str,
        Option(
            metavar="K",
            help="Which of the episodes of `evaluate`, from 0. Or `worst`: the one of --episodes in which "
            "the first policy has the most unserved energy or, with backup, the highest cost.",
        ),
    ] = "0",
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save every step as a table.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the episode: .png, .svg or .pdf.")] = None,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
) -> None:
    """Play one episode, and save or draw it step by step.

    Example: storegym simulate gb-net-zero --policy learned --policy value --episode worst --plot a.png
    """
    from ..agents.registry import resolve_all
    from ..benchmark.episode import save_episodes
    from ..benchmark.trajectories import simulate
    from ..common.files import guard_outputs

    if plot is not None:
        from ..benchmark.plots.figures import picture_format

        picture_format(plot)
    number = _parse_number(episode, episodes)
    with guard_outputs({"--csv": csv, "--plot": plot}):
        loaded = options.open_playable(scenario, data, stores, changes)
        policies = list(resolve_all(policy or ["ggddf-ggcdf"], loaded, control).values())
    choice = ""
    if number is None:
        number, choice = _find_worst(loaded, policies[0], episodes, seed)
    played = [simulate(loaded, one, [number], seed).records[0] for one in policies]
    if csv is not None:
        save_episodes(csv, played)
    if plot is not None:
        from ..benchmark.plots.episode import plot_episodes

        plot_episodes(plot, played)
    times = played[0].times if played[0].is_dated else None
    dates = "" if times is None else f" from {times[0].astype('datetime64[D]')}"
    system = played[0].scenario
    span = f"{system.horizon_hours:,g} h{dates}{played[0].weather}"
    say(f"{system.name}: test episode {number} of seed {seed}, {span}.{choice}")
    if system.steps <= _STEPS_SHOWN and len(system.fleet) <= _STORES_SHOWN:
        for one in played:
            _print_steps(one)
    say()
    _print_totals(played)
    for file in filter(None, (csv, plot)):
        say(f"Wrote {file}.")


def _parse_number(episode: str, episodes: int | None) -> int | None:
    """The number that --episode gives, or None for the worst."""
    if episode.lower() == "worst":
        return None
    if episodes is not None:
        raise InputError("--episodes is how many to search for the worst, so give --episode worst as well")
    try:
        return int(episode)
    except ValueError:
        raise InputError(f"--episode must be a whole number or `worst`, not {episode!r:.60}") from None


def _find_worst(scenario: "Playable", policy: "Policy", episodes: int | None, seed: int) -> tuple[int, str]:
    """The episode with the highest objective, and a sentence on how it was chosen."""
    from ..benchmark.evaluation import score
    from ..benchmark.sample import episode_count

    with progress_bar() as progress:
        result = score(scenario, policy, episode_count(scenario, episodes), seed, progress=progress)
    values, among = result.objective_values, f"of {result.episodes:,} under {policy.name}"
    choice = f" It is the worst {among}." if values.any() else f" None {among} falls short."
    return int(values.argmax()), choice


def _print_totals(played: list["Episode"]) -> None:
    scenario, unit = played[0].scenario, played[0].scenario.energy_unit
    fields = {with_unit("cost", scenario.currency): "cost", f"backup ({unit})": "backup"}
    fields = (fields if scenario.backup else {}) | {f"unserved ({unit})": "unserved"}
    fields[f"unused surplus ({unit})"] = "spilled"
    rows = ([one.policy, *(plain(getattr(one, field).sum()) for field in fields.values())] for one in played)
    print_table(["policy", *fields], rows)


def _print_steps(episode: "Episode") -> None:
    scenario, backup = episode.scenario, episode.backup_power
    say()
    say(
        f"{episode.policy}: each store's rate ({scenario.power_unit}) "
        f"→ its level after the step ({scenario.energy_unit})"
    )
    rows = (
        [
            f"{step * scenario.step_hours:g}",
            _format_number(episode.demand[step]),
            *(
                f"{_format_number(rate)} → {_format_number(level)}"
                for rate, level in zip(rates, episode.energy[step], strict=True)
            ),
            *map(_format_number, backup[step]),
            _format_number(episode.unserved[step]),
        ]
        for step, rates in enumerate(episode.rates)
    )
    print_table(
        ["hour", "demand", *scenario.fleet.names, *(tier.name for tier in scenario.backup), "unserved"], rows
    )


def _format_number(value: float) -> str:
    return plain(round(value, 9) + 0.0, 5)
