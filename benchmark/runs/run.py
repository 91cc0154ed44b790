"""Training runs from start to finish: rounds on a pool, and then the score beside rules and optimum."""

from collections.abc import Callable, Sequence

from ...agents.policy_file import decode_policy
from ...agents.registry import RULES, resolve
from ...agents.training.checkpoint import Checkpoint
from ...agents.training.rounds import advance
from ...common.errors import InputError, notice
from ...common.workers import Pool
from ...model.scenario import Scenario
from ..comparison import Comparison, compare
from ..evaluation import Progress, episode_count
from ..reference import Reference, reference_for
from ..result_file import save_results
from .folder import CURVE, RESULTS, RunFolder

# The steps that the closing table plays by default. A bound takes a linear program an episode.
_TEST_STEPS, _BOUND_STEPS = 2_000_000, 350_000


def train(
    folders: Sequence[RunFolder], resume: bool, pool: Pool, report: Callable[[RunFolder, Checkpoint], None]
) -> list[Checkpoint]:
    """Train every run to its end, a round at a time. Only this process touches the disk."""
    checkpoints = [folder.resume() if resume else folder.begin() for folder in folders]
    while rows := [k for k, at in enumerate(checkpoints) if at is None or at.done < at.rounds]:
        tasks = [(folders[k].job, checkpoints[k]) for k in rows]
        for k, checkpoint in zip(rows, pool.map(advance, tasks), strict=True):
            checkpoints[k] = checkpoint
            folders[k].save(checkpoint)
            report(folders[k], checkpoint)
    return [checkpoint for checkpoint in checkpoints if checkpoint]


def trained_name(folder: RunFolder, several: bool) -> str:
    """What the closing table calls a run's policy."""
    return f"trained, seed {folder.job.settings.seed}" if several else "trained"


def conclude(
    folders: Sequence[RunFolder],
    checkpoints: Sequence[Checkpoint],
    episodes: int | None,
    pool: Pool,
    progress: Progress | None = None,
) -> Comparison:
    """Score the runs on test episodes, and write each one's results and learning curve."""
    from ..plots.learning_curve import plot_learning_curve  # loads matplotlib

    parts, several = folders[0].job.parts, len(folders) > 1
    scenario, files = parts.test, {"untrained": checkpoints[0].untrained}
    for folder, checkpoint in zip(folders, checkpoints, strict=True):
        files[trained_name(folder, several)] = checkpoint.best
    if not several and checkpoints[0].last != checkpoints[0].best:
        files["last checkpoint"] = checkpoints[0].last
    policies = {name: decode_policy(file, scenario, name) for name, file in files.items()}
    for name, policy in policies.items():
        policy.name = name
    # Where the value rule is what was trained, "untrained" already shows it untuned.
    algo = folders[0].job.settings.algo
    policies |= {name: resolve(name, scenario, None) for name in RULES if name != algo}
    reference = _affordable_reference(scenario)
    if episodes is None and scenario.episode_count is None:
        steps = _BOUND_STEPS if reference and reference.kind == "bound" else _TEST_STEPS
        episodes = min(max(steps // scenario.steps, 20), 10_000)
    comparison = compare(scenario, policies, episode_count(scenario, episodes), 0, reference, pool, progress)
    document = comparison.document() | {"in_sample": parts.in_sample}
    for folder, checkpoint in zip(folders, checkpoints, strict=True):
        save_results(folder.path / RESULTS, document)
        plot_learning_curve(folder.path / CURVE, folder.job, checkpoint, comparison)
        folder.keep_modes()
    return comparison


def _affordable_reference(scenario: Scenario) -> Reference | None:
    reference = reference_for(scenario)
    try:
        if reference.kind == "bound":
            resolve(reference.policy, scenario, None)
    except InputError as error:
        notice(f"The table has no bound: {error}")
        return None
    return reference
