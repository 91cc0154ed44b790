"""Results as JSON and CSV."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from ..common import limits
from ..common.documents import check_format, read_json
from ..common.errors import InputError, notice, suggestion
from ..common.files import PathLike, write_csv, write_file
from ..common.settings import Positive, Settings, validate
from ..model.outcome import TOTALS
from .result import Result

FORMAT_VERSION = 1

_Column = Annotated[list[Annotated[float, Field(ge=0, le=1e40)]], Field(min_length=1)]


class _Entry(Settings):
    # The metrics beside these columns are for readers of the file. We work them out again.
    model_config = ConfigDict(extra="ignore")

    control: str
    sees_future: bool
    unserved: _Column
    loss_hours: _Column
    events: _Column
    first_failure: _Column
    spilled: _Column
    lost: _Column


class _Header(Settings):
    model_config = ConfigDict(extra="ignore")

    version: str
    scenario: str
    scenario_hash: str
    split: str
    seed: int
    horizon_hours: Positive
    energy_unit: str


class _File(_Header):
    episodes: int
    results: Annotated[dict[str, _Entry], Field(min_length=1)]


def as_document(results: Mapping[str, Result]) -> dict[str, Any]:
    """Results on the same episodes as one object for `as_text`."""
    first = next(iter(results.values()))
    return {
        "format_version": FORMAT_VERSION,
        **{field: getattr(first, field) for field in _Header.model_fields},
        "episodes": first.episodes,
        "results": {
            name: {
                "control": result.control,
                "sees_future": result.sees_future,
                **{key: estimate.as_json() for key, estimate in result.metrics.items()},
                **dict(zip(TOTALS, result.totals.T, strict=True)),
            }
            for name, result in results.items()
        },
    }


def as_text(document: Mapping[str, Any]) -> str:
    """A document as JSON. Its arrays become lists one at a time, which saves memory."""
    return json.dumps(document, allow_nan=False, default=np.ndarray.tolist)


def check_suffix(path: PathLike) -> str:
    """The suffix of a results file, which decides its form."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: a results file must end in .json or .csv")
    return suffix


def save_results(
    path: PathLike, results: Mapping[str, Result], document: Mapping[str, Any] | None = None
) -> None:
    """Write results as CSV or as JSON, for which `document` may stand in if it holds more."""
    if check_suffix(path) == ".json":
        text = as_text(document or as_document(results)) + "\n"
        write_file(path, text)
        if len(text) > limits.FILE_BYTES:
            notice(
                f"{path}: is whole, but over the {limits.FILE_BYTES:,} bytes that Result.load reads. "
                "Any JSON reader opens it, or save fewer policies or episodes in a file."
            )
        return
    unit = next(iter(results.values())).energy_unit
    units = {"unserved": unit, "first_failure": "h", "spilled": unit, "lost": unit}
    header = [f"{column} ({units[column]})" if column in units else column for column in TOTALS]
    rows = (
        [result.scenario, name, result.seed, episode, *totals.tolist()]
        for name, result in results.items()
        for episode, totals in enumerate(result.totals)
    )
    write_csv(path, ["scenario", "policy", "seed", "episode", *header], rows)


def load_result(path: PathLike, policy: str | None) -> Result:
    """One policy's result from a JSON file."""
    document = read_json(path)
    check_format(path, document.get("format_version"), FORMAT_VERSION)
    file = validate(_File, document, path)
    if policy is None and len(file.results) == 1:
        (policy,) = file.results
    if policy is None or policy not in file.results:
        cause = "holds several policies, so name one" if policy is None else f"holds no policy {policy!r}"
        raise InputError(f"{path}: {cause}. {suggestion(policy or '', file.results)}")
    entry = file.results[policy]
    for column in TOTALS:
        if (length := len(getattr(entry, column))) != file.episodes:
            raise InputError(
                f"{path}: results.{policy}.{column}: {length} values for {file.episodes} episodes"
            )
    return Result(
        **{field: getattr(file, field) for field in _Header.model_fields},
        policy=policy,
        control=entry.control,
        sees_future=entry.sees_future,
        totals=np.array([getattr(entry, column) for column in TOTALS]).T,
    )
