"""The keys of a new scenario file that come from a table of backup."""

from pathlib import Path

from ..common.documents import Document
from ..common.errors import InputError, notice, option
from ..common.settings import validate
from .schema import ScenarioSettings
from .tables import BackupOptions, read_backup

# The first is the label that is written.
_SPELLINGS = {"£": ("GBP", "£"), "€": ("EUR", "€"), "$": ("$", "USD")}


def backup_keys(path: Path, reading: object, settings: ScenarioSettings) -> Document:
    """Read a table as the keys `backup` and `currency`. `reading` holds the settings of `backup_format`."""
    options = validate(BackupOptions, reading, path, BackupOptions.section)
    tiers, currency = read_backup(path, settings.power_unit, options)
    dearest = max(tiers, key=lambda tier: tier.price)
    if settings.value_of_lost_load is None or settings.value_of_lost_load <= dearest.price:
        example = option("settings", {"value_of_lost_load": max(6000, round(10 * dearest.price))})
        raise InputError(
            f"{path}: backup needs a value_of_lost_load, the cost of a MWh unserved, that is above its "
            f"highest price, {dearest.price:g} for {dearest.name!r}. Give it as in {example}"
        )
    spellings = _SPELLINGS.get(currency, (currency,))
    if currency and settings.currency and settings.currency.upper() not in spellings:
        notice(f"{path}: its prices are in {currency}. currency = {settings.currency!r} converts nothing")
    keys: Document = {"backup": [tier._asdict() for tier in tiers]}
    return keys | ({"currency": spellings[0]} if currency and not settings.currency else {})
