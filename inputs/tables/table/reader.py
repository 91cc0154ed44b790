"""From a source to a `Table`: its cells, its layout, and the rows that the settings keep."""

from typing import Any

import numpy as np

from ....common import limits
from ....common.arrays import Ints
from ....common.errors import InputError, notice
from ....common.files import read_bytes
from ....common.text import decode
from ..formats.delimited import read_delimited
from ..formats.frames import FrameGrid, read_frame, read_parquet
from ..formats.layout import find_layout
from ..formats.workbook import read_workbook, unpack_single_file
from ..options import TableOptions
from ..sources import Source, is_frame, once, source_name
from ..text.grid import CELLS, SAMPLE_ROWS, Grid
from ..text.headers import Header, parse_header
from .columns import Table
from .selection import select_rows

_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1\x15"
# The code pages of Japanese and Chinese tables, which are known by their unit.
_EAST_ASIAN = ("cp932", "gbk")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
}


def read_table(source: Source, options: TableOptions, most_rows: int) -> Table:
    """The table in a CSV, TSV, xlsx or Parquet file, or in a frame. The content decides, not the name."""
    settings = (options.encoding, options.sheet, options.decimal, most_rows)
    grid, headers, rows = once([source], settings, lambda: _parse(source, options, most_rows))
    return select_rows(Table(grid, headers, rows, rows + 1, options))


def _parse(
    source: Any, options: TableOptions, most_rows: int
) -> tuple[Grid | FrameGrid, tuple[Header, ...], Ints]:
    name = source_name(source)
    content = b"" if is_frame(source) else read_bytes(source)
    if content.startswith(_ZIP) and (member := unpack_single_file(content, name)) is not None:
        content = member
    if options.sheet is not None and not content.startswith(_ZIP):
        notice(f"{name}: {options.setting('sheet')} is not used, as this is no workbook")
    if is_frame(source) or content.startswith(_PARQUET):
        names, grid = read_parquet(content, name) if content else read_frame(source, name)
        rows = np.arange(len(grid.columns[0]))
    else:
        grid = _read_grid(content, name, options, most_rows)
        names, rows = find_layout(grid)
    limits.check_limit(f"{grid.source}: rows", len(rows), most_rows)
    sample = [grid.row(index) for index in rows[:SAMPLE_ROWS]]
    names += ("",) * (max(map(len, sample)) - len(names))
    used = {place for row in sample for place, cell in enumerate(row) if cell.strip()}
    headers = [parse_header(name, place) for place, name in enumerate(names) if name.strip() or place in used]
    limits.check_limit(f"{grid.source}: cells", len(rows) * len(headers), CELLS)
    return grid, tuple(headers), rows


def _read_grid(content: bytes, source: str, options: TableOptions, most_rows: int) -> Grid:
    if content.startswith(_ZIP):
        return read_workbook(content, source, options)
    for start, what in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"{source}: is {what}. Save it as xlsx or CSV")
    encoding = options.encoding or next(
        (name for name in _EAST_ASIAN if "万kW".encode(name) in content), None
    )
    text = decode(content, source, encoding, options.setting("encoding"))
    return read_delimited(text, source, options.decimal, most_rows)
