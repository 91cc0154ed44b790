"""A training run's learning curve, with the references drawn in."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ...agents.training.checkpoint import Checkpoint, best_round
from ...agents.training.rounds import Job
from ..comparison import BASELINE, Comparison
from .figures import BLUE, GREEN, GREY, ORANGE, literal, plain_text, save_figure

_KINDS = {"theorem": "proved optimum", "dp": "optimum", "bound": "bound"}


@plain_text
def plot_learning_curve(path: Path, job: Job, checkpoint: Checkpoint, comparison: Comparison) -> None:
    """Each EENS is drawn against that of ggddf-ggcdf on the same episodes, which cancels their weather."""
    steps, _, eens, _, baseline = np.array(checkpoint.progress).T
    means = {name: float(result.unserved.mean()) for name, result in comparison.results.items()}
    relative = baseline[0] > 0 and means[BASELINE] > 0

    def height(value: np.ndarray | float, against: float) -> np.ndarray:
        return np.asarray(100 * (value / against - 1) if relative else value)

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    curve, kept = height(eens, baseline[0]), best_round(checkpoint.progress)
    axes.plot(steps, curve, "o-", color=BLUE, markersize=4, label="learner, on validation episodes", zorder=3)
    axes.plot(steps[kept], curve[kept], "*", color=BLUE, markersize=14, label="the policy that is kept")
    lines = {comparison.best_rule: ("best rule", ORANGE, "-."), BASELINE: ("the paper's rule", GREY, ":")}
    if reference := comparison.reference:
        lines[reference.policy] = (_KINDS[reference.kind], GREEN, "--")
    for name, (role, colour, style) in lines.items():
        level = float(height(means[name], means[BASELINE]))
        axes.axhline(level, color=colour, linestyle=style, label=f"{name}: {role}, on test episodes")
    scenario, settings = job.parts.train, job.settings
    axes.set_title(
        literal(f"{scenario.name}: {settings.algo} in {settings.control} control, seed {settings.seed}")
    )
    axes.set_xlabel("tuning runs" if settings.algo == "value" else "environment steps")
    axes.set_ylabel(
        f"EENS against {BASELINE} (%)" if relative else f"EENS ({scenario.energy_unit} an episode)"
    )
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    save_figure(figure, path)
