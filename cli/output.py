"""Printing. Results go to stdout and progress to stderr, and no text is ever read as markup."""

import codecs
import io
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ..common.documents import json_text
from ..common.errors import printable

_WIDEST = 10_000
_IN_ASCII = str.maketrans(
    {"±": "+/-", "−": "-", "–": "-", "→": "->", "×": "x", "≤": "<=", "≥": ">=", "…": "...", "′": "'"}
    | {"η": "eta", "Σ": "sum ", "Ē": "E", "µ": "u"}
)


def allow_any_encoding() -> None:
    """Spell out the characters that the output's encoding lacks, as a legacy code page lacks − and η."""

    def spell_out(error: UnicodeError) -> tuple[bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        lacking = error.object[error.start : error.end]
        return lacking.translate(_IN_ASCII).encode("ascii", "backslashreplace"), error.end

    codecs.register_error("storegym", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="storegym")


def say(text: str = "") -> None:
    """Print one line or paragraph."""
    print(printable(text))


def print_json(document: object) -> None:
    """Print a result as one JSON object."""
    print(json_text(document))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> None:
    """Print a table whose columns are right-aligned except those in `left`. A pipe gets unbroken lines."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="left" if column in left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _WIDEST)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A function of (label, done, total) that draws a bar on stderr if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda label, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    bar = Progress(
        *columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    with bar:
        task = bar.add_task("", total=None)
        yield lambda label, done, total: bar.update(
            task, description=printable(label), completed=done, total=total
        )
