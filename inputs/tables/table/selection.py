"""Which rows of a table are used, and which of them form one series where it has a row for each zone."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ....common.arrays import Ints
from ....common.digits import listing
from ..text.cells import parse_number
from ..text.headers import Header, star_pattern
from .columns import OpenChoice, Table

_WHOLE = re.compile(r"all|total|system|rto|sum|gesamt", re.IGNORECASE)
_WEATHER_YEAR = re.compile(
    r"(climat\w*|weather|meteo\w*|hydro\w*|histori\w*|ref\w*)_?(year|yr|scenario)|cy|wy|ws|(wetter|klima)jahr"
)
# With fewer repeated times than this, a table is one series with a clock change or a fault.
_REPEATED_SHARE = 0.2


def select_rows(table: Table) -> Table:
    """The rows that `where` keeps and `without` does not leave out."""
    options = table.options
    if not options.where and not options.without:
        return table
    kept = np.ones(len(table), bool)
    for name, wanted in options.where.items():
        kept &= _match_rows(table, "where", name, wanted)
    for name, wanted in options.without.items():
        kept &= ~_match_rows(table, "without", name, wanted)
    if not kept.any():
        keys = " and ".join(options.setting(key) for key in ("where", "without") if getattr(options, key))
        raise table.error(f"no row is left by {keys}")
    return replace(table.take(kept), whole=table)


def selected_by(table: Table) -> list[Header]:
    """The columns that `where` and `without` name."""
    options = table.options
    return [table.find(name, options.setting("where")) for name in (*options.where, *options.without)]


def is_weather_year(header: Header) -> bool:
    """Whether a header names weather years, as `climatic_year` does."""
    return bool(_WEATHER_YEAR.fullmatch(header.name))


def _match_rows(table: Table, key: str, name: str, wanted: list[str]) -> np.ndarray:
    setting = table.options.setting(key)
    header = table.find(name, setting)
    codes, labels = table.labels(header)
    forms = [normalise_label(label) for label in labels]
    hits = {value: _match_labels(value, labels, forms) for value in wanted}
    if absent := [value for value, places in hits.items() if not places]:
        cause = f"{setting}: column {header} has no {listing(map(repr, absent))}"
        cause += f", only {listing(map(repr, labels))}"
        if key == "where" and len(absent) == len(hits):
            raise table.error(cause)
        table.notice(cause)
    return np.isin(codes, [place for places in hits.values() for place in places])


def normalise_label(text: str) -> str | float:
    """Return what two spellings of one value have in common."""
    number = parse_number(text)
    if number and number.point is not None and number.unit is None:
        return number.point
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _match_labels(value: str, labels: list[str], forms: list[str | float]) -> list[int]:
    form = normalise_label(value)
    exact = [place for place, other in enumerate(forms) if other == form]
    if exact or "*" not in value:
        return exact
    pattern = star_pattern(value)
    return [place for place, label in enumerate(labels) if pattern.fullmatch(label)]


def split_series(table: Table, times: Ints | None, time_columns: Collection[Header]) -> list[Ints]:
    """The rows of each series that is to be added up. Series that no setting has chosen are refused."""
    chosen = selected_by(table)
    if times is None:
        keys = chosen[: len(table.options.where)]
    else:
        others = [header for header in table.headers if header not in time_columns]
        keys = _find_key_columns(table, times, sorted(others, key=lambda header: header not in chosen))
        if open_keys := [key for key in keys if key not in chosen and not _is_within_choice(table, key)]:
            raise _ask_for_choice(table, open_keys)
    codes = np.zeros(len(table), np.int64)
    for key in keys:
        codes = _combine_codes(codes, table.labels(key)[0])
    if not codes.any():
        return [np.arange(len(table))]
    if years := [key for key in keys if is_weather_year(key)]:
        advice = table.advice("year_column", table.key(years[0]))
        table.notice(f"its weather years are added up. To play them one after another, set {advice}")
    order = np.argsort(codes, kind="stable")
    series = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    names = (repr(" ".join(table.cell(rows[0], key) for key in keys)) for rows in series)
    table.notice(f"added up the rows for {listing(names)} (see {table.options.setting('where')})")
    return sorted(series, key=len, reverse=True)


def _combine_codes(codes: Ints, others: Ints) -> Ints:
    return pd.factorize(codes * (others.max() + 1) + others)[0]


def _find_key_columns(table: Table, times: Ints, headers: list[Header]) -> list[Header]:
    """The fewest columns that tell apart the rows with the same time."""
    if (np.diff(times) > 0).all():
        return []
    codes = pd.factorize(times)[0]
    if len(codes) - codes.max() - 1 <= _REPEATED_SHARE * len(codes):
        return []
    most = 2 * np.bincount(codes).max()
    labels = {}
    for header in sorted(headers, key=lambda header: table.types[header] != "text"):
        is_label = table.types[header] == "text" or (table.types[header] == "number" and not header.unit)
        if is_label and len(set(table.cells(header))) <= min(most, len(table) / 2 + 1):
            labels[header] = table.labels(header)[0]
    keys = []
    while labels:
        best = max(labels, key=lambda header: _combine_codes(codes, labels[header]).max())
        finer = _combine_codes(codes, labels.pop(best))
        # A flag on the hour that comes twice tells only a few rows apart.
        if finer.max() - codes.max() <= 0.01 * len(codes):
            break
        keys, codes = [*keys, best], finer
    return keys if len(codes) - codes.max() - 1 <= _REPEATED_SHARE * len(codes) else []


def _is_within_choice(table: Table, key: Header) -> bool:
    """Whether `key` names the parts of what the settings chose, as with the areas of a zone."""
    if table.whole is None:
        return False
    rest = table.whole.take(~np.isin(table.whole.rows, table.rows))
    return len(rest) > 0 and not set(rest.cells(key)) & set(table.cells(key))


def _ask_for_choice(table: Table, keys: list[Header]) -> OpenChoice:
    if year := next((key for key in keys if is_weather_year(key) or key.name == "year"), None):
        labels, key = table.labels(year)[1], table.key(year)
        return OpenChoice(
            f"{table.source}: has a row for each time and {year}: {listing(map(repr, labels))}. To play "
            f"these weather years one after another, set {table.advice('year_column', key)}",
            year_column=key,
        )
    codes, labels = table.labels(keys[0])

    def preference(row: int) -> tuple[bool, int]:
        """The whole system is offered first, and a series that begins with no value last."""
        numbers = sum(parse_number(table.cell(row, header)) is not None for header in table.headers)
        return bool(_WHOLE.fullmatch(labels[codes[row]])), numbers

    row = max(np.unique(codes, return_index=True)[1].tolist(), key=preference)
    where = table.options.where | {table.key(key): table.cell(row, key) for key in keys}
    return OpenChoice(
        f"{table.source}: has a row for each time and {listing(keys)}: {listing(map(repr, labels))}. "
        f'Set {table.advice("where", where)}, or give a list of values to add up, or "*" for all',
        where=table.options.where | {table.key(key): [table.cell(row, key)] for key in keys},
    )
