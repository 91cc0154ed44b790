"""Find the part of a header that may scale its numbers, and that we do not understand."""

import re

from .units import Unit

MULTIPLIER = re.compile(
    r"\b(?:thousands?|millions?|billions?|hundreds?|tens|tenths|lakhs?|crores?|mio|mrd|tausend|millionen"
    r"|milliers|millones|per mille|ppm|10+s|1e[+-]?\d+)\b|‰|\b10 ?(?:\^|\*\*)[+−-]?\d+|(?<![\d:.,])\b000s?\b"
    r"|(?<=[a-z)\] (\[])(?:\bx|[×*÷/]) ?(?:10+|1,000|0\.0*1)\b|\b10+ ?[x×](?!\w)"
)
# Without a unit, such a number is more likely to be a time of day or a name.
_THOUSAND = re.compile(r"\bx?1000\b")
_OPERATION = re.compile(r" ?(?:/|\bper\b) ?[^\s)\]]+| ?[*×·^] ?\w+| x ?\d+")
_FOR_EACH_ROW = re.compile(
    r"(?:/|per) ?(?:unit|each|store|site|battery|module|row|(?:time ?)?step|period|interval|sp|mtu"
    r"|settlement|trading|dispatch|time)\W*$"
)
_OTHER_UNIT = re.compile(
    r"[(\[] ?(?:mu|[km]?toe|m{0,2}btu|therms?|hp|[kmg]cal|[kmg]?va[hr]*|[pe]j|j|kg|tonnes?|cumecs?"
    r"|[hkmn]?m\^?3|[kmgtpμ]wh?\^?\w{0,4}|[^)\]]*[^\x00-\u036f\u2000-\u2bff]"
    r"|1? ?/|[^)\]/]*/ ?(?:s|h|d|day|a|y|yr|year))"
    r"(?:(?<=/)[^)\]]*| ?)[)\]]|\b\w*(?:[kg]wh?|mwh|mwth)\b|(?<=[^\x00-\x7f])mw\b|\b10+mw\b"
)
_NUMBER = re.compile(r"[\d.,]+")
# Just before a unit, these scale it too: a number that is no year or label, a prefix, or a word for a number.
_SCALE = re.compile(
    r"^(?!(?:19|20)(?!00)\d\d$)[\W\d]+$|\b(?:10+|0\.\d+)$|\bx\d|[×*÷^十百千万萬億亿兆십백천만억]|тыс|тис|млн|млрд"
    r"|\b(?:[kmgtx]|[mb]n|mm|ml[nd]|mill?|mil[ae]s?|mill[ei]|mi[gl]l?i[ao]\w*|milh\w+|millón|\w*illion\w*|kilo"
    r"|mega|giga|de[ck]a|hecto|tsd|ths?|thous|ty[sś]\w*|tis\w*|tus[eia]n\w*|tuhat\w*|duizend\w*|ezer|bin|ribu"
    r"|wan|myriads?|lacs?|cents?|centaines|hundert|ten|dozens?|half|times|scaled)\b"
)
_QUALIFIER = re.compile(
    r"\b(?:in|en|of|as|units?|total|sum|net|gross|netto|brutto|avg|average|mean|max|min|maximum|minimum|peak"
    r"|ac|dc|active|real|electric(?:al)?|actual|forecast|metered|hourly|daily|rated|nominal|nameplate|installed"
    r"|usable|summer|winter|power|energy|capacity|load|demand|charge|discharge|import|export)\b|[=.-]"
)


class Remark(str):
    """Words before a unit that are unknown, but are no multiplier that we know, as in "(National MW)"."""


def find_unread(text: str, unit: Unit | None, span: tuple[int, int]) -> str:
    """The first doubtful part of a header in lower case, whose unit stands at `span`. Empty if it has none.

    Example:
        >>> find_unread("load (lakh kw)", Unit("power", 1e3), (11, 13))
        'lakh'
    """
    if found := MULTIPLIER.search(text) or (_THOUSAND if unit else _OTHER_UNIT).search(text):
        return found[0].strip("()[] ")
    if unit is None:
        return ""
    operation = _OPERATION.match(text, span[1])
    if operation and not _FOR_EACH_ROW.search(operation[0]):
        return operation[0].strip()
    # Any word may be a multiplier in some language, if it stands before the unit and in the same brackets.
    bracket = re.search(r"[(\[](?:[^()\[\]]*(?:, |[;:]))?([^()\[\]]*)$", text[: span[0]])
    before = bracket[1].strip() if bracket else ""
    if unit.kind not in ("power", "energy"):
        return before if _NUMBER.fullmatch(before) else ""
    if not (unknown := _QUALIFIER.sub("", before).strip()):
        return ""
    return before if _SCALE.search(unknown if before[-1].isdecimal() else before) else Remark(before)
