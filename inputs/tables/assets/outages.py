"""Read how often generating units or stores fail, and for how long."""

from dataclasses import replace

import numpy as np

from ....common.arrays import Floats, first_true
from ..table.columns import Table
from ..text.headers import Header, split_period
from ..text.units import PERCENT
from .columns import Columns
from .measures import check_range, fill_from_setting, read_cells, read_field, read_share

OUTAGE_FIELDS = ("mttr_hours", "forced_outage_rate", "mttf_hours", "failure_rate")

# Tables round a forced outage rate.
_RATE_ROUNDING = 0.005
_EXAMPLES = {"mttr_hours": 24, "forced_outage_rate": 0.05, "mttf_hours": 1000}


def read_mean_times(table: Table, columns: Columns, noun: str) -> tuple[Floats, Floats]:
    """Read each row's MTTF and MTTR. The MTTR of one that never fails is 0, as for a store with no figures.

    Any two of them and the forced outage rate, which is MTTR / (MTTF + MTTR), give the third.
    """
    given = np.array([_read_given(table, columns, field) for field in _EXAMPLES])
    mttr, rate, mttf = given
    # Some tables write 0 for a time that they do not give.
    mttf[mttf == 0], mttr[(mttr == 0) & (rate > 0)] = np.nan, np.nan

    def undetermined() -> np.ndarray:
        return (np.isnan(given).sum(axis=0) > 1) & (rate != 0) & (mttr != 0)

    if "failure_rate" in columns and undetermined().any():
        rows = np.isnan(mttf) & undetermined()
        mttf[rows] = _read_time_between(table, columns["failure_rate"])[rows]
        mttr[np.isinf(mttf)] = 0
    # With one setting alone, a store whose row has no figures is not meant to fail.
    settings = sum(getattr(table.options, field, None) is not None for field in _EXAMPLES)
    if noun == "store" and settings < 2:
        mttr[np.isnan(given).all(axis=0)] = 0
    for field, values in zip(_EXAMPLES, given, strict=True):
        values[:] = fill_from_setting(table, field, values, np.isnan(values) & undetermined())
    if (row := first_true(undetermined())) is not None:
        lacking = [field for field, value in zip(_EXAMPLES, given[:, row], strict=True) if np.isnan(value)]
        wanted = [table.advice(field, _EXAMPLES[field]) for field in lacking if hasattr(table.options, field)]
        raise table.error(
            f"row {table.row_numbers[row]}: a {noun} that fails needs an MTTR, and an MTTF or a forced "
            f"outage rate. Add such columns, or set {' and '.join(wanted[: len(lacking) - 1])} for the "
            f"{noun}s that lack them"
        )
    if (differs := np.abs(mttr / (mttf + mttr) - rate) > _RATE_ROUNDING).any():
        table.notice(
            f"MTTF and MTTR are used, though the forced outage rate disagrees in {table.some_rows(differs)}"
        )
    never = (mttr == 0) | ((rate == 0) & np.isnan(mttf + mttr))
    with np.errstate(divide="ignore", invalid="ignore"):
        mttf = np.where(np.isnan(mttf), mttr * (1 - rate) / rate, mttf)
        mttr = np.where(np.isnan(mttr), mttf * rate / (1 - rate), mttr)
    return np.where(never, np.inf, mttf), np.where(never, 0.0, mttr)


def _read_given(table: Table, columns: Columns, field: str) -> Floats:
    header = columns.get(field)
    if header is None or field != "forced_outage_rate":
        hours = read_field(table, columns, field, "MW")
        check_range(table, header, hours, 0)
        return hours
    if header.unit == PERCENT:
        header = split_period(header)[0]  # a share of a year is a share of any period
    elif header.unit is None and (header.has({"per"}) or "/" in header.text) and split_period(header)[1]:
        raise table.error(f"column {header} counts outages in a period, and so is no forced outage rate")
    values, unit = read_cells(table, header)
    if unit is None and (values > 1).any():
        table.notice(f"column {header} goes above 1 and is read as per cent")
        header = replace(header, unit=PERCENT)
    rates = read_share(table, header)
    table.require(~(rates >= 1), header, "means that it never runs. Remove the row")
    return rates


def _read_time_between(table: Table, header: Header) -> Floats:
    """Read a number of failures in a period as the mean hours from a repair to the next failure."""
    bare, hours = split_period(header)
    if hours is None or bare.unit or bare.unread:
        raise table.error(f"column {header}: must be a number of failures in a period, as in (1/yr)")
    counts = read_cells(table, bare).values
    check_range(table, header, counts, 0)
    table.notice(f"column {header} is read as the number of failures in {hours:,g} h of running")
    with np.errstate(divide="ignore"):
        return hours / counts
