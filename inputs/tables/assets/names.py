"""The names of the rows in a table of assets."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from ..table.columns import Table
from ..text.headers import Header

# From the best name for a row to the worst.
_NAME_WORDS = ("name", "store", "site", "project", "asset", "unit", "battery", "plant", "station", "label")
_NAME_WORDS += ("id", "company", "owner", "operator", "technology", "type")


def find_name_column(table: Table, headers: list[Header], distinct: bool = False) -> Header | None:
    """Find the one of `headers` that best names the rows. With `distinct`, one with no repeats leads."""
    texts = [header for header in headers if table.types[header] == "text"]
    others = [header for header in headers if header.name in ("id", "store")]
    named = [
        header for some in (texts, others) for word in _NAME_WORDS for header in some if header.has([word])
    ]
    if distinct:
        named = [header for header in headers if header.has({"name", "uid"}) or header.name == "unit"] + named
        named = [
            header for header in (*named, *texts) if len(set(table.cells(header))) == len(table)
        ] or named
    return named[0] if named else None


def read_labels(table: Table, header: Header) -> list[str]:
    """Read a column's cells with plain spaces."""
    return [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in table.cells(header)]


def read_names(table: Table, header: Header | None, noun: str) -> list[str]:
    """Give each row a distinct name. An empty one is `noun` and the row's place."""
    if header is None:
        return [f"{noun} {place + 1}" for place in range(len(table))]
    given = read_labels(table, header)
    names = make_distinct(given, noun)
    if changed := sum(old != new for old, new in zip(given, names, strict=True)):
        table.notice(f"column {header}: {changed} names were empty or repeated and are now numbered")
    return names


def make_distinct(given: Sequence[str], noun: str) -> list[str]:
    """Number the names that repeat: "A", "A" become "A (1)", "A (2)"."""
    counts, taken = Counter(given), set(given)
    numbers: Counter[str] = Counter()
    names = []
    for place, name in enumerate(given, 1):
        distinct = name or f"{noun} {place}"
        if not name or counts[name] > 1:
            stem = distinct
            while distinct in taken:
                numbers[stem] += 1
                distinct = f"{stem} ({numbers[stem]})"
            taken.add(distinct)
        names.append(distinct)
    return names


def name_copies(names: Iterable[str], noun: str) -> list[str]:
    """Name alike things apart. The first keeps the plain name, and so its outages when one is added."""
    seen: Counter[str] = Counter()
    copies = []
    for name in names:
        seen[name] += 1
        copies.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return make_distinct(copies, noun)
