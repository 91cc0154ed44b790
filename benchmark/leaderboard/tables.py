"""The board's figures as text, for the page, the terminal, a notebook and Markdown."""

import math
import re
from collections.abc import Iterable, Sequence

from ...common.errors import printable
from ..metrics import Estimate
from .ranking import Placing
from .standings import Standing, Standings

NOTHING = "–"

_TIME_UNITS = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))

Table = tuple[list[str], list[list[str]]]


def list_scores(placings: Sequence[Placing], everything: Sequence[Standings]) -> Table:
    """Tabulate each policy's score and its ratio on each open scenario."""
    shown = [standings for standings in everything if standings.task.role == "open"]
    header = ["rank", "policy", "track", "control", "seeds", "score", "95% interval"]
    rows = [
        [
            *(
                one.rank or NOTHING,
                one.name,
                one.track,
                one.control,
                format_seeds(one.rows.values()) or NOTHING,
            ),
            *(format_ratio(one.score), format_interval(one)),
            *(format_cell(standings, one.name) for standings in shown),
        ]
        for one in placings
    ]
    return header + [standings.task.name for standings in shown], rows


def list_places(rows: Sequence[tuple[Standings, Standing]]) -> Table:
    """Tabulate how some entries stand, each on one scenario."""
    header = ["scenario", "policy", "control", "rank", "objective", "above", "by", "certified distance"]
    return header, [
        [
            *(standings.task.name, row.name, row.score.control),
            f"{standings.ranks[row]} of {len(standings.ranks)}" if row in standings.ranks else "not ranked",
            f"{(objective := in_millions(row.objective, row)).text()} {objective.unit}",
            standings.task.reference.policy,
            format_percent(standings.regret(row)),
            format_percent(standings.certified_distance(row), signed=False),
        ]
        for standings, row in rows
    ]


def as_markdown(table: Table) -> str:
    """Write a table in Markdown, with no newline at its end."""
    header, rows = table
    escaped = ([re.sub(r"[\\`*_\[\]<>|&~$@:]", r"\\\g<0>", printable(cell)) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *escaped))


def in_millions(estimate: Estimate, row: Standing) -> Estimate:
    """Put an objective of this row's scenario in millions if it is a cost, which has too many digits."""
    return estimate.mapped(1e-6)._replace(unit=f"million {estimate.unit}") if row.score.cost else estimate


def format_cell(standings: Standings, name: str) -> str:
    """Write a policy's ratio on a scenario, in brackets if it is not ranked there."""
    if not (row := standings.find(name)):
        return NOTHING
    text = format_ratio(standings.ratio(row.values))
    return text if row in standings.ranks else f"({text})"


def format_ratio(ratio: float) -> str:
    """Write a ratio or a score to four digits."""
    if not math.isfinite(ratio):
        return NOTHING
    return f"{ratio:.3f}" if ratio < 10 else f"{ratio:.2f}" if ratio < 100 else f"{ratio:.4g}"


def format_interval(placing: Placing) -> str:
    """Write a score's 95% interval."""
    return f"{format_ratio(placing.low)} to {format_ratio(placing.high)}" if placing.rank else NOTHING


def format_percent(estimate: Estimate | None, signed: bool = True) -> str:
    """Write a paired percentage with its standard error."""
    return NOTHING if estimate is None or estimate.mean is None else f"{estimate.text(signed)}%"


def format_seeds(rows: Iterable[Standing]) -> str:
    """Say how many seeds a policy's rows have, if it is trained."""
    if not (counts := [len(row.values) for row in rows if row.is_trained]):
        return ""
    fewest, most = min(counts), max(counts)
    return "one seed" if most == 1 else f"{most} seeds" if fewest == most else f"{fewest} to {most} seeds"


def format_duration(seconds: float) -> str:
    """Write a time to two digits, such as "1.4 µs"."""
    seconds = float(f"{seconds:.2g}")
    unit, size = next((pair for pair in _TIME_UNITS if seconds >= pair[1]), _TIME_UNITS[-1])
    return f"{seconds / size:g} {unit}"
