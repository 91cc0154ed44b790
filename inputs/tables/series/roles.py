"""What the header of a column in a series suggests that it holds."""

import re
from collections.abc import Iterator

import numpy as np

from ..table.columns import Table
from ..table.selection import is_weather_year
from ..text.cells import parse_number
from ..text.headers import Header

NET_WORDS = {"net", "residual", "residuallast"}
FACTOR_WORDS = {"factor", "cf", "availability", "profile"}
TOTAL_WORDS = {"total", "sum", "system", "all", "gesamt", "summe"}
# These columns may have a unit of power, or none, and yet are no flow of energy.
NOT_FLOW_WORDS = {"capacity", "installed", "speed", "rrp", "lmp", "flag", "status", "frequency"}

_NESO_COLUMNS = {"nd", "settlement_date", "settlement_period"}
_LOAD_WORDS = {"demand", "load", "consumption", "shortfall", "nd", "tsd", "totaldemand", "consommation"}
_LOAD_WORDS |= {"netzlast", "residuallast", "verbrauch", "stromverbrauch", "demanda", "consumo", "verbruik"}
_SUPPLY_WORDS = {"wind", "solar", "pv", "generation", "supply", "renewables", "surplus", "margin"}
_RIVAL_WORDS = _SUPPLY_WORDS | {"power", "forecast", "actual"}
# These are supply too, but beside a column of demand they raise no doubt.
_OUTFLOW_WORDS = {"excess", "output", "injection", "infeed"}
_OUTFLOW_WORDS |= {"feed", "interchange", "spare", "headroom", "photovoltaik"}
_OUTFLOW_WORDS |= {"hydro", "nuclear", "coal", "lignite", "biomass", "generated", "gen", "renewable", "rtpv"}
_OUTFLOW_WORDS |= {"position", "outflow"}
# Parts of words, for compounds and other languages.
_OUTFLOW_STEMS = re.compile(
    r"export|surplus|windpower|(?:ü|ue)berschuss|einspeis|erzeug|produ[ckz][tc]?i[oóe]"
    r"|genera[cz]i|exc[eé]dent|[eé]olien|opwek|(?:\b|_)(?:in)?to_(?:the_)?grid"
)
# These have the sign of supply, but are no output to be added to it.
_SPARE_STEMS = re.compile(r"oversupply|curtail|spill|\bavailable")
_LESS_LOAD = re.compile(r"(?:\b(?:minus|less|over|net of)|^\w+ ?[-−–]) ?(?:demand|load|consumption)\b")
_NEED_WORDS = {"residual", "gap"}
_VERSION_WORDS = {"forecast", "forecasted", "prévision", "prognose", "imputed", "adjusted"}
_UNRELATED_WORDS = {"temperature", "temp", "price", "cost", "id", "index", "unnamed", "weekday", "week"}
_LABEL_WORDS = {"area", "zone", "region", "name", "type", "id", "class", "category", "code", "flag"}
DEMAND_WORDS = (
    _LOAD_WORDS | NET_WORDS | TOTAL_WORDS | _NEED_WORDS | {"actual", "power", "energy", "electricity"}
)
_SAMPLE_ROWS = 50


def is_neso(table: Table) -> bool:
    """Whether a table has the layout of NESO's Historic Demand Data, whose values are MW."""
    return _NESO_COLUMNS.issubset(header.name for header in table.headers)


def is_electrical(header: Header) -> bool:
    """Whether a column's unit is one of power or energy."""
    return header.kind in ("power", "energy")


def is_output(header: Header) -> bool:
    """Whether a header mentions generation or an outflow."""
    return header.has(_SUPPLY_WORDS | _OUTFLOW_WORDS) or bool(_OUTFLOW_STEMS.search(header.name))


def is_supply(header: Header) -> bool:
    """Whether a column's sign is opposite to demand's, as with "Net export" but not "Load net of wind"."""
    need = header.has(_LOAD_WORDS | _NEED_WORDS) or header.words[:2] in (("net", "of"), ("net", "after"))
    supply = is_output(header) or bool(_SPARE_STEMS.search(header.name))
    less_load = _LESS_LOAD.search(header.text.casefold().replace("_", " "))
    return supply and (not need or (bool(less_load) and header.words[0] not in _LOAD_WORDS | _NEED_WORDS))


def is_demand(header: Header) -> bool:
    """Whether a column is called demand, as "Load factor" and "Load area" are not."""
    about = header.has({"factor"}) or (header.unit is None and not _LABEL_WORDS.isdisjoint(header.words[-1:]))
    return header.has(_LOAD_WORDS | NET_WORDS) and not is_supply(header) and not about


def may_be_demand(header: Header) -> bool:
    """Whether a column may be the demand or a part of it, even beside one that is called so."""
    return is_demand(header) or header.has(_RIVAL_WORDS) or is_electrical(header)


def is_unrelated(table: Table, header: Header) -> bool:
    """Whether a column plainly holds no power or energy."""
    if header.kind in ("share", "duration", "other"):
        return True
    if not header.text and len(table.headers) > 1 and len(table) > 1:
        # The row numbers that a data frame writes in front of its columns.
        return header.position == 0 and table.cells(header, 2) in (["0", "1"], ["1", "2"])
    if is_weather_year(header) or _holds_parameters(table, header):
        return True
    return header.has(_UNRELATED_WORDS) and not is_demand(header) and not header.unit


def _holds_parameters(table: Table, header: Header) -> bool:
    """Whether a column with no unit has values only near its top, beside series that have a unit."""
    if header.unit or table.cell(len(table) - 1, header) or not any(map(is_electrical, table.headers)):
        return False
    return not (np.char.strip(table.column(header)[len(table) // 4 + 1 :]) != b"").any()


def is_version(header: Header) -> bool:
    """Whether a column is a forecast or an adjustment, which gives way to what was measured."""
    return header.has(_VERSION_WORDS)


def find_total(table: Table, headers: list[Header]) -> Header | None:
    """The column that is the sum of the others, if its header or their variety rules out chance."""
    return next(
        (header for header, varied in _find_sums(table, headers) if varied or header.has(TOTAL_WORDS)), None
    )


def find_subtotals(table: Table, headers: list[Header]) -> list[Header]:
    """The columns that are the sum of those whose headers say more, as "Wind" is of its two kinds."""
    named = [(header, set(header.words) - TOTAL_WORDS) for header in headers]
    found = []
    # The most particular go first, so that a total of subtotals counts each part once.
    for header, words in sorted(named, key=lambda pair: -len(pair[1])):
        parts = [other for other, more in named if words < more and other not in found]
        if header in dict(_find_sums(table, [header, *parts])):
            found.append(header)
    return found


def _find_sums(table: Table, headers: list[Header]) -> Iterator[tuple[Header, bool]]:
    """Each column that is the sum of the others, and whether they split it in other ways from row to row."""
    if len(headers) < 3 or len({header.unit for header in headers}) > 1:
        return
    sample = table.take(np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1))
    numbers = [
        [parse_number(cell) or (None, None, None) for cell in sample.cells(header)] for header in headers
    ]
    for mark in (0, 1):
        values = np.array([[number[mark] for number in column] for column in numbers], float)
        values = values[:, (np.abs(values) < 1e30).all(axis=0)]
        varied = values.size > 0 and np.linalg.matrix_rank(values, tol=1e-3 * np.abs(values).max()) > 2
        for header, own in zip(headers, values, strict=True):
            rounding = np.minimum(0.002 * np.abs(own), len(headers))
            if own.any() and np.mean(np.abs(values.sum(axis=0) - 2 * own) <= rounding) >= 0.9:
                yield header, bool(varied)
