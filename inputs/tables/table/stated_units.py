"""Refuse or report whatever a header says that is not understood."""

import re
from collections.abc import Collection
from dataclasses import replace

from ....common.digits import listing
from ..options import FormerUnit
from ..text.headers import Header
from ..text.multipliers import Remark
from ..text.units import electrical
from .columns import Table

_SYMBOL = re.compile(r"[^\w\s%()\[\].,:;/&'\"’–—·（）-]|\bmWh?\b")
# These say nothing about what a number means.
_FILLERS = {"a", "an", "the", "of", "in", "at", "to", "for", "per", "and", "total", "value", "unit", "each"}


def override_unit(table: Table, header: Header) -> Header:
    """Give a header with an `unread` part the unit that the settings state. Without one, refuse it."""
    stated, setting = table.options.unit, table.options.setting("unit")
    doubt = f"column {header}: {header.unread!r} in its unit is not understood"
    if isinstance(header.unread, Remark):
        table.notice(f"{doubt}, and is taken to change nothing. If it is a multiplier, convert the numbers")
        return replace(header, unread="")
    if header.kind in ("share", "duration"):
        raise table.error(f"{doubt}. Convert the numbers to a plain unit, such as (%) or (h), and name that")
    if stated is None or isinstance(stated, FormerUnit):
        cause = f"its unit is not one of power or energy alone, and {header.unread!r} is not understood"
        raise table.error(f"column {header}: {cause}. {_remedy(table, header)}")
    is_energy = header.kind == "energy" or bool(re.search("wh$", header.unread))
    unit = electrical("energy" if is_energy else "power", stated)
    # A header with no unit of ours may be an energy too, which its caller knows.
    known = unit if is_energy or header.unit else None
    table.notice(f"{doubt}, so the numbers are taken as they are, with {setting} = {stated}")
    return replace(header, unit=known, unread="")


def _remedy(table: Table, header: Header) -> str:
    remedy = "Convert the numbers to a unit such as MW or MWh, and put only that in the header"
    if table.options.section == "candidates":  # they have no settings
        return remedy
    unit = "kW" if re.search("kw|kva", header.text, re.I) else "GW" if "gw" in header.text.lower() else "MW"
    return f"{remedy}. Or, only if they already are {unit} or {unit}h, set {table.advice('unit', unit)}"


def report_words(table: Table, header: Header, meaning: str, known: Collection[str]) -> None:
    """Give a notice if a column that we chose as `meaning` has a symbol, or a word that is not `known`."""
    unknown = [word for word in header.words if word not in known and word not in _FILLERS]
    if unknown := unknown + _SYMBOL.findall(header.text):
        table.notice(
            f"column {header} is read as {meaning}, taking no account of {listing(map(repr, unknown))}"
        )
