"""A scenario's settings as one document: those of its bases, of its own file and of `--set`, in turn."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..common.documents import Document, assign, check_format, key_parts, mapped, places, read_toml
from ..common.errors import InputError, notice
from .conversion import converted, forget_units, has_weights
from .names import locate
from .schema import FORMAT_VERSION

# The keys that name tables.
PATHS = ("stores_file", "demand.file", "demand.units_file", "demand.supply.file")

_BASE_DEPTH = 8
# A key takes the place of these, where they come from a layer below it.
_DISPLACED = {
    "stores": ("stores_file", "stores_format"),
    "stores_file": ("stores",),
    "charge_power": ("stored_charge_power",),
    "stored_charge_power": ("charge_power",),
    "file": ("values", "profile"),
    "units": ("units_file", "units_format"),
    "units_file": ("units",),
}
# The keys of these tables are a user's headers.
_HEADERS = ("column", "columns", "where", "without")
_OF_THE_FILE = ("base", "format_version")
_PER_STEP = {"demand.kind", "demand.values", "demand.file", "demand.transition", "demand"}


class Layers(NamedTuple):
    """Settings with no base left to read, and what must be known of where they came from.

    Attributes:
        version_1: Whether `stores_file` comes from a file that says `format_version = 1`.
        written_step: The step that the demand was written for, if a later layer changed it.
        written_unit: The unit that its weights were written for, likewise.
        changed: The dotted keys that were set on top of the files.
    """

    document: Document
    version_1: bool = False
    written_step: Any = None
    written_unit: Any = None
    changed: tuple[str, ...] = ()


def read_layers(path: Path, depth: int = _BASE_DEPTH) -> Layers:
    """A file's settings over those of its base, with every path made relative to the working folder."""
    document = read_toml(path)
    version = document.pop("format_version", FORMAT_VERSION)
    check_format(path, version, FORMAT_VERSION)
    for pattern in PATHS:
        for table, key in places(document, pattern):
            table[key] = mapped(
                table[key], lambda file: str(path.parent / file) if isinstance(file, str) else file
            )
    if not isinstance(document.get("base"), str):
        return Layers(document, version == 1)
    if depth == 0:
        raise InputError(f"{path}: base: files name each other in a circle, or more than {_BASE_DEPTH} deep")
    try:
        base = locate(document.pop("base"), path.parent)
    except InputError as error:
        raise InputError(f"{path}: base: {error}") from None
    given = document | {f"demand.{key}": None for key in _table(document.get("demand"))}
    given.pop("demand", None)
    under = _beneath(read_layers(base, depth - 1), given, f"{path}: its base")
    if "demand.kind" in given:
        under.document.pop("demand", None)
        under = under._replace(written_unit=None)
    version_1 = version == 1 if "stores_file" in document else under.version_1
    return under._replace(document=_merged(under.document, document), version_1=version_1)


def with_changes(layers: Layers, changes: Mapping[str, Any], name: str, has_data: bool = False) -> Layers:
    """`layers` under settings by dotted key. `has_data` says that `--data` stands in for the demand."""
    given = {".".join(key_parts(key)): value for key, value in changes.items()}
    for key in given:
        if key.partition(".")[0] in _OF_THE_FILE:
            raise InputError(f"{name}: cannot set {key}: it says how the file is read. Change it in the file")
    layers = _beneath(layers, given | ({"demand.file": None} if has_data else {}), name)
    document = layers.document
    for key, value in changes.items():
        *path, last = key_parts(key)
        if path[:1] == ["stores"] and ("stores" not in document or "stores_file" in given):
            raise InputError(f"{name}: cannot set {key}: the stores come from a table. Change them there.")
        if path[:2] == ["demand", "supply"] and last == "file" and isinstance(document.get("demand"), dict):
            supplies = document["demand"].setdefault("supply", [])
            if isinstance(supplies, list) and path[2:] == [str(len(supplies))]:
                supplies.append({})
        table = assign(document, key, value)
        if isinstance(table, dict) and not set(path) & set(_HEADERS):
            for rival in _DISPLACED.get(last, ()):
                if not _has_keys_in(given, [*path, rival]):
                    table.pop(rival, None)
    return layers._replace(version_1=layers.version_1 and "stores_file" not in given, changed=tuple(given))


def _has_keys_in(given: Collection[str], path: list[str]) -> bool:
    return any(key.split(".")[: len(path)] == path for key in given)


def _table(value: Any) -> Document:
    return value if isinstance(value, dict) else {}


def _beneath(under: Layers, given: Mapping[str, Any], name: str) -> Layers:
    """`under`, made ready for a layer with these dotted keys, which may have another unit or step."""
    document, written = under.document, under.written_step
    if "power_unit" in given:
        is_whole = "kind" in _table(document.get("demand")) and document.keys() & {"stores", "stores_file"}
        if "power_unit" in document or is_whole:
            if has_weights(document, given.keys()):
                under = under._replace(written_unit=under.written_unit or document.get("power_unit", "MW"))
            document = converted(document, given["power_unit"], name)
        elif given["power_unit"] != "MW":
            notice(f"{name} states no power_unit, so its numbers are read as {given['power_unit']}")
    forget_units(document, given.keys())
    if given.keys() & _PER_STEP:
        written = None
    elif "step_hours" in given and "demand" in document:
        written = written or document.get("step_hours", 1.0)
        written = written if isinstance(written, int | float) and written != given["step_hours"] else None
    return under._replace(document=document, written_step=written)


def _merged(under: Document, over: Document, has_headers: bool = False) -> Document:
    """`over`, with what it leaves out taken from `under`, table by table."""
    displaced = set() if has_headers else {rival for key in over for rival in _DISPLACED.get(key, ())}
    result = {key: value for key, value in under.items() if key not in displaced}
    for key, value in over.items():
        nested = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = _merged(result[key], value, key in _HEADERS) if nested else value
    return result
