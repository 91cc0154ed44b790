"""The leaderboard in Python: `score_suite`, `load_board`, and the `Scores` that they return."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import InputError, check_choice, held_notices, notice
from ...common.files import PathLike
from ...common.notebook import html_table
from ...common.workers import open_pool
from .board import FILE_NAME, Board, Entry, read_board
from .plan import plan_ours
from .ranking import rank_suite
from .scoring import play_entry
from .shipped_results import shipped_board
from .standings import Standings, rank_task
from .submission import Submission
from .suite import SUITES, Task, keep_playable
from .tables import list_scores

if TYPE_CHECKING:
    import pandas

_RESULT_COLUMNS = ("policy", "scenario", "seed", "objective", "ratio", "regret", "unit", "control", "ranked")
_SUMMARY_COLUMNS = ("policy", "score", "low", "high", "rank", "seeds", "track", "control", "steps", "note")


class Scores:
    """The results of some policies on a suite, from `score_suite` or `load_board`.

    A policy's ratio on a scenario is its mean objective over foresight's. Its score is the geometric mean,
    over the seven open scenarios, of its seeds' mean ratio. Lower is better, and 1 cannot be reached.

    Example:
        >>> import storegym
        >>> frame = storegym.score_suite({"rule": "ggddf-ggcdf"}, "quick").to_frame().set_index("scenario")
        >>> float(frame.loc["theorem5", "regret"])
        0.0
    """

    def __init__(self, suite: str, standings: list[Standings]) -> None:
        self._suite, self._standings = suite, standings

    def __repr__(self) -> str:
        policies = {row.name for standings in self._standings for row in standings.rows}
        counts = f"policies: {len(policies)}, scenarios: {len(self._standings)}"
        return f"<Scores on the {self._suite} suite: {counts}>"

    def _repr_html_(self) -> str:
        table = list_scores(rank_suite(self._suite, self._standings), self._standings)
        return html_table(f"The {self._suite} suite", *table)

    def to_frame(self) -> "pandas.DataFrame":
        """Give a row for each `policy`, `scenario` and training `seed`.

        It has the mean `objective` of an episode in `unit`, its `ratio`, the `regret` in percent of the
        optimum on a solved scenario, the `control`, and whether the entry is `ranked` there.
        """
        import pandas

        records = []
        for standings in self._standings:
            task = standings.task
            optimum = standings.references.get(task.reference.policy) if task.role == "solved" else None
            least = (optimum and optimum.values.mean()) or math.nan
            for row in standings.rows:
                for place, (seed, values) in enumerate(zip(row.entry.seeds(), row.values, strict=True)):
                    number = place if seed.training_seed is None else seed.training_seed
                    figures = values.mean(), standings.ratio(values), 100 * (values.mean() / least - 1)
                    terms = (
                        row.score.objective.unit,
                        (seed.score or row.score).control,
                        row in standings.ranks,
                    )
                    records.append((row.name, task.name, number, *figures, *terms))
        return pandas.DataFrame(records, columns=pandas.Index(_RESULT_COLUMNS))

    def summary(self) -> "pandas.DataFrame":
        """Give a row for each `policy`, best first, with its `score` and the 95% interval `low` to `high`.

        These are NaN for a policy that lacks an open scenario, sees the future or is below a bound, and
        `note` says which. Tied policies share a `rank`. `seeds` is the fewest that it has on a scenario: with
        one, the interval leaves out the luck of training. `track`, `control` and `steps` are as on the page.
        """
        import pandas

        records = [
            (
                *(one.name, one.score, one.low, one.high),
                int(one.rank.rstrip("=")) if one.rank else None,
                *(one.fewest_seeds, one.track, one.control, one.steps, one.note),
            )
            for one in rank_suite(self._suite, self._standings)
        ]
        frame = pandas.DataFrame(records, columns=pandas.Index(_SUMMARY_COLUMNS))
        return frame.astype({"rank": float, "steps": float})


def score_suite(
    policies: Mapping[str, Any], suite: str = "full", control: str | None = None, workers: int = 1
) -> Scores:
    """Score policies on the leaderboard's suite, against the references' results that ship.

    A scenario that a policy does not fit is skipped with a notice, as are real years whose files are absent.

    Args:
        policies: Maps a name to a policy, or to a list of them, one for each training seed. A policy is
            anything that `make_policy` takes, such as an object with `for_scenario`. A path may hold
            `{scenario}`, and may be a folder of seed-0/, seed-1/ and so on.
        suite: "full", or "quick", which has too few episodes to rank close policies.
        control: What objects of your own decide. Default: their `control` attribute.
        workers: Local cores to share the work among.

    Example:
        >>> scores = score_suite({"rule": "ggddf-ggcdf", "no storage": "none"}, "quick")
        >>> scores.summary()["policy"].tolist()
        ['rule', 'no storage']
    """
    check_choice("suite", suite, SUITES)
    submissions = _list_submissions(policies, control)
    entries: dict[Task, dict[str, Entry]] = {}
    with held_notices(only_repeats=True), open_pool(workers) as pool:
        tasks = keep_playable(SUITES[suite])
        for entrant in [one for submission in submissions for one in submission.enter_where_it_fits(tasks)]:
            entries.setdefault(entrant.task, {})[entrant.name] = play_entry(entrant, Path(), pool)
        tasks = [task for task in tasks if task in entries]
        board = shipped_board(suite).model_copy(update={"results": {}, "bounds": None})
        plan = plan_ours(board, tasks, only_references=True)
        board = plan.with_copies(board)
        for entrant in plan.entrants:
            board = board.with_entries(entrant.task, {entrant.name: play_entry(entrant, Path(), pool)})
    everything = [rank_task(board, task, entries[task]) for task in tasks]
    for standings in everything:
        for row in standings.rows:
            if row not in standings.ranks and not row.score.sees_future:
                notice(f"{standings.task.name}: {row.name} is not ranked ({standings.unranked[row.name]}).")
    return Scores(suite, everything)


def load_board(folder: PathLike) -> Scores:
    """Read the folder that `storegym leaderboard` wrote, or its results.json. No policy is played.

    Example:
        >>> _ = Path("results.json").write_text('{"format_version": 3, "suite": "full", "suite_version": 3, '
        ...                                     '"results": {}}')
        >>> load_board(".")
        <Scores on the full suite: policies: 0, scenarios: 0>
    """
    board = read_board(Path(folder) / FILE_NAME if Path(folder).is_dir() else folder)
    everything = rank_board(board)
    for standings in everything:
        for name, reason in standings.unranked.items():
            if not standings.find(name):
                notice(f"{standings.task.name}: {name} is left out ({reason}).")
    return Scores(board.suite, everything)


def rank_board(board: Board) -> list[Standings]:
    """Rank each scenario of a board, in the suite's order."""
    return [rank_task(board, task) for task in board.tasks()]


def _list_submissions(policies: Any, control: str | None) -> list[Submission]:
    if not (isinstance(policies, Mapping) and policies and all(isinstance(name, str) for name in policies)):
        raise InputError(
            f'policies must map names to policies, as in {{"mine": model}}, not {policies!r:.60}'
        )
    seeds = {name: given if isinstance(given, list | tuple) else [given] for name, given in policies.items()}
    if empty := [name for name, given in seeds.items() if not given]:
        raise InputError(f"{empty[0]}: its list is empty. Give a policy for each training seed.")
    return [Submission(name, given, control) for name, given in seeds.items()]
