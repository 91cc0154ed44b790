"""The results of our own policies that come with the package, so that nobody waits for a solver."""

import functools
import lzma
from pathlib import Path

from ...common.files import read_bytes, write_file
from .board import Board, parse_board
from .suite import SUITE_VERSION

FOLDER = Path(__file__).parent / "results"


def shipped_board(suite: str) -> Board:
    """Give the shipped results of a suite. Whoever takes one checks that it is of today's episodes."""
    file = FOLDER / f"{suite}.json.xz"
    if not file.exists():
        return Board.model_validate({"suite": suite, "suite_version": SUITE_VERSION, "results": {}})
    return _read(file)


def ship_board(board: Board) -> None:
    """Put a board's results of our own policies, and its bounds, into the package."""
    ours = {
        scenario: {name: entry for name, entry in entries.items() if entry.kind == "builtin"}
        for scenario, entries in board.results.items()
    }
    text = board.model_copy(update={"results": ours}).as_text()
    write_file(FOLDER / f"{board.suite}.json.xz", lzma.compress(text.encode()))
    _read.cache_clear()


@functools.cache
def _read(file: Path) -> Board:
    return parse_board(lzma.decompress(read_bytes(file)).decode(), file)
