"""Policies that do not learn, the exact optima and the theory behind them."""

from .rule_policy import RulePolicy
from .rules import (
    Ranking,
    at_random,
    ggcdf,
    ggddf,
    largest_first,
    ldf,
    most_efficient,
    proportional,
    smallest_first,
)

__all__ = [
    "Ranking",
    "RulePolicy",
    "at_random",
    "ggcdf",
    "ggddf",
    "largest_first",
    "ldf",
    "most_efficient",
    "proportional",
    "smallest_first",
]
