"""What a sizing found."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...baselines.policy import Policy
from ...benchmark.metrics import Estimate
from ...common.documents import as_plain, fields_of
from ...common.version import __version__
from ...model.scenario import Scenario

_SCALES = ("", "thousand", "million", "billion", "trillion")


class SizedStore(NamedTuple):
    """What is built of one candidate, in the scenario's units. All but the efficiency are 0 if nothing is."""

    name: str
    energy_capacity: float
    discharge_power: float
    charge_power: float
    efficiency: float
    initial_fraction: float
    cost: float


class CurvePoint(NamedTuple):
    """The cost of the fleet that was sized under a policy for some target, and the risk that it came to."""

    policy: str
    risk: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class SizedFleet:
    """New stores, and the risk that is left with them.

    Attributes:
        cost: In the table's currency.
        cost_se: Its standard error from setting the scale on a sample. None where there is none.
        eens, lole: The means for an episode, on test episodes, with just these stores and initial levels.
        stores: One entry a candidate.
    """

    cost: float
    cost_se: float | None
    eens: Estimate
    lole: Estimate
    stores: tuple[SizedStore, ...]

    def as_json(self) -> dict[str, Any]:
        """The fields by name, as plain values."""
        return as_plain(fields_of(self, "cost", "cost_se", "eens", "lole", "stores"))


@dataclass(frozen=True, kw_only=True)
class Sizing(SizedFleet):
    """What `size` returns: a `SizedFleet`, and more.

    Attributes:
        scenario: The sized system.
        policy: The name of the policy that it was sized for.
        tuned: That policy, if it was tuned to the sized system.
        metric, target: "eens" or "lole", and the most that it may be.
        in_sample: Whether the fleet is scored on the history that it was sized on.
        foresight: The fleet that foresight would build, with its initial levels and risk under `policy`.
            None if the policy is foresight, or if nothing is built.
        curve: Cost against target, if that was asked for.
        notes: How the figures were found, and what to mind in reading them.
        made_with: The `set`, `data` and `stores` that changed the scenario before it was sized.
    """

    scenario: Scenario
    policy: str
    tuned: Policy | None
    metric: str
    target: float
    currency: str
    seed: int
    in_sample: bool
    foresight: SizedFleet | None
    curve: tuple[CurvePoint, ...]
    notes: tuple[str, ...]
    made_with: dict[str, Any] | None

    def __repr__(self) -> str:
        return (
            f"<sizing for {self.policy}: cost {self.cost:.4g}, EENS {self.eens}, LOLE {self.lole} an episode>"
        )

    @property
    def risk_unit(self) -> str:
        """The unit of the target."""
        return self.scenario.energy_unit if self.metric == "eens" else "h"

    def as_json(self) -> dict[str, Any]:
        own = ("policy", "metric", "target", "currency", "seed", "in_sample", "foresight", "curve", "notes")
        return (
            super().as_json()
            | {"scenario_hash": self.scenario.fingerprint, "version": __version__}
            | fields_of(self.scenario, "power_unit", "horizon_hours")
            | as_plain(fields_of(self, *own, "made_with"))
        )


def money_scale(cost: float, currency: str) -> tuple[float, str]:
    """The power of a thousand in which to give costs like this one, and its name, such as "billion $"."""
    place = min(int(math.log10(max(cost, 1)) // 3), len(_SCALES) - 1)
    return 1000.0**place, f"{_SCALES[place]} {currency}".strip()
