"""Tuning the `value` rule, as a training run of one update."""

from ...baselines.value import ValuePolicy, untuned_decay
from ...baselines.value_tuning import tune_value_policy
from ...model.scenario import Scenario
from ..learner import Learner, spawn_seed
from ..settings import RunSettings
from ..tensors import Tensors


class ValueLearner(Learner):
    """Starts from the untuned λ."""

    update_steps = updates = 1

    def __init__(self, scenario: Scenario, settings: RunSettings, state: Tensors) -> None:
        self._scenario, self._seed = scenario, spawn_seed(settings.seed)
        decay = state["decay"] if state else untuned_decay(scenario.shown_fleet)
        self._policy = ValuePolicy(scenario, decay, state.get("price"))

    def learn(self, updates: range) -> None:
        self._policy = tune_value_policy(self._scenario, self._seed)

    def policy(self) -> ValuePolicy:
        return self._policy

    def state(self) -> Tensors:
        price = self._policy.price
        return {"decay": self._policy.decay} | ({} if price is None else {"price": price})
