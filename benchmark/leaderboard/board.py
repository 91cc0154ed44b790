"""results.json: what a board holds, and reading and writing it. Reading it runs no code."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...common.arrays import Floats
from ...common.documents import check_format, fields_of, parse_json
from ...common.errors import InputError
from ...common.files import PathLike, write_file
from ...common.settings import NonNegative, Number, Positive, Settings, validate
from ...common.text import read_text
from ...common.version import __version__
from ..metrics import Estimate
from .packing import unpack
from .suite import SUITE_VERSION, SUITES, Task

# Version 2 adds `bounds`. Version 3 adds costs, further seeds, fingerprints and the labels.
FORMAT_VERSION = 3
FILE_NAME = "results.json"

_FILE_BYTES = 64 * 2**20
_MOST_EPISODES = 100_000

FINGERPRINT_LENGTH = 16

Kind = Literal["builtin", "file", "code"]
Track = Literal["open", "model-free", "general"]


class Summary(Settings):
    """An `Estimate` as it is stored."""

    mean: NonNegative
    se: NonNegative | None = None
    unit: str
    interval: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    note: str = ""

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        """Make the stored form of an estimate."""
        interval = estimate.interval and list(estimate.interval)
        return cls.model_validate(estimate._asdict() | {"interval": interval})

    def estimate(self) -> Estimate:
        """Give the estimate again."""
        interval = (self.interval[0], self.interval[1]) if self.interval else None
        return Estimate(self.mean, self.se, self.unit, interval, self.note)


class Replay(Settings):
    """The rates of one hard episode, from which the page draws it without the policy."""

    episode: Annotated[int, Field(ge=0, lt=_MOST_EPISODES)]
    steps: Annotated[int, Field(ge=1, le=20_000)]
    stores: Annotated[int, Field(ge=1, le=20)]
    rates: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.schedule()
        return self

    def schedule(self) -> Floats:
        """Unpack the rates (steps, stores)."""
        return unpack(self.rates, self.steps * self.stores).reshape(self.steps, self.stores)


class Score(Settings):
    """What a policy came to. `unserved`, and with backup `costs`, are packed, one value an episode."""

    control: str
    sees_future: bool
    eens: Summary
    lole: Summary
    cost: Summary | None = None
    seconds_per_step: NonNegative
    unserved: str
    costs: str | None = None

    @property
    def objective(self) -> Summary:
        """The cost with backup, and else the EENS."""
        return self.cost or self.eens

    def values(self, episodes: int) -> Floats:
        """Unpack the objective of each episode."""
        return unpack(self.costs or self.unserved, episodes)


class SeedResult(Settings):
    """One trained policy of an entry. One that `draws_random` numbers has no `fingerprint` of its actions."""

    training_seed: Annotated[int, Field(ge=0)] | None = None
    file: str | None = None
    policy_hash: str | None = None
    fingerprint: str | None = None
    draws_random: bool | None = None
    score: Score | None = None


class Labels(Settings):
    """What an entrant says of an entry, which nothing can check."""

    track: Track | None = None
    steps: Annotated[int, Field(ge=1, le=10**18)] | None = None
    about: str | None = None


class EpisodeSet(Settings):
    """The episodes that a result is of, and the storegym that played them."""

    version: str
    scenario: str
    scenario_hash: str
    horizon_hours: Positive
    split: Literal["test"]
    seed: Annotated[int, Field(ge=0)]
    episodes: Annotated[int, Field(ge=1, le=_MOST_EPISODES)]

    @classmethod
    def of(cls, task: Task, **fields: Any) -> Self:
        """Make a result with these further fields, played now on this task."""
        scenario = task.scenario
        played = {
            "version": __version__,
            "scenario": task.origin,
            "scenario_hash": scenario.fingerprint,
            "horizon_hours": scenario.horizon_hours,
            "split": "test",
            "seed": task.seed,
            "episodes": task.episodes,
        }
        return cls.model_validate(played | fields)

    def played(self, task: Task) -> bool:
        """Whether this is a result on just the episodes that the task has now, as far as can be told."""
        if (self.scenario, self.seed, self.episodes) != (task.origin, task.seed, task.episodes):
            return False
        return bool(task.missing_data) or self.scenario_hash == task.scenario.fingerprint


class Entry(SeedResult, Labels, EpisodeSet):
    """One policy on one scenario, with its score or its failure. Its own fields are its first seed's."""

    kind: Kind
    source: str
    further_seeds: list[SeedResult] | None = None
    failure: str | None = None
    replay: Replay | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any((seed.score is None) == (self.failure is None) for seed in self.seeds()):
            raise ValueError("must have either a score or a failure")
        for seed in self.seeds():
            if seed.fingerprint is not None:
                _check_packed("fingerprint", seed.fingerprint, FINGERPRINT_LENGTH)
            for field in ("unserved", "costs"):
                text = getattr(seed.score, field, None)
                if text is not None and _check_packed(f"score.{field}", text, self.episodes).min() < 0:
                    raise ValueError(f"score.{field} holds a negative number")
        return self

    def seeds(self) -> list[SeedResult]:
        """List the result of each training seed."""
        return [SeedResult(**fields_of(self, *SeedResult.model_fields)), *(self.further_seeds or ())]

    def labels(self) -> Labels:
        """Give what the entrant said of it."""
        return Labels(**fields_of(self, *Labels.model_fields))

    def values(self) -> Floats:
        """Unpack the objective (seeds, episodes)."""
        return np.array([seed.score.values(self.episodes) for seed in self.seeds() if seed.score])


class Bound(EpisodeSet):
    """A scenario's certified bound, from the penalty and the policy with these hashes."""

    penalty_hash: str
    policy_hash: str
    penalised: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_packed("penalised", self.penalised, self.episodes)
        return self

    def values(self) -> Floats:
        """Unpack the least objective plus penalty in each episode. Their mean is the bound."""
        return unpack(self.penalised, self.episodes)


class Board(Settings):
    """`results` holds the entries by scenario and then by name, and `bounds` goes by scenario."""

    format_version: int = FORMAT_VERSION
    suite: Literal["full", "quick"]
    suite_version: Annotated[int, Field(ge=1)]
    results: dict[str, dict[str, Entry]]
    bounds: dict[str, Bound] | None = None

    def tasks(self) -> list[Task]:
        """List those of the suite that have an entry."""
        return [task for task in SUITES[self.suite] if self.results.get(task.name)]

    def entries(self, task: Task) -> dict[str, Entry]:
        """Give a task's entries by name."""
        return self.results.get(task.name, {})

    def bound(self, task: Task) -> Bound | None:
        """Give a task's certified bound, if one is stored."""
        return (self.bounds or {}).get(task.name)

    def with_bound(self, task: Task, bound: Bound) -> Self:
        """Make a board with this as the task's certified bound."""
        return self._with(bounds=(self.bounds or {}) | {task.name: bound})

    def with_entries(self, task: Task, entries: dict[str, Entry]) -> Self:
        """Make a board that has these entries too, in place of any of the same names."""
        return self._with(results=self.results | {task.name: self.entries(task) | entries})

    def as_text(self) -> str:
        """Write the content of results.json."""
        return json.dumps(self.model_dump(exclude_none=True), indent=1) + "\n"

    def _with(self, **fields: Any) -> Self:
        versions = {"format_version": FORMAT_VERSION, "suite_version": SUITE_VERSION}
        return self.model_copy(update=fields | versions)


def read_board(path: PathLike) -> Board:
    """Read a results file."""
    return parse_board(read_text(path, limit=_FILE_BYTES), path)


def parse_board(text: str, path: PathLike) -> Board:
    """Check the text of the results file at this path."""
    document = parse_json(text, path)
    if "suite" not in document:
        raise InputError(f"{path}: is not a leaderboard's results, as it names no suite. Use another folder.")
    check_format(path, document.get("format_version"), FORMAT_VERSION)
    board = validate(Board, document, path)
    if board.suite_version > SUITE_VERSION:
        raise InputError(
            f"{path}: suite_version {board.suite_version} is newer than this storegym's ({SUITE_VERSION}). "
            "Upgrade storegym."
        )
    return board


def open_board(folder: Path, quick: bool) -> Board:
    """Read the board in a folder, or else make an empty one."""
    if not os.path.lexists(folder / FILE_NAME):
        return Board(suite="quick" if quick else "full", suite_version=SUITE_VERSION, results={})
    board = read_board(folder / FILE_NAME)
    if quick and board.suite != "quick":
        raise InputError(f"{folder}: holds a full board. Leave out --quick, or use another folder.")
    return board


def save_board(folder: Path, board: Board) -> None:
    """Replace the folder's results in one step."""
    write_file(folder / FILE_NAME, board.as_text())


def _check_packed(field: str, text: str, count: int) -> Floats:
    try:
        return unpack(text, count)
    except ValueError as error:
        raise ValueError(f"{field} {error}") from None
