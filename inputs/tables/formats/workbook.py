"""The cells of one sheet of an xlsx workbook, and the one file in any other zip archive."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from ....common import limits
from ....common.errors import InputError, notice
from ..options import TableOptions
from ..text.cells import UNSAVED, Row, Stored, cell_type
from ..text.grid import CELLS, COLUMNS, EPOCH_1900, EPOCH_1904, SAMPLE_ROWS, Grid

_SHEET_ROWS = 2**20
_LONGEST_CELL = 2**15
# Real sheets shrink some ten to thirty times. Small files may exceed that harmlessly.
_COMPRESSION = 100
_SMALL_BYTES = 8 * 2**20
# Sheets and their texts are read piece by piece. Styles and the like are held whole, much enlarged.
_STREAMED = ("xl/worksheets/", "xl/sharedStrings", "xl/calcChain", "xl/pivotCache/", "xl/media/")
_HELD_BYTES = 32 * 2**20
# A formula whose saved result is empty text is in a cell of the type "str".
_UNSAVED_FORMULA = re.compile(rb'(?<!t="str")><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>|</c>)')
# XlsxWriter saves 0 as the result of every formula, and marks the workbook as yet to be calculated.
_ZERO_FORMULA = re.compile(rb"(?:</f>|<f\b[^<>]*/>)<v>0</v>")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_ZEROS = ("0", "0%", "00:00:00")
# What a number format holds besides its codes: literal text, a colour or a language.
_NO_CODE = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


def unpack_single_file(content: bytes, source: str) -> bytes | None:
    """The file in a zip archive that holds just one, as no workbook does. `read_workbook` refuses others."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX/")
            ]
            if len(members) != 1:
                return None
            _check_members(members, len(content), source, "Unpack it first.")
            return archive.read(members[0])
    except InputError:
        raise
    except Exception:  # damage, or a password
        return None


def read_workbook(content: bytes, source: str, options: TableOptions) -> Grid:
    """The sheet that `options` names, or the only one with numbers. A formula gives its saved result."""
    try:
        _check_unpacked_size(content, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            with _open(content, results=True) as book:
                sheet = _choose_sheet(book.worksheets, source, options)
                place = f"{source}, sheet {sheet.title!r}" if len(book.worksheets) > 1 else source
                rows = list(_read_rows(sheet, place))
            if stand_ins := _find_stand_ins(content):
                with _open(content, results=False) as book:
                    rows = _mark_unsaved(rows, book[sheet.title], stand_ins)
            epoch = EPOCH_1904 if book.epoch.year == 1904 else EPOCH_1900
            return replace(Grid.of_rows(place, rows, None), epoch=epoch)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise nearly every built-in type
        raise InputError(
            f"{source}: is not an xlsx workbook, or is damaged ({error!s:.100}). "
            "If it is a zip archive of several files, unpack it. Otherwise save it as xlsx or CSV"
        ) from None


def _open(content: bytes, results: bool) -> "closing[Any]":
    """Open a workbook, whose formulas give their saved `results` or else their text."""
    from openpyxl import load_workbook  # slow to load, and most tables are text

    return closing(load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False))


def _check_unpacked_size(content: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    _check_members(members, len(content), source, "Save the sheet as CSV.")
    held = sum(member.file_size for member in members if not member.filename.startswith(_STREAMED))
    limits.check_limit(f"{source}: bytes outside the sheets", held, _HELD_BYTES, "Save the sheet as CSV.")


def _check_members(members: list[zipfile.ZipInfo], packed: int, source: str, advice: str) -> None:
    """The sizes that an archive declares can be trusted, as `zipfile` reads no further than they say."""
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise zipfile.BadZipFile("it is compressed in a way that no spreadsheet uses")
    limit = min(limits.FILE_BYTES, max(_SMALL_BYTES, _COMPRESSION * packed))
    size = sum(member.file_size for member in members)
    limits.check_limit(f"{source}: unpacked size in bytes", size, limit, advice)


def _find_stand_ins(content: bytes) -> tuple[str, ...]:
    """Return the cells that stand for the result of a formula that was never calculated, if there is one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        sheets = [archive.read(name) for name in names if name.startswith("xl/worksheets/")]
        uncalculated = "xl/workbook.xml" in names and _UNCALCULATED.search(archive.read("xl/workbook.xml"))
    if uncalculated and any(map(_ZERO_FORMULA.search, sheets)):
        return ("", *_ZEROS)
    return ("",) if any(map(_UNSAVED_FORMULA.search, sheets)) else ()


def _mark_unsaved(rows: list[Row], formulas: Any, stand_ins: tuple[str, ...]) -> list[Row]:
    """Put `UNSAVED` in place of each stand-in. A 0 is a result if another formula in its column has one."""
    from openpyxl.utils import range_boundaries

    formulas.reset_dimensions()
    columns: dict[int, list[range]] = {}
    for cell in (cell for row in formulas.iter_rows() for cell in row if cell.data_type == "f"):
        # An array formula is written only in the first cell of its range.
        area: Any = range_boundaries(getattr(cell.value, "ref", cell.coordinate))
        for place in range(area[0] - 1, min(area[2], COLUMNS)):
            columns.setdefault(place, []).append(range(area[1] - 1, min(area[3], len(rows))))
    limits.check_limit(
        "cells with formulas", sum(len(run) for runs in columns.values() for run in runs), CELLS
    )
    cells = [list(row) for row in rows]
    for place, runs in columns.items():
        filled = [cells[index] for run in runs for index in run]
        for row in filled:
            row += [""] * (place + 1 - len(row))
        has_results = any(row[place] not in stand_ins for row in filled)
        for row in filled:
            if not row[place] or not has_results:
                row[place] = UNSAVED
    return list(map(tuple, cells))


def _choose_sheet(sheets: list[Any], source: str, options: TableOptions) -> Any:
    setting = options.setting("sheet")
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if options.sheet is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == options.sheet.strip().casefold():
                return sheet
        raise InputError(f"{source}: {setting}: there is no sheet {options.sheet!r}, only {titles}")
    if len(sheets) == 1:
        return sheets[0]
    tables = (sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_numbers(sheet, source))
    found = list(islice(tables, 2))
    if len(found) != 1:
        raise InputError(f"{source}: has the sheets {titles}. Set {setting} to the one to read")
    notice(
        f"{source}: read {found[0].title!r}, the only visible sheet with numbers ({setting} picks another)"
    )
    return found[0]


def _has_numbers(sheet: Any, source: str) -> bool:
    cells = (cell for row in islice(_read_rows(sheet, source), SAMPLE_ROWS) for cell in row)
    return len(list(islice((cell for cell in cells if cell_type(cell) == "number"), 2))) == 2


def _read_rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if cells > CELLS or number > _SHEET_ROWS:
            limits.check_limit(f"{source}: cells", cells, CELLS)
            limits.check_limit(f"{source}: rows", number, _SHEET_ROWS)
        yield tuple("" if cell.value is None else _format_cell(cell) for cell in row)


def _shows_date(number_format: str) -> bool:
    return bool(re.search("[dy]", _NO_CODE.sub("", number_format), re.IGNORECASE))


def _format_cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell shown as 85% holds 0.85, even below a header that says (%). A quoted % is only a label.
        shown = cell.number_format
        scaled = "%" in shown and '%"' not in shown and "\\%" not in shown
        return Stored(f"{100 * value:.15g}%" if scaled else repr(value))
    if isinstance(value, datetime) and value.year <= 1904 and not _shows_date(cell.number_format):
        # A time of 24:00 is the number 1, which openpyxl takes for a date.
        return "24:00:00" if value.time() == time() else value.time().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)[:_LONGEST_CELL]
