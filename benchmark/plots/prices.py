"""What a policy of bids has learnt: the price at which each store sells, against its level and the season."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...agents.bids import BidPolicy
from ...common.arrays import Floats
from ...model.scenario import Scenario
from ...model.simulator import Simulator
from .figures import MONTH_NAMES, label, literal, plain_text, save_figure

_PERIODS, _LEVELS, _MOST_STORES = 12, 20, 6
# The steps that are played, and the most of each period's that the policy is asked about.
_PLAYED_STEPS, _ASKED_STEPS = 200_000, 200


def tabulate_prices(scenario: Scenario, policy: BidPolicy, stores: list[int]) -> tuple[Floats, Floats]:
    """Give these stores' median prices (stores, levels, periods), and their levels (3, stores, periods).

    The periods are months, or parts of the episode where there is no clock. Each price is over steps with
    net demand in which only that store's level is changed. The levels are the 10th, 50th and 90th percentile.
    """
    observations, names = _sample_observations(scenario, policy), policy.observation_names
    phase = 1 - observations[:, names.index("time_left")]
    if scenario.has_clock:
        phase = np.arctan2(*(observations[:, names.index(f"season_{part}")] for part in ("sin", "cos")))
        phase = phase / (2 * np.pi) % 1
    prices = np.full((len(stores), _LEVELS, _PERIODS), np.nan)
    levels = np.full((3, len(stores), _PERIODS), np.nan)
    for period in range(_PERIODS):
        seen = observations[(phase * _PERIODS).astype(int) == period]
        short = seen[seen[:, names.index("demand")] > 0][:_ASKED_STEPS]
        for k, store in enumerate(stores if len(short) else ()):
            levels[:, k, period] = np.percentile(seen[:, store], [10, 50, 90])
            asked = np.tile(short, (_LEVELS, 1))
            asked[:, store] = (np.arange(_LEVELS).repeat(len(short)) + 0.5) / _LEVELS
            prices[k, :, period] = np.median(policy.selling_prices(asked)[:, store].reshape(_LEVELS, -1), 1)
    return prices, levels


def _sample_observations(scenario: Scenario, policy: BidPolicy) -> Floats:
    """Play training episodes, and return some of their observations in a random order."""
    count = min(-(-_PLAYED_STEPS // scenario.steps), scenario.batch_size)
    simulator = Simulator.playing(scenario.episodes("train", 0, range(count)), policy.control)
    seen = [simulator.observe()]
    for _ in range(scenario.steps - 1):
        seen.append(simulator.step(policy.predict(seen[-1])[0])[0])
    return np.random.default_rng(0).permutation(np.vstack(seen)).astype(float)


@plain_text
def plot_prices(path: Path, scenario: Scenario, policy: BidPolicy) -> None:
    """Draw a map of prices for each of the largest stores, with the levels that the policy keeps it at."""
    stores = np.argsort(-scenario.fleet.energy_capacity, kind="stable")[:_MOST_STORES].tolist()
    prices, levels = tabulate_prices(scenario, policy, stores)
    ticks = sorted({tier.price for tier in scenario.backup if tier.price} | {policy.value_of_lost_load})
    # Far beyond the merit order, one price does what any other would.
    shown = prices[np.isfinite(prices)].clip(ticks[0] / 4, ticks[-1])
    low, high = np.percentile(shown, [2, 98]) if len(shown) else (ticks[0], ticks[-1])
    scale = LogNorm(low / 1.1, high * 1.1)
    figure = Figure(figsize=(max(2.6 * len(stores), 5) + 1.2, 3.8), layout="constrained")
    panels, edges = figure.subplots(1, len(stores), sharey=True, squeeze=False)[0], np.arange(_PERIODS + 1)
    for k, axes in enumerate(panels):
        axes.pcolormesh(edges, np.linspace(0, 100, _LEVELS + 1), prices[k], norm=scale, cmap="viridis")
        for percentile, style in zip(levels[:, k], ":-:", strict=True):
            axes.plot(edges[:-1] + 0.5, 100 * percentile, color="white", linestyle=style)
        axes.set_title(label(scenario.fleet.names[stores[k]], 28), fontsize=10)
        if scenario.has_clock:
            axes.set_xticks(edges[:-1:3] + 0.5, MONTH_NAMES[::3])
        else:
            axes.set_xticks([0, _PERIODS], ["start", "end"])
    bar = figure.colorbar(
        panels[0].collections[0],
        ax=panels,
        extend="both",
        label=literal(f"price ({scenario.currency or 'money'}/MWh)"),
    )
    ticks = {
        *(tick for tick in ticks if low * 1.35 < tick < high / 1.35),
        float(f"{low:.2g}"),
        float(f"{high:.2g}"),
    }
    bar.set_ticks(sorted(ticks), labels=[f"{tick:,g}" for tick in sorted(ticks)])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    panels[0].set_ylabel("the store's level (%)")
    figure.suptitle(literal(f"{scenario.name}: the price above which a store sells"))
    figure.supxlabel("White lines: the median level in play, and its 10th and 90th percentiles.", fontsize=9)
    save_figure(figure, path)
