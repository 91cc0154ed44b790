"""The fixed scenarios, episodes and policies of a board."""

import functools
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from ...agents.registry import POLICIES
from ...agents.shipped import GENERAL, weights_file
from ...common.errors import check_choice, notice
from ...inputs.loader import as_playable
from ...inputs.published import MissingDataError
from ...model.family import Playable
from ...model.scenario import Scenario
from ..comparison import BASELINE
from ..reference import Reference, reference_for

# Goes up with any change to the scenarios, their versions, seeds or episode counts below.
SUITE_VERSION = 3

FORESIGHT, NO_CROSS = "foresight", "foresight-no-cross"
SHIPPED = ("learned", "learned-recharge", "learned-ppo", GENERAL)
SOLVERS = ("dp", "mpc", FORESIGHT, NO_CROSS)

_RULES = (
    "value",
    "ggddf-ldf",
    "ggddf-efficiency",
    "ggddf-proportional",
    "ggddf-random",
    "priority-ascending",
    "priority-descending",
    "proportional",
    "random",
    "none",
)
_WITH_BACKUP = ("reserve", *_RULES)
_ZONES = ("germany", "iberia", "benelux")
# A family keeps the systems that it has built.
_load_family = functools.cache(as_playable)

Role = Literal["open", "real", "family", "solved"]


class Task(NamedTuple):
    """One scenario of a suite, by its versioned name, and the first test episodes of one seed.

    Only those whose `role` is "open" count in the score.
    """

    origin: str
    episodes: int
    role: Role
    solvers: tuple[str, ...] = (FORESIGHT,)
    rules: tuple[str, ...] = _RULES
    seed: int = 0

    @property
    def name(self) -> str:
        """The scenario's name without its version."""
        return self.origin.rpartition("-v")[0]

    @property
    def scenario(self) -> Playable:
        """The scenario as this release defines it."""
        return _load_family(self.origin) if self.role == "family" else as_playable(self.origin)

    @property
    def model(self) -> Playable:
        """The scenario that policies are made for, which for the real years is the fitted model."""
        return as_playable(self.origin.replace("-real-", "-")) if self.role == "real" else self.scenario

    @property
    def missing_data(self) -> str | None:
        """How to get the files of the real years, if this machine lacks them."""
        try:
            _ = self.scenario
        except MissingDataError as error:
            return str(error)
        return None

    @property
    def reference(self) -> Reference:
        """The optimum of a solved scenario, and else the bound of foresight."""
        if self.role == "solved" and isinstance(scenario := self.scenario, Scenario):
            return reference_for(scenario)
        return Reference(FORESIGHT, "bound", "foresight knows the future, so no real policy need reach it.")

    def references(self) -> list[str]:
        """List the policies without which an entry cannot be measured."""
        return list(dict.fromkeys([BASELINE, FORESIGHT, self.reference.policy]))

    def policies(self) -> list[str]:
        """List our own policies here."""
        model = self.model
        shipped = [name for name in SHIPPED if weights_file(name, model).exists()]
        if GENERAL in shipped and isinstance(model, Scenario) and not POLICIES[GENERAL].by_default(model):
            shipped.remove(GENERAL)
        return list(dict.fromkeys([BASELINE, *self.rules, *shipped, *self.references(), *self.solvers]))


def _list_tasks(quick: bool) -> tuple[Task, ...]:
    def count(full: int, few: int) -> int:
        return few if quick else full

    # With backup, foresight-no-cross is a mixed-integer program, which takes too long.
    bounds = (FORESIGHT, NO_CROSS)
    return (
        Task("gb-net-zero-v0", count(4000, 100), "open", bounds),
        Task("gb-forecast-v0", count(2000, 32), "open", ("mpc", *bounds)),
        Task("gb-seasonal-v0", count(400, 6), "open", bounds),
        Task("gb-backup-v0", count(4000, 100), "open", rules=_WITH_BACKUP),
        *(Task(f"{zone}-2033-v0", count(100, 6), "open", rules=_WITH_BACKUP) for zone in _ZONES),
        *(Task(f"{zone}-2033-real-v0", 4, "real", rules=_WITH_BACKUP) for zone in _ZONES),
        Task("any-fleet-v0", count(3200, 128), "family"),
        Task("theorem5-v0", count(5000, 200), "solved", bounds),
        Task("theorem1-v0", count(5000, 200), "solved", bounds),
        Task("two-store-v0", count(5000, 200), "solved", ("dp", *bounds)),
        Task("ieee-rts-v0", count(5000, 300), "solved", bounds),
    )


SUITES = {"full": _list_tasks(quick=False), "quick": _list_tasks(quick=True)}


def select(suite: str, names: Sequence[str]) -> list[Task]:
    """Find the tasks with these names, bare or versioned, in the suite's order."""
    tasks = SUITES[suite]
    for name in names:
        if all(name != task.origin for task in tasks):
            check_choice("leaderboard scenario", name, [task.name for task in tasks])
    return [task for task in tasks if task.name in names or task.origin in names]


def keep_playable(tasks: Iterable[Task]) -> list[Task]:
    """Leave out, with a notice, the real years whose files are absent."""
    reasons = {task: task.missing_data for task in tasks}
    if absent := [task for task, reason in reasons.items() if reason]:
        notice(f"Skipped the real years {', '.join(task.name for task in absent)}: {reasons[absent[0]]}")
    return [task for task in reasons if task not in absent]
