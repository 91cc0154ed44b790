"""What a scenario was loaded from. Only `inputs` looks inside the document."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Recipe:
    """It outlives `dataclasses.replace`, and is no part of the scenario's hash.

    Attributes:
        record: The changes that were asked for, as `Scenario.made_with` gives them.
        document: The settings, with their bases and changes folded in and their paths absolute. None where
            they do not make the demand: with `--data`, or a pandas object.
        loaded: The scenario's fields as they were loaded, of those that decide a score.
    """

    record: dict[str, Any]
    document: dict[str, Any] | None
    loaded: Mapping[str, Any]
