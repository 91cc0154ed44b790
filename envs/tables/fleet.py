"""A fleet from a table with one row a store."""

import io

import pandas as pd

from ..files import PathLike
from ..fleet import Fleet
from ..settings import WATTS, PowerUnit
from .options import FleetOptions
from .text import read_text


def read_fleet(path: PathLike, power_unit: PowerUnit, options: FleetOptions) -> Fleet:
    """The stores in a table, in `power_unit`."""
    table = pd.read_csv(io.StringIO(read_text(path, options.encoding)))
    if "Power (MW)" in table:
        scale = WATTS["MW"] / WATTS[power_unit]
        return Fleet(table["Energy (MWh)"] * scale, table["Power (MW)"] * scale)
    return Fleet(**{"names" if key == "name" else key: list(table[key]) for key in table})
