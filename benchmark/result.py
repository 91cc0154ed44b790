"""One policy's score on a set of episodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Floats
from ..common.digits import plain
from ..common.documents import fields_of
from ..common.errors import InputError
from ..common.files import PathLike
from ..model.outcome import TOTALS
from .design import INDEPENDENT, Design
from .metrics import (
    Estimate,
    Paired,
    amount_of,
    cvar_of,
    difference_of,
    probability_of,
    quantile_of,
    without_rounding,
)
from .result_file import FORMAT_VERSION, HEADER, column_units, load_fields, save_results

if TYPE_CHECKING:
    import pandas

METRICS = {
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
}
QUANTILES = {"unserved_p50": 0.5, "unserved_p95": 0.95, "unserved_p99": 0.99}
CVAR_LEVEL = 0.95
# The metrics that are the mean of a column.
_COLUMNS = {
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

    Example:
        >>> import storegym
        >>> paper, none = (storegym.evaluate("example-2.1", name) for name in ("ggddf-ggcdf", "none"))
        >>> paper.difference(none).mean, paper.metrics["peak_shortfall"].mean
        (-900.0, 100.0)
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

    def __repr__(self) -> str:
        return (
            f"<{self.policy} on {self.scenario}, {self.episodes:,} episodes of {self.horizon_hours:g} h: "
            f"EENS {self.eens.text()} {self.energy_unit}, LOLE {self.lole.text()} h an episode>"
        )

    @property
    def episodes(self) -> int:
        """How many were played."""
        return len(self.totals)

    @property
    def unserved(self) -> Floats:
        """The unserved energy of each episode."""
        return self.totals[:, 0]

    @property
    def power_unit(self) -> str:
        """That of `energy_unit`."""
        return self.energy_unit.removesuffix("h")

    @property
    def columns(self) -> dict[str, Floats]:
        """Each episode's totals and details, by name."""
        return dict(zip(TOTALS, self.totals.T, strict=True)) | dict(self.details)

    @cached_property
    def eens(self) -> Estimate:
        """Expected energy not served."""
        return self._amount("eens")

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
        """Every metric by name. One that this result lacks has no `mean`, and a `note` that says why."""
        unit, design, horizon = self.energy_unit, self.design, self.horizon_hours
        # It is the episodes that fail which are few, so the interval is that of the time after a failure.
        first = self.columns["first_failure"]
        after = amount_of((horizon - first).clip(min=0), "h", design, horizon)
        special = {
            "eens": self.eens,
            "lole": self.lole,
            "shortfall_probability": probability_of(self.columns["events"] > 0, design),
            **{key: quantile_of(self.unserved, level, unit, design) for key, level in QUANTILES.items()},
            "unserved_cvar95": cvar_of(self.unserved, CVAR_LEVEL, unit, design),
            "time_to_first_failure": after.mapped(-1, horizon)._replace(mean=design.mean(first)),
        }
        return {key: special.get(key) or self._amount(key) for key in METRICS}

    def episode_values(self, metric: str) -> Floats | None:
        """One value an episode, if the metric is a mean of such values and this result has them."""
        if metric == "shortfall_probability":
            return np.where(self.columns["events"] > 0, 100.0, 0.0)
        if metric == "normalised_eens":
            return self.unserved * (1e6 / self.load_energy) if self.load_energy else None
        return self.columns.get(_COLUMNS.get(metric, ""))

    def difference(self, other: "Result") -> Estimate:
        """This EENS less the other's, paired episode by episode."""
        return difference_of(self._excess(other), self.energy_unit, self.design)

    def to_frame(self) -> "pandas.DataFrame":
        """One row an episode: unserved, loss_hours, events, first_failure, spilled, lost, and the details."""
        import pandas

        return pandas.DataFrame(self.columns, copy=True).rename_axis("episode")

    def save(self, path: PathLike) -> None:
        """Write a .json file that `load` reads, or a .csv file with one row an episode."""
        save_results(path, as_document({self.policy: self}))

    @staticmethod
    def load(path: PathLike, policy: str | None = None) -> "Result":
        """Read a .json file from `save` or `storegym evaluate`. Name the policy if it holds several."""
        return Result(**load_fields(path, policy))

    def _amount(self, metric: str) -> Estimate:
        values = self.episode_values(metric)
        unit = "ppm" if metric == "normalised_eens" else column_units(self.energy_unit)[_COLUMNS[metric]]
        if values is not None:
            most = self.horizon_hours if unit == "h" else math.inf
            return amount_of(values, unit, self.design, most)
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
        turnover = self.unserved + other.unserved + self.columns["lost"] + self.unserved.mean()
        return without_rounding(self.unserved - other.unserved, turnover)


def as_document(results: Mapping[str, Result]) -> dict[str, Any]:
    """Results on the same episodes as one object for `json_text`."""
    first = next(iter(results.values()))
    return {
        "format_version": FORMAT_VERSION,
        **fields_of(first, *HEADER),
        **first.design._asdict(),
        "episodes": first.episodes,
        "results": {
            name: {
                "control": result.control,
                "sees_future": result.sees_future,
                **result.metrics,
                **result.columns,
            }
            for name, result in results.items()
        },
    }
