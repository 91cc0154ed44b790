"""A scenario: a fleet, a demand model and a horizon. It hands out episodes."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, astuple, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints, Streams
from ..common.errors import InputError, check_choice, printable
from ..common.notebook import html_table
from ..common.streams import episode_streams, seed_word
from .demand.base import Demand, Request
from .demand.clock import DAYS_A_YEAR, Times, readings
from .demand.custom import Custom, DemandProcess
from .demand.forecast import Forecast
from .demand.history import Historical
from .demand.inflow import InflowNoise
from .demand.outages import draw_availability
from .demand.seasons import mean_by_season
from .features import Feature, Support
from .fleet import Fleet
from .groups import Grouping, checked_groups
from .objective import Backup, Objective, checked_backup, checked_number
from .recipe import Recipe
from .units import WATTS

_BATCH_CELLS = 2**22
_GROUPS = Support("groups", Feature.GROUPS, Feature.LEAK, Feature.BACKUP, Feature.CARRY_OVER)


@dataclass(frozen=True, eq=False, repr=False)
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
        backup: Generation with a price, as `(name, power, price for a MWh)` or as dicts with those keys.
        value_of_lost_load: The cost of a MWh unserved. It is required with backup.
        currency: A label for costs.
        refill_price: The cost of each MWh by which a store ends an episode below its initial level.
        inflow_noise: Another scenario's `inflow_noise`, or None.
        carry_over: Whether each episode of a history starts from the levels at which the one before ended.
        model: The scenario that policies are made for, if this one holds real years that only score them.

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
    recipe: Recipe | None = None
    backup: Sequence[Backup] = ()
    value_of_lost_load: float | None = None
    currency: str = ""
    refill_price: float = 0.0
    inflow_noise: InflowNoise | None = None
    carry_over: bool = False
    model: "Scenario | None" = None

    def __post_init__(self) -> None:
        if not isinstance(self.fleet, Fleet):
            raise InputError(f"fleet must be a storegym.Fleet, not {type(self.fleet).__name__}")
        if not isinstance(self.demand, Demand | DemandProcess):
            raise InputError("demand must have a method sample(rng, steps, step_hours)")
        check_choice("power_unit", self.power_unit, WATTS)
        for key in ("step_hours", "horizon_hours", "firm_supply"):
            least = -limits.LARGEST if key == "firm_supply" else limits.SMALLEST
            object.__setattr__(self, key, checked_number(key, getattr(self, key), least))
        backup = checked_backup(self.backup, self.value_of_lost_load, self.refill_price)
        object.__setattr__(self, "backup", backup)
        self._fit_demand()
        limits.check_limit("forecast.hours: numbers in an episode", self.episode_cells, limits.CELLS)
        object.__setattr__(self, "groups", checked_groups(self.groups, len(self.fleet)))
        if self.sampler.episode_count(self.steps) == 0:
            raise InputError(
                f"horizon_hours: the history is shorter than one episode of {self.horizon_hours:g} hours"
            )
        self._check_features()

    def __repr__(self) -> str:
        return f"<Scenario {'; '.join(f'{key}: {value}' for key, value in self._summary().items())}>"

    def _repr_html_(self) -> str:
        return html_table("Scenario", [], self._summary().items())

    def _summary(self) -> dict[str, str]:
        fleet, unit = self.fleet, self.power_unit
        summary = {
            "name": printable(self.name),
            "stores": f"{len(fleet):,} with {fleet.total_power:,.6g} {unit} and "
            f"{fleet.energy_capacity.sum():,.6g} {self.energy_unit}",
            "demand": type(self.demand).__name__,
            "episode": f"{self.horizon_hours:,.6g} h in steps of {self.step_hours:g} h",
            "forecast": f"{self.forecast.hours:g} h" if self.forecast else "",
            "features": ", ".join(feature.value for feature in Feature if feature in self.features),
        }
        return {key: text for key, text in summary.items() if text}

    def _check_features(self) -> None:
        """Refuse keys that do not go together."""
        if self.groups is not None:
            _GROUPS.check(self)
        if self.fleet.inflow.shape[1] > 1 and not self.has_clock:
            raise InputError(
                "inflow: a list is for parts of the year, but the demand has no clock. Give one number, or "
                "a demand with dates"
            )
        if self.inflow_noise and not self.fleet.inflow.any():
            raise InputError("inflow_noise: multiplies the key inflow, which no store has")
        if self.carry_over and not (self.sampler.episode_count(self.steps) or self.run_length > 1):
            raise InputError(
                "carry_over: needs a history whose episodes follow each other, but those of a model are "
                "drawn apart. Leave it out, and lengthen horizon_hours or set initial_fraction"
            )

    def _fit_demand(self) -> None:
        demand = self.demand
        if isinstance(demand, Demand):
            if demand.step_hours and not math.isclose(demand.step_hours, self.step_hours, rel_tol=1e-6):
                demand = demand.at_step(self.step_hours)
            if demand.power_unit not in (None, self.power_unit):
                demand = demand.in_unit(self.power_unit, loaded=self.recipe is not None)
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
        if isinstance(self.demand, Demand):
            return self.demand
        return Custom(self.demand, self.steps, step_hours=self.step_hours)

    @cached_property
    def grouping(self) -> Grouping | None:
        """Which group each store is in, if there are groups."""
        return None if self.groups is None else Grouping.of(self.fleet, self.groups)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What it has beyond the paper's model."""
        recorded = self.history.inflows.keys() & set(self.fleet.names) if self.history else ()
        present = {
            Feature.LEAK: self.fleet.leaks,
            Feature.BACKUP: self.backup,
            Feature.INFLOW: self.fleet.inflow.any() or recorded,
            Feature.OUTAGES: self.fleet.fails,
            Feature.CARRY_OVER: self.carry_over,
            Feature.GROUPS: self.groups is not None,
        }
        return frozenset(feature for feature, has in present.items() if has)

    @cached_property
    def objective(self) -> Objective:
        """What policies minimise here."""
        powers, prices = np.array([tier[1:] for tier in self.backup], float).reshape(-1, 2).T
        if self.value_of_lost_load is None:
            return Objective("eens", self.energy_unit, 1.0, 0.0, powers, prices, 1 / self.fleet.total_power)
        in_mwh = WATTS[self.power_unit] / WATTS["MW"]
        lost_load, refill = self.value_of_lost_load * in_mwh, self.refill_price * in_mwh
        scale = 1 / (lost_load * self.fleet.total_power)
        return Objective("cost", self.currency, lost_load, refill, powers, prices * in_mwh, scale)

    @property
    def default_control(self) -> str:
        """The control of an environment that is given none."""
        return "free" if self.backup else "greedy"

    @property
    def is_recorded(self) -> bool:
        """Whether its episodes are cut from a history, so that training sees the test episodes' rows."""
        held = self.sampler.episode_count(self.steps)
        return bool(held or (self.history and len(self.history.series) > self.steps))

    @property
    def run_length(self) -> int:
        """How many episodes in a row hand their levels on: all of a history's under `carry_over`, or one."""
        return len(self.history.pieces(self.steps)) if self.carry_over and self.history else 1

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
        """The number of whole episodes in a trace. None where anything is random."""
        return None if self.fleet.fails or self.inflow_noise else self.sampler.episode_count(self.steps)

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
        """How many numbers of demand, forecast, inflow and availability one episode holds."""
        by_store = len(self.features & {Feature.INFLOW, Feature.OUTAGES})
        return self.steps * (1 + self.forecast_steps + by_store * len(self.fleet))

    @property
    def batch_size(self) -> int:
        """How many episodes to hold at a time, so that memory does not grow with their number."""
        return max(_BATCH_CELLS // (self.episode_cells + 8 * len(self.fleet)), 1)

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides a score. Names and descriptions are left out."""
        # A user's object may have been changed since it was last looked at.
        return self._hash(self.sampler.identity()) if self.sampler.is_user_code else self._fixed_hash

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
        later: list[object] = [self.grouping.labels] if self.grouping else []
        if self.backup:
            later += [[*(tier[1:] for tier in self.backup), float(self.value_of_lost_load or 0)]]
            later += [float(self.refill_price)]
        later += [np.array(astuple(self.inflow_noise), float)] if self.inflow_noise else []
        later += ["carry_over"] if self.carry_over else []
        later += [self.fleet.names] if self.history and self.history.inflows else []
        # This list is that of every released hash. A later setting may add to it only where it is in use.
        for part in [*self.fleet.identity(), settings, forecast, *identity, drawn, *later]:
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
        empty = np.empty(0)
        return Episodes(self, episode_streams(split, seeds, indices), empty, empty, split, indices).redraw()


class Episodes(NamedTuple):
    """A batch of B episodes of one scenario."""

    scenario: Scenario
    streams: Streams  # (B,)
    demand: Floats  # (B, steps) net demand
    clock: Floats  # (B,) the clock reading at each start
    split: str = "test"
    indices: Ints | None = None  # (B,) their numbers, if the scenario drew them as they are
    start: Floats | None = None  # (B, n) the levels that they start from, if not the fleet's initial ones
    forks: tuple[tuple[int, Streams], ...] = ()  # as in `Request`

    def take(self, rows: Any) -> "Episodes":
        """The episodes that a slice, a mask or a list of rows selects."""
        arrays = {name: part[rows] for name, part in self._asdict().items() if isinstance(part, np.ndarray)}
        return self._replace(**arrays, forks=tuple((step, streams[rows]) for step, streams in self.forks))

    def redraw(self) -> "Episodes":
        """Draw the demand and the clock from the streams and the forks."""
        demand, clock = self.scenario.sampler.draw(self._any_request())
        if self.scenario.firm_supply:
            demand -= self.scenario.firm_supply
        return self._replace(demand=demand, clock=clock)

    def initial_energy(self) -> Floats:
        """(B, n) the levels before the first step."""
        if self.start is not None:
            return self.start.copy()
        if self.scenario.carry_over and self._places_in_run().any():
            raise InputError(
                f"carry_over: an episode of {self.scenario.name} starts where the one before it ended, so it "
                "cannot be played by itself, as is asked here. Set carry_over = false"
            )
        return self.scenario.fleet.initial_energy[None].repeat(len(self.streams), axis=0)

    def refill_target(self) -> Floats:
        """(B, n) the levels below which the refill is charged. In a run, only the last episode pays it."""
        scenario = self.scenario
        if scenario.carry_over:
            return (self._places_in_run() == scenario.run_length - 1)[:, None] * scenario.fleet.initial_energy
        return self.initial_energy()

    def inflow(self) -> Floats | None:
        """(B, steps, n) the power that flows into each store, or None if none has any."""
        scenario, table = self.scenario, self.scenario.fleet.inflow
        if Feature.INFLOW not in scenario.features:
            return None
        if table.shape[1] == 1:
            inflow = np.tile(table[:, 0], (*self.demand.shape, 1))
        elif (times := self.times()) is not None:
            inflow = mean_by_season(table, readings(times), scenario.step_hours)
        else:
            firsts, rows = np.unique(self.clock % (24 * DAYS_A_YEAR), return_inverse=True)
            starts = firsts[:, None] + np.arange(scenario.steps) * scenario.step_hours
            inflow = mean_by_season(table, starts, scenario.step_hours)[rows]
        if scenario.inflow_noise:
            inflow *= scenario.inflow_noise.draw(self._any_request())[..., None]
        if scenario.history and scenario.history.inflows:
            if (request := self._request()) is None:
                raise InputError("inflow_file: is matched to the history's own episodes, and these are not")
            for name, recorded in scenario.history.step_inflows(request).items():
                if name in scenario.fleet.names:
                    inflow[..., scenario.fleet.names.index(name)] += recorded
        return inflow

    def available(self) -> NDArray[np.bool_] | None:
        """(B, steps, n) whether each store is in service, or None if none fails."""
        fleet = self.scenario.fleet
        if not fleet.fails:
            return None
        return draw_availability(fleet.names, fleet.mttf_hours, fleet.mttr_hours, self._any_request())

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
        return None if self.indices is None else self._any_request()

    def _any_request(self) -> Request:
        scenario = self.scenario
        indices = np.zeros(len(self.streams), np.int64) if self.indices is None else self.indices
        # A run plays a history in order, so also in the split whose episodes would start anywhere.
        split = "test" if scenario.carry_over else self.split
        return Request(split, indices, self.streams, scenario.steps, scenario.step_hours, self.forks)

    def _places_in_run(self) -> Ints:
        return self._any_request().indices % self.scenario.run_length

    def forecast(self) -> Floats32:
        """(B, steps, leads) forecasts of the demand; no leads if the scenario has no forecast."""
        scenario = self.scenario
        if scenario.forecast is None:
            return np.empty((*self.demand.shape, 0), dtype=np.float32)
        return scenario.forecast.issue(
            self.demand, self.streams, scenario.forecast_steps, scenario.step_hours
        )
