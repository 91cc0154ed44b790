"""What a scenario was loaded from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Recipe:
    """It outlives `dataclasses.replace`, and is no part of the scenario's hash.

    Attributes:
        record: The changes that were asked for, as `Scenario.made_with` gives them.
        demand: The keys that make its demand, with absolute paths, for `inputs` to write out again. None
            where no keys do, as for a pandas object.
        loaded: The fields that decide a score, as they were loaded.
    """

    record: dict[str, Any]
    demand: dict[str, Any] | None
    loaded: Mapping[str, Any]
