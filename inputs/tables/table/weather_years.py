"""Tables that repeat their dates once for each weather year."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....common import limits
from ..options import SeriesOptions
from ..sources import Source
from ..text.grid import Grid
from ..text.headers import Header
from .columns import Table
from .reader import read_table
from .selection import normalise_label, select_rows


def read_years(sources: Sequence[Source], options: SeriesOptions) -> dict[str, list[Table]]:
    """Split tables by `year_column`, in rising order of its values. Without that key the one label is ""."""
    if options.year_column is None:
        return {"": [read_table(source, options, limits.STEPS) for source in sources]}
    # The years may lie in several files, so they are selected from all the files together.
    unfiltered = options.model_copy(update={"where": {}, "without": {}})
    tables = [read_table(source, unfiltered, limits.STEPS) for source in sources]
    headers = [table.find(options.year_column, options.setting("year_column")) for table in tables]
    on_years, on_others = _split_filters(tables[0], headers[0], options)
    years: dict[str, list[Table]] = {}
    for table, header in zip(tables, headers, strict=True):
        whole = replace(table, options=on_others)
        kept = np.isin(whole.rows, select_rows(whole).rows)
        codes, labels = _label_rows(whole, header)
        for code in np.unique(codes[kept]):
            year = replace(whole.take(codes == code), whole=whole)
            years.setdefault(labels[code], []).append(replace(year.take(kept[codes == code]), whole=year))
    source = ", ".join(table.source for table in tables)
    labels = _select_years(sorted(years, key=_natural_order), source, headers[0], on_years)
    return {label: years[label] for label in labels}


def _split_filters(table: Table, year: Header, options: SeriesOptions) -> list[SeriesOptions]:
    """Return the options with only the filters on the column of years, and with only the others."""

    def filters(key: str, on_years: bool) -> dict[str, list[str]]:
        return {
            name: values
            for name, values in getattr(options, key).items()
            if (table.find(name, options.setting(key)) == year) == on_years
        }

    return [
        options.model_copy(update={key: filters(key, on_years) for key in ("where", "without")})
        for on_years in (True, False)
    ]


def _label_rows(table: Table, header: Header) -> tuple[np.ndarray, list[str]]:
    """Return each row's place among the years, and their labels, in which 1985.0 is 1985."""
    codes, cells = table.labels(header)
    table.require(np.array(list(map(bool, cells)))[codes], header, "names no weather year")
    forms = [form if isinstance(form, str) else f"{form:.15g}" for form in map(normalise_label, cells)]
    labels, places = np.unique(forms, return_inverse=True)
    return places[codes], labels.tolist()


def _natural_order(label: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]


def _select_years(labels: list[str], source: str, header: Header, options: SeriesOptions) -> list[str]:
    rows = np.arange(len(labels))
    grid = Grid.of_rows(source, [("",) * header.position + (label,) for label in labels], None)
    return select_rows(Table(grid, (header,), rows, rows, options)).cells(header)
