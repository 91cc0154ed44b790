"""A fingerprint of a policy's actions on fixed observations, which covers any weights that code loads."""

import numpy as np

from ...agents.trained_on import probe_observations
from ...baselines.policy import Policy
from ...common.arrays import Floats
from ...common.errors import InputError
from ...model.family import Playable
from .board import FINGERPRINT_LENGTH
from .packing import pack, unpack

# Enough to meet an action that is random only once in a few hundred steps.
_STEPS = 32
# Another processor rounds a network's sums otherwise, so fingerprints are numbers to compare, and no hash.
_ROUNDING = 1e-3


def take_fingerprint(policy: Policy, scenario: Playable) -> tuple[str | None, bool]:
    """Give the fingerprint, and whether the policy draws random numbers, in which case it has none.

    Nor has one that cannot act on made-up observations.
    """
    try:
        first, again = (_probe(policy, scenario) for _ in range(2))
    except InputError:
        return None, False
    if not np.allclose(first, again, rtol=0, atol=1e-6):
        return None, True
    angles = np.outer(1 + np.arange(FINGERPRINT_LENGTH), np.sqrt(2) * np.arange(len(first)) ** 2)
    return pack(np.cos(angles) @ first / np.sqrt(len(first))), False


def fingerprints_differ(first: str, second: str) -> bool:
    """Whether two fingerprints differ by more than rounding."""
    return bool(
        np.abs(unpack(first, FINGERPRINT_LENGTH) - unpack(second, FINGERPRINT_LENGTH)).max() > _ROUNDING
    )


def _probe(policy: Policy, scenario: Playable) -> Floats:
    observations, state, seen = probe_observations(scenario), None, []
    for step in range(_STEPS):
        actions, state = policy.decide(np.roll(observations, step, axis=0), state, step)
        seen.append(np.clip(actions, -1, 1))
    return np.ravel(seen).astype(np.float64)
