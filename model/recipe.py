"""What a scenario was loaded from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Recipe:
    """It outlives `dataclasses.replace`, and is no part of the scenario's hash.

    Attributes:
        record: The changes that were asked for, as `Scenario.made_with` gives them.
        demand: The keys that make its demand, with absolute paths, for `inputs` to write out again. None
            where no keys do, as for a pandas object.
        loaded: The fields that decide a score, as they were loaded.
        inflows: By a store's name, the keys that give its recorded inflow, as for `demand`.
        model: The name or the absolute path of its model.
    """

    record: dict[str, Any]
    demand: dict[str, Any] | None
    loaded: Mapping[str, Any]
    inflows: Mapping[str, dict[str, Any] | None] = field(default_factory=dict)
    model: str | None = None
