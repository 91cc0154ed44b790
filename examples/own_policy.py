"""A policy of one's own, scored beside the paper's rule and the exact optimum.

From this folder it also runs as: storegym evaluate two-store --policy own_policy:policy --reference
"""

from typing import Any

import numpy as np

import storegym


class KeepTheFastStoreFull:
    """Always asks the deep store to discharge and the fast one to charge."""

    control = "cross"

    def predict(self, observations: np.ndarray, state: Any = None, **_: Any) -> tuple[np.ndarray, Any]:
        return np.tile([-1.0, 1.0], (len(observations), 1)), state


policy = KeepTheFastStoreFull()

if __name__ == "__main__":
    optimum = storegym.evaluate("two-store", "dp")
    for candidate in ("ggddf-ggcdf", policy):
        result = storegym.evaluate("two-store", candidate)
        print(f"{result.policy}: EENS {result.eens}, regret {result.regret(optimum)}")
