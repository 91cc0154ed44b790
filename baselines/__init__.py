"""Policies that do not learn, the exact optima and the theory behind them."""

from typing import TYPE_CHECKING

from ..common.exports import on_first_use

if TYPE_CHECKING:
    from . import rules
    from .optima.dp import DynamicProgram
    from .optima.mpc import ModelPredictive
    from .rule_policy import RulePolicy
    from .value import ValuePolicy
    from .value_tuning import tune_value

__all__ = ["DynamicProgram", "ModelPredictive", "RulePolicy", "ValuePolicy", "rules", "tune_value"]

__getattr__ = on_first_use(
    __name__,
    DynamicProgram=".optima.dp",
    ModelPredictive=".optima.mpc",
    RulePolicy=".rule_policy",
    ValuePolicy=".value",
    rules=".rules",
    tune_value=".value_tuning",
)
