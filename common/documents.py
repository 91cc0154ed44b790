"""TOML and JSON documents before they are checked: reading one, and changing a setting in it."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from . import limits
from .errors import InputError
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


def check_format(source: object, version: object, newest: int) -> None:
    """Refuse a file whose format version this release cannot read."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version must be a whole number from 1, not {version!r:.40}")
    if version > newest:
        raise InputError(
            f"{source}: format_version {version} is newer than {newest}, the last known. Upgrade storegym."
        )


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. A value is read as TOML, or else is plain text."""
    parsed = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, such as horizon_hours=168, not {assignment!r}")
        try:
            parsed[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            parsed[key.strip()] = text.strip()
    return parsed


def assign(document: Document, key: str, value: Any) -> None:
    """Set a dotted key such as `demand.start`, `stores[0].efficiency` or `stores.0.efficiency`."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    node: Any = document
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        index: Any = part
        if isinstance(node, list):
            if not (part.isdecimal() and len(part) < 10 and int(part) < len(node)):
                raise InputError(
                    f"cannot set {key}: {above} is a list, with indices from 0 to {len(node) - 1}"
                )
            index = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"cannot set {key}: {above} is a single value, not a table")
        if depth == len(parts) - 1:
            node[index] = value
        else:
            node = node[index] if isinstance(node, list) else node.setdefault(index, {})


def merged(under: Document, over: Document) -> Document:
    """`over`, with what it leaves out taken from `under`, table by table."""
    result = under | over
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(under.get(key), dict):
            result[key] = merged(under[key], value)
    return result


def commented_table(name: str, table: Mapping[str, Any], comments: Mapping[str, tuple[str, Any]]) -> str:
    """A TOML table as text. `comments` gives keys a comment, and an example to show where one is not set."""
    import tomlkit

    def item(value: Any) -> Any:
        if isinstance(value, dict):
            (inline := tomlkit.inline_table()).update(value)
            return inline
        if isinstance(value, list) and any(isinstance(row, list) for row in value):
            (rows := tomlkit.array()).extend(value)
            return rows.multiline(True)
        return value

    text = f"[{name}]\n" if name else ""
    for key in dict.fromkeys([*comments, *table]):
        comment, example = comments.get(key, ("", None))
        text += "".join(f"# {line}\n" for line in comment.splitlines()) + "# " * (key not in table)
        text += tomlkit.dumps({key: item(table.get(key, example))})
    return text
