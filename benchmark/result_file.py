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

FORMAT_VERSION = 1

_Column = Annotated[list[Annotated[float, Field(ge=0, le=1e40)]], Field(min_length=1)]


class _Columns(Settings):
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


HEADER = tuple(_Header.model_fields)


class _File(_Header):
    episodes: int
    results: Annotated[dict[str, _Columns], Field(min_length=1)]


def as_text(document: Mapping[str, Any]) -> str:
    """A document as JSON. Its arrays become lists one at a time, which saves memory."""
    return json.dumps(document, allow_nan=False, default=np.ndarray.tolist)


def check_suffix(path: PathLike) -> str:
    """The suffix of a results file, which decides its form."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: a results file must end in .json or .csv")
    return suffix


def save_results(path: PathLike, document: Mapping[str, Any]) -> None:
    """Write a document of results as JSON, or its episodes as CSV."""
    if check_suffix(path) == ".json":
        text = as_text(document) + "\n"
        write_file(path, text)
        if len(text) > limits.FILE_BYTES:
            notice(
                f"{path}: is whole, but over the {limits.FILE_BYTES:,} bytes that Result.load reads. "
                "Any JSON reader opens it, or save fewer policies or episodes in a file."
            )
        return
    unit = document["energy_unit"]
    units = {"unserved": unit, "first_failure": "h", "spilled": unit, "lost": unit}
    header = [f"{column} ({units[column]})" if column in units else column for column in TOTALS]
    rows = (
        [document["scenario"], name, document["seed"], episode, *totals.tolist()]
        for name, entry in document["results"].items()
        for episode, totals in enumerate(np.column_stack([entry[column] for column in TOTALS]))
    )
    write_csv(path, ["scenario", "policy", "seed", "episode", *header], rows)


def load_fields(path: PathLike, policy: str | None) -> dict[str, Any]:
    """The fields of one policy's `Result`, from a JSON file."""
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
    return dict(
        **{field: getattr(file, field) for field in HEADER},
        policy=policy,
        control=entry.control,
        sees_future=entry.sees_future,
        totals=np.array([getattr(entry, column) for column in TOTALS]).T,
    )
