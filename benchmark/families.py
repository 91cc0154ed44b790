"""Which episodes of a family a score plays, and what their mean is worth."""

import math

import numpy as np

from ..common.arrays import Ints
from ..common.errors import notice
from ..common.streams import seed_word
from ..model.family import Family
from .design import Design


def number_systems(family: Family, split: str, seed: int, episodes: int) -> Ints:
    """Number the system that each of the first episodes plays."""
    return family.numbers(split, np.full(episodes, seed_word(seed), np.uint64), np.arange(episodes))


def count_family_episodes(family: Family, asked: int | None, split: str, default: int) -> int:
    """Choose how many episodes to play: by default whole rounds of the systems, and no history twice."""
    if split == "train":
        return asked or default
    systems, period = family.count(split), _find_period(family, split)
    count = asked or min(math.ceil(default / systems) * systems, period or math.inf)
    if count % systems:
        notice(
            f"{count:,} episodes do not divide among the {systems:,} {split} systems of {family.name}, so "
            f"the first {count % systems:,} count for more than the others."
        )
    if period and count > period:
        notice(f"The histories of {family.name} repeat after {period:,} episodes, so more add nothing.")
    return int(count)


def design_of_family(family: Family, split: str, episodes: int) -> Design:
    """Treat the episodes as independent, so that the error includes the spread among the systems."""
    period = None if split == "train" else _find_period(family, split)
    return Design(held=period if period and episodes > period else None)


def _find_period(family: Family, split: str) -> int | None:
    """After how many episodes a split repeats itself, if all its systems replay histories."""
    period = family.count(split)
    for k in range(family.count(split)):
        if not (held := family.system(split, k).episode_count):
            return None
        period = math.lcm(period, held)
    return period
