"""TOML and JSON documents: reading one, changing a setting in it, and writing one."""

import dataclasses
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from . import limits
from .errors import InputError, notice
from .files import PathLike
from .text import read_text

Document = dict[str, Any]


def read_toml(path: PathLike) -> Document:
    """The tables of a TOML file."""
    text = read_text(path, limit=limits.SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None


def read_json(path: PathLike) -> Document:
    """The object in a JSON file."""
    return parse_json(read_text(path), path)


def parse_json(text: str, source: object) -> Document:
    """The object in a JSON text from `source`."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{source}: must hold one JSON object, not {document!r:.40}")
    return document


def json_text(value: Any, indent: int | None = None) -> str:
    """Any result as JSON.

    An object gives its `as_json()` if it has one, and a dataclass or a named tuple else gives its fields.
    What these hold is converted in turn.

    Example:
        >>> from storegym.benchmark.metrics import Estimate
        >>> json_text({"eens": Estimate(2.5, None, "MWh")})
        '{"eens": {"mean": 2.5, "se": null, "unit": "MWh", "interval": null}}'
    """
    # Arrays become lists one at a time, which saves memory.
    return json.dumps(as_plain(value), indent=indent, allow_nan=False, default=lambda array: array.tolist())


def as_plain(value: Any) -> Any:
    """What `json_text` writes, as tables and lists. Arrays stay arrays."""
    if hasattr(value, "as_json"):
        value = value.as_json()
    elif dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        value = fields_of(value)
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    return [as_plain(item) for item in value] if isinstance(value, list | tuple) else value


def fields_of(value: Any, *names: str) -> Document:
    """These attributes by name or, with no names, all the fields of a dataclass or a named tuple."""
    names = names or getattr(value, "_fields", ()) or tuple(field.name for field in dataclasses.fields(value))
    return {name: getattr(value, name) for name in names}


def check_format(source: object, version: object, newest: int) -> None:
    """Refuse a file whose format version this release cannot read."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version must be a whole number from 1, not {version!r:.40}")
    if version > newest:
        raise InputError(
            f"{source}: format_version {version} is newer than {newest}, the last known. Upgrade storegym."
        )


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. A value is read as TOML, or else is plain text.

    Example:
        >>> parse_assignments(["horizon_hours=168", "demand.column=Net load"])
        {'horizon_hours': 168, 'demand.column': 'Net load'}
    """
    parsed = {}
    for assignment in assignments:
        found = re.fullmatch(r"""((?:"[^"]*"|[^="])+)=(.*)""", assignment, re.DOTALL)
        if not found or not found[1].strip():
            raise InputError(f"--set takes KEY=VALUE, such as horizon_hours=168, not {assignment!r}")
        key, text = found[1].strip(), found[2]
        if parsed.pop(key, None) is not None:
            notice(f"--set {key} is given twice, and the last one counts")
        try:
            (parsed[key],) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            parsed[key] = text.strip()
    return parsed


def key_parts(key: str) -> list[str]:
    """The names and indices in a dotted key. Quotes keep a name whole.

    Example:
        >>> key_parts('demand.supply[0].where."Zone no. 1"')
        ['demand', 'supply', '0', 'where', 'Zone no. 1']
    """
    if not isinstance(key, str):
        raise InputError(f"the key of a setting must be text, such as 'horizon_hours', not {key!r:.60}")
    dotted = re.sub(r"""("[^"]*")|\[(\d+)\]""", lambda found: found[1] or f".{found[2]}", key)
    return [quoted or bare for quoted, bare in re.findall(r"""(?:"([^"]*)"|([^.]*))\.""", f"{dotted}.")]


def assign(document: Document, key: str, value: Any) -> Any:
    """Set a key such as `demand.start` or `stores[0].efficiency`, and return the table that has it."""
    *path, name = key_parts(key)
    node: Any = document
    for depth, part in enumerate(path):
        index = _index(node, part, key, path[:depth])
        node = node[index] if isinstance(node, list) else node.setdefault(index, {})
    node[_index(node, name, key, path)] = value
    return node


def _index(node: Any, part: str, key: str, path: list[str]) -> Any:
    above = ".".join(path)
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"cannot set {key}: {above} is a single value, not a table")
    if not (part.isdecimal() and len(part) < 10 and int(part) < len(node)):
        raise InputError(f"cannot set {key}: {above} is a list, with indices from 0 to {len(node) - 1}")
    return int(part)


def places(node: Any, pattern: str) -> Iterator[tuple[Document, str]]:
    """The table and the key of each value that a dotted key finds. A list stands for each of its tables."""
    first, _, rest = pattern.partition(".")
    for table in node if isinstance(node, list) else [node]:
        if isinstance(table, dict) and first in table:
            yield from places(table[first], rest) if rest else [(table, first)]


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested tables and lists, with `change` applied to all else in them."""
    if isinstance(value, Mapping):
        return {key: mapped(item, change) for key, item in value.items()}
    return [mapped(item, change) for item in value] if isinstance(value, list | tuple) else change(value)


def commented_table(name: str, table: Mapping[str, Any], comments: Mapping[str, tuple[str, Any]]) -> str:
    """A TOML table as text. `comments` gives keys a comment, and an example to show where one is not set."""
    import tomlkit

    def item(value: Any) -> Any:
        if isinstance(value, dict):
            (inline := tomlkit.inline_table()).update({key: item(inner) for key, inner in value.items()})
            return inline
        if isinstance(value, list) and any(isinstance(row, list | dict) for row in value):
            (rows := tomlkit.array()).extend(map(item, value))
            return rows.multiline(True)
        return value

    text = f"[{name}]\n" if name else ""
    for key in dict.fromkeys([*comments, *table]):
        comment, example = comments.get(key, ("", None))
        if key not in table and example is None:
            continue
        text += "".join(f"# {line}\n" for line in comment.splitlines()) + "# " * (key not in table)
        text += tomlkit.dumps({key: item(table.get(key, example))})
    return text
