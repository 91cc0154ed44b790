"""A user's own object with `predict`, as a policy."""

import os
import sys
from importlib import import_module
from typing import Any

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, check_choice
from ..model.actions import as_action, not_finite
from ..model.kernel import CONTROLS
from ..model.scenario import Scenario
from .trained_on import normalizer_of, notice_other_training


class ExternalPolicy(Policy):
    """Calls `predict` on a batch of observations, as Stable-Baselines3's `evaluate_policy` does."""

    def __init__(self, model: Any, scenario: Scenario, control: str | None, name: str | None = None) -> None:
        name = name or type(model).__name__
        if isinstance(model, type):
            raise InputError(f"{name}: is the class {model.__name__}. Give an instance of it.")
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"{name}: is no policy: it has no method predict(observations, ...)")
        control = control or getattr(model, "control", None)
        if control is None:
            raise InputError(
                f"{name}: give the control (--control) that this policy plays under: {', '.join(CONTROLS)}"
            )
        check_choice("control", control, CONTROLS)
        super().__init__(scenario, name, control)
        notice_other_training(model, name, scenario, control)
        self._model, self._normalizer = model, normalizer_of(model)

    def act(self, observations: Floats) -> Floats:
        return self.decide(observations.astype(np.float32), None, 0)[0].astype(np.float64)

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Any, Any]:
        starts = np.full(len(observations), step == 0)
        shown = observations if self._normalizer is None else self._normalizer.normalize_obs(observations)
        try:
            answer = self._model.predict(shown, state=state, episode_start=starts, deterministic=True)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name}: predict raised {_described(error)}") from error
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"{self.name}: predict must return a pair (actions, state), not {answer!r:.60}")
        try:
            actions = as_action(answer[0], (len(observations), len(self.fleet)))
            if not np.isfinite(actions).all():
                raise not_finite(actions)
        except InputError as error:
            raise InputError(f"{self.name}: at step {step}, predict gave wrong actions: {error}") from None
        return actions, answer[1]


def is_reference(text: str) -> bool:
    """Whether `text` has the form module:attribute."""
    module, colon, attribute = text.partition(":")
    return bool(colon) and all(part.isidentifier() for part in f"{module}.{attribute}".split("."))


def import_object(reference: str) -> Any:
    """The object that module:attribute names. The module may lie in the working folder."""
    module, _, attribute = reference.partition(":")
    if (folder := os.getcwd()) not in sys.path:  # noqa: PTH109
        sys.path.insert(0, folder)
    try:
        found = import_module(module)
        for part in attribute.split("."):
            found = getattr(found, part)
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference}: cannot be imported: {_described(error)}") from error
    return found


def _described(error: BaseException) -> str:
    """An exception, with the line that raised it if that is in a file."""
    trace, place = error.__traceback__, ""
    while trace and (trace := trace.tb_next):
        file = trace.tb_frame.f_code.co_filename
        if not file.startswith("<") and "importlib" not in file:
            place = f" ({os.path.basename(file)}, line {trace.tb_lineno})"  # noqa: PTH119
    return f"{type(error).__name__}: {error}{place}"
