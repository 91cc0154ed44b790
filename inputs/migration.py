"""From the settings of a released format to those of today's, with the same meaning."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from ..common.documents import Document, key_parts, mapped, places
from ..common.errors import held_notices, notice
from .schema import FORMAT_VERSION, StoresTable

# Files were released that state no version, so those keep the meaning of the last format to allow that.
UNSTATED_VERSION = 2

_OUTAGE_KEYS = [
    f"{table}.{key}" for table in ("stores", "stores_format") for key in ("mttf_hours", "mttr_hours")
]


def migrate(document: Document, version: int, name: str) -> Document:
    """Take out what a file of this version ignored, and have its tables of stores read as it read them."""
    if version == FORMAT_VERSION:
        return document
    document = mapped(document, lambda value: value)
    if "stores_file" in document:
        document["stores_file"] = mapped(document["stores_file"], lambda file: StoresTable(file, version))
    if ignored := [place for pattern in _OUTAGE_KEYS for place in places(document, pattern)]:
        notice(
            f"{name}: a store's mttf_hours and mttr_hours are ignored, so its outages are not modelled. "
            "They count only in a scenario file that says format_version = 3, and in settings over one."
        )
    for table, key in ignored:
        del table[key]
    return document


def migrate_changes(changes: Mapping[str, Any], version: int, name: str) -> dict[str, Any]:
    """`migrate` for settings by dotted key, over a file of this version."""
    migrated = {}
    with held_notices(only_repeats=True):
        for key, value in changes.items():
            path = [part for part in key_parts(key) if not part.isdecimal()]
            nested = reduce(lambda inner, part: {part: inner}, reversed(path), value)
            # Version 1 never governed what was set over it.
            nested = migrate(nested, max(version, UNSTATED_VERSION), name) if path else nested
            try:
                migrated[key] = reduce(dict.__getitem__, path, nested)
            except KeyError:
                continue  # `migrate` has taken it out, with a notice
    return migrated
