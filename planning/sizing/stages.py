"""The two ways to size a fleet. Each finds a shape on "train" episodes and its scale on "validation" ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from ...benchmark.metrics import Estimate
from ...common.arrays import Floats
from .foreseen import Foreseen, Grain, lay_out
from .judge import Judge, Played, Trial
from .operators import Operator
from .sample import RISKS
from .search import Search
from .study import EXACT, ROUGH_SHARE, TOLERANCE, Study

# The programs for the shape, rough and then fine.
_ROUGH, _FINE = Grain(5_000, 2, 1.0, 2_000), Grain(18_000, 6, 0.8, 20_000)
# The program for the final scale, where foresight is only compared with and where it was asked for.
_BESIDE, _ASKED = Grain(60_000, 16, 0.6, 20_000), Grain(150_000, 24, 0.4, 300_000)
# If the final scale moves the cost by more than this share, the smaller program's few episodes have misled,
# and the shape is found again in the larger one.
_MISLED = 0.05


class Sizer(ABC):
    """Sizes the fleet as it is made.

    Attributes:
        shaped, shaping: The cheapest fleet that the search found, and that search.
        sized, scaling: That fleet at its final scale, or else the one of least risk, and the search for it.
    """

    study: Study
    operator: Operator
    shaped: Trial
    shaping: Search
    sized: Trial
    scaling: Search

    @property
    def is_met(self) -> bool:
        """Whether the sized fleet meets the target."""
        return self.scaling.meets(self.sized)

    def roughness(self) -> float:
        """The standard error of the risk that set the scale, as a share of the target."""
        if self.study.in_sample or not (self.study.target and self.sized.sizes.any()):
            return 0.0
        return self.scaling.judge.bench.sample.error(self.sized.losses) / self.study.target

    def cost_error(self) -> float | None:
        """The error of the risk that set the scale, carried over to the cost. None without sampling."""
        judge, sized = self.scaling.judge, self.sized
        if self.study.in_sample or not sized.sizes.any():
            return None
        smaller = judge.settle(0.97 * sized.sizes, sized.start, 10 * TOLERANCE)
        error, rise = judge.bench.sample.error(sized.losses), smaller.risk - sized.risk
        return 0.03 * judge.space.cost(sized.sizes) * error / rise if rise > 0 and error > 0 else None

    def for_target(self, target: float) -> Trial | None:
        """The fleet for another target, from a shorter search, with its risk on the final scale's sample."""
        trial = self._reshaped(replace(self.shaping, target=target))
        return trial and self.scaling.judge.settle(trial.sizes, trial.start, self.scaling.tolerance)

    @abstractmethod
    def _reshaped(self, search: Search) -> Trial | None:
        """A cheap fleet for the target of `search`, if there is one."""

    @abstractmethod
    def risks(self) -> dict[str, Estimate]:
        """The sized fleet's EENS and LOLE on "test" episodes."""


class PlayedSizer(Sizer):
    """For a policy that is played. `hint` is the fleet that the program would build."""

    def __init__(self, study: Study, operator: Operator, hint: Floats) -> None:
        self.study, pilot, effort = study, study.pilot, operator.effort
        if operator != study.rule and not operator.sees_future:
            pilot = _explored(
                study.quick(), pilot, [(pilot.sizes + hint) / 2, hint], study.rule.effort.rounds
            )
        between = (pilot.sizes + hint) / 2
        if operator.is_tunable:
            operator = operator.tuned(study.space.system(between, pilot.start), study.seed)
        search = self.shaping = study.played(operator, "train")
        shapes = [hint if operator.sees_future else between]
        if operator.is_rule or search.is_small(effort):
            shapes = [between, hint, *study.space.plain]
        self.shaped = search.pruned(search.polished(_explored(search, pilot, shapes, effort.rounds), effort))
        if operator.is_tunable:
            operator = operator.tuned(study.space.system(*self.shaped[:2]), study.seed)
        self.operator, self.scaling = operator, study.played(operator, "validation")
        self.sized = self.scaling.first(self.shaped.sizes, self.shaped.start)
        if effort.rounds and self.is_met and self.roughness() > ROUGH_SHARE:
            study.focus_on(self.sized, operator)
            self.scaling = study.played(operator, "validation")
            self.sized = self.scaling.first(self.sized.sizes, self.sized.start)

    def _reshaped(self, search: Search) -> Trial | None:
        trial = search.first(self.shaped.sizes, self.shaped.start)
        if self.operator.is_rule:  # under a slower policy the shape stays as it is
            trial = search.descended(trial, self.operator.effort.rounds)
        return trial if search.meets(trial) else None

    def risks(self) -> dict[str, Estimate]:
        return _played_risks(self.study.played(self.operator, "test").judge, self.sized)

    def risks_of(self, other: Trial) -> dict[str, Estimate]:
        """Those of another fleet, from the initial levels that it keeps up under this policy."""
        search = self.study.played(self.operator, "test")
        return _played_risks(search.judge, search.judge.settle(other.sizes, other.start, search.tolerance))


class ProgramSizer(Sizer):
    """For foresight and a target of EENS."""

    def __init__(self, study: Study, operator: Operator) -> None:
        self.study, self.operator, self._last = study, operator, _BESIDE if operator.is_aside else _ASKED
        is_whole = study.in_sample and not operator.is_aside
        judge, sizes = program_shape(study, operator, study.target, self._last if is_whole else None)
        self.shaping = self.scaling = Search(judge, study.target, EXACT if study.in_sample else TOLERANCE)
        self.shaped = self.sized = self.shaping.pruned(_scaled(self.shaping, sizes))
        if not is_whole and not judge.layout.is_whole:
            judge = _foreseen(study, operator, "validation", self.shaped.sizes, self._last)
            self.scaling = Search(judge, study.target, TOLERANCE)
            self.sized = _scaled(self.scaling, self.shaped.sizes)
            before, after = (study.space.outlay(trial.sizes) for trial in (self.shaped, self.sized))
            if self.is_met and abs(after - before) > _MISLED * before:
                sizes = judge.planes.cheapest(study.target, self.sized.sizes, 0.02, 0.2)
                if sizes is not None:
                    again = self.scaling.pruned(_scaled(self.scaling, sizes))
                    self.sized = self.scaling.best([self.sized, again])
        self.layout = judge.layout

    def _reshaped(self, search: Search) -> Trial | None:
        assert isinstance(search.judge, Foreseen)
        sizes = search.judge.planes.cheapest(search.target, self.shaped.sizes, 0.015, 0.15)
        return None if sizes is None else _scaled(search, sizes)

    def risks(self) -> dict[str, Estimate]:
        """The EENS is the program's. It counts no hours, so the LOLE is that of the policy `foresight`."""
        study, judge, trial = self.study, self.scaling.judge, self.sized
        if not study.in_sample:
            judge = _foreseen(study, self.operator, "test", trial.sizes, self._last, trial.start)
            trial = judge.settle(trial.sizes, trial.start, TOLERANCE)
        eens = judge.bench.sample.estimate(trial.losses, study.space.scenario.energy_unit)
        return _played_risks(study.played(self.operator, "test").judge, self.sized) | {"eens": eens}


def program_shape(
    study: Study, operator: Operator, eens: float, last: Grain | None
) -> tuple[Foreseen, Floats]:
    """The optimum of the finest program. Each starts at that of a rougher one, to save long moves."""
    sizes, judge = study.pilot.sizes, None
    # Each program has the gap that it is solved to, and the share by which a size may move in a round.
    for grain, gap, reach in (_ROUGH, 0.02, 0.3), (_FINE, 0.005, 0.15), (last, 0.001, 0.05):
        if grain is None:
            break
        judge = _foreseen(study, operator, "train", sizes, grain)
        if judge.layout.is_whole:
            gap = 1e-5 if grain is _ROUGH else 1e-3
        cheapest = judge.planes.cheapest(eens, sizes, gap, reach)
        sizes = sizes if cheapest is None else cheapest
        if judge.layout.is_whole:
            break
    assert judge is not None
    return judge, sizes


def foresight_sizer(study: Study, operator: Operator) -> Sizer:
    """The program cannot count hours. So for LOLE it only suggests a shape, and foresight is played."""
    if study.metric == "eens":
        return ProgramSizer(study, operator)
    pilot, bench = study.pilot, study.quick().judge.bench._replace(metric="eens")
    eens = Played(bench, study.rule).settle(pilot.sizes, pilot.start, TOLERANCE).risk
    return PlayedSizer(study, operator, program_shape(study, operator, eens, None)[1])


def _explored(search: Search, known: Trial, shapes: Sequence[Floats], rounds: int) -> Trial:
    """The best of a known fleet and of a descent from each shape, since the cost can have several minima."""
    best = search.first(known.sizes, known.start)
    for shape in shapes if best.sizes.any() else []:
        best = search.best([best, search.descended(search.scaled(shape, known.start), rounds)])
    return best


def _foreseen(
    study: Study, operator: Operator, split: str, near: Floats, grain: Grain, most_start: Floats | float = 1.0
) -> Foreseen:
    layout = lay_out(study.space, study.screen(split), near, grain)
    bench = study.bench(layout.sample, operator, split)
    return Foreseen(bench, operator, layout, most_start)


def _scaled(search: Search, sizes: Floats) -> Trial:
    """With foresight no store does harm, so if a shape cannot meet the target, all stores are tried."""
    space = search.judge.space
    trial = search.scaled(sizes, space.full)
    return trial if search.meets(trial) else search.scaled(trial.sizes + 0.01 * space.even, space.full)


def _played_risks(judge: Judge, trial: Trial) -> dict[str, Estimate]:
    [(totals, _)] = judge.play([(trial.sizes, trial.start)])
    units = {"eens": judge.space.scenario.energy_unit, "lole": "h"}
    return {metric: judge.bench.sample.estimate(totals[:, RISKS[metric]], units[metric]) for metric in RISKS}
