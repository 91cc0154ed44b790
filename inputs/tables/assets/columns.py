"""Choose the column for each field of a table of stores, generating units, candidates or backup."""

from collections.abc import Iterable

from ....common.digits import listing
from ..table.columns import Table
from ..table.selection import selected_by
from ..table.stated_units import report_words
from ..text.headers import Header, split_period
from .fields import (
    FIELDS,
    PLAIN_NAMES,
    QUIRKS,
    QUIRKS_BESIDE,
    UNUSED_CODES,
    Alias,
    Quirk,
    known_words,
    match_alias,
)
from .names import find_name_column
from .rows import is_switch

Columns = dict[str, Header]


def find_quirk(table: Table, header: Header) -> Quirk | None:
    """Look a header up among those of the programs whose files we know."""
    codes = {other.code for other in table.headers}
    beside = (quirks for code, quirks in QUIRKS_BESIDE.items() if code in codes)
    found = next((quirks[header.code] for quirks in (*beside, QUIRKS) if header.code in quirks), None)
    return found or (Quirk(None) if UNUSED_CODES.fullmatch(header.code) else None)


class ColumnChoice:
    """The columns that the settings name, and those that could hold each other field.

    Attributes:
        chosen: The column of each field that has been chosen.
        possible: For each field, the columns whose headers suggest it. Under None are all the others.
    """

    def __init__(self, table: Table, aliases: tuple[Alias, ...]) -> None:
        self.table, self.aliases = table, aliases
        self.named: Columns = {
            field: table.find(name, table.options.setting(f"columns.{field}"))
            for field, name in getattr(table.options, "columns", {}).items()
        }
        self.chosen = dict(self.named)
        self.possible: dict[str | None, list[Header]] = {}
        others = [header for header in table.headers if header not in self.named.values()]
        self.empty = [header for header in others if not any(map(str.strip, table.cells(header)))]
        for header in others:
            if header not in self.empty:
                self.possible.setdefault(self._suggest_field(header), []).append(header)

    def _suggest_field(self, header: Header) -> str | None:
        quirk = find_quirk(self.table, header)
        if quirk and (quirk.field is None or any(alias.field == "discharge_power" for alias in self.aliases)):
            return quirk.field
        alias = match_alias(header, self.aliases)
        return alias.field if alias else None

    def drop_text(self, fields: Iterable[str]) -> list[Header]:
        """Pass over the possible columns of these fields that hold no numbers, and return them."""
        dropped = []
        for field in self.possible.keys() & set(fields):
            dropped += [header for header in self.possible[field] if not self.table.holds_numbers(header)]
            self.possible[field] = [header for header in self.possible[field] if header not in dropped]
        return dropped

    def choose(self, fields: Iterable[str], among: str | None = None) -> None:
        """Choose a column for each of `fields` from those that are possible for it, or for `among`."""
        for field in fields:
            if field not in self.chosen and (headers := self.possible.get(among or field)):
                self.chosen[field] = self._best(field, headers)

    def _best(self, field: str, headers: list[Header]) -> Header:
        table = self.table
        for is_better in (
            lambda header: header.name == field,
            lambda header: header.code in QUIRKS,
            lambda header: table.types[header] == "number",
            lambda header: field == "discharge_power" and header.has({"discharge"}),
            lambda header: f"={header.name}" in PLAIN_NAMES.get(field, "").split("|"),
        ):
            headers = list(filter(is_better, headers)) or headers
        if len(headers) > 1 and not hasattr(table.options, "columns"):
            example = FIELDS[field][1]
            raise table.error(f"the columns {listing(headers)} could each be {example!r}. Keep one of them")
        return table.only(headers, field, f"columns.{field}")

    def choose_name(self, distinct: bool = False) -> None:
        """Choose the column of names, if there is one. With `distinct`, one with no repeats leads."""
        others = [header for header in self.possible.get(None, []) if not is_switch(self.table, header)]
        if distinct:  # even an empty column of names decides what a unit's outages are keyed on
            others += [header for header in self.empty if self._suggest_field(header) is None]
        if "name" not in self.chosen and (header := find_name_column(self.table, others, distinct)):
            self.chosen["name"] = header

    def require(self, field: str, otherwise: str = "") -> None:
        """Refuse a table that has no column for `field`."""
        table, example = self.table, FIELDS[field][1]
        if field in self.chosen:
            return
        if not hasattr(table.options, "columns"):
            for header in (header for header in self.empty if self._suggest_field(header) == field):
                raise table.cell_error(0, header, "is not a number")
            raise table.error(f"needs a column such as {example!r}. It has {listing(table.headers)}")
        raise table.error(
            f"none of the columns {listing(table.headers)} gives {field}. Add one such as {example!r}, or "
            f"set {table.options.setting(f'columns.{field}')} to its header{otherwise}"
        )

    def report(self, explained: Iterable[Header] = (), hint: str = "") -> None:
        """Give notice of unknown words in the headers that we chose, and of the columns that are not used."""
        table = self.table
        for field, header in self.chosen.items():
            if field in self.named or field == "name" or find_quirk(table, header):
                continue
            if field != "price" and not field.endswith("_cost"):  # `read_price` knows the words for money
                known = known_words(field, self.aliases) | known_words("each_way", self.aliases)
                is_timed = field in ("self_discharge", "inflow", "failure_rate") or "hours" in FIELDS[field]
                report_words(table, split_period(header)[0] if is_timed else header, field, known | {"1"})
        used = (*self.chosen.values(), *explained, *selected_by(table))
        if ignored := [
            header for header in table.headers if header not in used and not is_switch(table, header)
        ]:
            see = f" (see {table.options.setting('columns')})" if hasattr(table.options, "columns") else hint
            table.notice(f"ignored {listing(ignored)}{see}")
