"""What the stages of one sizing share: the choices, the episodes, and a first fleet from a quick rule."""

import itertools
from dataclasses import replace

import numpy as np

from ...baselines.rule_policy import NoStorage
from ...inputs.tables import Candidates
from ...model.fleet import Fleet
from .judge import Bench, Played, Trial
from .operators import Operator
from .sample import Sample, Screen, Screener
from .search import Search
from .space import Space

# For each split: the share to which its risk is to be known, and the most steps to draw for that.
_DRAWS = {"train": (0.05, 15_000_000), "validation": (0.015, 100_000_000), "test": (0.025, 50_000_000)}
# If the risk that sets the scale is less sure than this share of the target, it is set again with so many
# times the draws.
ROUGH_SHARE, _MORE = 0.04, 3
# How closely a scale and an initial fraction are found, with sampling error and without.
TOLERANCE, EXACT = 3e-3, 1e-5


class Study:
    """One scenario, table of candidates and target.

    Attributes:
        in_sample: Whether the demand is a history, all of whose episodes serve for every split.
        pilot: The cheapest fleet under a quick rule. It picks the episodes, and starts the other searches.
    """

    def __init__(
        self, screener: Screener, candidates: Candidates, keeps: bool, target: float, operator: Operator
    ) -> None:
        scenario, self._screener = screener.scenario, screener
        self.metric, self.seed, self.target = screener.metric, screener.seed, target
        self.in_sample = scenario.episode_count is not None
        self.rule = operator if operator.is_rule and not operator.is_tunable else Operator("ggddf-ggcdf")
        bare = replace(scenario, fleet=Fleet(1, 1), groups=None)  # idle stores take time too
        screen = screener.screen("train", [(bare, NoStorage(bare))], target, *_DRAWS["train"])
        demand = screen.sample(self.rule.effort.search.episodes(bare)).episodes.demand
        peak = float(demand.max()) if demand.max() > 0 else 1.0
        deficit = max(float(np.maximum(demand, 0).sum(axis=1).max()), peak) * scenario.step_hours
        self.space = Space(scenario, candidates, keeps, peak, peak - min(float(demand.min()), 0), deficit)
        self._screens = {"train": screen}
        self._focus: tuple[Trial, Operator] | None = None
        self.pilot = self.quick().first(self.space.even, self.space.full)
        # The episodes that matter change with the fleet, so they are picked again as it takes shape.
        self._screens.clear()
        search = self.quick()
        trial, effort = search.first(self.pilot.sizes, self.pilot.start), self.rule.effort
        self.pilot = search.polished(search.descended(trial, effort.rounds), effort)
        self._screens.clear()

    def screen(self, split: str) -> Screen:
        """Many episodes of a split under the pilot, and under a smaller fleet to show the near misses."""
        if split not in self._screens:
            trial, scout = self._focus or (self.pilot, self.rule)
            systems = [self.space.simplified.system(share * trial.sizes, trial.start) for share in (1, 0.8)]
            rules = [(system, make(system)) for system, make in zip(systems, (scout, self.rule), strict=True)]
            error, steps = _DRAWS[split]
            steps *= _MORE if self._focus else 1
            self._screens[split] = self._screener.screen(split, rules, self.target, error, steps)
        return self._screens[split]

    def focus_on(self, trial: Trial, operator: Operator) -> None:
        """From now on, draw more episodes to scale and to report on, and pick them for this fleet."""
        # A network loses in other episodes than the paper's rule does, and `value` shows which.
        self._focus = trial, operator if operator.is_rule else Operator("value")
        self._screens = {"train": self.screen("train")}

    def bench(self, sample: Sample, operator: Operator, split: str) -> Bench:
        """A bench that reports each pass. Their number is not known ahead, so progress counts the splits."""
        screener, passes = self._screener, itertools.count(1)

        def tick() -> None:
            label = f"{operator.name}, pass {next(passes)} over {split} episodes"
            screener.progress(label, list(_DRAWS).index(split), len(_DRAWS))

        return Bench(self.space, sample, self.metric, screener.pool, tick)

    def played(self, operator: Operator, split: str, is_rough: bool = False) -> Search:
        """The search under a policy that is played, on a sample of a split that suits its speed.

        If `is_rough`, or with foresight, the scenario's own stores are merged if they are many.
        """
        space = self.space.simplified if is_rough or operator.sees_future else self.space
        screen, effort = self.screen(split), operator.effort
        amount = effort.search if split == "train" else effort.check
        count, tolerance = amount.episodes(space.system(space.even, space.full)), effort.tolerance
        if self.in_sample and split != "train":
            count, tolerance = len(screen.left), EXACT if effort.rounds else tolerance / 10
        bench = self.bench(screen.sample(count), operator, split)
        return Search(Played(bench._replace(space=space), operator), self.target, tolerance)

    def quick(self) -> Search:
        """The search under the quick rule."""
        return self.played(self.rule, "train", is_rough=True)
