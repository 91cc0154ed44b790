"""Which demand a run trains on, validates on, and is scored on."""

from dataclasses import replace
from typing import NamedTuple

from ...model.demand.trace import Trace
from ...model.scenario import Scenario

# With fewer whole episodes than this, a trace cannot spare one each for validation and test.
_LEAST_EPISODES = 4


class Parts(NamedTuple):
    """Three scenarios that differ in their demand at most. `statement` says how, if they do."""

    train: Scenario
    validation: Scenario
    test: Scenario
    in_sample: bool = False
    statement: str = ""


def split_by_time(scenario: Scenario) -> Parts:
    """A trace in three parts, the last fifth for test. A random model needs none: its splits are apart."""
    trace, count = scenario.demand, scenario.episode_count
    if not isinstance(trace, Trace) or count is None:
        return Parts(scenario, scenario, scenario)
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
