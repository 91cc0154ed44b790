"""Many systems behind one interface, so that one policy can be trained and scored on them all."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints, Streams
from ..common.errors import InputError, check_choice, check_whole, notice, printable
from ..common.streams import SPLITS, episode_streams, seed_word
from .features import Feature, Support
from .fleet import COLUMNS, Fleet
from .objective import Objective
from .scenario import Episodes, Scenario

_SUPPORT = Support("a Family", Feature.LEAK, Feature.BACKUP, Feature.INFLOW, Feature.OUTAGES)
_FIXED_SYSTEMS = 32
# `draw` gets a generator for each of this many training systems. An episode's stream picks one.
_DRAWN_SYSTEMS = 2**31
_EMPTY_SLOT = {name: 0.0 for name in COLUMNS if name != "inflow"} | {
    "efficiency": 1.0,
    "mttf_hours": math.inf,
}

# For "present" and each column of `Fleet` but inflow, an array (systems, slots).
Slots = dict[str, NDArray[Any]]


class Family:
    """Systems with unlike fleets and demands, which take the place of a scenario.

    They share their step, horizon and unit, and have a clock, a forecast and backup either all or none.
    In the split "train", each episode draws its system at random. In the others, with n systems, episode k
    plays system k mod n and that system's episode k.

    Args:
        scenarios: A list of scenarios, or a function `draw(rng)` that makes one from a NumPy generator.
        max_stores: How many slots observations and actions have. It is required with `draw`, and is else
            the size of the largest fleet.
        systems: With `draw`, how many systems "validation" and "test" each have. Default: 32.
        name: What results call it.

    Example:
        >>> import dataclasses, storegym
        >>> base = storegym.load_scenario("two-store")
        >>> def draw(rng):
        ...     return dataclasses.replace(base, fleet=Fleet(rng.uniform(100, 900, rng.integers(1, 4)), 100))
        >>> family = Family(draw, max_stores=3)
        >>> family.count("test"), family.system("test", 5).steps
        (32, 72)
    """

    origin: str | None = None  # the versioned name of a built-in family, by which shipped policies are found
    description = ""
    made_with = None  # as in `Scenario`. No file or setting makes a family
    currency = ""  # the first that a system has stated

    def __init__(
        self,
        scenarios: Sequence[Scenario] | Callable[[np.random.Generator], Scenario],
        max_stores: int | None = None,
        *,
        systems: int | None = None,
        name: str = "family",
    ) -> None:
        self.name = str(name)
        self._draw = scenarios if callable(scenarios) else None
        self._listed = () if callable(scenarios) else _checked_list(scenarios)
        self._kept: dict[tuple[str, int], Scenario] = {}
        if self._draw and max_stores is None:
            raise InputError("a Family that draws its systems needs max_stores, the most that any may have")
        if self._listed and systems not in (None, len(self._listed)):
            raise InputError("systems= is for a Family that draws them. A list plays all its own")
        count = len(self._listed) or (_FIXED_SYSTEMS if systems is None else systems)
        self._count = check_whole("systems", count, 1, limits.EPISODES)
        slots = max(len(one.fleet) for one in self._listed) if max_stores is None else max_stores
        self.max_stores = check_whole("max_stores", slots, 1, limits.STORES)
        for number, scenario in enumerate(self._listed or [self.template]):
            self._check_member(scenario, f"system {number}")
        if self._draw and self._build("train", 0).fingerprint != self.template.fingerprint:
            notice(
                "draw(rng) gave two different systems for the same rng, so no result can be repeated. "
                "Take every random number from rng."
            )

    def __repr__(self) -> str:
        systems = f"{self.count('test'):,} test systems of up to {self.max_stores:,} stores"
        return f"<Family {printable(self.name)}: {systems}; episode: {self.horizon_hours:,.6g} h>"

    def count(self, split: str) -> int:
        """How many systems a split has."""
        check_choice("split", split, SPLITS)
        return _DRAWN_SYSTEMS if self._draw and split == "train" else self._count

    def system(self, split: str, k: int) -> Scenario:
        """Give the system that `info["system"]` numbers `k` in this split.

        Example:
            >>> import storegym
            >>> Family([storegym.load_scenario("two-store")]).system("test", 0).name
            'two-store'
        """
        k = check_whole(f"the number of a {split} system", k, 0, self.count(split) - 1)
        if self._listed:
            return self._listed[k]
        if (scenario := self._kept.get((split, k))) is None:
            scenario = self._build(split, k)
            self._check_member(scenario, f"{split} system {k}")
            if split != "train":
                self._kept[split, k] = scenario
        return scenario

    def _build(self, split: str, k: int) -> Scenario:
        assert self._draw is not None
        if not isinstance(scenario := self._draw(np.random.default_rng([SPLITS.index(split), k])), Scenario):
            raise InputError(f"draw(rng) must return a storegym.Scenario, not {scenario!r:.60}")
        return scenario

    def _check_member(self, scenario: Scenario, label: str) -> None:
        where = f"{self.name}: {label} ({scenario.name})"
        _SUPPORT.check(scenario)
        if len(scenario.fleet) > self.max_stores:
            raise InputError(f"{where} has {len(scenario.fleet)} stores, but max_stores is {self.max_stores}")
        theirs, first = _list_shared(scenario), _list_shared(self.template)
        for key, value in theirs.items():
            if value != first[key]:
                raise InputError(
                    f"{where} has {key} = {value}, but the first system has {first[key]}. A family's systems "
                    "share their step, horizon and unit, and have a clock, a forecast of one "
                    "length and backup either all or none"
                )
        self.currency = self.currency or scenario.currency
        if scenario.backup and scenario.currency not in ("", self.currency):
            raise InputError(f"{where} has its costs in {scenario.currency}, and another in {self.currency}")

    @cached_property
    def template(self) -> Scenario:
        """The first training system, which stands for all in what they share."""
        return self._listed[0] if self._listed else self._build("train", 0)

    steps = property(lambda self: self.template.steps)
    step_hours = property(lambda self: self.template.step_hours)
    horizon_hours = property(lambda self: self.template.horizon_hours)
    power_unit = property(lambda self: self.template.power_unit)
    energy_unit = property(lambda self: self.template.energy_unit)
    forecast_steps = property(lambda self: self.template.forecast_steps)
    has_clock = property(lambda self: self.template.has_clock)
    has_backup = property(lambda self: bool(self.template.backup))
    default_control = property(lambda self: self.template.default_control)

    @property
    def batch_size(self) -> int:
        """How many episodes to hold at a time, allowing for inflow and outages in every slot."""
        return max(self.template.batch_size // (1 + 2 * self.max_stores), 1)

    @property
    def fingerprint(self) -> str:
        """A hash of the slots and the test systems, which decide a score."""
        hashes = [self.system("test", k).fingerprint for k in range(self.count("test"))]
        return hashlib.sha256(repr([self.max_stores, *hashes]).encode()).hexdigest()[:16]

    def numbers(self, split: str, seeds: Streams, indices: Ints) -> Ints:
        """Number the system (B,) that each of these episodes plays."""
        if split != "train":
            return indices % self.count(split)
        # Seeded by the episode's stream, and so independent of all that the episode draws from that.
        choices = episode_streams(split, episode_streams(split, seeds, indices), indices)
        return (choices % np.uint64(self.count(split))).astype(np.int64)

    def episodes(self, split: str, seed: int, indices: ArrayLike) -> "FamilyEpisodes":
        """The episodes with these indices. Each depends on (split, seed, index) alone."""
        numbers = np.array(indices, dtype=np.int64)
        return self.draw(split, np.full(len(numbers), seed_word(seed), dtype=np.uint64), numbers)

    def draw(self, split: str, seeds: Streams, indices: Ints) -> "FamilyEpisodes":
        """`episodes`, with a seed for each."""
        systems = self.numbers(split, seeds, indices)
        numbers, rows = np.unique(systems, return_inverse=True)
        built = {k: self.system(split, k) for k in numbers.tolist()}
        stores = fill_slots([one.fleet for one in built.values()], self.max_stores)
        return FamilyEpisodes(
            self,
            episode_streams(split, seeds, indices),
            np.empty((len(indices), self.steps)),
            np.empty(len(indices)),
            split,
            indices,
            systems,
            {name: column[rows] for name, column in stores.items()},
            _take_objective(_stack_objectives([one.objective for one in built.values()]), rows),
            built,
        ).redraw()


class FamilyEpisodes(NamedTuple):
    """A batch of B episodes of unlike systems. It answers as `Episodes` does, with a column for each slot."""

    family: Family
    streams: Streams  # (B,)
    demand: Floats  # (B, steps) net demand
    clock: Floats  # (B,) the clock reading at each start
    split: str
    indices: Ints  # (B,) the episodes' numbers
    systems: Ints  # (B,) their systems' numbers
    stores: Slots
    objective: Objective  # each number is an array (B,), and the tiers are (B, tiers)
    # The systems by number. A family may leave out those with no forecast, inflow, outages or dates.
    built: dict[int, Scenario]
    forks: tuple[tuple[int, Streams], ...] = ()  # as in `Request`
    start: Floats | None = None  # (B, slots) the levels that they start from, if not the initial ones

    @property
    def scenario(self) -> Family:
        """The family, under the name that `Episodes` has for what drew it."""
        return self.family

    def take(self, rows: Any) -> "FamilyEpisodes":
        """The episodes that a slice, a mask or a list of rows selects."""
        return self._replace(
            **{name: part[rows] for name, part in self._asdict().items() if isinstance(part, np.ndarray)},
            stores={name: column[rows] for name, column in self.stores.items()},
            objective=_take_objective(self.objective, rows),
            forks=tuple((step, streams[rows]) for step, streams in self.forks),
        )

    def parts(self) -> Iterator[tuple[Ints, Episodes]]:
        """Yield the rows of each system, and the same episodes as that system's own."""
        for k, rows in group_rows(self.systems):
            scenario = self.built.get(k) or self.family.system(self.split, k)
            forks = tuple((step, streams[rows]) for step, streams in self.forks)
            arrays = self.streams[rows], self.demand[rows], self.clock[rows]
            yield rows, Episodes(scenario, *arrays, self.split, self.indices[rows], forks=forks)

    def redraw(self) -> "FamilyEpisodes":
        """Draw the demand and the clock from the streams and the forks."""
        demand, clock = np.empty((len(self.clock), self.family.steps)), np.empty_like(self.clock)
        for rows, part in self.parts():
            drawn = part.redraw()
            demand[rows], clock[rows] = drawn.demand, drawn.clock
        return self._replace(demand=demand, clock=clock)

    def initial_energy(self) -> Floats:
        """(B, slots) the levels before the first step."""
        if self.start is not None:
            return self.start
        return self.stores["initial_fraction"] * self.stores["energy_capacity"]

    refill_target = initial_energy

    def forecast(self) -> Floats32:
        """(B, steps, leads) forecasts of the demand; no leads if the systems have no forecast."""
        forecast = np.empty((*self.demand.shape, self.family.forecast_steps), dtype=np.float32)
        return self._gather(Episodes.forecast, forecast) if forecast.size else forecast

    def inflow(self) -> Floats | None:
        """(B, steps, slots) the power that flows into each store, or None if none has any."""
        if not any(Feature.INFLOW in one.features for one in self.built.values()):
            return None
        return self._gather(Episodes.inflow, np.zeros((*self.demand.shape, self.family.max_stores)))

    def available(self) -> NDArray[np.bool_] | None:
        """(B, steps, slots) false where a store is out of service, or None if none fails."""
        if not self.stores["mttr_hours"].any():
            return None
        return self._gather(Episodes.available, np.ones((*self.demand.shape, self.family.max_stores), bool))

    def readings(self) -> Floats | None:
        """(B, steps) the clock reading at each step. None where all run evenly on from `clock`."""
        if not any(one.clock_jumps for one in self.built.values()):
            return None
        even = self.clock[:, None] + np.arange(self.family.steps) * self.family.step_hours
        return self._gather(Episodes.readings, even)

    def _gather(self, read: Callable[[Episodes], Any], out: NDArray[Any]) -> NDArray[Any]:
        """Write what `read` gives for each system, if anything, over the start of its rows in `out`."""
        for rows, part in self.parts():
            if (values := read(part)) is not None:
                out[rows, ..., : values.shape[-1]] = values
        return out


Playable = Scenario | Family
AnyEpisodes = Episodes | FamilyEpisodes


def group_rows(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each label with the rows that have it."""
    order = np.argsort(labels, kind="stable")
    values, firsts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]), strict=False)


def fill_slots(fleets: Sequence[Fleet], slots: int) -> Slots:
    """Put each fleet's stores in the first slots of a row."""
    present = np.arange(slots) < np.array([len(fleet) for fleet in fleets])[:, None]
    columns = {name: np.concatenate([getattr(fleet, name) for fleet in fleets]) for name in _EMPTY_SLOT}
    return place_in_slots(present, columns)


def place_in_slots(present: NDArray[np.bool_], columns: dict[str, Floats]) -> Slots:
    """Spread the stores' values, row by row, over the slots that are `present`."""
    slots = {name: np.full(present.shape, empty) for name, empty in _EMPTY_SLOT.items()}
    for name, values in columns.items():
        slots[name][present] = values
    return slots | {"present": present}


def _stack_objectives(objectives: Sequence[Objective]) -> Objective:
    """Join objectives into one of arrays. A missing tier has no power, and the price of the one before."""
    tiers = max(len(one.powers) for one in objectives)
    powers, prices = np.zeros((2, len(objectives), tiers))
    for row, one in enumerate(objectives if tiers else ()):
        powers[row, : len(one.powers)], prices[row] = one.powers, one.prices[-1]
        prices[row, : len(one.prices)] = one.prices
    numbers = ("lost_load_price", "refill_price", "reward_scale")
    arrays = {name: np.array([getattr(one, name) for one in objectives]) for name in numbers}
    return objectives[0]._replace(powers=powers, prices=prices, **arrays)


def _take_objective(objective: Objective, rows: Any) -> Objective:
    arrays = {name: part[rows] for name, part in objective._asdict().items() if isinstance(part, np.ndarray)}
    return objective._replace(**arrays)


def _checked_list(scenarios: Any) -> tuple[Scenario, ...]:
    if isinstance(scenarios, str) or not hasattr(scenarios, "__iter__"):
        raise InputError(f"a Family takes a list of scenarios or a function draw(rng), not {scenarios!r:.60}")
    if not (listed := tuple(scenarios)):
        raise InputError("a Family needs at least one system, but its list is empty")
    for number, scenario in enumerate(listed):
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"system {number} of a Family must be a Scenario, not {scenario!r:.60}. "
                "storegym.load_scenario makes one from a name or a file"
            )
    return listed


def _list_shared(scenario: Scenario) -> dict[str, Any]:
    """What all systems of a family must have in common."""
    return {
        "step_hours": f"{scenario.step_hours:.9g}",
        "horizon_hours": f"{scenario.steps * scenario.step_hours:.9g}",
        "power_unit": scenario.power_unit,
        "clock": "yes" if scenario.has_clock else "none",
        "forecast.hours": f"{scenario.forecast.hours:g}" if scenario.forecast else "none",
        "backup": "yes" if scenario.backup else "none",
    }
