"""`learned-general`, the general policy that comes with the package."""

from pathlib import Path

from ...common.errors import InputError, option
from ...model.scenario import Scenario
from ..policy_file import load_policy
from .policy import GeneralPolicy
from .weights import Weights

NAME = "learned-general"
FILE = Path(__file__).parent.parent / "weights" / f"{NAME}.safetensors"


def general_policy(scenario: Scenario) -> GeneralPolicy:
    """`learned-general`, set up for this scenario.

    Example:
        >>> import storegym
        >>> general_policy(storegym.load_scenario("two-store"))
        <policy 'learned-general' in 'cross' control>
    """
    policy = load_policy(FILE, scenario, NAME)
    assert isinstance(policy, GeneralPolicy)
    policy.name = NAME
    return policy


def starting_weights(source: str, scenario: Scenario) -> Weights:
    """The weights that --start-from names: the shipped ones, or those in a file or a run's folder."""
    if source == NAME:
        return general_policy(scenario).weights
    if Path(source).exists() and isinstance(policy := load_policy(Path(source), scenario), GeneralPolicy):
        return policy.weights
    raise InputError(
        f"{option('start_from')}: {source!r} is no general policy. Give {NAME}, or the folder of a run with "
        f"{option('algo', 'general')}."
    )
