"""A scenario's settings as one document: those of its bases, of its own file and of `--set`, in turn.

Each layer is first brought to today's format and to the scenario's unit. A later one then simply wins.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from ..common.documents import Document, assign, check_format, key_parts, read_toml
from ..common.errors import InputError, check_choice, notice
from ..model.units import WATTS
from .conversion import convert_unit, pin_former_units
from .migration import UNSTATED_VERSION, migrate, migrate_changes
from .names import locate, origin_of
from .published import find_published, is_published
from .schema import DEMAND_KINDS, FORMAT_VERSION, PER_STEP_KEYS, REPLACED_KEYS, map_tables

_BASE_DEPTH = 8
_OF_THE_FILE = ("base", "format_version")


class SettingsLayer(NamedTuple):
    """The settings of one file, and what messages call it."""

    name: str
    document: Document
    format_version: int = FORMAT_VERSION


class Merged(NamedTuple):
    """All of a scenario's settings.

    Attributes:
        changed: The dotted keys that were set on top of the files.
        written_step: The step that the demand was written for, if the scenario has another.
        written_unit: The unit that the weights of its columns were written for, likewise.
    """

    document: Document
    changed: tuple[str, ...] = ()
    written_step: Any = None
    written_unit: Any = None


def read_layers(path: Path, depth: int = _BASE_DEPTH) -> list[SettingsLayer]:
    """Read a file's bases and then the file, with every path made relative to the working folder."""

    def rebase(file: Any) -> Any:
        return str(path.parent / file) if isinstance(file, str) and not is_published(file) else file

    def find(key: str) -> Path:
        try:
            return locate(document.pop(key), path.parent)
        except InputError as error:
            raise InputError(f"{path}: {key}: {error}") from None

    document = map_tables(read_toml(path), rebase)
    version = document.pop("format_version", UNSTATED_VERSION)
    check_format(path, version, FORMAT_VERSION)
    if isinstance(model := document.get("model"), str):
        file = find("model")
        document["model"] = model if origin_of(model) else str(file)
    layer = SettingsLayer(str(path), document, version)
    if not isinstance(document.get("base"), str):
        return [layer]
    if depth == 0:
        raise InputError(f"{path}: base: files name each other in a circle, or more than {_BASE_DEPTH} deep")
    return [*read_layers(find("base"), depth - 1), layer]


def read_outline(name: str) -> Document:
    """Read a scenario's settings as they are written, without opening any of its tables."""
    return reduce(_merge, [layer.document for layer in read_layers(locate(name))], {})


def merge_layers(
    layers: Sequence[SettingsLayer], changes: Mapping[str, Any], name: str, has_data: bool = False
) -> Merged:
    """Merge these layers, and then settings by dotted key. With `has_data`, `--data` replaces the demand."""
    given = {".".join(key_parts(key)): value for key, value in changes.items()}
    units = _find_units(layers, given, name)
    documents = [
        convert_unit(migrate(layer.document, layer.format_version, layer.name), unit, units[-1])
        for layer, unit in zip(layers, units, strict=False)
    ]
    document = reduce(_merge, documents, {})
    _apply_changes(document, migrate_changes(changes, layers[-1].format_version, name), name)
    document, written_unit = pin_former_units(document, skip="demand.file" if has_data else None)
    written_step = _find_written_step([*map(_dotted, documents), given])
    return Merged(map_tables(document, find_published), tuple(given), written_step, written_unit)


def _merge(under: Document, over: Document, prefix: str = "") -> Document:
    """Lay one document over another, table by table. A demand that gives its kind stands alone."""
    if prefix == "demand." and "kind" in over:
        return over
    replaced = {rival for key in over for rival in REPLACED_KEYS.get(prefix + key, ())}
    result = {key: value for key, value in under.items() if key not in replaced}
    for key, value in over.items():
        nested = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = _merge(result[key], value, f"{prefix}{key}.") if nested else value
    return result


def _apply_changes(document: Document, changes: Mapping[str, Any], name: str) -> None:
    paths = [key_parts(key) for key in changes]
    for (key, value), (*path, last) in zip(changes.items(), paths, strict=True):
        if [*path, last][0] in _OF_THE_FILE:
            raise InputError(f"{name}: cannot set {key}: it says how the file is read. Change it in the file")
        if path[:1] == ["stores"] and ("stores" not in document or ["stores_file"] in paths):
            raise InputError(f"{name}: cannot set {key}: the stores come from a table. Change them there.")
        if path[:-1] in (["demand", "supply"], ["backup"]):
            _extend_list(document, path)
        table = assign(document, key, value)
        if isinstance(table, dict):
            pattern = ".".join(part for part in (*path, last) if not part.isdecimal())
            rivals = _other_kinds_keys(table) if pattern == "demand.kind" else REPLACED_KEYS.get(pattern, ())
            for rival in rivals:
                if not any(other[: len(path) + 1] == [*path, rival] for other in paths):
                    table.pop(rival, None)
                    if pattern == "demand.kind":
                        notice(f"demand.{rival} is left out, as a demand of kind {value} has no such key")


def _extend_list(document: Document, path: list[str]) -> None:
    """Add an empty table to a list, if `path` leads to the place just after its end."""
    *tables, name, index = path
    owner = document.get(tables[0]) if tables else document
    entries = owner.setdefault(name, []) if isinstance(owner, dict) else None
    if isinstance(entries, list) and index == str(len(entries)):
        entries.append({})


def _other_kinds_keys(demand: Document) -> list[str]:
    kind = DEMAND_KINDS.get(str(demand["kind"]))
    known = {key for other in DEMAND_KINDS.values() for key in other.model_fields}
    return [key for key in demand if kind and key in known and key not in kind.model_fields]


def _dotted(document: Document) -> Document:
    """The keys at the top of a document and in its `[demand]`, as `--set` would name them."""
    demand = document.get("demand")
    if not isinstance(demand, dict):
        return document
    others = {key: value for key, value in document.items() if key != "demand"}
    return others | {f"demand.{key}": value for key, value in demand.items()}


def _find_units(layers: Sequence[SettingsLayer], changes: Document, name: str) -> list[str]:
    """The unit in which each layer is written, and lastly that of the changes, which is the scenario's."""
    names = [*(layer.name for layer in layers), name]
    units: list[str] = []
    unit, keys = None, set()
    for count, layer in enumerate([*(_dotted(layer.document) for layer in layers), changes], 1):
        if "power_unit" in layer:
            former, unit = unit, layer["power_unit"]
            try:
                check_choice("power_unit", unit, WATTS)
            except InputError as error:
                raise InputError(f"{names[count - 1]}: {error}") from None
            below = name if count > len(layers) else f"{names[count - 1]}: its base"
            if former and former != unit:
                notice(f"{below} is in {former}, and its numbers are converted to power_unit = {unit}")
            elif not former and count > 1 and unit != "MW":
                notice(f"{below} states no power_unit, so its numbers are read as {unit}")
        keys |= layer.keys()
        if unit is None and "demand.kind" in keys and keys & {"stores", "stores_file"}:
            unit = "MW"  # a whole scenario has the default unit, whereas a part of one takes its user's
        if unit:
            units += [unit] * (count - len(units))
    return units or ["MW"] * len(names)


def _find_written_step(layers: Sequence[Document]) -> float | None:
    """The step that held in the last layer to give the demand's values, if the scenario's is another."""
    step, written = 1.0, None
    for layer in layers:
        step = layer.get("step_hours", step)
        if layer.keys() & {"demand", *PER_STEP_KEYS}:
            written = step
    return written if isinstance(written, int | float) and written != step else None
