"""The spelling of one cell: as a number, a date or a time of day."""

import re
import unicodedata
from typing import Literal, NamedTuple

from .units import UNITS, Unit

Row = tuple[str, ...]
CellType = Literal["empty", "number", "date", "time", "missing", "text"]

# Stands for a workbook's formula that has no saved result, which must not pass for a missing value.
UNSAVED = "=?"

_LONGEST = 80
_MISSING = re.compile(r"n/?[ae]|nan|nat|null|none|[+-]?inf(inity)?|-+|\?|#[a-z/0]+[!?]?")
_ABSENT = re.compile(r"n\.?[acdv]\.?|k\. ?a\.|missing|no data|\.+|#n/a n/a")
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d[\d.,' ]*?)(e[+-]?\d+)?(-?) ?(%|[a-z]*)")
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}](\d*))?")
    for mark, group in (".,", ",.")
}
_PLAIN = str.maketrans("−–‐‑’", "----'", "\u200b\u200e\u200f\ufeff")

# In English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février fevrier febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
)
_MONTH_NUMBERS = {
    name[:size]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for size in (3, 4, None)
    if name[:size] != "jui"  # June or July
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_FIRST_DATE = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[年년] ?(\d\d?)[月월] ?(\d\d?)[日일])")
_NAMED_DATES = [
    re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?P<m>[a-zäéû]{3,10})[-/., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/., ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/. ]*(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d\d?)"),
]
_TIME = re.compile(
    r"t?(?P<hour>\d\d?)(?:(?:[ab]?:|h)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<bracket>\()?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?"
)
# The name of a zone that gives no offset, or a mark on the hour that comes twice.
_AFTER_TIME = re.compile(
    r"(?:(?<=[+-]\d\d:\d\d)\[.*\]| ?\(\w+/\w+\)|,?(?: (?![ap]m )[a-z]+){1,3} time"
    r"| (?:dst|[ecmp]p?t|eastern|central|mountain|pacific|uhr)| ?\*)$"
)
_RANGE = re.compile(
    r"([^:]*:\d\d.*?)(\s(?:[-–—]|to|bis)\s|–|/(?=\d{4}-)|(?<!:\d\d:\d\d)-(?=\d\d?:\d\d$))(.+)"
)
_STAMP_WITHOUT_COLON = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8})[ t_](\d\d?)(?:[.h]?(\d\d)(?:\.?(\d\d))?)?"
    r"( ?[ap]m|[z*]|[+-]\d{4}|(?<=t\d\d)[+-]\d\d|)",
    re.IGNORECASE,
)
_STAMP_OF_HOURS = re.compile(
    r"(.{6,30})\s(\d\d?)(?:h(\d\d))?()((?<=h\d\d)|\s?[ap]\.?m\.?(?:,?\s.{1,30})?)", re.IGNORECASE
)
_YEAR_LAST_STAMP = re.compile(r"([A-Za-z ]{3,20}\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})")
_HOUR_LABEL = re.compile(r"(?:he|hb|hr?)? ?(?:(\d\d?)00|(\d\d?)(?: ?[abx*]| ?- ?\d\d?)?)")
# Hours ahead of UTC. IST is left out, as it names several zones. CST is that of North America.
ZONES: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 1,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11}
ZONES |= {"cst": -6, "cdt": -5, "ast": -4, "adt": -3, "akst": -9, "akdt": -8, "hst": -10, "mez": 1, "mesz": 2}
ZONES |= {"awst": 8, "acst": 9.5, "acdt": 10.5, "nzst": 12, "nzdt": 13}


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point in any country."""


class ParsedNumber(NamedTuple):
    """A number's value with a decimal point and with a decimal comma, where it can be read so."""

    point: float | None
    comma: float | None
    unit: Unit | None


class DateParts(NamedTuple):
    """A date's three numbers as written, and the orders, such as "dmy", in which they may be meant."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


class TimeOfDay(NamedTuple):
    """Seconds since midnight, and seconds ahead of UTC where the cell says, perhaps only in brackets."""

    seconds: int
    offset: int | None
    bracketed: bool


def plain(cell: str) -> str:
    """A cell in lower case, with ordinary digits, spaces and signs. Empty if too long to be a value."""
    text = cell.strip()
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return " ".join(text.lower().split())


def parse_number(cell: str) -> ParsedNumber | None:
    """A number with any thousands separators, sign convention and unit."""
    text = plain(cell).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    sign, digits, exponent, trailing_sign, unit = match.groups("")
    unit = {"d": "days", "day": "days", "week": "weeks"}.get(unit, unit)
    if (sign and trailing_sign) or (unit and unit not in UNITS):
        return None
    point, comma = (_parse_digits(sign or trailing_sign, digits.rstrip(), exponent, mark) for mark in ".,")
    if point is None and comma is None:
        return None
    return ParsedNumber(point, point if isinstance(cell, Stored) else comma, UNITS.get(unit))


def _parse_digits(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    match = _DIGITS[mark].fullmatch(digits)
    if not match:
        return None
    whole = "".join(filter(str.isdecimal, match[1]))
    return float(f"{sign}0{whole}.{match[2] or 0}{exponent}")


def is_absent(cell: str) -> bool:
    """Whether a cell that should hold a number is empty, or says that there is none."""
    return not cell.strip() or any(words.fullmatch(plain(cell)) for words in (_MISSING, _ABSENT))


def split_range(cell: str) -> tuple[str, str, str]:
    """The start of a range such as 09:00 - 09:30, what joins it to its end, and the end, if it is one."""
    match = _RANGE.fullmatch(cell) if len(cell) <= 2 * _LONGEST else None
    return (match[1], match[2], match[3]) if match else (cell, "", "")


def split_stamp(cell: str) -> tuple[str, str]:
    """A timestamp's date and its time of day, either of which may be empty."""
    colon = cell.find(":")
    if colon < 0 and (match := _STAMP_WITHOUT_COLON.fullmatch(cell) or _STAMP_OF_HOURS.fullmatch(cell)):
        date, hour, minute, second, rest = match.groups()
        return date, f"{hour}:{minute or '00'}:{second or '00'}{rest}"
    if colon >= 0 and cell[0].isalpha() and (match := _YEAR_LAST_STAMP.fullmatch(cell)):
        return f"{match[1]} {match[3]}", match[2]
    cut = len(cell) if colon < 0 else max(colon - 2, 0)
    return cell[:cut], cell[cut:]


def parse_date(text: str) -> DateParts | None:
    """The date that `split_stamp` gave."""
    text = _WEEKDAY.sub("", plain(text)).replace(" de ", " ").removesuffix(" at").rstrip("t_, ")
    if match := _NUMERIC_DATE.fullmatch(text):
        first, _, middle, last = match.groups()
        if len(first) + len(last) > 6 or 3 in (len(first), len(last)):
            return None
        orders = ("ymd",) if len(first) == 4 else ("dmy", "mdy") if len(last) == 4 else ("dmy", "mdy", "ymd")
        return DateParts((int(first), int(middle), int(last)), orders)
    if match := _YEAR_FIRST_DATE.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return DateParts((year, month, day), ("ymd",))
    for pattern in _NAMED_DATES:
        if (match := pattern.fullmatch(text)) and match["m"] in _MONTH_NUMBERS:
            return DateParts((int(match["y"]), _MONTH_NUMBERS[match["m"]], int(match["d"])), ("ymd",))
    return None


def parse_month(cell: str) -> int | None:
    """The number of a month's name."""
    return _MONTH_NUMBERS.get(plain(cell).rstrip("."))


def parse_hour(cell: str) -> int | None:
    """The number in an hour's label, such as HE01, 0100 or 01 - 02, or in 02X for one that comes twice."""
    match = _HOUR_LABEL.fullmatch(plain(cell))
    return int(match[1] or match[2]) if match else None


def parse_time(text: str) -> TimeOfDay | None:
    """A time from 00:00 to 24:00, to the nearest second."""
    match = _TIME.fullmatch(_AFTER_TIME.sub("", plain(text)))
    if not match or (match["zone"] and match["zone"] not in ZONES):
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * int(match["minute"] or 0) + round(float(match["second"] or 0))
    offset = round(3600 * ZONES[match["zone"]]) if match["zone"] else None
    if match["sign"]:
        offset = int(match["sign"] + "1") * (3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0))
    return TimeOfDay(seconds, offset, bool(match["bracket"])) if seconds <= 24 * 3600 else None


def cell_type(cell: str) -> CellType:
    """What a cell looks like. "missing" is a stand-in for a number, such as n/a or #DIV/0!."""
    if not cell.strip() or cell == UNSAVED:
        return "empty"
    if parse_number(cell):
        return "number"
    date, time = split_stamp(cell.strip())
    if parse_date(date):
        return "date" if not time or re.fullmatch(r"[^;,|\t]*", time) else "text"
    if parse_time(split_range(cell.strip())[0]):
        return "time"
    return "missing" if _MISSING.fullmatch(plain(cell)) else "text"
