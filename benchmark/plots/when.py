"""A picture of when the risk falls: a map of months against hours of the day."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ...common.arrays import Floats
from ...common.digits import counted, plain
from ...common.files import PathLike
from ..result import Result
from .figures import MONTH_NAMES, label, plain_text, save_figure


def plot_when(path: PathLike, risks: Mapping[str, tuple[Floats, Floats]], result: Result) -> None:
    """Write `when_figure` to a PNG, SVG or PDF file."""
    save_figure(when_figure(risks, result), path)


@plain_text
def when_figure(risks: Mapping[str, tuple[Floats, Floats]], result: Result) -> Figure:
    """A row for each policy's EENS and LOLE (12, 24), on the same scales. `result` is any policy's."""
    figure = Figure(figsize=(11, 1 + 2.9 * len(risks)), layout="constrained")
    grid = figure.subplots(len(risks), 2, squeeze=False)
    for column, (metric, unit) in enumerate((("EENS", result.energy_unit), ("LOLE", "h"))):
        most = max(pair[column].max() for pair in risks.values()) or 1.0
        for axes, (policy, pair) in zip(grid[:, column], risks.items(), strict=True):
            risk = pair[column]
            # Cells with no risk at all stay white, apart from those with little.
            shown = np.ma.masked_less_equal(risk, 1e-9 * most)
            axes.pcolormesh(shown, cmap="YlOrRd", vmin=0, vmax=most)
            axes.set_title(
                f"{label(policy, 32)}: {metric} {plain(risk.sum(), 3)} {unit}", loc="left", size=11
            )
            axes.set(ylim=(12, 0), xticks=range(0, 25, 3))
            axes.set_yticks(np.arange(12) + 0.5, MONTH_NAMES, fontsize=9)
            axes.tick_params(axis="y", length=0)
        grid[-1, column].set_xlabel("hour of the day")
        figure.colorbar(
            grid[0, column].collections[0], ax=grid[:, column], label=f"{unit} an episode", aspect=35
        )
    episodes = f"{counted(result.episodes, 'episode')} of {result.horizon_hours:,g} h"
    figure.suptitle(f"{label(result.scenario, 60)}: when the risk falls, over {episodes}", fontweight="bold")
    return figure
