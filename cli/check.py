"""`storegym check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import counted, plain
from .options import Changes, Data, Json, ScenarioName, Stores, open_scenario
from .output import print_json, say

if TYPE_CHECKING:
    from ..benchmark.findings import Findings

_CLAIMS = {
    "Theorem 1": "with no surplus, GGDDF is optimal among policies that do not cross-charge",
    "Theorem 2": "the shortfall never rises, so cross-charging cannot help",
    "Theorem 3": "the stores start full and the shortfall never falls, so cross-charging cannot help",
    "the unimodal corollary": "full stores meet a single peak, so cross-charging cannot help",
    "Theorem 4": "the shortfall starts high enough and never falls, so cross-charging cannot help",
    "the corollary of Theorem 4": "a single peak starts high enough, so cross-charging cannot help",
    "Remark 2.1": "the stores start balanced and there is no surplus, so they act as one store",
    "Theorem 5": "the stores are scaled copies of one another, so they act as one store whatever the demand",
}
_LISTED = 12


def command(
    scenario: ScenarioName,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Draw the two energy-power transforms of a shortfall: .png, .svg or .pdf."
        ),
    ] = None,
    episode: Annotated[int | None, Option(metavar="K", help="The test episode to draw. Default: 0.")] = None,
    data: Data = None,
    stores: Stores = None,
    changes: Changes = None,
    json: Json = False,
) -> None:
    """Say which theorems apply, and so whether GGDDF/GGCDF is provably optimal."""
    from ..benchmark.findings import examine
    from ..common.errors import InputError, notice
    from ..common.files import guard_outputs

    if episode is not None and plot is None:
        raise InputError("--episode selects what --plot draws, so give --plot FILE as well")
    with guard_outputs({"--plot": plot}):
        opened = open_scenario(scenario, data, stores, changes)
    if plot is not None:
        from ..benchmark.plots.transforms import plot_transforms

        plot_transforms(opened, plot, episode or 0)
        notice(f"Wrote the transforms of test episode {episode or 0} to {plot}.")
    findings = examine(opened)
    if json:
        print_json(findings)
        return
    for paragraph in (
        _describe_scenario(findings),
        _describe_conclusion(findings),
        _describe_results(findings),
        _describe_optimum(findings),
    ):
        for line in paragraph:
            say(line)
        if paragraph:
            say()
    say(f"Reference: {findings.reference.statement}")


def _describe_scenario(findings: "Findings") -> list[str]:
    scenario, fleet = findings.scenario, findings.scenario.fleet
    count = scenario.episode_count
    groups = f", in {counted(len(scenario.shown_fleet), 'group')}" if scenario.grouping else ""
    return [
        f"{scenario.name}: {counted(len(fleet), 'store')} of {plain(fleet.energy_capacity.sum())} "
        f"{scenario.energy_unit} and {plain(fleet.total_power)} {scenario.power_unit} in all{groups}; "
        f"{counted(count, 'episode') if count else 'random episodes'} of {plain(scenario.horizon_hours)} h"
    ]


def _describe_conclusion(findings: "Findings") -> list[str]:
    from ..baselines.conditions import THEOREMS

    if findings.optimal_among is None:
        lines = ["No result of the paper proves GGDDF/GGCDF optimal here. Another policy may do better."]
        if refusal := THEOREMS.refusal(findings.scenario):
            lines.append(f"The theorems no longer apply: {refusal}.")
        elif findings.hides_stores:
            lines.append(
                "With groups, the rule ranks the groups and not the stores, and only Theorem 5 carries over. "
                "The rest of what follows holds for these stores without their groups."
            )
        return lines
    claim = f"GGDDF/GGCDF is provably optimal among {findings.optimal_among}"
    if findings.proof is None:
        return [f"{claim}, by Theorem 1.", "A policy that cross-charges may do better."]
    lines = [f"{claim}, cross-charging included, by {findings.proof}."]
    if findings.reference.kind != "theorem":
        lines.append("That covers the test episodes only: training episodes start at any row.")
    return lines


def _describe_results(findings: "Findings") -> list[str]:
    first, *_, last = findings.verdicts
    lines = []
    # Where Theorem 1 fails, its special cases all fail for the same reason.
    for verdict in findings.verdicts if first else (first, last):
        name = verdict.name[0].upper() + verdict.name[1:]
        if verdict:
            lines.append(f"{name} applies: {_CLAIMS[verdict.name]}.")
            continue
        lines.append(
            "Theorem 1 does not apply, so nor do Theorems 2 to 4 and the unimodal corollary:"
            if verdict is first
            else f"{name} does not apply:"
        )
        lines += [
            f"  - It requires that {broken.statement}, but {broken.failure}." for broken in verdict.broken
        ]
    return lines


def _describe_optimum(findings: "Findings") -> list[str]:
    from ..baselines.theory import breakpoints

    least, scenario = findings.least_unserved, findings.scenario
    if least is None:
        return []
    proved = findings.proof or any(findings.verdicts[1:])
    among = "" if proved else " without cross-charging"
    line = f"Least unserved energy{among}: {plain(least.mean(), 7)} {scenario.energy_unit}"
    if len(least) > 1:
        line += f" an episode, as a mean of {len(least):,}"
        if least.any():
            line += f"; the worst is episode {least.argmax()}, with {plain(least.max())}"
    corners = breakpoints(scenario.fleet)
    listed = ", ".join(f"{corner:.7g}" for corner in corners[:_LISTED])
    more = f" and {len(corners) - _LISTED:,} more" if len(corners) > _LISTED else ""
    return [f"{line}.", f"Breakpoints of the fleet's transform: {listed} {scenario.power_unit}{more}."]
