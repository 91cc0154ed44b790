"""The fitted tables of the weather model as commented TOML, one row of a table a line."""

from collections.abc import Mapping
from typing import Any

from ...common.documents import commented_table

_INTRODUCTION = """\
# The tables below are fitted. Their rows are equal parts of the year from 1 January and their columns equal
# parts of the day from 00:00 standard time, except where a comment says otherwise. Values between the
# middles of these parts lie on straight lines."""

_COMMENTS = {
    "load": {
        "mean": "Mean load.",
        "weekday": "Added to it: one row a weekday, from Monday.",
        "year_end": "Added from 24 December to 1 January.",
        "per_wind": "Added for each unit of the wind's two-day anomaly, by season.",
        "per_sun": "Added for each unit of the day's brightness score, by season.",
        "spread": "The standard deviation of the rest.",
        "memory": "How the rest depends on its past.",
    },
    "wind": {
        "mean": "The mean of the capacity factor's normal score.",
        "spread": "The score's standard deviation.",
        "quantiles": "The capacity factor: columns are even scores from -3 to 3.",
        "memory": "How the score's anomaly depends on its past.",
    },
    "solar": {
        "mean": "The mean capacity factor.",
        "brightness": "A day's output over the mean: columns are even scores from -3 to 3.",
        "persistence": "The correlation of one day's cloud with the next's, by season.",
        "wind_correlation": "The correlation of brightness with the wind's anomaly at noon, by season.",
        "tilt": "The standard deviation of the relative change in brightness an hour, within a day.",
    },
}


def weather_text(tables: Mapping[str, Mapping[str, Any]]) -> str:
    """The text of `[demand.load]`, `[demand.wind]` and `[demand.solar]`."""
    blocks = (
        commented_table(f"demand.{name}", tables[name], {key: (text, None) for key, text in comments.items()})
        for name, comments in _COMMENTS.items()
    )
    return "\n".join([_INTRODUCTION + "\n", *blocks])
