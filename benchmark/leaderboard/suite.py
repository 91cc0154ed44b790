"""The fixed scenarios, episodes and policies of a board."""

from collections.abc import Sequence
from typing import NamedTuple

from ...agents.shipped import GENERAL, weights_file
from ...common.errors import check_choice
from ...inputs.loader import as_scenario
from ...model.scenario import Scenario
from ..comparison import BASELINE
from ..reference import reference_for

# Goes up with any change to the scenarios, their versions, seeds or episode counts below.
SUITE_VERSION = 2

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
SHIPPED = ("learned", "learned-recharge", "learned-ppo", GENERAL)
_BOUNDS = ("foresight", "foresight-no-cross")


class Contest(NamedTuple):
    """One scenario of a suite, by its versioned name, and the first test episodes of one seed.

    A `slow_reference` takes minutes, so someone who only adds an entry is not made to wait for it.
    """

    origin: str
    episodes: int
    solvers: tuple[str, ...] = _BOUNDS
    rules: tuple[str, ...] = _RULES
    seed: int = 0
    slow_reference: bool = False

    @property
    def name(self) -> str:
        """The scenario's name without its version."""
        return self.origin.rpartition("-v")[0]

    @property
    def scenario(self) -> Scenario:
        """The scenario as this release defines it."""
        return as_scenario(self.origin)

    def yardsticks(self) -> list[str]:
        """The policies that an added entry is measured against."""
        return [BASELINE] if self.slow_reference else [BASELINE, reference_for(self.scenario).policy]

    def policies(self, solvers: bool = True) -> list[str]:
        """Our own policies. Without `solvers`, those that finish quickly and the yardsticks."""
        shipped = [name for name in SHIPPED if weights_file(name, self.scenario).exists()]
        return list(
            dict.fromkeys([BASELINE, *self.rules, *shipped, *self.yardsticks(), *self.solvers * solvers])
        )


SUITES = {
    "full": (
        Contest("theorem1-v0", 5000),
        Contest("theorem5-v0", 5000),
        Contest("two-store-v0", 5000, ("dp", *_BOUNDS)),
        Contest("gb-net-zero-v0", 4000),
        Contest("gb-forecast-v0", 2000, ("mpc", *_BOUNDS)),
        Contest("gb-seasonal-v0", 400, slow_reference=True),
        Contest("ieee-rts-v0", 5000),
    ),
    "quick": (
        Contest("theorem1-v0", 200, ("foresight",)),
        Contest("theorem5-v0", 200, ("foresight",)),
        Contest("two-store-v0", 200, ("dp", "foresight")),
        Contest("gb-net-zero-v0", 100, ("foresight",)),
        Contest("gb-forecast-v0", 32, ("mpc", "foresight")),
        Contest("gb-seasonal-v0", 6, ("foresight",)),
        Contest("ieee-rts-v0", 300, ("foresight",)),
    ),
}


def select(suite: str, names: Sequence[str]) -> list[Contest]:
    """The contests with these names, bare or versioned, in the suite's order."""
    contests = SUITES[suite]
    for name in names:
        if all(name != contest.origin for contest in contests):
            check_choice("leaderboard scenario", name, [contest.name for contest in contests])
    return [contest for contest in contests if contest.name in names or contest.origin in names]
