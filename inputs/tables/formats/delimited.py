"""The cells of a text file, whichever character separates them."""

import csv
import io
import re
from itertools import islice

import numpy as np

from ....common import limits
from ....common.errors import InputError
from ..text.cells import Row, cell_type
from ..text.grid import CELLS, SAMPLE_ROWS, Grid

# The comma comes last and so loses ties: it may also be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*\n', re.IGNORECASE)
_FILLED_LINE = re.compile(r"\w.*")
_EMPTY_CELL = re.compile(r'\n""(?=\n(.+))')
_SAMPLE_CHARACTERS = 100_000


def read_delimited(text: str, source: str, decimal: str | None, most_rows: int) -> Grid:
    """Split `text` into rows and cells, unless it plainly has more than `most_rows` rows of data."""
    lines = text.count("\n")
    _check_rows(text, lines, source, most_rows)
    if declared := _DECLARATION.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS], decimal)
    cells = lines + (text.count(separator) if separator else 0)
    limits.check_limit(f"{source}: cells", cells, CELLS, "Remove the columns that are not needed.")
    if not separator:
        _check_no_empty_cell(text, source)
    return _split(text, separator, source)


def _check_rows(text: str, lines: int, source: str, most: int) -> None:
    # Spreadsheets may save a million empty rows below a table, and those do not count.
    allowed = most + 2 * SAMPLE_ROWS
    if lines > allowed and next(islice(_FILLED_LINE.finditer(text), allowed, None), None):
        limits.check_limit(f"{source}: rows", lines, most)


def _check_no_empty_cell(text: str, source: str) -> None:
    """In a single column, a pair of quotes is how programs tell an empty cell from an empty row."""
    for match in _EMPTY_CELL.finditer(text):
        if cell_type(match[1].strip('"')) == "number":
            row = text.count("\n", 0, match.start()) + 2
            raise InputError(f"{source}: row {row}: the cell is empty")


def _split(text: str, separator: str, source: str) -> Grid:
    """Find all cells at once, unless quotes do more than stand around a whole cell."""
    content = text.removesuffix("\n").encode() + b"\n"
    codes = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero((codes == ord(separator or "\n")) | (codes == ord("\n")))
    quotes = np.flatnonzero(codes == ord('"')) if b'"' in content else ends[:0]
    if len(quotes):
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    starts = np.r_[0, ends + 1][:-1]
    quoted = (codes[starts] == ord('"')) & (codes[ends - 1] == ord('"'))
    if 2 * quoted.sum() != len(quotes):
        return Grid.of_rows(source, _split_quoted(text, separator or "\0", source), separator)
    widths = np.diff(np.flatnonzero(codes[ends] == ord("\n")), prepend=-1)
    return Grid(source, content, starts + quoted, ends - quoted, widths, separator)


def _split_quoted(text: str, separator: str, source: str) -> list[Row]:
    # Strict reading stops an unclosed quote from swallowing rows, but would not take spaces after a quote.
    text = re.sub(rf'" +(?=[{separator}\n]|\Z)', '"', text) if '" ' in text else text
    rows: list[Row] = []
    try:
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # a quarter of the size of a StringIO
        rows.extend(map(tuple, csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)))
    except csv.Error as error:
        raise InputError(
            f"{source}: row {len(rows) + 1}: a quote is unclosed or misplaced, or a cell too long ({error})"
        ) from None
    return rows


def _find_separator(sample: str, decimal: str | None) -> str:
    """The separator that leaves the most numbers and dates whole."""
    samples = {
        separator: list(
            islice(csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True), SAMPLE_ROWS)
        )
        for separator in _SEPARATORS
        if separator in sample
    }
    if not samples:
        return ""
    best = max(samples, key=lambda separator: _score(samples[separator]))
    if best == "," and _is_one_column(sample.split("\n")[:SAMPLE_ROWS], decimal):
        return ""
    return best


def _score(rows: list[list[str]]) -> tuple[int, int]:
    split = [row for row in rows if len(row) > 1]
    values = sum(cell_type(cell) in ("number", "date", "time") for row in split for cell in row)
    return values, len(split)


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas are inside the numbers of a single column, as its header shows by having none."""
    lines = [line for line in lines if line.strip()]
    numbers = [cell_type(line.strip('"')) == "number" for line in lines]
    if not any(numbers):
        return False
    first = numbers.index(True)
    if first == 0:
        return decimal == "," or all(line.count(",") == 0 or line.startswith('"') for line in lines)
    return len(next(csv.reader(lines[first - 1 : first]))) == 1 and 2 * sum(numbers) > len(lines) - first
