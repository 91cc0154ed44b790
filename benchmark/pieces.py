"""Words for a history that is played in pieces, such as years, each many times with new random draws."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..common.arrays import Floats
from ..common.digits import rounded
from .design import Design

YEAR_HOURS = (8736, 8760, 8784)


class PlayedPieces(Protocol):
    """A result, as far as this module reads it."""

    @property
    def design(self) -> Design: ...

    @property
    def episodes(self) -> int: ...

    @property
    def horizon_hours(self) -> float: ...

    @property
    def weather_years(self) -> Sequence[str] | None: ...

    def episode_values(self, metric: str) -> Floats | None: ...


def name_pieces(horizon_hours: float, has_weather_years: bool) -> str:
    """What a user would call the pieces."""
    if horizon_hours not in YEAR_HOURS:
        return "pieces of the load"
    return "weather years" if has_weather_years else "years"


def find_extremes(result: PlayedPieces, metric: str) -> list[tuple[float, str]]:
    """The lowest and highest mean of a piece, each with its weather year or "". Empty if all are alike."""
    values, years = result.episode_values(metric), result.weather_years or [""]
    if values is None or not np.ptp(means := result.design.piece_means(values)):
        return []
    return [
        (float(means[piece]), years[int(piece) % len(years)]) for piece in (means.argmin(), means.argmax())
    ]


def describe_range(result: PlayedPieces, metric: str, unit: str) -> str:
    """The note on how far the pieces differ. Empty if they do not."""
    if not (extremes := find_extremes(result, metric)):
        return ""
    (low, best), (high, worst) = extremes
    pieces = f"{min(result.design.pieces, result.episodes):,} {name_pieces(result.horizon_hours, False)}"
    text = f"the {pieces} range from {rounded(low, 3)} to {rounded(high, 3)} {unit}".rstrip()
    return text + f", in the weather years {best} and {worst}" * (best != worst)


def qualify_error(result: PlayedPieces, is_quantile: bool = False) -> str:
    """The note for an error that holds more than the luck of the random draws. Empty for any other."""
    count = result.design.pieces
    if count == 1 or (result.episodes >= 2 * count and not is_quantile):
        return ""
    pieces = name_pieces(result.horizon_hours, bool(result.weather_years))
    if is_quantile:
        return f"unlike a mean's, a quantile's error includes the spread between the {pieces}"
    return f"with fewer than {2 * count:,} episodes, the error includes the spread between the {pieces}"
