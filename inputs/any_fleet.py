"""The built-in family `any-fleet`: random fleets through a fortnight of several countries' weather.

Every number here is part of its published scores. A change is a new version.
"""

import functools
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints, Streams
from ..common.errors import check_choice
from ..common.settings import validate
from ..common.streams import SPLITS, episode_streams
from ..model.demand.base import Demand, Request
from ..model.family import Family, FamilyEpisodes, Slots, group_rows, place_in_slots
from ..model.fleet import Fleet
from ..model.scenario import Scenario
from .demand.base import Context
from .demand.weather import WeatherSettings
from .layers import read_outline

_HOURS, _SLOTS, _FEWEST_STORES = 336, 8, 2
_SYSTEMS = {"train": 8192, "validation": 32, "test": 32}
_MEAN_LOAD = 1000.0  # MW

# Each weather model, with the factor on its wind and solar capacities at which they yield about 1.25 times
# the load's energy. The last is kept for the test split.
_ZONES = {"gb-net-zero-v0": 0.95, "germany-2033-v0": 1.35, "benelux-2033-v0": 1.65, "iberia-2033-v0": 1.4}
# Further factors on the capacities of wind and of solar.
_MIXES = tuple(itertools.product((0.9, 1.05, 1.2, 1.4), (0.7, 1.0, 1.4)))


class AnyFleet(Family):
    """Its systems are rows of a table, so that a batch of episodes is drawn without building any scenario."""

    origin = "any-fleet-v0"
    description = (
        "Fleets of 2 to 8 stores through a fortnight of varied weather, for one policy to play them all."
    )

    def __init__(self, name: str) -> None:
        self.name, self.max_stores = name, _SLOTS
        self._listed, self._kept = (), {}

    def count(self, split: str) -> int:
        check_choice("split", split, SPLITS)
        return _SYSTEMS[split]

    def _build(self, split: str, k: int) -> Scenario:
        stores, weathers = _draw_systems(split)
        columns = {
            name: column[k, stores["present"][k]] for name, column in stores.items() if name != "present"
        }
        zone, mix = divmod(int(weathers[k]), len(_MIXES))
        return Scenario(
            Fleet(**columns),
            _build_weather(zone, mix),
            _HOURS,
            name=f"{self.name} {split} system {k}",
            description=f"A random fleet under the weather of {list(_ZONES)[zone]}.",
        )

    def draw(self, split: str, seeds: Streams, indices: Ints) -> FamilyEpisodes:
        table, count = _draw_systems(split), len(indices)
        systems, streams = self.numbers(split, seeds, indices), episode_streams(split, seeds, indices)
        demand, clock = np.empty((count, _HOURS)), np.empty(count)
        for number, rows in group_rows(table.weathers[systems]):
            request = Request(split, indices[rows], streams[rows], _HOURS, 1.0)
            demand[rows], clock[rows] = _build_weather(*divmod(number, len(_MIXES))).draw(request)
        stores = {name: column[systems] for name, column in table.stores.items()}
        objective = self.template.objective._replace(
            lost_load_price=np.ones(count),
            refill_price=np.zeros(count),
            powers=np.empty((count, 0)),
            prices=np.empty((count, 0)),
            reward_scale=1 / stores["discharge_power"].sum(axis=1),
        )
        return FamilyEpisodes(self, streams, demand, clock, split, indices, systems, stores, objective, {})


class _SystemTable(NamedTuple):
    stores: Slots
    weathers: Ints  # zone × the number of mixes + mix


@functools.cache
def _draw_systems(split: str) -> _SystemTable:
    """Draw each system's stores and weather. Long stores are lossy and slow to charge, as real ones are."""
    count, counters = _SYSTEMS[split], itertools.count()

    def uniform(low: float, high: float, columns: int = 1) -> Floats:
        # Our own streams, since NumPy's generators may change between its releases.
        seeds = np.full(count * columns, next(counters), np.uint64)
        bits = episode_streams(split, seeds, np.arange(count * columns)) >> np.uint64(11)
        return low + (high - low) * bits.astype(np.float64).reshape(count, columns) * 2.0**-53

    sizes = np.floor(uniform(_FEWEST_STORES, _SLOTS + 1))
    present = np.arange(_SLOTS) < sizes
    shares = uniform(0.3, 1, _SLOTS) * present
    power = np.round(_MEAN_LOAD * uniform(0.9, 1.6) * shares / shares.sum(axis=1, keepdims=True))
    # From 0 for the shortest store to 1 for the longest. They cover that range, in no order.
    ranks = np.where(present, uniform(0, 1, _SLOTS), np.inf).argsort(axis=1).argsort(axis=1)
    length = np.minimum((ranks + uniform(0, 1, _SLOTS)) / sizes, 1)
    best, worst = uniform(0.88, 0.96), uniform(0.3, 0.6)
    efficiency = np.round(best - (best - worst) * length**1.5 + uniform(-0.04, 0.04, _SLOTS), 2)
    columns = {
        "energy_capacity": np.round(power * uniform(100, 300) ** length),
        "discharge_power": power,
        "stored_charge_power": np.round(power * efficiency * uniform(0.7, 1.3, _SLOTS)),
        "efficiency": efficiency,
        "initial_fraction": np.round(uniform(0.3, 0.7, _SLOTS), 2),
    }
    numbers, seen = np.arange(count), len(_ZONES) - 1
    zones = np.where((split == "test") & (numbers % 2 == 1), seen, numbers % seen)
    weathers = zones * len(_MIXES) + uniform(0, len(_MIXES))[:, 0].astype(np.int64)
    return _SystemTable(
        place_in_slots(present, {name: one[present] for name, one in columns.items()}), weathers
    )


@functools.cache
def _read_zone(zone: int) -> WeatherSettings:
    """Read a weather model whose episodes start on any day."""
    name = list(_ZONES)[zone]
    keys = {key: value for key, value in read_outline(name)["demand"].items() if key != "start_date"}
    return validate(WeatherSettings, keys, name, "demand")


@functools.cache
def _build_weather(zone: int, mix: int) -> Demand:
    settings, overbuild, (wind, solar) = _read_zone(zone), list(_ZONES.values())[zone], _MIXES[mix]
    scale = _MEAN_LOAD / float(np.mean(settings.load.mean) + np.mean(settings.load.weekday))
    changes = {
        "scale": scale,
        "wind_capacity": scale * overbuild * wind * settings.wind_capacity,
        "solar_capacity": scale * overbuild * solar * settings.solar_capacity,
    }
    return replace(settings.model_copy(update=changes).build(Context("MW", 1.0)), power_unit="MW")
