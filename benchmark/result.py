"""One policy's score on a set of episodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Floats
from ..common.digits import counted, plain
from ..common.documents import fields_of
from ..common.errors import InputError, check_choice
from ..common.files import PathLike
from ..common.notebook import html_table
from ..model.outcome import TOTALS
from ..model.units import WATTS
from .design import INDEPENDENT, Design
from .metrics import (
    Estimate,
    Paired,
    amount_of,
    cvar_difference,
    cvar_of,
    difference_of,
    paired_changes,
    probability_of,
    quantile_difference,
    quantile_of,
    without_rounding,
)
from .pieces import describe_range, qualify_error
from .result_file import FORMAT_VERSION, HEADER, POLICY_FIELDS, column_units, load_fields, save_results

if TYPE_CHECKING:
    import pandas

METRICS = {
    "cost": "cost",
    "fuel_cost": "cost of fuel",
    "lost_load_cost": "cost of lost load",
    "refill_cost": "cost of refilling the stores",
    "backup_energy": "energy from the backup",
    "eens": "EENS",
    "lole": "LOLE",
    "loss_of_load_days": "days with a loss of load",
    "normalised_eens": "EENS as a share of the load's energy",
    "shortfall_probability": "probability of any shortfall",
    "shortfall_events": "shortfall events",
    "peak_shortfall": "largest unserved power, or 0 if none",
    "longest_shortfall": "longest shortfall, or 0 if none",
    "unserved_p50": "unserved energy, median",
    "unserved_p95": "unserved energy, 95th percentile",
    "unserved_p99": "unserved energy, 99th percentile",
    "unserved_cvar95": "unserved energy, mean of the worst 5% (CVaR)",
    "time_to_first_failure": "time to first failure, or to the end if none",
    "energy_spilled": "unused surplus, idle generation included",
    "energy_lost": "energy lost in the stores",
    "energy_overflowed": "inflow that did not fit",
}
# Each measure of risk, with its column among an episode's totals.
RISKS = {"eens": TOTALS.index("unserved"), "lole": TOTALS.index("loss_hours")}
QUANTILES = {"unserved_p50": 0.5, "unserved_p95": 0.95, "unserved_p99": 0.99}
CVAR_LEVEL = 0.95
# The metrics that only a scenario with backup or inflow has, and the column of which each is the mean.
_OPTIONAL = {
    "cost": "costs",
    "fuel_cost": "fuel_costs",
    "lost_load_cost": "lost_load_costs",
    "refill_cost": "refill_costs",
    "backup_energy": "backup",
    "energy_overflowed": "overflowed",
}
# All the metrics that are the mean of a column.
_COLUMNS = _OPTIONAL | {
    "eens": "unserved",
    "lole": "loss_hours",
    "loss_of_load_days": "loss_days",
    "shortfall_events": "events",
    "peak_shortfall": "peak_unserved",
    "longest_shortfall": "longest_event",
    "time_to_first_failure": "first_failure",
    "energy_spilled": "spilled",
    "energy_lost": "lost",
}
# Hours under the threshold change LOLE, as it is printed, when they are over this share of its error.
_NOTABLE = 0.05
_CARRIED_OVER = "the episodes are not independent, as each starts where the one before ended"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Paired):
    """What `evaluate` returns. Every figure is per episode of `horizon_hours`, never scaled to a year.

    Attributes:
        scenario, policy, control: What was played.
        scenario_hash, split, seed: Which episodes. Results that agree in these can be compared.
        sees_future: Whether the policy knew demand ahead of time.
        version: The storegym that scored it.
        totals: (episodes, 6), the first columns of `to_frame`.
        seconds: The time spent playing, which is not saved.
        details: Its further columns, by name. A file of the first release has none.
        design: How the episodes were drawn, which decides their errors.
        load_energy: The energy of a mean episode's load, if the scenario knows it.
        loss_threshold: The unserved power above which a step counts as a loss of load.
        made_with: The `set`, `data` and `stores` that changed the scenario, to repeat the result with.
        currency: The unit of costs. None without backup.
        in_sample: Whether the policy was tuned on the rows of history that it is scored on.
        first_dates: When the episodes start, if they have dates. Further episodes repeat these in turn.
        weather_years: The label of the weather year in which they start, likewise.
        depletion_note: A caution if the stores end much lower than they began. It is not saved.

    Example:
        >>> import storegym
        >>> paper, none = (storegym.evaluate("example-2.1", name) for name in ("ggddf-ggcdf", "none"))
        >>> paper.difference(none).mean, paper.metrics["peak_shortfall"].mean
        (-900.0, 100.0)
        >>> float(paper.difference(none, "lole"))
        -3.0
    """

    scenario: str
    scenario_hash: str
    split: str
    seed: int
    horizon_hours: float
    energy_unit: str
    version: str
    policy: str
    control: str
    sees_future: bool
    totals: Floats
    seconds: float = 0.0
    details: Mapping[str, Floats] = field(default_factory=dict)
    design: Design = INDEPENDENT
    load_energy: float | None = None
    loss_threshold: float | None = None
    made_with: dict[str, Any] | None = None
    currency: str | None = None
    in_sample: bool = False
    first_dates: list[str] | None = None
    weather_years: list[str] | None = None
    depletion_note: str = ""

    def __repr__(self) -> str:
        leading = [key for key in ("cost", "eens", "lole") if self.has_metric(key)]
        figures = (f"{METRICS[key]} {getattr(self, key).text()} {self._unit(key)}".strip() for key in leading)
        return f"<{self._title}: {', '.join(figures)} an episode>"

    def _repr_html_(self) -> str:
        rows = [
            [METRICS[key], one.text(), one.unit, one.interval_text() if one.interval else "", one.note]
            for key, one in self.metrics.items()
        ]
        return html_table(self._title, ["per episode", "value", "unit", "95% interval", "note"], rows)

    @property
    def _title(self) -> str:
        policy = self.policy + " (sees the future)" * self.sees_future + " (in-sample)" * self.in_sample
        episodes = f"{counted(self.episodes, 'episode')} of {self.horizon_hours:g} h"
        return f"{policy} on {self.scenario}, {episodes}{' that are not independent' * self.carry_over}"

    @property
    def episodes(self) -> int:
        """How many were played."""
        return len(self.totals)

    @property
    def unserved(self) -> Floats:
        """The unserved energy of each episode."""
        return self.totals[:, 0]

    @property
    def carry_over(self) -> bool:
        """Whether each episode started where the one before ended. `foresight` bounds only their total."""
        return self.design.carry_over

    @property
    def costs(self) -> Floats | None:
        """The cost of each episode: its fuel, lost load and refill. None without backup."""
        return self.details.get("costs")

    @property
    def objective_name(self) -> str:
        """The metric by which policies are compared: "cost" with backup, and else "eens"."""
        return "eens" if self.costs is None else "cost"

    @property
    def objective_values(self) -> Floats:
        """`costs` with backup, and else `unserved`."""
        return self.columns[_COLUMNS[self.objective_name]]

    @property
    def objective(self) -> Estimate:
        """`cost` with backup, and else `eens`."""
        return getattr(self, self.objective_name)

    @property
    def power_unit(self) -> str:
        """That of `energy_unit`."""
        return self.energy_unit.removesuffix("h")

    @property
    def columns(self) -> dict[str, Floats]:
        """Each episode's totals and details, by name."""
        return dict(zip(TOTALS, self.totals.T, strict=True)) | dict(self.details)

    @cached_property
    def cost(self) -> Estimate:
        """The expected cost. It has no `mean` without backup."""
        if self.costs is None:
            return Estimate(None, None, "", note="the scenario has no backup, so no costs")
        return self._headline("cost")

    @cached_property
    def eens(self) -> Estimate:
        """Expected energy not served."""
        return self._headline("eens")

    @cached_property
    def lole(self) -> Estimate:
        """Loss-of-load expectation: the hours in which unserved power is above 1e-6 × ΣP."""
        return self._amount("lole").noting(self.threshold_note)

    @cached_property
    def threshold_note(self) -> str:
        """What LOLE leaves out by its threshold. Empty unless that is enough to show."""
        if "uncounted_hours" not in self.details or self.loss_threshold is None:
            return ""
        hours = self.design.mean(self.details["uncounted_hours"])
        if hours <= _NOTABLE * self.design.spread(self.columns["loss_hours"]).se:
            return ""
        return (
            f"leaves out {plain(hours, 3)} h in which the unserved power is under the threshold of loss of "
            f"load: {plain(self.loss_threshold, 3)} {self.power_unit}, a millionth of the fleet's power"
        )

    @cached_property
    def metrics(self) -> dict[str, Estimate]:
        """Every metric by name. One that is unknown has no `mean`, and a `note` that says why.

        Those of cost and backup are there only with backup, and `energy_overflowed` only with inflow.
        """
        unit, design, horizon = self.energy_unit, self.design, self.horizon_hours
        # It is the episodes that fail which are few, so the interval is that of the time after a failure.
        first = self.columns["first_failure"]
        after = amount_of((horizon - first).clip(min=0), "h", design, horizon)
        special = {
            "cost": self.cost,
            "eens": self.eens,
            "lole": self.lole,
        }
        derived = {
            "shortfall_probability": probability_of(self.columns["events"] > 0, design),
            **{key: quantile_of(self.unserved, level, unit, design) for key, level in QUANTILES.items()},
            "unserved_cvar95": cvar_of(self.unserved, CVAR_LEVEL, unit, design),
            "time_to_first_failure": after.mapped(-1, horizon)._replace(mean=design.mean(first)),
        }
        special |= {key: self._qualified(one, key in QUANTILES) for key, one in derived.items()}
        return {key: special.get(key) or self._amount(key) for key in METRICS if self.has_metric(key)}

    def has_metric(self, metric: str) -> bool:
        """Whether this key of `METRICS` applies to the scenario."""
        return metric not in _OPTIONAL or _OPTIONAL[metric] in self.details

    def episode_values(self, metric: str) -> Floats | None:
        """One value an episode, if the metric is a mean of such values and this result has them."""
        if metric == "shortfall_probability":
            return np.where(self.columns["events"] > 0, 100.0, 0.0)
        if metric == "normalised_eens":
            return self.unserved * (1e6 / self.load_energy) if self.load_energy else None
        return self.columns.get(_COLUMNS.get(metric, ""))

    def difference(self, other: "Result", metric: str | None = None) -> Estimate:
        """This result's `metric` less the other's, paired episode by episode. Default: the objective."""
        excess = self._excess(other)
        if metric not in (None, self.objective_name):
            return self.paired_difference(other, metric)
        return self._cautioned(difference_of(excess, self.objective.unit, self.design))

    def paired_difference(self, other: "Result", metric: str) -> Estimate:
        """`difference` with no check of the episodes, for two scenarios that share draws and units."""
        check_choice("metric", metric, self.metrics)
        check_choice("metric", metric, other.metrics)
        ours, theirs, unit = self.episode_values(metric), other.episode_values(metric), self.energy_unit
        if metric in QUANTILES:
            change = quantile_difference(self.unserved, other.unserved, QUANTILES[metric], unit, self.design)
        elif metric == "unserved_cvar95":
            change = cvar_difference(self.unserved, other.unserved, CVAR_LEVEL, unit, self.design)
        elif ours is None or theirs is None:
            return (self if ours is None else other).metrics[metric]
        else:
            change = difference_of(paired_changes(ours, theirs), self.metrics[metric].unit, self.design)
        return self._cautioned(change, metric in QUANTILES)

    def in_unit(self, power_unit: str) -> "Result":
        """This result with its powers and energies in another unit."""
        factor, units = WATTS[self.power_unit] / WATTS[power_unit], column_units(self.energy_unit)
        columns = {
            name: values * (factor if units[name] in (self.power_unit, self.energy_unit) else 1)
            for name, values in self.columns.items()
        }
        return replace(
            self,
            energy_unit=f"{power_unit}h",
            totals=np.column_stack([columns[name] for name in TOTALS]),
            details={name: columns[name] for name in self.details},
            load_energy=self.load_energy and self.load_energy * factor,
            loss_threshold=self.loss_threshold and self.loss_threshold * factor,
        )

    def to_frame(self) -> "pandas.DataFrame":
        """One row an episode, with its totals and details, and any `first_date` and `weather_year`."""
        import pandas

        frame = pandas.DataFrame(self.columns, copy=True).rename_axis("episode")
        if self.first_dates:
            frame["first_date"] = np.resize(np.array(self.first_dates, "datetime64[s]"), self.episodes)
        if self.weather_years:
            frame["weather_year"] = np.resize(self.weather_years, self.episodes)
        return frame

    def save(self, path: PathLike) -> None:
        """Write a .json file that `load` reads, or a .csv file with one row an episode."""
        save_results(path, as_document({self.policy: self}))

    @staticmethod
    def load(path: PathLike, policy: str | None = None) -> "Result":
        """Read a .json file from `save` or `storegym evaluate`. Name the policy if it holds several."""
        return Result(**load_fields(path, policy))

    def _unit(self, metric: str) -> str:
        units = column_units(self.energy_unit, self.currency)
        return "ppm" if metric == "normalised_eens" else units[_COLUMNS[metric]]

    def _qualified(self, estimate: Estimate, is_quantile: bool) -> Estimate:
        return estimate.noting(qualify_error(self, is_quantile)) if estimate.se else estimate

    def _cautioned(self, estimate: Estimate, is_quantile: bool = False) -> Estimate:
        estimate = self._qualified(estimate, is_quantile)
        return estimate.noting(_CARRIED_OVER if self.carry_over and self.episodes > 1 else "")

    def _headline(self, metric: str) -> Estimate:
        """A mean, with what its standard error does not show."""
        estimate = self._amount(metric).noting("in-sample, as the policy was tuned here" * self.in_sample)
        return estimate.noting(describe_range(self, metric, estimate.unit))

    def _amount(self, metric: str) -> Estimate:
        values, unit = self.episode_values(metric), self._unit(metric)
        if values is not None:
            most = self.horizon_hours if unit == "h" else math.inf
            return self._cautioned(amount_of(values, unit, self.design, most))
        if self.details:
            return Estimate(None, None, unit, note="the scenario has only net demand, so its load is unknown")
        return Estimate(None, None, unit, note="the result file lacks this metric, as it was saved before it")

    def _excess(self, other: "Result") -> Floats:
        for key in ("scenario_hash", "split", "seed", "episodes"):
            if getattr(self, key) != getattr(other, key):
                raise InputError(
                    f"{self.policy} and {other.policy} were not scored on the same episodes: "
                    f"{key} is {getattr(self, key)} for one and {getattr(other, key)} for the other"
                )
        ours, theirs = self.objective_values, other.objective_values
        return without_rounding(ours - theirs, ours + theirs + self.columns["lost"] + ours.mean())


def as_document(results: Mapping[str, Result]) -> dict[str, Any]:
    """Results on the same episodes as one object for `json_text`."""
    first = next(iter(results.values()))
    return {
        "format_version": FORMAT_VERSION,
        **fields_of(first, *HEADER),
        **first.design._asdict(),
        "episodes": first.episodes,
        "objective": first.objective_name,
        "results": {
            name: fields_of(result, *POLICY_FIELDS) | result.metrics | result.columns
            for name, result in results.items()
        },
    }
