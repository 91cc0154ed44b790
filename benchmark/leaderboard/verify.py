"""Scoring stored entries again, and on fresh episodes, to see that their figures are true."""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...agents.registry import resolve
from ...baselines.policy import Policy
from ...common.arrays import Floats, first_true
from ...common.errors import InputError, check_choice, notice
from ...common.workers import Pool, Progress
from ..comparison import BASELINE
from ..evaluation import score
from . import bounds
from .board import Board, Entry, SeedResult
from .entrant import Entrant, builtin_as_scored, stored_entrant
from .fingerprint import fingerprints_differ
from .plan import plan_ours
from .scoring import play_entry
from .standings import OTHER_EPISODES, rank_task
from .submission import EVERYONE, parse_submission
from .suite import Task, keep_playable, select
from .uncertainty import has_fallen, is_below, subtract

# Another processor or batch size rounds a network's sums otherwise. That shows most in a single episode,
# and in LOLE, which counts the steps above a threshold.
_MEAN_ROUNDING, _EPISODE_ROUNDING, _LOLE_ROUNDING = 1e-5, 1e-3, 1e-3
# The chance that a random policy's stored episodes are so much better than the same ones played again.
_CHANCE_OF_LUCK = 1e-5
_FEWEST_FRESH = 100


class Check(NamedTuple):
    """`fault` is None if the stored entry holds. `lead` says what the fresh episodes showed."""

    scenario: str
    name: str
    fault: str | None
    lead: str = ""


def list_claims(
    folder: Path, board: Board, arguments: Sequence[str], scenarios: Sequence[str]
) -> list[Entrant]:
    """List what `--verify NAME`, `NAME=POLICY` and `all` ask for. Code comes only from those arguments."""
    asked = {name: policy for name, _, policy in (argument.partition("=") for argument in arguments)}
    stored = [
        (task, name, entry)
        for task in keep_playable(select(board.suite, scenarios) or board.tasks())
        for name, entry in board.entries(task).items()
        if entry.score
    ]
    if not stored:
        raise InputError(f"{folder}: holds no score to verify{' in those scenarios' * bool(scenarios)}")
    for name in asked:
        check_choice("entry", name, dict.fromkeys([EVERYONE, *(name for _, name, _ in stored)]))
    if asked.get(EVERYONE):
        raise InputError(f"--verify {EVERYONE} takes no policy. Give NAME=POLICY for one entry.")
    entrants = []
    for task, name, entry in (claim for claim in stored if claim[1] in asked or EVERYONE in asked):
        if asked.get(name):
            control = entry.score and entry.score.control
            entrants.append(parse_submission(name, asked[name], control, entry.labels()).enter(task))
        elif entry.kind == "builtin":
            entrants.append(builtin_as_scored(name, entry, task))
            if len(entrants[-1].players) < len(entry.seeds()):
                notice(f"{name}: its further seeds are left out, as only the repository holds their weights.")
        else:
            try:
                entrants.append(stored_entrant(folder, name, entry, task))
            except InputError as error:
                if name in asked:
                    raise InputError(f"{name} cannot be verified: {error} to --verify") from None
                notice(f"{task.name}: {name} is not verified: {error} to --verify")
    return entrants


def verify(
    board: Board, entrants: Sequence[Entrant], fresh_seed: int, pool: Pool, progress: Progress | None = None
) -> Iterator[Check]:
    """Play each entrant on its stored episodes and on those of `fresh_seed`. Changes no file."""
    rng = np.random.default_rng(fresh_seed)

    def play(task: Task, policy: Policy, seed: int) -> Floats:
        count = task.episodes if seed == task.seed else max(task.episodes, _FEWEST_FRESH)
        return score(task.scenario, policy, count, seed, pool=pool, progress=progress).objective_values

    @functools.cache
    def play_rule(task: Task, seed: int) -> Floats:
        return play(task, resolve(BASELINE, task.scenario, None), seed)

    def check(entrant: Entrant, stored: Entry) -> tuple[str | None, str]:
        task, players = entrant.task, entrant.players
        if fault := _compare_players(stored, entrant):
            return fault, ""
        again = play_entry(entrant, Path(), pool, progress)
        if fault := _compare_entries(stored, again):
            return fault, ""
        if again.score and again.score.sees_future:
            return None, ""
        fault = _why_impossible(board, entrant, stored)
        if task.role == "real" or entrant.name == BASELINE:  # history has no fresh episodes
            return fault, ""
        fresh = np.mean([play(task, player.build(), fresh_seed) for player in players], axis=0)
        rules = play_rule(task, task.seed), play_rule(task, fresh_seed)
        leads = subtract(rules[0], again.values().mean(axis=0)), subtract(rules[1], fresh)
        if has_fallen(*leads, rng):
            fault = "; ".join(
                filter(None, (f"its lead over {BASELINE} does not hold on fresh episodes", fault))
            )
        shares = (lead.mean() / (rule.mean() or 1) for lead, rule in zip(leads, rules, strict=True))
        return fault, "{:+.2%} stored, {:+.2%} fresh".format(*shares)

    for entrant in entrants:
        try:
            outcome = check(entrant, board.entries(entrant.task)[entrant.name])
        except InputError as error:
            outcome = f"it now fails: {error}", ""
        yield Check(entrant.task.name, entrant.name, *outcome)


def verify_bounds(
    board: Board, scenarios: Sequence[str], pool: Pool, progress: Progress | None = None
) -> Iterator[Check]:
    """Compute each stored certified bound again, and compare."""
    for task in select(board.suite, scenarios) or board.tasks():
        if stored := board.bound(task):
            fault = bounds.why_changed(stored, task) or _compare_episodes(
                stored.values(), bounds.compute_bound(task, pool, progress).values()
            )
            yield Check(task.name, bounds.NAME, fault)


def _why_impossible(board: Board, entrant: Entrant, stored: Entry) -> str | None:
    """Hold an entry against the shipped bounds too, which a board may lack."""
    task = entrant.task
    complete = plan_ours(board, [task], only_references=True).with_copies(board)
    return rank_task(complete, task, {entrant.name: stored}).unranked.get(entrant.name)


def _compare_players(stored: Entry, entrant: Entrant) -> str | None:
    if not stored.played(entrant.task):
        return OTHER_EPISODES
    scored, given = (
        [seed.policy_hash for seed in stored.seeds()],
        [one.policy_hash for one in entrant.players],
    )
    if entrant.kind != "builtin" and len(given) != len(scored):
        return f"it was scored with {len(scored)} seeds, not {len(given)}"
    if entrant.kind != "code" and not set(given) <= set(scored):
        return "the policy file is not the one that was scored"
    return None


def _compare_entries(stored: Entry, again: Entry) -> str | None:
    seeds = stored.seeds()
    if len(again.seeds()) < len(seeds):  # one of ours, whose further seeds are not all here
        seeds = [seed for seed in seeds if seed.policy_hash in {one.policy_hash for one in again.seeds()}]
    faults = (_compare_seeds(*pair, stored.episodes) for pair in zip(seeds, again.seeds(), strict=False))
    return next(filter(None, faults), None)


def _compare_seeds(stored: SeedResult, again: SeedResult, episodes: int) -> str | None:
    was, now = stored.score, again.score
    assert was and now
    if (was.control, was.sees_future, was.objective.unit) != (
        now.control,
        now.sees_future,
        now.objective.unit,
    ):
        return "its control, its unit or whether it sees the future is not as stored"
    if stored.fingerprint and fingerprints_differ(
        stored.fingerprint, again.fingerprint or stored.fingerprint
    ):
        return "the fingerprint of its actions has changed, so it has other weights or code than were scored"
    if again.draws_random and not stored.fingerprint:
        is_lucky = is_below(was.values(episodes), now.values(episodes), _CHANCE_OF_LUCK)
        return "it does worse than is stored, by more than its random numbers explain" if is_lucky else None
    for what, before, after, rounding in (
        ("EENS", was.eens.mean, now.eens.mean, _MEAN_ROUNDING if was.cost is None else _EPISODE_ROUNDING),
        ("the cost", was.objective.mean, now.objective.mean, _MEAN_ROUNDING),
        ("the standard error", was.objective.se or 0, now.objective.se or 0, _EPISODE_ROUNDING),
        ("LOLE", was.lole.mean, now.lole.mean, _LOLE_ROUNDING),
    ):
        if not math.isclose(before, after, rel_tol=rounding, abs_tol=1e-9):
            return f"{what} is stored as {before:.7g} and comes out as {after:.7g}"
    return _compare_episodes(was.values(episodes), now.values(episodes))


def _compare_episodes(old: Floats, new: Floats) -> str | None:
    if not math.isclose(old.mean(), new.mean(), rel_tol=_MEAN_ROUNDING, abs_tol=1e-9):
        return f"the mean of the episodes is stored as {old.mean():.7g} and comes out as {new.mean():.7g}"
    rounding = _EPISODE_ROUNDING * (np.abs(new) + np.abs(new).mean()) + 1e-9
    if (episode := first_true(np.abs(old - new) > rounding)) is not None:
        return f"episode {episode} is stored as {old[episode]:.7g} and comes out as {new[episode]:.7g}"
    return None
