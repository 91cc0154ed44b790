"""How a sample of episodes was drawn, which decides its mean and the error of that mean."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..common.arrays import Floats


class Spread(NamedTuple):
    """How far a sample's mean may be from the truth."""

    se: float
    factor: float  # Student's, for a 95% interval
    # How far the mean would move with one more episode, were it as low or as high as any so far.
    fall: float
    rise: float

    def margins(self) -> tuple[float, float]:
        """How far a 95% interval reaches below and above the mean.

        Student's alone is too narrow when a few episodes carry the mean, since a sample that has missed the
        rare large ones also looks steady. So each side allows for one more such episode.
        """
        below, above = (move + self.factor * math.hypot(self.se, move) for move in (self.fall, self.rise))
        return below, above


class Design(NamedTuple):
    """By default the episodes are independent and alike.

    Attributes:
        pieces: Episode k plays piece k mod `pieces` of one load. The pieces are then strata: each counts
            equally, and the differences between them are no part of the error.
        held: The episodes overlap, and come from a history that holds only this many side by side.
        carry_over: Each episode starts from the levels of the one before, until the history ends. With
            `pieces`, the whole runs are independent, and the error comes from them.

    Example:
        >>> values = np.array([10.0, 0.0, 12.0, 2.0, 14.0])
        >>> Design().mean(values), Design(pieces=2).mean(values)
        (7.6, 6.5)
    """

    pieces: int = 1
    held: int | None = None
    carry_over: bool = False

    def __repr__(self) -> str:
        return f"Design(pieces={self.pieces}, held={self.held}{', carry_over=True' * self.carry_over})"

    def size(self, episodes: int) -> int:
        """How many independent episodes these are worth."""
        return min(episodes, self.held or episodes)

    def weights(self, episodes: int) -> Floats:
        """What each episode counts for. Their mean is 1."""
        piece = np.arange(episodes) % self.pieces
        counts = np.bincount(piece)
        return episodes / len(counts) / counts[piece]

    def mean(self, values: Floats) -> float:
        """The mean of one value an episode."""
        even = len(values) % self.pieces == 0
        return float((values if even else values * self.weights(len(values))).mean())

    def piece_means(self, values: Floats) -> Floats:
        """The mean of each piece that was played."""
        piece = np.arange(len(values)) % self.pieces
        return np.bincount(piece, values) / np.bincount(piece)

    def spread(self, values: Floats) -> Spread:
        """The error of `mean`. All zeros for one episode."""
        n, size = len(values), self.size(len(values))
        if size == 1:
            return Spread(0.0, 0.0, 0.0, 0.0)
        if self.carry_over and n >= 2 * self.pieces > 2:
            return Design().spread(values[: n - n % self.pieces].reshape(-1, self.pieces).mean(axis=1))
        # It takes two episodes of a piece to see its own spread. With fewer, the whole spread counts.
        strata = self.pieces if n >= 2 * self.pieces else 1
        stratum = np.arange(n) % strata
        counts = np.bincount(stratum)
        deviations = values - (np.bincount(stratum, values) / counts)[stratum]
        if self.pieces > 1:
            deviations *= self.weights(n)
        variance = float((np.bincount(stratum, deviations**2) * counts / (counts - 1)).sum()) / n**2
        if self.held:  # the history's own error, beside that of picking windows from it
            variance *= 1 + n / (self.held - 1)
        factor = float(stdtrit(size - strata, 0.975))
        fall, rise = (max(float(end), 0.0) / size for end in (-deviations.min(), deviations.max()))
        return Spread(math.sqrt(variance), factor, fall, rise)


INDEPENDENT = Design()
