"""The fitted tables of the weather model as commented TOML, one row of a table a line."""

from collections.abc import Mapping
from typing import Any

from ...common.documents import commented_table
from ..demand.weather import LoadSettings, SolarSettings, WindSettings

_INTRODUCTION = """\
# The tables below are fitted. Their rows are equal parts of the year from 1 January and their columns equal
# parts of the day from 00:00 standard time, except where a comment says otherwise. Values between the
# middles of these parts lie on straight lines.
"""


def format_weather(tables: Mapping[str, Mapping[str, Any]]) -> str:
    """Write `[demand.load]`, `[demand.wind]` and `[demand.solar]`, with each key's description above it."""
    blocks = [_INTRODUCTION]
    for name, settings in ("load", LoadSettings), ("wind", WindSettings), ("solar", SolarSettings):
        comments = {key: (field.description or "", None) for key, field in settings.model_fields.items()}
        blocks.append(commented_table(f"demand.{name}", tables[name], comments))
    return "\n".join(blocks)
