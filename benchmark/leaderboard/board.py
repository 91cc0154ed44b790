"""results.json: what a board holds, and reading and writing it. Reading it runs no code."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...common.arrays import Floats
from ...common.documents import check_format, parse_json
from ...common.errors import InputError
from ...common.files import PathLike, write_file
from ...common.settings import NonNegative, Number, Positive, Settings, validate
from ...common.text import read_text
from ...common.version import __version__
from ..metrics import Estimate
from .packing import unpack
from .suite import SUITE_VERSION, SUITES, Contest

# Version 2 adds `bounds`. A board without them is written as 1.
FORMAT_VERSION = 2
FILE_NAME = "results.json"

_FILE_BYTES = 64 * 2**20
_MOST_EPISODES = 100_000

Kind = Literal["builtin", "file", "code"]


class Summary(Settings):
    """An `Estimate` as it is stored."""

    mean: NonNegative
    se: NonNegative | None = None
    unit: str
    interval: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    note: str = ""

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        """The stored form of an estimate."""
        interval = estimate.interval and list(estimate.interval)
        return cls.model_validate(estimate._asdict() | {"interval": interval})

    def estimate(self) -> Estimate:
        """The estimate again."""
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
        """(steps, stores) rates."""
        return unpack(self.rates, self.steps * self.stores).reshape(self.steps, self.stores)


class Score(Settings):
    """What a policy came to. `unserved` is packed, one value an episode."""

    control: str
    sees_future: bool
    eens: Summary
    lole: Summary
    seconds_per_step: NonNegative
    unserved: str


class Played(Settings):
    """The episodes that a result is of, and the storegym that played them."""

    version: str
    scenario: str
    scenario_hash: str
    horizon_hours: Positive
    split: Literal["test"]
    seed: Annotated[int, Field(ge=0)]
    episodes: Annotated[int, Field(ge=1, le=_MOST_EPISODES)]

    @classmethod
    def of(cls, contest: Contest, **fields: Any) -> Self:
        """A result with these further fields, played now in this contest."""
        scenario = contest.scenario
        played = {
            "version": __version__,
            "scenario": contest.origin,
            "scenario_hash": scenario.fingerprint,
            "horizon_hours": scenario.horizon_hours,
            "split": "test",
            "seed": contest.seed,
            "episodes": contest.episodes,
        }
        return cls.model_validate(played | fields)

    def played(self, contest: Contest) -> bool:
        """Whether this is a result on just the episodes that the contest has now."""
        now = contest.origin, contest.scenario.fingerprint, contest.seed, contest.episodes
        return (self.scenario, self.scenario_hash, self.seed, self.episodes) == now


class Entry(Played):
    """One policy on one scenario: where it came from, what it played, and its score or its failure."""

    kind: Kind
    source: str
    file: str | None = None
    policy_hash: str | None = None
    score: Score | None = None
    failure: str | None = None
    replay: Replay | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.score is None) == (self.failure is None):
            raise ValueError("must have either a score or a failure")
        try:
            if self.score and self.unserved().min() < 0:
                raise ValueError("holds a negative number")
        except ValueError as error:
            raise ValueError(f"score.unserved {error}") from None
        return self

    def unserved(self) -> Floats:
        """The unserved energy of each episode, for an entry with a score."""
        assert self.score
        return unpack(self.score.unserved, self.episodes)


class Bound(Played):
    """A scenario's certified bound, from the penalty and the policy with these hashes."""

    penalty_hash: str
    policy_hash: str
    penalised: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            self.values()
        except ValueError as error:
            raise ValueError(f"penalised {error}") from None
        return self

    def values(self) -> Floats:
        """The least unserved energy plus penalty in each episode. Their mean is the bound."""
        return unpack(self.penalised, self.episodes)


class Board(Settings):
    """`results` holds the entries by scenario and then by name, and `bounds` goes by scenario."""

    format_version: int = 1
    suite: Literal["full", "quick"]
    suite_version: Annotated[int, Field(ge=1)]
    results: dict[str, dict[str, Entry]]
    bounds: dict[str, Bound] | None = None

    def contests(self) -> list[Contest]:
        """Those of the suite that have an entry."""
        return [contest for contest in SUITES[self.suite] if self.results.get(contest.name)]

    def entries(self, contest: Contest) -> dict[str, Entry]:
        """A contest's entries by name."""
        return self.results.get(contest.name, {})

    def bound(self, contest: Contest) -> Bound | None:
        """A contest's certified bound, if one is stored."""
        return (self.bounds or {}).get(contest.name)

    def with_bound(self, contest: Contest, bound: Bound) -> Self:
        """A board with this as the contest's certified bound."""
        bounds = (self.bounds or {}) | {contest.name: bound}
        return self.model_copy(update={"bounds": bounds, "format_version": FORMAT_VERSION})

    def with_entries(self, contest: Contest, entries: dict[str, Entry]) -> Self:
        """A board with these as the contest's entries."""
        results = self.results | {contest.name: entries}
        return self.model_copy(update={"results": results, "suite_version": SUITE_VERSION})


def load_board(path: PathLike) -> Board:
    """The board in a results file."""
    document = parse_json(read_text(path, limit=_FILE_BYTES), path)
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
    """The board in a folder, or else an empty one."""
    if not os.path.lexists(folder / FILE_NAME):
        return Board(suite="quick" if quick else "full", suite_version=SUITE_VERSION, results={})
    board = load_board(folder / FILE_NAME)
    if quick and board.suite != "quick":
        raise InputError(f"{folder}: holds a full board. Leave out --quick, or use another folder.")
    return board


def save_board(folder: Path, board: Board) -> None:
    """Replace the folder's results in one step."""
    write_file(folder / FILE_NAME, json.dumps(board.model_dump(exclude_none=True), indent=1) + "\n")
