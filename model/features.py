"""What a scenario may have beyond the paper's model, and how a tool says which of that it supports."""

from enum import Enum
from typing import Any, Protocol

from ..common.errors import InputError


class Feature(Enum):
    """Each value is what a message calls the feature."""

    LEAK = "self_discharge"
    BACKUP = "backup"
    INFLOW = "inflow"
    OUTAGES = "stores that fail (mttf_hours)"
    CARRY_OVER = "carry_over"
    GROUPS = "groups"


class Featured(Protocol):
    """A scenario, as far as `Support` looks at it."""

    @property
    def name(self) -> str: ...

    @property
    def features(self) -> Any: ...


class Support:
    """The features that a solver or a shortcut honours. It refuses all others, so also any that come later.

    Example:
        >>> import storegym
        >>> leaking = storegym.load_scenario("two-store", settings={"stores[0].self_discharge": 0.01})
        >>> Support("dp", Feature.GROUPS).refusal(leaking)
        'dp does not support self_discharge, which two-store has'
    """

    def __init__(self, tool: str, *features: Feature) -> None:
        self.tool, self.features = tool, frozenset(features)

    def refusal(self, scenario: Featured) -> str | None:
        """Name the scenario's features that the tool lacks, or give None if it has them all."""
        lacking = [one.value for one in Feature if one in scenario.features and one not in self.features]
        if not lacking:
            return None
        return f"{self.tool} does not support {' or '.join(lacking)}, which {scenario.name} has"

    def check(self, scenario: Featured) -> None:
        """Refuse a scenario with a feature that the tool lacks."""
        if refusal := self.refusal(scenario):
            raise InputError(refusal)
