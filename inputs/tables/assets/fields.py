"""The fields of stores, generating units, candidates and backup: their measures, and the headers for them."""

import re
from typing import Literal, NamedTuple

from ..text.headers import Header
from ..text.units import UNITS

Measure = Literal["power", "energy", "hours", "share", "efficiency", "leak", "level", "inflow", "other"]

# How each field's numbers are read, and a header that gives it. "other" is left to the table's own reader.
FIELDS: dict[str, tuple[Measure, str]] = {
    "name": ("other", "Name"),
    "group": ("other", "Group"),
    "count": ("other", "Count"),
    "discharge_power": ("power", "Power (MW)"),
    "energy_capacity": ("energy", "Energy (MWh)"),
    "duration": ("hours", "Duration (h)"),
    "charge_power": ("power", "Charge power (MW)"),
    "stored_charge_power": ("power", "Stored charge power (MW)"),
    "charge_share": ("other", "p_min_pu"),
    "discharge_share": ("other", "p_max_pu"),
    "efficiency": ("efficiency", "Efficiency (%)"),
    "charge_efficiency": ("share", "Charge efficiency (%)"),
    "discharge_efficiency": ("efficiency", "Discharge efficiency (%)"),
    "initial_fraction": ("level", "State of charge (%)"),
    "min_fraction": ("level", "Min SoC (%)"),
    "max_fraction": ("efficiency", "Max SoC (%)"),
    "depth_of_discharge": ("efficiency", "Depth of discharge (%)"),
    "self_discharge": ("leak", "Self-discharge (%/day)"),
    "inflow": ("inflow", "Inflow (MW)"),
    "mttf_hours": ("hours", "MTTF (h)"),
    "mttr_hours": ("hours", "MTTR (h)"),
    "forced_outage_rate": ("other", "Forced outage rate (%)"),
    "failure_rate": ("other", "Failure rate (1/yr)"),
    "capacity": ("power", "Capacity (MW)"),
    "power": ("power", "Power (MW)"),
    "price": ("other", "Price ($/MWh)"),
    "energy_cost": ("other", "Energy cost ($/kWh)"),
    "power_cost": ("other", "Power cost ($/kW)"),
    "charge_cost": ("other", "Charge cost ($/kW)"),
    "max_power": ("power", "Max power (MW)"),
    "max_energy": ("energy", "Max energy (MWh)"),
    "currency": ("other", "Currency"),
}


class Alias(NamedTuple):
    """Headers that mean one field. Of several aliases, the first that fits a header decides.

    Besides its words, a header has the terms `<power>`, `<none>` and so on for its unit, and `=max_power`
    for all its words together.

    Attributes:
        field: None for headers that only resemble a field.
        needs: Groups such as "min|lowest soc|level". The header must have a term of each.
        unless: Terms that it must not have.
        only: If given, it has no words but these and those of `needs`.
    """

    field: str | None
    needs: str
    unless: str = ""
    only: str | None = None


class Quirk(NamedTuple):
    """What a header means in the files of one program.

    Attributes:
        zero_is_empty: A 0 stands for the default.
        inside: The number is an energy or a flow inside the store, before the losses of the way out.
    """

    field: str | None
    zero_is_empty: bool = False
    inside: bool = False


# By a header's `code`. The two shares are of the nominal power, and that of charging is negative.
_PYPSA = {
    "p_nom": Quirk("discharge_power"),
    "e_nom": Quirk("energy_capacity"),
    "max_hours": Quirk("duration"),
    "p_min_pu": Quirk("charge_share"),
    "p_max_pu": Quirk("discharge_share"),
    "e_min_pu": Quirk("min_fraction"),
    "e_max_pu": Quirk("max_fraction"),
    "efficiency_store": Quirk("charge_efficiency"),
    "efficiency_dispatch": Quirk("discharge_efficiency"),
}
_GENX = {
    "resource": Quirk("name"),
    "existing_cap_mw": Quirk("discharge_power"),
    "existing_cap_mwh": Quirk("energy_capacity"),
    "existing_charge_cap_mw": Quirk("charge_power", zero_is_empty=True),
}
QUIRKS = _PYPSA | _GENX
_PYPSA_STATE = dict.fromkeys(("state_of_charge_initial", "e_initial"), Quirk("initial_fraction", inside=True))
# These hold only beside the header that shows the program. GenX's other sizes are limits on what is built.
QUIRKS_BESIDE = {
    "p_nom": _PYPSA_STATE | {"inflow": Quirk("inflow", inside=True)},
    "e_nom": _PYPSA_STATE,
    "existing_cap_mw": dict.fromkeys(("max_charge_cap_mw", "min_charge_cap_mw"), Quirk(None)),
}
# PyPSA's results, set points and switches.
UNUSED_CODES = re.compile(r"[pe]_nom_\w+|cyclic_\w+|\w+_per_period|\w+_set")

# A header may have these words beside those of its aliases, with no change in meaning.
_NEUTRAL_WORDS = "max|maximum|rated|nominal|nameplate|installed|net|capacity|storage|store|battery|usable|ac"
_NEUTRAL_WORDS += "|useable|size|rate|rating|mean|time|round|forced|power|energy|state|charge|one|off|hours"

_CHARGE = "charge|charging|import|input|pump|pumping"
_DISCHARGE = "discharge|discharging|export|output|generation|generating"
_COST = "cost|costs|capex|price"
_LEAKS = "selfdischarge|leak|leakage|boiloff|boil|selbstentladung|autodécharge"
_EFFICIENCY = "efficiency|eff|rte|eta|η|roundtrip|trip|wirkungsgrad|rendement"
_WAY_IN = f"{_CHARGE}|up|storing|injection|ch|chg|c|inward"
_WAY_OUT = f"{_DISCHARGE}|down|out|dispatch|turbine|withdrawal|dis|dch|dchg|disch|d"
_COMPONENTS = "inverter|converter|pcs|transformer|rectifier|coulombic|thermal|cell|motor|generator"
_COMPONENTS += "|transmission|charger|cable|heat|fuel|flexible"
_UNRELATED = f"{_LEAKS}|capex|opex|min|minimum|self|loss|losses|annual|date|year|throughput|ramp|density"
_UNRELATED += "|final|factor|ratio|cycles|reactive|standby|auxiliary|aux|parasitic|degradation|fade|pmin|inj"

_LOWEST = "min|minimum|lower|lowest|low|floor|socmin|minsoc"
_HIGHEST = "max|maximum|upper|highest|high|ceiling|socmax|maxsoc"
_INITIAL = "initial|init|start|starting"
_OTHER_LEVEL = "target|end|terminal|average|avg|mean|range|window|reserve"
_NO_LEVEL = f"<power>|<duration>|time|rate|power|{_EFFICIENCY}"
_NOT_INITIAL = f"{_NO_LEVEL}|{_UNRELATED}|{_LOWEST}|{_HIGHEST}"
_STATES = ("soc|soe|socmin|socmax|minsoc|maxsoc", "state charge|energy|initial")
_LEVELS = (*_STATES, "level|fill|fraction", "<share> energy|charge|storage")
_DEPTHS = ("dod", "depth discharge")

_COUNT = Alias("count", "<none> =count|=quantity|=qty")
_OUTAGE_ALIASES = (
    Alias("mttf_hours", "mttf|mtbf"),
    Alias("mttf_hours", "mean time to|between failure|failures"),
    Alias("mttr_hours", "mttr"),
    Alias("mttr_hours", "repair time|mean|duration"),
    Alias(None, "outage|outages planned|scheduled|maintenance"),
    Alias("failure_rate", "outage|outages|failure|failures per", unless="<share>"),
    Alias("forced_outage_rate", "=for|=efor|=eford|=efo_rd|=wefor|=unavailability"),
    Alias("forced_outage_rate", "outage rate"),
)
_LEAK_ALIASES = (
    Alias("self_discharge", _LEAKS, unless="<power>|<energy>"),
    Alias("self_discharge", "self discharge|disch|discharging", unless="<power>|<energy>"),
    Alias(
        "self_discharge",
        "loss|losses standing|standby|idle|static|h|hour|hourly|day|daily|month",
        unless="<power>|<energy>|capacity",
    ),
)
_LEVEL_ALIASES = (
    Alias("min_fraction", "=reserve_soc|=soc_reserve|=dead_storage|=emin"),
    *(Alias(None, f"{depth} {_LOWEST}|{_INITIAL}|{_OTHER_LEVEL}") for depth in _DEPTHS),
    *(Alias("depth_of_discharge", depth) for depth in _DEPTHS),
    *(Alias("min_fraction", f"{_LOWEST} {level}", _NO_LEVEL) for level in _LEVELS),
    Alias("min_fraction", f"{_LOWEST} <share>|energy|volume|storage", _NO_LEVEL, only=""),
    *(Alias("max_fraction", f"{_HIGHEST} {level}", f"{_NO_LEVEL}|{_LOWEST}|<energy>") for level in _LEVELS),
    Alias("max_fraction", f"{_HIGHEST} <share>", only=""),
    *(Alias(None, f"{start} {_OTHER_LEVEL}|limit", _NOT_INITIAL) for start in (*_STATES, "initial|init")),
    *(Alias("initial_fraction", start, _NOT_INITIAL) for start in (*_STATES, "initial|init")),
    # "Start level" is one, but not "Start heat".
    Alias(
        "initial_fraction",
        _INITIAL,
        _NO_LEVEL,
        only="level|energy|charge|fill|storage|stored|volume|state|at",
    ),
)
_EFFICIENCY_ALIASES = (
    Alias("charge_efficiency", "=ladewirkungsgrad|=efficiency_store"),
    Alias("discharge_efficiency", "=entladewirkungsgrad"),
    Alias("efficiency", f"{_EFFICIENCY} rte|roundtrip|trip|cycle"),
    Alias(None, f"{_EFFICIENCY} {_COMPONENTS}"),
    Alias("charge_efficiency", f"{_EFFICIENCY} {_WAY_IN}", unless=_WAY_OUT),
    Alias("discharge_efficiency", f"{_EFFICIENCY} {_WAY_OUT}", unless=_WAY_IN),
    Alias("each_way", f"{_EFFICIENCY} way|oneway"),
    Alias("efficiency", _EFFICIENCY),
)
_DURATION_ALIASES = (
    Alias("duration", "<duration> duration|hours|storage|autonomy|dauer|durée|=max|=discharge_time", _CHARGE),
    Alias("duration", "=hours|=duration"),
    Alias("duration", "<none> duration", only="storage|store|battery|discharge|fixed|rated|nominal"),
)
_POWER_WORDS = f"<power>|power|{'|'.join('=' + word for word in f'{_CHARGE}|{_DISCHARGE}'.split('|'))}"
_NOT_CAPACITY = "min|minimum|pmin|inj|pump|load|ramp|factor|cost|reactive"
_CAPACITY_NAMES = "=capacity|=pmax|=p_max|=p_nom|=existing_cap|=unit_size|=size|=unit_capacity"
# These lead among several columns for a field.
PLAIN_NAMES: dict[str, str] = dict.fromkeys(("capacity", "power"), _CAPACITY_NAMES)
_COUNT_OF_UNITS = Alias("count", "<none> =number_of_units|=no_of_units|=units|=num_units|=n_units")
_PER = {kind: "|".join(name for name in UNITS if UNITS[name].kind == kind) for kind in ("power", "energy")}

STORE_ALIASES = (
    Alias(None, f"{_COST}|health|soh"),
    *_OUTAGE_ALIASES,
    Alias(None, f"inflow|inflows {_LOWEST}|{_HIGHEST}|limit|file"),
    Alias("inflow", "inflow|inflows|zufluss"),
    Alias(None, "<other>|outage|failure|repair|efor|eford"),
    Alias("name", "=name"),
    Alias("group", "=group"),
    _COUNT,
    *_LEAK_ALIASES,
    *_LEVEL_ALIASES,
    Alias(None, _UNRELATED),
    *_EFFICIENCY_ALIASES,
    *_DURATION_ALIASES,
    Alias(None, "<duration>|<share>"),
    Alias(None, "<none> name|type|company"),
    Alias("energy_capacity", "<energy>"),
    Alias("energy_capacity", "<none> energy"),
    Alias("stored_charge_power", f"{_POWER_WORDS} {_CHARGE} stored", unless=_DISCHARGE),
    Alias("charge_power", f"{_POWER_WORDS} {_CHARGE}", unless=_DISCHARGE),
    Alias("discharge_power", _POWER_WORDS),
    Alias("capacity", "capacity|size"),
)
UNIT_ALIASES = (
    *_OUTAGE_ALIASES,
    _COUNT,
    _COUNT_OF_UNITS,
    Alias("capacity", f"<none>|<power> {_CAPACITY_NAMES}"),
    Alias("capacity", "<power>", unless=_NOT_CAPACITY),
    Alias("capacity", "<none> capacity|power", unless=_NOT_CAPACITY),
)
BACKUP_ALIASES = (
    Alias(None, "start|startup|shutdown|shut|capital|capex|fixed|fom|inv|quadratic|co2|carbon|stand"),
    Alias("price", f"{_COST}|srmc|marginal|bid|offer|vom|preis|prix|precio"),
    Alias("price", "<other> mwh|kwh", only="eur|gbp|usd|per"),
    Alias("currency", "=currency"),
    *(alias._replace(field="power") if alias.field == "capacity" else alias for alias in UNIT_ALIASES),
)
CANDIDATE_ALIASES = (
    Alias(None, f"{_COST} opex|o|om|fom|vom|fixed|variable|marginal|operating|maintenance"),
    Alias("charge_cost", f"{_COST} {_CHARGE}", unless=_DISCHARGE),
    Alias("energy_cost", f"{_COST} energy"),
    Alias("power_cost", f"{_COST} power|{_DISCHARGE}"),
    Alias("energy_cost", f"{_COST} <energy>|{_PER['energy']}"),
    Alias("power_cost", f"{_COST} <power>|{_PER['power']}"),
    Alias(None, _COST),
    *_LEAK_ALIASES,
    Alias(None, f"{_EFFICIENCY} degradation|fade|loss|losses"),
    *_EFFICIENCY_ALIASES,
    Alias(None, f"max|maximum|cap|limit {_CHARGE}", unless=_DISCHARGE),
    Alias("max_power", "max|maximum|cap|limit power"),
    Alias("max_energy", "max|maximum|cap|limit energy|<energy>"),
    Alias("max_power", "max|maximum|cap|limit <power>"),
    Alias(None, "max|maximum|cap|limit|min|minimum"),
    *_DURATION_ALIASES,
    Alias("name", "=name|=candidate|=technology|=store"),
    Alias("currency", "=currency"),
)

_INWARD = re.compile(r"(?<![a-z])in(?![a-z]| ?(%|per))")


def match_alias(header: Header, aliases: tuple[Alias, ...]) -> Alias | None:
    """Find the first alias that fits a header.

    Example:
        >>> from storegym.inputs.tables.text.headers import parse_header
        >>> match_alias(parse_header("Boil-off (%/day)"), CANDIDATE_ALIASES).field
        'self_discharge'
    """
    terms = {*header.words, f"<{header.kind or 'none'}>", f"={header.name}"}
    # These may be lost in splitting a header into words and unit.
    marks = {"per": "/" in header.text, "fraction": "fraction" in header.code}
    marks["inward"] = bool(_INWARD.search(header.text.casefold()))
    terms.update(mark for mark, found in marks.items() if found)
    for alias in aliases:
        allowed = header.words if alias.only is None else re.split("[ |]", f"{alias.needs} {alias.only}")
        has_all = all(terms.intersection(group.split("|")) for group in alias.needs.split())
        if has_all and terms.isdisjoint(alias.unless.split("|")) and set(header.words) <= set(allowed):
            return alias
    return None


def known_words(field: str, aliases: tuple[Alias, ...]) -> set[str]:
    """Collect the words that are understood in a header of this field."""
    texts = [f"{alias.needs} {alias.only or ''}" for alias in aliases if alias.field == field]
    return set(re.findall(r"[^\W_]+", " ".join([*texts, _NEUTRAL_WORDS])))
