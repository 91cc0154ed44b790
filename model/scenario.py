"""A scenario: a fleet, a demand model and a horizon. It hands out episodes."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints, Streams
from ..common.errors import InputError, check_choice
from ..common.streams import episode_streams, seed_word
from .demand.base import Demand, Request
from .demand.clock import Times, readings
from .demand.custom import Custom, DemandProcess
from .demand.forecast import Forecast
from .demand.history import Historical
from .demand.reuse import at_step, in_unit
from .fleet import Fleet
from .groups import Grouping, checked_groups
from .recipe import Recipe
from .units import WATTS

_BATCH_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class Scenario:
    """What policies are scored on. `load_scenario` reads one; `dataclasses.replace` varies one.

    Args:
        fleet: The stores.
        demand: A `DemandProcess` of your own, or another scenario's `demand`.
        horizon_hours: The length of an episode, a whole number of steps.
        step_hours: Demand is constant for this long.
        power_unit: "kW", "MW" or "GW". Energy is that unit times hours.
        firm_supply: A constant power that is taken off the demand.
        forecast: Another scenario's `forecast`, or None.
        name: What results call it.
        description: What it tests.
        origin: The versioned name of the built-in scenario that it derives from, if any. Shipped
            policies are found by it.
        groups: How many aggregators to sort the stores into, or the name of each store's aggregator.
        recipe: What `load_scenario` made it from. Leave it as it is.

    Example:
        >>> class Evening:
        ...     def sample(self, rng, steps, step_hours):
        ...         return rng.normal(20, 5, steps)
        >>> scenario = Scenario(Fleet(100, 25), Evening(), horizon_hours=6, step_hours=0.5)
        >>> scenario.steps, scenario.energy_unit
        (12, 'MWh')
    """

    fleet: Fleet
    demand: Demand | DemandProcess
    horizon_hours: float
    _: KW_ONLY
    step_hours: float = 1.0
    power_unit: str = "MW"
    firm_supply: float = 0.0
    forecast: Forecast | None = None
    name: str = "custom"
    description: str = ""
    origin: str | None = None
    groups: int | Sequence[str] | None = None
    recipe: Recipe | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.fleet, Fleet):
            raise InputError(f"fleet must be a storegym.Fleet, not {type(self.fleet).__name__}")
        if not isinstance(self.demand, Demand | DemandProcess):
            raise InputError("demand must have a method sample(rng, steps, step_hours)")
        check_choice("power_unit", self.power_unit, WATTS)
        self._keep_number("step_hours", limits.SMALLEST)
        self._keep_number("horizon_hours", limits.SMALLEST)
        self._keep_number("firm_supply", -limits.LARGEST)
        self._fit_demand()
        limits.check_limit("forecast.hours: numbers in an episode", self.episode_cells, limits.CELLS)
        object.__setattr__(self, "groups", checked_groups(self.groups, len(self.fleet)))
        if self.episode_count == 0:
            raise InputError(
                f"horizon_hours: the history is shorter than one episode of {self.horizon_hours:g} hours"
            )

    def _keep_number(self, key: str, least: float) -> None:
        value = getattr(self, key)
        if not isinstance(value, Real) or not least <= float(value) <= limits.LARGEST:
            raise InputError(f"{key} must be a number from {least:g} to {limits.LARGEST:g}, not {value!r}")
        object.__setattr__(self, key, float(value))

    def _fit_demand(self) -> None:
        demand = self.demand
        if isinstance(demand, Demand):
            if demand.step_hours and not math.isclose(demand.step_hours, self.step_hours, rel_tol=1e-6):
                demand = at_step(demand, self.step_hours)
            if demand.power_unit not in (None, self.power_unit):
                demand = in_unit(demand, self.power_unit, loaded=self.recipe is not None)
            object.__setattr__(self, "demand", demand)

    def _whole_steps(self, key: str, hours: float) -> int:
        steps = hours / self.step_hours
        limits.check_limit(f"{key}: steps", steps, limits.STEPS, "Shorten it or raise step_hours.")
        if steps < 0.5 or abs(steps - round(steps)) > min(1e-6 * steps, 0.1):
            raise InputError(
                f"{key}: must be a whole number of steps of {self.step_hours:g} h, not {hours:g} h"
            )
        return round(steps)

    @cached_property
    def steps(self) -> int:
        """Steps in an episode."""
        return self._whole_steps("horizon_hours", self.horizon_hours)

    @cached_property
    def forecast_steps(self) -> int:
        """Steps that the forecast reaches ahead; 0 without one."""
        return self._whole_steps("forecast.hours", self.forecast.hours) if self.forecast else 0

    @cached_property
    def sampler(self) -> Demand:
        """`demand` in the form that draws whole batches."""
        return self.demand if isinstance(self.demand, Demand) else Custom(self.demand)

    @cached_property
    def grouping(self) -> Grouping | None:
        """Which group each store is in, if there are groups."""
        return None if self.groups is None else Grouping.of(self.fleet, self.groups)

    @property
    def shown_fleet(self) -> Fleet:
        """The stores that observations show and actions move: the groups, or else the fleet itself."""
        return self.grouping.merged if self.grouping else self.fleet

    @property
    def energy_unit(self) -> str:
        """ "kWh", "MWh" or "GWh"."""
        return f"{self.power_unit}h"

    @property
    def has_clock(self) -> bool:
        """Whether observations show the time of day and the season."""
        return self.sampler.has_clock

    @property
    def clock_jumps(self) -> bool:
        """Whether its clock is put forward or back somewhere, or skips a day."""
        return self.history is not None and self.history.clock_jumps

    @property
    def episode_count(self) -> int | None:
        """The number of whole episodes in a trace. None for a random model."""
        return self.sampler.episode_count(self.steps)

    @property
    def history(self) -> Historical | None:
        """The demand, if it is built on a fixed series: a trace, or a load with outages."""
        return self.demand if isinstance(self.demand, Historical) else None

    @property
    def made_with(self) -> dict[str, Any] | None:
        """The `--set`, `--data` and `--stores` that made it, for JSON. None if `load_scenario` did not.

        `varied` is true if it has been changed since, or holds a pandas object, so that they do not suffice.
        """
        if self.recipe is None:
            return None
        changed = any(getattr(self, key) != value for key, value in self.recipe.loaded.items())
        return self.recipe.record | {"varied": changed or self.recipe.record["varied"]}

    @property
    def episode_cells(self) -> int:
        """How many numbers of demand and forecast one episode holds."""
        return self.steps * (1 + self.forecast_steps)

    @property
    def batch_size(self) -> int:
        """How many episodes to hold at a time, so that memory does not grow with their number."""
        return max(_BATCH_CELLS // (self.episode_cells + 8 * len(self.fleet)), 1)

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides a score. Names and descriptions are left out."""
        if not isinstance(self.sampler, Custom):
            return self._fixed_hash
        # A user's object may have been changed since it was last looked at.
        first = Request("test", np.zeros(1, np.int64), np.zeros(1, np.uint64), self.steps, self.step_hours)
        return self._hash([self.sampler.likeness(first)])

    @cached_property
    def _fixed_hash(self) -> str:
        return self._hash(self.sampler.identity())

    def _hash(self, identity: list[object]) -> str:
        digest = hashlib.sha256()
        settings = [self.steps, self.step_hours, self.power_unit, self.firm_supply]
        forecast = self.forecast and [
            self.forecast.hours,
            self.forecast.error,
            self.forecast.correlation_hours,
        ]
        drawn = self.episodes("test", 0, range(4)).demand
        grouped = [self.grouping.labels] if self.grouping else []
        # This list is that of every released hash. A later setting may add to it only where it is in use.
        for part in [*self.fleet.identity(), settings, forecast, *identity, drawn, *grouped]:
            # Rounding to float32 hides the last-bit differences among maths libraries.
            digest.update(
                part.astype("<f4").tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
            )
        return digest.hexdigest()[:16]

    def episodes(self, split: str, seed: int, indices: ArrayLike) -> "Episodes":
        """The episodes with these indices. Each depends on (split, seed, index) alone."""
        numbers = np.array(indices, dtype=np.int64)
        return self.draw(split, np.full(len(numbers), seed_word(seed), dtype=np.uint64), numbers)

    def draw(self, split: str, seeds: Streams, indices: Ints) -> "Episodes":
        """`episodes`, with a seed for each."""
        streams = episode_streams(split, seeds, indices)
        demand, clock = self.sampler.draw(Request(split, indices, streams, self.steps, self.step_hours))
        if self.firm_supply:
            demand -= self.firm_supply
        return Episodes(self, streams, demand, clock, split, indices)


class Episodes(NamedTuple):
    """A batch of B episodes of one scenario."""

    scenario: Scenario
    streams: Streams  # (B,)
    demand: Floats  # (B, steps) net demand
    clock: Floats  # (B,) the clock reading at each start
    split: str = "test"
    indices: Ints | None = None  # (B,) their numbers, if the scenario drew them as they are

    def take(self, rows: Any) -> "Episodes":
        """The episodes that a slice, a mask or a list of rows selects."""
        indices = None if self.indices is None else self.indices[rows]
        return self._replace(
            streams=self.streams[rows], demand=self.demand[rows], clock=self.clock[rows], indices=indices
        )

    def times(self) -> Times | None:
        """(B, steps) the date and time at which each step starts, if the demand has dates."""
        request, history = self._request(), self.scenario.history
        return history.step_times(request) if request and history else None

    def readings(self) -> Floats | None:
        """(B, steps) the clock reading at each step. None where it runs evenly on from `clock`."""
        times = self.times() if self.scenario.clock_jumps else None
        return None if times is None else readings(times)

    def load(self) -> Floats | None:
        """(B, steps) the load before any supply, if it is known. Less `demand`, it is the supply."""
        request = self._request()
        return self.scenario.sampler.gross_load(request) if request else None

    def load_energy(self) -> Floats | None:
        """(B,) the energy of each episode's load, if it is known. For weather, that of a mean episode."""
        request = self._request()
        return self.scenario.sampler.load_energy(request) if request else None

    def _request(self) -> Request | None:
        if self.indices is None:
            return None
        return Request(self.split, self.indices, self.streams, self.scenario.steps, self.scenario.step_hours)

    def forecast(self) -> Floats32:
        """(B, steps, leads) forecasts of the demand; no leads if the scenario has no forecast."""
        scenario = self.scenario
        if scenario.forecast is None:
            return np.empty((*self.demand.shape, 0), dtype=np.float32)
        return scenario.forecast.issue(
            self.demand, self.streams, scenario.forecast_steps, scenario.step_hours
        )
