"""`storegym size`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.digits import plain
from . import options
from .output import print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from ..planning.sizing.result import SizedFleet, Sizing


def command(
    scenario: options.ScenarioName,
    *,
    candidates: Annotated[
        Path, Option(metavar="TABLE", help="The kinds of store that could be built, with their costs.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the sized scenario.toml.")],
    eens: Annotated[
        float | None, Option(metavar="X", help="The target: mean energy unserved in an episode.")
    ] = None,
    lole: Annotated[
        float | None, Option(metavar="H", help="The target: mean hours of lost load in an episode.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help="What operates the stores, or foresight. Default: learned-general."),
    ] = None,
    replace: Annotated[bool, Option("--replace", help="Leave the scenario's own stores out.")] = False,
    curve: Annotated[
        bool, Option("--curve", help="Also size for 1/4 to 4 times the target: curve.png.")
    ] = False,
    seed: options.Seed = 0,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find the cheapest new stores that meet a target of risk.

    Also gives the fleet that foresight would build, and the risk that this fleet really has.
    """
    from ..common.files import guard_outputs
    from ..common.outputs import lock_folder
    from ..inputs.tables import read_candidates
    from ..planning.sizing.cheapest import SUPPORT, check_target, size
    from ..planning.sizing.folder import SCENARIO, check_folder, find_earlier_files, save
    from ..planning.sizing.operators import DEFAULT_POLICY, make_operator

    check_target(eens, lole)
    refusal = "size takes one --policy. Run it for each, with another --out"
    name = options.take_one_policy(policy, DEFAULT_POLICY, refusal)
    outputs = {f"--out (for {path.name})": path for path in [out / SCENARIO, *find_earlier_files(out)]}
    with guard_outputs(outputs):
        loaded = options.open_scenario(scenario, data, stores, changes)
        SUPPORT.check(loaded)
        table, operator = read_candidates(candidates, loaded.power_unit), make_operator(name, loaded)
    with lock_folder(out), progress_bar() as progress:
        check_folder(out, loaded, operator.is_tunable, curve)
        keywords = {"curve": curve, "seed": seed, "workers": workers, "scheduler": scheduler}
        sizing = size(loaded, table, eens, lole, operator, replace, progress=progress, **keywords)
        written = save(sizing, out)
    if as_json:
        print_json(sizing)
    else:
        _report(sizing)
        say(f"Wrote {', '.join(map(str, written))}.")


def _report(sizing: "Sizing") -> None:
    from ..benchmark.metrics import Z95, Estimate
    from ..planning.sizing.result import money_scale

    scenario, foresight = sizing.scenario, sizing.foresight
    scale, money = money_scale(sizing.cost, sizing.currency)
    power, energy = scenario.power_unit, scenario.energy_unit

    def show(fleet: "SizedFleet") -> None:
        header = ["", f"energy, {energy}", f"power, {power}", f"charge, {power}", "starts at"]
        rows = [
            [name, *(plain(size, 4) for size in sizes), f"{plain(100 * start, 4)}%", plain(cost / scale, 4)]
            if sizes[0]
            else [name, "not built", "", "", "", "0"]
            for name, *sizes, _, start, cost in fleet.stores
        ]
        print_table([*header, f"cost, {money}" if money else "cost"], rows)
        say(f"Cost: {Estimate(fleet.cost / scale, fleet.cost_se and fleet.cost_se / scale, money)}")
        say(f"Under {sizing.policy}{', in-sample' * sizing.in_sample}: EENS {fleet.eens}, LOLE {fleet.lole}")
        say()

    target = f"{sizing.metric.upper()} of at most {plain(sizing.target)} {sizing.risk_unit}"
    say(f"{scenario.name} under {sizing.policy}: {target} in an episode of {scenario.horizon_hours:g} h")
    say()
    show(sizing)
    if foresight:
        say("The fleet that foresight would build for the same target:")
        show(foresight)
        # Each scale has its own pick of the validation episodes. Their errors are taken as independent.
        extra, error = sizing.cost - foresight.cost, math.hypot(sizing.cost_se or 0, foresight.cost_se or 0)
        price = Estimate(extra / scale, error / scale or None, money)
        share = f", or {extra / foresight.cost:+.1%}" if foresight.cost else ""
        doubt = " These episodes cannot tell it from zero." if abs(extra) < Z95 * error else ""
        say(f"The price of not knowing the future: {price}{share}.{doubt}")
        say()
    for note in sizing.notes:
        say(note)
