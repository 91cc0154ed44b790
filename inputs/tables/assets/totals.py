"""Detect the rows of a register that are totals of other rows."""

import re

import numpy as np

from ....common.arrays import Floats, first_true
from ..formats.layout import is_total
from ..table.columns import Table
from ..text.cells import plain
from ..text.headers import Header

_TOTAL_WORD = re.compile(r"totaa?l|\b(?:suma?|somme|all|overall|combined)\b|summe|gesamt|σ")
_GROUP_WORD = re.compile(r"\b(?:portfolio|fleet|region|zone|area)\b")
_SURELY_TOTAL = re.compile(r"\bsub-? ?totals?\b|\bgrand total|zwischensumme")
_ENDS_AS_TOTAL = re.compile(r"\btotals?:?$")
_ROUNDING = 0.003
# A row with more cells of text describes a site. In a long register, some such row is a sum by chance.
_MOST_LABELS = 5
# Each row that may be a total costs a pass over the table.
_MOST_TOTALS = 2000


def find_totals(table: Table, amounts: Floats, name: Header | None, noun: str) -> np.ndarray:
    """Detect total rows by their sums. A label only says how few rows one may cover."""
    texts = [header for header in table.headers if table.types[header] == "text" or header == name]
    labels = [" ".join(cells).casefold().strip() for cells in zip(*map(table.cells, texts), strict=True)]
    names = table.cells(name) if name else []

    def is_described(row: int) -> bool:
        return sum(bool(table.cell(row, header)) for header in texts) > _MOST_LABELS

    fewest = {row: 2 for row, cell in enumerate(names) if not cell.strip() and not is_described(row)}
    for row in (row for row, label in enumerate(labels) if _TOTAL_WORD.search(label)):
        cells = [plain(table.cell(row, header)) for header in texts]
        sure = _SURELY_TOTAL.search(labels[row]) or any(map(_ENDS_AS_TOTAL.search, cells))
        if sure or not is_described(row):
            fewest[row] = 1 if sure else 2
    totals = _find_labelled_sums(amounts, fewest)
    if totals.any():
        # Among other totals, one may also cover the single row since the last.
        lone = [row for row in fewest if row - 1 not in fewest and (row == 1 or row - 2 in fewest)]
        totals = _find_labelled_sums(amounts, fewest | dict.fromkeys(lone, 1))
    unlabelled = _find_block_sums(amounts) & ~totals
    # Each total may also head its rows.
    heading = _find_block_sums(amounts[::-1])[::-1] & ~totals
    unlabelled = heading if heading[0] and heading.sum() > max(unlabelled.sum(), 1) else unlabelled
    if unlabelled.any():
        whole = amounts[~unlabelled & ~totals].sum(axis=0)
        confirmed = np.isclose(amounts[totals], whole, rtol=_ROUNDING, atol=0).all(axis=1).any()
        if confirmed or _rules_out_chance(amounts, unlabelled, labels):
            totals |= unlabelled
        else:
            table.notice(
                f"{table.some_rows(unlabelled)} is the sum of the rows next to it, and is read as a {noun}. "
                "Remove it if it is a total"
            )
    for row in (row for row in fewest if not totals[row] and amounts[row].all()):
        if name and (is_total((names[row],)) or _SURELY_TOTAL.search(names[row].casefold())):
            advice = table.advice("without", {table.key(name): names[row].strip()})
            cause = (
                f"looks like a total, but is not the sum of other rows. Set {advice}, or rename the {noun}"
            )
            raise table.cell_error(row, name, cause)
    return totals


def _rules_out_chance(amounts: Floats, sums: np.ndarray, labels: list[str]) -> bool:
    """Two stores, or stores of one duration, often add up by chance. Three, or several pairs, do not."""
    parts = amounts if sums.sum() > 1 else amounts[: np.argmax(sums)]
    parts = parts[parts.all(axis=1)]
    ratios = parts[:, -1] / parts[:, 0]
    named = [bool(_GROUP_WORD.search(label)) for label in labels] == sums.tolist()
    return (named or len(parts) > 2) and not np.allclose(ratios, ratios[:1])


def _find_labelled_sums(amounts: Floats, fewest: dict[int, int]) -> np.ndarray:
    """Which rows of `fewest` are the sum of at least so many rows next above them, or next below."""
    totals = np.zeros(len(amounts), bool)
    # Subtotals go first, so that a total of them counts each store once.
    for row in sorted(fewest, key=lambda row: (amounts[row, 0], row))[-_MOST_TOTALS:]:
        for side in (np.arange(row - 1, -1, -1), np.arange(row + 1, len(amounts))):
            others = amounts[side[~totals[side]]]
            sums = np.cumsum(others[others.any(axis=1)], axis=0)[fewest[row] - 1 :]
            close = (np.abs(sums - amounts[row]) <= _ROUNDING * amounts[row]) | (amounts[row] == 0)
            totals[row] |= amounts[row].any() and close.all(axis=1).any()
    return totals


def _find_block_sums(amounts: Floats) -> np.ndarray:
    """Which rows are the sum of two or more rows since the last such row, or of all the others above."""
    found = np.zeros(len(amounts), bool)
    if amounts.shape[1] < 2:
        return found
    first, whole = 0, np.zeros(2)
    for count in range(_MOST_TOTALS):
        rest = amounts[first:]
        above = np.cumsum(rest, axis=0) - rest
        of_block, of_all = (
            np.isclose(above + more, rest, rtol=1e-6, atol=0).all(axis=1) for more in (0, whole)
        )
        sums = ((of_block & (np.arange(len(rest)) > 1)) | (of_all & (count > 1))) & rest.all(axis=1)
        if (row := first_true(sums)) is None:
            break
        found[first + row], whole, first = True, whole + above[row], first + row + 1
    return found
