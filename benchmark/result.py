"""One policy's score on a set of episodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.files import PathLike
from ..model.outcome import TOTALS
from .metrics import Estimate, Paired, cvar_of, mean_of, probability_of, quantile_of
from .result_file import FORMAT_VERSION, HEADER, load_fields, save_results

if TYPE_CHECKING:
    import pandas

METRICS = {
    "eens": "EENS",
    "lole": "LOLE",
    "shortfall_probability": "probability of any shortfall",
    "shortfall_events": "shortfall events",
    "unserved_p50": "unserved energy, median",
    "unserved_p95": "unserved energy, 95th percentile",
    "unserved_p99": "unserved energy, 99th percentile",
    "unserved_cvar95": "unserved energy, mean of the worst 5% (CVaR)",
    "time_to_first_failure": "time to first failure, or to the end if none",
    "energy_spilled": "surplus spilled",
    "energy_lost": "energy lost in the stores",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Paired):
    """What `evaluate` returns. Every figure is per episode of `horizon_hours`, never scaled to a year.

    Attributes:
        scenario, policy, control: What was played.
        scenario_hash, split, seed: Which episodes. Results that agree in these can be compared.
        sees_future: Whether the policy knew demand ahead of time.
        version: The storegym that scored it.
        totals: (episodes, 6), the columns of `to_frame`.
        seconds: The time spent playing, which is not saved.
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

    def __repr__(self) -> str:
        return (
            f"<{self.policy} on {self.scenario}, {self.episodes:,} episodes of {self.horizon_hours:g} h: "
            f"EENS {self.eens}, LOLE {self.lole} an episode>"
        )

    @property
    def episodes(self) -> int:
        """How many were played."""
        return len(self.totals)

    @property
    def unserved(self) -> Floats:
        """The unserved energy of each episode."""
        return self._column("unserved")

    @property
    def eens(self) -> Estimate:
        """Expected energy not served."""
        return mean_of(self.unserved, self.energy_unit)

    @property
    def lole(self) -> Estimate:
        """Loss-of-load expectation: the hours in which unserved power is above 1e-6 × ΣP."""
        return mean_of(self._column("loss_hours"), "h")

    @cached_property
    def metrics(self) -> dict[str, Estimate]:
        """Every metric by name."""
        unit = self.energy_unit
        return {
            "eens": self.eens,
            "lole": self.lole,
            "shortfall_probability": probability_of(self._column("events") > 0),
            "shortfall_events": mean_of(self._column("events"), ""),
            **{f"unserved_p{p}": quantile_of(self.unserved, p / 100, unit) for p in (50, 95, 99)},
            "unserved_cvar95": cvar_of(self.unserved, 0.95, unit),
            "time_to_first_failure": mean_of(self._column("first_failure"), "h"),
            "energy_spilled": mean_of(self._column("spilled"), unit),
            "energy_lost": mean_of(self._column("lost"), unit),
        }

    def difference(self, other: "Result") -> Estimate:
        """This EENS less the other's, paired episode by episode."""
        return mean_of(self._excess(other), self.energy_unit, "no difference")

    def to_frame(self) -> "pandas.DataFrame":
        """One row an episode: unserved, loss_hours, events, first_failure, spilled and lost."""
        import pandas

        return pandas.DataFrame(self.totals.copy(), columns=list(TOTALS)).rename_axis("episode")

    def save(self, path: PathLike) -> None:
        """Write a .json file that `load` reads, or a .csv file with one row an episode."""
        save_results(path, as_document({self.policy: self}))

    @staticmethod
    def load(path: PathLike, policy: str | None = None) -> "Result":
        """Read a .json file from `save` or `storegym evaluate`. Name the policy if it holds several."""
        return Result(**load_fields(path, policy))

    def _column(self, name: str) -> Floats:
        return self.totals[:, TOTALS.index(name)]

    def _excess(self, other: "Result") -> Floats:
        for field in ("scenario_hash", "split", "seed", "episodes"):
            if getattr(self, field) != getattr(other, field):
                raise InputError(
                    f"{self.policy} and {other.policy} were not scored on the same episodes: "
                    f"{field} is {getattr(self, field)} for one and {getattr(other, field)} for the other"
                )
        excess = self.unserved - other.unserved
        # What is left of two equal sums by rounding would otherwise pass for a significant difference.
        return np.where(np.abs(excess) > 1e-9 * self._turnover(other), excess, 0.0)

    def _turnover(self, other: "Result") -> Floats:
        return self.unserved + other.unserved + self._column("lost") + self.unserved.mean()


def as_document(results: Mapping[str, Result]) -> dict[str, Any]:
    """Results on the same episodes as one object for `as_text`."""
    first = next(iter(results.values()))
    return {
        "format_version": FORMAT_VERSION,
        **{field: getattr(first, field) for field in HEADER},
        "episodes": first.episodes,
        "results": {
            name: {
                "control": result.control,
                "sees_future": result.sees_future,
                **{key: estimate.as_json() for key, estimate in result.metrics.items()},
                **dict(zip(TOTALS, result.totals.T, strict=True)),
            }
            for name, result in results.items()
        },
    }
