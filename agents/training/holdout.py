"""Which demand a run trains on, validates on, and is scored on."""

from dataclasses import replace
from typing import NamedTuple

from ...common.errors import InputError
from ...model.demand.trace import Trace
from ...model.family import Family, Playable
from ...model.features import Feature, Support
from ...model.scenario import Scenario

# With fewer whole episodes than this, a trace cannot spare one each for validation and test.
_LEAST_EPISODES = 4
_TRAINING = Support("training", Feature.LEAK, Feature.GROUPS, Feature.BACKUP, Feature.INFLOW, Feature.OUTAGES)


class Parts(NamedTuple):
    """Three scenarios that differ in their demand at most. `statement` says how, if they do."""

    train: Playable
    validation: Playable
    test: Playable
    in_sample: bool = False
    statement: str = ""


def hold_out(scenario: Playable) -> Parts:
    """Choose the parts. Real years only score, a trace is split by time, and a model's splits are apart."""
    if isinstance(scenario, Family):
        return _hold_out_systems(scenario)
    if scenario.model is not None:
        statement = (
            f"The policy is trained and chosen on {scenario.model.name}. The real years only score it."
        )
        return hold_out(scenario.model)._replace(test=scenario, in_sample=False, statement=statement)
    if refusal := _TRAINING.refusal(scenario):
        raise InputError(f"{refusal}. Train with carry_over = false: the policy then plays with it too.")
    if isinstance(scenario.demand, Trace):
        return _split_by_time(scenario, scenario.demand)
    return Parts(scenario, scenario, scenario)


def _hold_out_systems(family: Family) -> Parts:
    """A family's splits are apart, unless its systems replay histories."""
    systems = [family.system("test", k) for k in range(family.count("test"))]
    if twin := next((system for system in systems if system.model), None):
        raise InputError(f"{twin.name} holds real years, which only score. Train on a family with its model")
    if all(system.sampler.fixed_series is None for system in systems):
        return Parts(family, family, family)
    statement = (
        "In-sample: the histories in a family are not split, so training may see the rows that score it."
    )
    return Parts(family, family, family, True, statement)


def _split_by_time(scenario: Scenario, trace: Trace) -> Parts:
    """Cut a trace in three parts, with the last fifth for test."""
    count = trace.episode_count(scenario.steps)
    if count < _LEAST_EPISODES:
        statement = (
            f"In-sample: the history holds {count} of the {_LEAST_EPISODES} episodes that it takes to keep "
            "some back, so the policy is scored on the demand that it was trained on, which flatters it. "
            "Lower horizon_hours or, if it has load, wind and solar apart, make a model of it with "
            "`storegym fit` and train on that."
        )
        return Parts(scenario, scenario, scenario, True, statement)
    kept = max(count // 5, 1)
    firsts = trace.pieces(scenario.steps).tolist()
    edges = [0, firsts[-2 * kept], firsts[-kept], len(trace.values)]
    train, validation, test = (replace(scenario, demand=trace.rows(*edges[k : k + 2])) for k in range(3))
    first, second = (edge * scenario.step_hours for edge in edges[1:3])
    statement = (
        f"The history is split by time: training on its first {first:,g} h, validation on the next "
        f"{second - first:,g} h, and the score on the rest."
    )
    edges[3] = firsts[-1] + scenario.steps  # the rest is not scored
    for k, part in enumerate(("training", "validation", "scored")):
        if trace.values[edges[k] : edges[k + 1]].max() <= scenario.firm_supply:
            statement += (
                f" The {part} part has no shortfall, so all policies do alike on it: give more years."
            )
    return Parts(train, validation, test, False, statement)
