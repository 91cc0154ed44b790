"""The cells of one sheet of an xlsx workbook, and the one file in any other zip archive."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from ....common import limits
from ....common.errors import InputError, notice
from ..options import TableOptions
from ..text.cells import UNSAVED, Row, Stored, cell_type
from ..text.grid import CELLS, SAMPLE_ROWS, Grid

_SHEET_ROWS = 2**20
_LONGEST_CELL = 2**15
# Real sheets shrink some ten to thirty times. Small files may exceed that harmlessly.
_COMPRESSION = 100
_SMALL_BYTES = 8 * 2**20
# Sheets and their texts are read piece by piece. Styles and the like are held whole, much enlarged.
_STREAMED = ("xl/worksheets/", "xl/sharedStrings", "xl/calcChain", "xl/pivotCache/", "xl/media/")
_HELD_BYTES = 32 * 2**20
# A formula whose saved result is empty text is in a cell of the type "str".
_UNSAVED_FORMULA = re.compile(rb'(?<!t="str")><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


def only_member(content: bytes, source: str) -> bytes | None:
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
    import openpyxl  # slow to load, and most tables are text

    try:
        _check_unpacked_size(content, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            with closing(book):
                sheet = _choose_sheet(book.worksheets, source, options)
                place = f"{source}, sheet {sheet.title!r}" if len(book.worksheets) > 1 else source
                rows = list(_rows(sheet, place))
            if _has_unsaved_formula(content):
                with closing(
                    openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
                ) as book:
                    rows = list(map(_with_unsaved, rows, _rows(book[sheet.title], place)))
            return Grid.of_rows(place, rows, None)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise nearly every built-in type
        raise InputError(
            f"{source}: is not an xlsx workbook, or is damaged ({error!s:.100}). "
            "If it is a zip archive of several files, unpack it. Otherwise save it as xlsx or CSV"
        ) from None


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


def _has_unsaved_formula(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(_UNSAVED_FORMULA.search(archive.read(name)) for name in sheets)


def _with_unsaved(results: Row, formulas: Row) -> Row:
    return tuple(result or (formula and UNSAVED) for result, formula in zip(results, formulas, strict=True))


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
    cells = (cell for row in islice(_rows(sheet, source), SAMPLE_ROWS) for cell in row)
    return len(list(islice((cell for cell in cells if cell_type(cell) == "number"), 2))) == 2


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if cells > CELLS or number > _SHEET_ROWS:
            limits.check_limit(f"{source}: cells", cells, CELLS)
            limits.check_limit(f"{source}: rows", number, _SHEET_ROWS)
        yield tuple("" if cell.value is None else _text(cell) for cell in row)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell shown as 85% holds 0.85, even below a header that says (%). A quoted % is only a label.
        shown = cell.number_format
        scaled = "%" in shown and '%"' not in shown and "\\%" not in shown
        return Stored(f"{100 * value:.15g}%" if scaled else repr(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)[:_LONGEST_CELL]
