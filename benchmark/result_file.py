"""Results as JSON and CSV."""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field

from ..common import limits
from ..common.digits import with_unit
from ..common.documents import Document, check_format, fields_of, json_text, read_json
from ..common.errors import InputError, notice, suggestion
from ..common.files import PathLike, write_csv, write_file
from ..common.settings import Positive, Settings, validate
from ..common.version import __version__
from ..model.family import Playable
from ..model.outcome import TOTALS
from .design import Design

FORMAT_VERSION = 1

_Column = Annotated[list[Annotated[float, Field(ge=0, le=1e40)]], Field(min_length=1)]
_Size = Annotated[float, Field(ge=1e-40, le=1e40)]
_Date = Annotated[str, AfterValidator(lambda text: str(datetime.fromisoformat(text).replace(tzinfo=None)))]
_Count = Annotated[int, Field(ge=1, le=limits.STEPS)]


class _PolicyEntry(Settings):
    # The metrics beside these columns are for readers of the file. We work them out again.
    model_config = ConfigDict(extra="ignore")

    control: str
    sees_future: bool
    in_sample: bool = False
    unserved: _Column
    loss_hours: _Column
    events: _Column
    first_failure: _Column
    spilled: _Column
    lost: _Column
    # Files of the first release lack these.
    loss_days: _Column | None = None
    peak_unserved: _Column | None = None
    longest_event: _Column | None = None
    uncounted_hours: _Column | None = None
    # Only with backup.
    costs: _Column | None = None
    fuel_costs: _Column | None = None
    lost_load_costs: _Column | None = None
    refill_costs: _Column | None = None
    backup: _Column | None = None
    # Only with inflow.
    overflowed: _Column | None = None


class _ResultHeader(Settings):
    model_config = ConfigDict(extra="ignore")

    version: str
    scenario: str
    scenario_hash: str
    split: str
    seed: int
    horizon_hours: Positive
    energy_unit: str
    load_energy: _Size | None = None
    loss_threshold: _Size | None = None
    made_with: dict[str, Any] | None = None
    currency: str | None = None
    first_dates: Annotated[list[_Date], Field(min_length=1)] | None = None
    weather_years: Annotated[list[str], Field(min_length=1)] | None = None


HEADER = tuple(_ResultHeader.model_fields)
POLICY_FIELDS = ("control", "sees_future", "in_sample")
_COLUMNS = [name for name in _PolicyEntry.model_fields if name not in POLICY_FIELDS]


class _ResultFile(_ResultHeader):
    episodes: int
    pieces: _Count = 1
    held: _Count | None = None
    carry_over: bool = False
    results: Annotated[dict[str, _PolicyEntry], Field(min_length=1)]


def column_units(energy_unit: str, currency: str | None = None) -> dict[str, str]:
    """The unit of each column of episodes."""
    return (
        dict.fromkeys(("unserved", "spilled", "lost", "backup", "overflowed"), energy_unit)
        | dict.fromkeys(("costs", "fuel_costs", "lost_load_costs", "refill_costs"), currency or "")
        | dict.fromkeys(("loss_hours", "first_failure", "longest_event", "uncounted_hours"), "h")
        | {"events": "", "loss_days": "days", "peak_unserved": energy_unit.removesuffix("h")}
    )


def provenance(scenario: Playable) -> Document:
    """What every kind of result records, so that it can be repeated."""
    return {
        "version": __version__,
        "scenario": scenario.name,
        "scenario_hash": scenario.fingerprint,
        "made_with": scenario.made_with,
    }


def check_suffix(path: PathLike) -> str:
    """The suffix of a results file, which decides its form."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: a results file must end in .json or .csv")
    return suffix


def save_results(path: PathLike, document: Mapping[str, Any]) -> None:
    """Write a document of results as JSON, or its episodes as CSV."""
    if check_suffix(path) == ".json":
        text = json_text(document) + "\n"
        write_file(path, text)
        if len(text) > limits.FILE_BYTES:
            notice(
                f"{path}: is whole, but over the {limits.FILE_BYTES:,} bytes that Result.load reads. "
                "Any JSON reader opens it, or save fewer policies or episodes in a file."
            )
    else:
        _save_table(path, document)


def _save_table(path: PathLike, document: Mapping[str, Any]) -> None:
    units, entries = column_units(document["energy_unit"], document["currency"]), document["results"]
    columns = [column for column in _COLUMNS if all(column in entry for entry in entries.values())]
    named = ("_hours", "_days")  # these say their own unit
    header = [key if key.endswith(named) else with_unit(key, units[key]) for key in columns]
    # The texts of the last columns, which repeat if there are more episodes than texts.
    last: dict[str, list[str]] = {}
    if any((document["made_with"] or {}).values()):
        last["made_with"] = [json.dumps(document["made_with"])]
    last |= {key[:-1]: document[key] for key in ("first_dates", "weather_years") if document[key]}
    rows = (
        [document["scenario"], name, document["seed"], episode, *totals.tolist()]
        + [texts[episode % len(texts)] for texts in last.values()]
        for name, entry in entries.items()
        for episode, totals in enumerate(np.column_stack([entry[column] for column in columns]))
    )
    write_csv(path, ["scenario", "policy", "seed", "episode", *header, *last], rows)


def load_fields(path: PathLike, policy: str | None) -> dict[str, Any]:
    """The fields of one policy's `Result`, from a JSON file."""
    document = read_json(path)
    check_format(path, document.get("format_version"), FORMAT_VERSION)
    file = validate(_ResultFile, document, path)
    if policy is None and len(file.results) == 1:
        (policy,) = file.results
    if policy is None or policy not in file.results:
        cause = "holds several policies, so name one" if policy is None else f"holds no policy {policy!r}"
        raise InputError(f"{path}: {cause}. {suggestion(policy or '', file.results)}")
    entry = file.results[policy]
    columns = {column: values for column in _COLUMNS if (values := getattr(entry, column))}
    for column, values in columns.items():
        if len(values) != file.episodes:
            raise InputError(
                f"{path}: results.{policy}.{column}: {len(values)} values for {file.episodes} episodes"
            )
    if file.pieces > 1 and file.held:
        raise InputError(f"{path}: pieces and held: the episodes cannot be both pieces and windows")
    if len(columns) == len(TOTALS):
        notice(
            f"{path}: lacks loss_of_load_days, normalised_eens, peak_shortfall and longest_shortfall, as it "
            "was saved before these metrics. Score the policy again to get them."
        )
    return dict(
        **fields_of(file, *HEADER),
        policy=policy,
        **fields_of(entry, *POLICY_FIELDS),
        totals=np.array([columns[column] for column in TOTALS]).T,
        details={column: np.array(values) for column, values in columns.items() if column not in TOTALS},
        design=Design(file.pieces, file.held, file.carry_over),
    )
