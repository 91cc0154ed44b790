"""The paper's threshold policy without foresight: keep the stores for the demand above one level."""

import math
from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..model.scenario import Scenario
from .rule_policy import RulePolicy
from .rules import ggddf, most_efficient

# The level is chosen on about this many steps of training episodes, and on no more episodes than this.
_TRAINING_STEPS, _MOST_EPISODES = 300_000, 2_000
# Each round tries this many levels, between the neighbours of the last round's best.
_LEVELS = (13, 7, 7)


class ReservePolicy(RulePolicy):
    """The stores serve only demand above `level`, by GGDDF. They charge from all supply below it.

    The most efficient charges first. The level runs from 0, where the stores go first, to the backup's total
    power, where they only keep the lights on. By default it has the least mean cost on "train" episodes.
    """

    def __init__(self, scenario: Scenario, level: float | None = None) -> None:
        if not scenario.backup:
            raise InputError(
                f"reserve: {scenario.name} has no backup to run before the stores, so there is nothing to "
                "hold energy back for. Use ggddf-efficiency, which is this rule with the level 0"
            )
        super().__init__(scenario, ggddf, most_efficient)
        self.name, self.control, self.level = "reserve", "free", level or 0.0
        if level is None:
            self._choose_level(scenario)
            self.in_sample = scenario.is_recorded

    def _mode(self) -> tuple[str, float]:
        return "greedy", self.level

    def _choose_level(self, scenario: Scenario) -> None:
        if scenario.is_recorded and (history := scenario.history):
            # A window from midsummer would start at midwinter's levels, and so favour another level.
            scenario = replace(scenario, demand=replace(history, anchors=history.pieces(scenario.steps)))
        count = min(math.ceil(_TRAINING_STEPS / scenario.steps), _MOST_EPISODES)
        episodes = scenario.episodes(
            "train", 0, range(scenario.run_length * math.ceil(count / scenario.run_length))
        )
        costs: dict[float, float] = {}
        low, high = 0.0, float(scenario.objective.powers.sum())
        for trials in _LEVELS:
            levels = np.linspace(low, high, trials).tolist()
            for self.level in sorted({*levels} - costs.keys()):
                costs[self.level] = self.play_all(episodes).objective.mean()
            best = int(np.argmin([costs[level] for level in levels]))
            low, high = levels[max(best - 1, 0)], levels[min(best + 1, trials - 1)]
        self.level = min(costs, key=costs.__getitem__)
