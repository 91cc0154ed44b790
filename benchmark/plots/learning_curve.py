"""The learning curve of one seed or of several, with the references drawn in."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ...agents.training.checkpoint import Validation, best_round
from ...agents.training.rounds import Job
from ..comparison import BASELINE, Comparison
from ..result import METRICS
from .figures import BLUE, GREEN, GREY, ORANGE, literal, plain_text, save_figure

_KINDS = {"theorem": "proved optimum", "dp": "optimum", "bound": "bound"}


@plain_text
def plot_learning_curve(
    path: Path, job: Job, seeds: Sequence[Sequence[Validation]], comparison: Comparison
) -> None:
    """Draw each objective against that of ggddf-ggcdf on the same episodes, which cancels their weather."""
    steps, _, scores, _, baseline = np.array(seeds).transpose(2, 0, 1)
    means = {name: float(result.objective_values.mean()) for name, result in comparison.results.items()}
    relative = baseline[0, 0] > 0 and means[BASELINE] > 0

    def height(value: np.ndarray | float, against: float) -> np.ndarray:
        return np.asarray(100 * (value / against - 1) if relative else value)

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, steps, curves = figure.subplots(), steps[0], height(scores, baseline[0, 0])
    whose = f"mean of {len(seeds)} seeds" if len(seeds) > 1 else "learner"
    axes.plot(
        steps, curves.mean(0), "o-", color=BLUE, ms=4, label=f"{whose}, on validation episodes", zorder=3
    )
    scenario, settings = job.parts.train, job.settings
    title = f"{scenario.name}: {settings.algo} in {settings.control} control"
    if len(seeds) > 1:
        axes.fill_between(
            steps, curves.min(0), curves.max(0), color=BLUE, alpha=0.2, label="range of the seeds"
        )
    else:
        kept, title = best_round(seeds[0]), f"{title}, seed {settings.seed}"
        axes.plot(steps[kept], curves[0, kept], "*", color=BLUE, ms=14, label="the policy that is kept")
    lines = {comparison.best_rule: ("best rule", ORANGE, "-."), BASELINE: ("the paper's rule", GREY, ":")}
    if reference := comparison.reference:
        lines[reference.policy] = (_KINDS[reference.kind], GREEN, "--")
    for name, (role, colour, style) in lines.items():
        level = float(height(means[name], means[BASELINE]))
        axes.axhline(level, color=colour, linestyle=style, label=f"{name}: {role}, on test episodes")
    objective = comparison.results[BASELINE]
    unit = f"against {BASELINE} (%)" if relative else f"({objective.objective.unit} an episode)"
    axes.set_title(literal(title))
    axes.set_xlabel("tuning runs" if settings.algo == "value" else "environment steps")
    axes.set_ylabel(literal(f"{METRICS[objective.objective_name]} {unit}"))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    save_figure(figure, path)
