"""Leave out the rows of a register that are no asset: inactive ones, those with no size, and totals."""

import re

import numpy as np

from ....common.arrays import Floats
from ....common.digits import listing
from ..table.columns import Table
from ..table.selection import selected_by
from ..text.cells import plain
from ..text.headers import Header
from .totals import find_totals

# For each header of a switch, the value with which a row counts.
_SWITCHES: dict[str, bool] = dict.fromkeys(
    ("active", "is_active", "enabled", "in_service", "include", "included"), True
)
_SWITCHES |= dict.fromkeys(
    ("inactive", "disabled", "out_of_service", "retired", "exclude", "excluded"), False
)
_TRUTH: dict[str, bool] = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "on", "wahr", "ja"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "off", "falsch", "nein"), False)
_NO_SIZE = re.compile(r"#.+|[+-]?inf(inity)?")


def is_switch(table: Table, header: Header) -> bool:
    """Tell whether a column says yes or no to each row's being there."""
    if header.name not in _SWITCHES or header.unit:
        return False
    return any(plain(cell) in _TRUTH for cell in set(table.cells(header)))


def keep_active(table: Table) -> Table:
    """Leave out the rows that a column such as PyPSA's `active` switches off. An empty cell does not."""
    selecting = selected_by(table)
    for header in (header for header in table.headers if header not in selecting):
        if is_switch(table, header):
            table = _apply_switch(table, header)
        elif (header.has({"status"}) or header.name in _SWITCHES) and not selecting:
            labels = table.labels(header)[1]
            if len(labels) > 1:
                table.notice(
                    f"every row counts, whether column {header} says {listing(map(repr, labels), 6)}. "
                    f"Remove any that should not{_advise_where(table)}"
                )
    return table


def _advise_where(table: Table) -> str:
    return f", or set {table.options.setting('where')}" if hasattr(table.options, "columns") else ""


def _apply_switch(table: Table, header: Header) -> Table:
    cells, wanted = [plain(cell) for cell in table.cells(header)], _SWITCHES[header.name]
    table.require([not cell or cell in _TRUTH for cell in cells], header, "is neither true nor false")
    kept = np.array([_TRUTH.get(cell, wanted) == wanted for cell in cells])
    if not kept.any():
        raise table.error(f"column {header} switches every row off")
    if not kept.all():
        table.notice(f"left out {table.some_rows(~kept)}: switched off in column {header}")
    return table.take(kept)


def find_assets(
    table: Table, sizes: dict[Header, Floats], name: Header | None, noun: str, summed: int
) -> np.ndarray:
    """Find the rows that are assets. A total adds up the first `summed` of `sizes`. NaN is no size."""
    for header, values in sizes.items():
        empty = table.take(np.isnan(values))
        sound = [not _NO_SIZE.fullmatch(plain(cell)) for cell in empty.cells(header)]
        empty.require(sound, header, "is no size", f". Mend it, or empty it to leave the {noun} out")
    amounts = np.nan_to_num(np.column_stack(list(sizes.values())))
    totals = find_totals(table, amounts[:, :summed], name, noun)
    if totals.any():
        table.notice(f"left out {table.some_rows(totals)}: the sum of other rows, and so a total")
    sized = amounts.all(axis=1)
    if not (sized & ~totals).any():
        header = list(sizes)[int(np.argmin(amounts[0] != 0))]
        raise table.cell_error(0, header, "must be above 0", f", and no other row has a {noun} either")
    if not (sized | totals).all():
        columns = " or ".join(map(str, sizes))
        table.notice(f"left out {table.some_rows(~sized & ~totals)}: no size in column {columns}")
    return sized & ~totals
