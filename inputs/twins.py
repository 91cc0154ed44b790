"""A history that only scores policies, and the model of the same system that they are made for."""

from dataclasses import replace

from ..common.errors import InputError
from ..model.scenario import Scenario

_OF_THE_SYSTEM = (
    "horizon_hours",
    "firm_supply",
    "forecast",
    "groups",
    "backup",
    "value_of_lost_load",
    "currency",
    "refill_price",
)


def align_model(model: Scenario, twin: Scenario) -> Scenario:
    """Give `model` the stores, backup and settings of its twin, so that a policy made for one fits the other.

    It keeps its own demand, and its own inflow for each store whose inflow the twin replays from a table.
    """
    recorded = twin.history.inflows if twin.history else {}
    modelled = dict(zip(model.fleet.names, model.fleet.inflow, strict=True))
    if lacking := [name for name in recorded if name not in modelled]:
        raise InputError(f"{model.name} has no store {lacking[0]!r}, and so no model of its inflow")
    own = zip(twin.fleet.names, twin.fleet.inflow, strict=True)
    fleet = twin.fleet.replace(inflow=[modelled[name] if name in recorded else row for name, row in own])
    noise = (twin.inflow_noise or model.inflow_noise) if fleet.inflow.any() else None
    shared = {key: getattr(twin, key) for key in _OF_THE_SYSTEM}
    aligned = replace(model, fleet=fleet, inflow_noise=noise, **shared)
    return model if (aligned.fingerprint, fleet.names) == (model.fingerprint, model.fleet.names) else aligned
