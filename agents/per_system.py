"""A policy for a family that is made anew for each of its systems."""

from collections.abc import Callable
from pathlib import Path

from ..baselines.policy import Policy
from ..common.arrays import Floats
from ..common.errors import InputError, held_notices, notice
from ..common.files import read_bytes
from ..model.family import Family, FamilyEpisodes
from ..model.kernel import RATES
from ..model.outcome import Outcome
from ..model.scenario import Scenario
from .policy_file import FORMAT_VERSION, policy_path
from .tensors import unpack

# Whatever one of these allows, so do all that follow it.
_CONTROLS_BY_FREEDOM = ("recharge", "greedy", "cross", "free")


class PerSystemPolicy(Policy):
    """Calls `make` once for each system that is played, and lets the result play that system as it is alone.

    Its `control`, `sees_future` and `in_sample` cover all that it has made so far, and so hold only after it
    has played.
    """

    def __init__(self, family: Family, name: str, make: Callable[[Scenario], Policy]) -> None:
        super().__init__(family, name, _CONTROLS_BY_FREEDOM[0])
        self._make, self._made = make, dict[Scenario, Policy]()
        self._told: set[str] = set()

    def policy_of(self, system: Scenario) -> Policy:
        """Give the policy for one system. A notice that differs only in the system's name is given once."""
        if system not in self._made:
            with held_notices() as messages:
                self._made[system] = policy = self._make(system)
            for message in messages:
                if (gist := message.replace(system.name, "")) not in self._told:
                    self._told.add(gist)
                    notice(message)
            self.control = max(self.control, policy.control, key=_CONTROLS_BY_FREEDOM.index)
            self.sees_future |= policy.sees_future
            self.in_sample |= policy.in_sample and system.model is None
        return self._made[system]

    def act(self, observations: Floats) -> Floats:
        raise InputError(
            f"{self.name} is made for each system, so it cannot act on a family's slots. Give it to evaluate "
            "or simulate, or make it for one family.system(split, k)"
        )

    def play(self, episodes: FamilyEpisodes, record: bool = False) -> Outcome:
        outcome, slots = Outcome.blank(episodes, record), self.action_width
        for rows, part in episodes.parts():
            played, n = self.policy_of(part.scenario).play(part, record), len(part.scenario.fleet)
            outcome.totals[rows, : played.totals.shape[1]] = played.totals
            outcome.levels[rows, :n] = played.levels
            outcome.reports[rows, :, : RATES + n] = played.reports[..., : RATES + n]
            outcome.reports[rows, :, RATES + slots : RATES + slots + n] = played.reports[..., RATES + n :]
        return outcome


def is_for_slots(path: Path) -> bool:
    """Whether this is the file or the folder of a policy that was trained on a family."""
    try:
        header, _ = unpack(read_bytes(policy_path(path)), path, "policy", FORMAT_VERSION)
    except InputError:
        return False  # loading it will say what is wrong
    return header.get("slots") is not None
