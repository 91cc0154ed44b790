"""`storegym certify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.errors import InputError
from . import options
from .output import print_json, print_table, progress_bar, say
from .report import Footnotes

if TYPE_CHECKING:
    from ..benchmark.certificate.result import Certificate


def command(
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="P",
            help="A name from `storegym list`, a trained folder, or module:attribute. "
            "Default: learned where it ships, else learned-general.",
        ),
    ] = None,
    control: options.Control = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    minutes: Annotated[
        float | None,
        Option(
            metavar="M",
            help="The longest time to fit a penalty for. Default: 1.5, or 0 if one ships or is kept.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the fitted penalty here, unless a better one is here already."),
    ] = None,
    data: options.Data = None,
    stores: options.Stores = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Bound how far a policy can be from the best.

    The bound is on every policy that does not see the future: on its cost with backup, and else its EENS.

    Example: storegym certify gb-net-zero --policy value
    """
    from ..benchmark.certificate.certification import open_job, outputs_in, policy_to_certify, run
    from ..common.files import guard_outputs
    from ..common.workers import open_pool

    name, *others = policy or [None]
    if others:  # `evaluate` takes several, so a second one here must not replace the first in silence
        raise InputError("certify takes one --policy. Run it for each: the episodes are the same")
    with guard_outputs(outputs_in(out)):
        loaded = options.open_scenario(scenario, data, stores, changes)
        player = policy_to_certify(name, loaded, control)
    with (
        open_job(loaded, player, episodes, seed, minutes, out) as job,
        open_pool(workers, scheduler) as pool,
        progress_bar() as progress,
    ):
        certificate = run(job, pool, progress)
    if as_json:
        print_json(certificate)
    else:
        _print(certificate)


def _print(certificate: "Certificate") -> None:
    from ..benchmark.certificate.result import percent_above

    scenario, policy, excess = certificate.scenario, certificate.policy, certificate.excess
    above_foresight = percent_above(certificate.objective_values, certificate.foresight_values, scenario)
    say(
        f"{scenario.name}: {len(certificate.unserved):,} test episodes of {scenario.horizon_hours:,g} h, "
        f"seed {certificate.seed}. ± is one standard error."
    )
    say()
    notes = Footnotes(len(certificate.unserved))
    rows = [[policy, notes.cell(certificate.objective, risk=not scenario.backup), "", ""]]
    for name, bound, above in (
        ("bound", certificate.bound, excess),
        ("foresight", certificate.foresight, above_foresight),
    ):
        rows.append(
            [name, notes.cell(bound), notes.cell(above), above.interval_text() if above.interval else ""]
        )
    title, unit = "cost" if scenario.backup else "EENS", scenario.objective.unit
    print_table(["", f"{title} ({unit})" if unit else title, f"{policy} above it (%)", "95% interval"], rows)
    say()
    notes.print()
    measure = "a mean cost" if scenario.backup else "an EENS"
    say(f"No policy that does not see the future has {measure} below the bound, up to sampling error.")
    say(certificate.method)
