"""What a planner must be told before reading a figure."""

from ..baselines.policy import Policy
from ..common.errors import notice, option
from ..model.scenario import Scenario


def warn_if_stores_go_first(scenario: Scenario, policy: Policy) -> None:
    """Say so if a policy's control keeps it from using the backup to save the stores for a shortfall."""
    if scenario.backup and policy.control != "free":
        notice(
            f"Under {policy.name} the stores run before the backup and never charge from it, so they are "
            f"often empty when needed. That understates their worth: try {option('policy', 'reserve')}."
        )
