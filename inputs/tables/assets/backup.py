"""Backup generation from a table with one row a plant or a tier."""

from typing import ClassVar, Literal

from pydantic import Field

from ....common import limits
from ....common.digits import listing
from ....model.objective import Backup
from ....model.units import PowerUnit
from ..options import Label, TableOptions
from ..sources import Source
from ..table.reader import read_table
from ..text.units import electrical
from .columns import ColumnChoice
from .fields import BACKUP_ALIASES
from .generators import read_capacity, read_counts
from .names import read_names
from .prices import read_prices, require_prices
from .rows import keep_active


class BackupOptions(TableOptions):
    """How `init` reads the table of `--backup`. These settings are not saved, as its rows are."""

    section: ClassVar[str] = "backup_format"

    columns: dict[Literal["name", "power", "price", "count"], Label] = Field(
        default_factory=dict, description="For a field, the header of the column that holds it."
    )


def read_backup(source: Source, power_unit: PowerUnit, options: BackupOptions) -> tuple[list[Backup], str]:
    """Read the backup in a table, with powers in `power_unit` and prices for a MWh, and its currency.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Name": ["gas"], "Power (GW)": [2], "Price (£/kWh)": [0.09]})
        >>> read_backup(frame, "MW", BackupOptions())
        ([Backup(name='gas', power=2000.0, price=90.0)], '£')
    """
    table = keep_active(read_table(source, options, limits.STORES))
    choice = ColumnChoice(table, BACKUP_ALIASES)
    choice.possible.setdefault(None, []).extend(choice.drop_text(("power", "count")))  # as in "Power plant"
    if "price" not in choice.named and len(parts := choice.possible.get("price", [])) > 1:
        raise table.error(
            f"the columns {listing(parts)} could each be the price. If they are parts of it, add them up in "
            f"one column, for a MWh of output. Set {table.advice('columns.price', table.key(parts[0]))}, or "
            "another, if one is the whole"
        )
    choice.choose(("power", "price", "count", "currency"))
    choice.require("power")
    choice.require("price")
    choice.choose_name(distinct=True)
    choice.report()
    columns = choice.chosen
    table, power = read_capacity(table, columns, "power", power_unit)
    prices, currency, period = read_prices(table, choice, {"price": electrical("energy", "MW")})
    if period:
        raise table.error(f"column {columns['price']}: must be the price of a MWh, and not a cost a {period}")
    require_prices(table, columns["price"], prices["price"])
    table.notice("read " + ", ".join(f"{header} as {field}" for field, header in columns.items()))
    names = read_names(table, columns.get("name"), "backup")
    rows = zip(names, (power * read_counts(table, columns)).tolist(), prices["price"].tolist(), strict=True)
    return [Backup(*row) for row in rows if row[1]], currency
