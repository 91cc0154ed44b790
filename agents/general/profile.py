"""What the general policy knows of a system before an episode starts, for one system and for a batch."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Floats32, Ints
from ...model.demand.clock import DAYS_A_YEAR
from ...model.scenario import Episodes, Scenario
from ...model.tables import POWER, demand_scale, store_table
from . import prices, shortfalls
from .frame import Frames, join_frames, make_frame
from .seasons import fit_seasons
from .stores import TARGET, list_traits

# The sample of a model's demand has this many steps, or this many episodes if that is less.
_SAMPLE_STEPS, _SAMPLE_EPISODES = 100_000, 300
# Under `carry_over` with no refill to aim for, the policy plays as if an episode lasted this much longer.
_CARRIED_HOURS = 2190.0


def sample_model(scenario: Scenario) -> Episodes | None:
    """Draw `train` episodes of the scenario's model, or give None where they would show a history's rows.

    A load that every episode plays whole, under outages, is part of the model and no secret.
    """
    model = scenario.model or scenario
    history = model.history
    if history and (history.fixed_series is not None or len(history.series) > model.steps):
        return None
    return model.episodes("train", 0, range(min(-(-_SAMPLE_STEPS // model.steps), _SAMPLE_EPISODES)))


class Profile(NamedTuple):
    """One system, with the stores that its observations show."""

    frame: Frames  # (1,)
    model: Floats  # the statistics of its model's demand, or zeros
    merit: Floats  # its merit order
    stores: Floats  # (8, n) the kernel's table, and the refill's targets
    traits: Floats32  # (n, 6)
    inflows: Floats  # (n, terms) each store's mean inflow over the year, as a share of its power

    @classmethod
    def of(cls, scenario: Scenario, sample: Episodes | None, has_clock: bool = True) -> Self:
        """Describe a scenario. With no `sample` of its demand, it is played as a history."""
        fleet, model = scenario.shown_fleet, scenario.model or scenario
        power, has_clock = fleet.total_power, has_clock and scenario.has_clock
        merit, refill = prices.merit_order(scenario.objective, power, scenario.step_hours)
        inflow = model.shown_fleet.inflow if len(model.shown_fleet) == len(fleet) else None
        frame = make_frame(
            leads=scenario.forecast_steps,
            hours=scenario.step_hours,
            horizon=scenario.horizon_hours,
            beyond=_CARRIED_HOURS * (scenario.run_length > 1 and not scenario.refill_price),
            power_scale=demand_scale(scenario) / power,
            charge_power=max(float(fleet.charge_power.sum()), 1e-3 * power) / power,
            backup=merit[prices.EDGE, -1],
            refill=refill,
            has_clock=has_clock,
            of_model=sample is not None,
            knows_inflow=inflow is not None and not (model.history and model.history.inflows),
        )
        if sample is None:
            statistics = np.zeros(1)
        elif scenario.backup:
            statistics = prices.fit_moments(frame[0], merit, sample.demand / power, sample.clock)
        else:
            statistics = shortfalls.tally_sample(frame[0], sample.demand / power)
        targets = fleet.initial_energy * (scenario.refill_price > 0)
        stores = np.vstack([store_table(fleet, 1.0)[:TARGET], targets])
        inflows = _fit_inflows(fleet.inflow if inflow is None else inflow, has_clock)
        inflows /= fleet.discharge_power[:, None]
        return cls(frame, statistics, merit, stores, list_traits(fleet, targets), inflows)


def _fit_inflows(table: Floats, has_clock: bool) -> Floats:
    if table.shape[1] == 1 or not has_clock:
        return fit_seasons(None, table.T)
    days = np.arange(DAYS_A_YEAR)
    return fit_seasons(days.astype(float), table.T[days * table.shape[1] // DAYS_A_YEAR])


class Batch(NamedTuple):
    """The systems of B episodes. Their stores are listed one after the other, as rows of the network."""

    frames: Frames  # (B,)
    models: Floats  # (B, width)
    merits: Floats  # (B, 4, tiers + 1)
    firsts: Ints  # (B + 1,) the row of each episode's first store
    stores: Floats  # (8, rows)
    traits: Floats32  # (rows, 6)
    inflows: Floats  # (rows, terms)
    shares: Floats32  # (rows,) each store's share of its fleet's ΣP

    @classmethod
    def of(cls, profiles: Sequence[Profile], numbers: Ints, observation_names: Sequence[str]) -> Self:
        """Give episode k the system `profiles[numbers[k]]`, and observations with these entries."""
        used, numbers = np.unique(numbers, return_inverse=True)
        frames, models, merits, stores, traits, inflows = zip(*(profiles[k] for k in used), strict=True)
        sizes = np.array([len(one) for one in traits])
        firsts = np.r_[0, sizes[numbers].cumsum()]
        rows = np.arange(firsts[-1]) + ((sizes.cumsum() - sizes)[numbers] - firsts[:-1]).repeat(
            sizes[numbers]
        )
        return cls(
            join_frames(frames, observation_names)[numbers],
            _stack_padded(models)[numbers],
            _stack_padded(merits)[numbers],
            firsts,
            np.hstack(stores).take(rows, axis=1),
            np.vstack(traits)[rows],
            np.vstack(inflows)[rows],
            np.hstack([table[POWER] / table[POWER].sum() for table in stores]).astype(np.float32)[rows],
        )

    def head(self, count: int) -> Self:
        """Keep the first episodes. The other arrays may be longer than is needed."""
        return self._replace(firsts=self.firsts[: count + 1])


def _stack_padded(arrays: Sequence[Floats]) -> Floats:
    stacked = np.zeros((len(arrays), *max(array.shape for array in arrays)))
    for row, array in enumerate(arrays):
        stacked[row, ..., : array.shape[-1]] = array
    return stacked
