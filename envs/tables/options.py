"""The settings that say how to read a table where the file itself does not."""

from ..settings import Number, Settings


class FleetOptions(Settings):
    """The `[stores_format]` table."""


class DemandOptions(Settings):
    """The keys of `[demand]` that govern `file` and `--data`."""

    column: str | dict[str, Number] | None = None
