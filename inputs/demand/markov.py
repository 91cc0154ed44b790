"""The keys of a Markov demand."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...common.arrays import frozen
from ...common.settings import PER_STEP, POWER, Fraction, Number
from ...model.demand.base import Demand
from ...model.demand.markov import Markov
from .base import Context, DemandSettings

_ROW_SUM_TOLERANCE = 1e-6


class MarkovSettings(DemandSettings):
    """`kind = "markov"`."""

    levels: Annotated[list[Number], POWER] = Field(
        min_length=1, description="The powers that demand can take."
    )
    transition: Annotated[list[list[Fraction]], PER_STEP] = Field(
        description="Row i, column j: the chance that level j follows level i. Each row sums to 1."
    )
    start: int = Field(
        default=0, ge=0, description="The place in `levels`, from 0, of the first step's demand."
    )

    @field_validator("transition")
    @classmethod
    def _rows_are_distributions(cls, rows: list[list[float]], info: ValidationInfo) -> list[list[float]]:
        size = len(info.data.get("levels", rows))
        if len(rows) != size or any(len(row) != size for row in rows):
            raise ValueError(f"must have {size} rows of {size} numbers, one for each level")
        for index, row in enumerate(rows):
            if abs(sum(row) - 1) > _ROW_SUM_TOLERANCE:
                raise ValueError(f"each row must sum to 1, but transition[{index}] sums to {sum(row):.10g}")
        return rows

    @model_validator(mode="after")
    def _starts_at_a_level(self) -> Self:
        if self.start >= len(self.levels):
            raise ValueError(
                f"start is an index in levels, from 0 to {len(self.levels) - 1}, not {self.start}"
            )
        return self

    def build(self, context: Context) -> Demand:
        transition = np.array(self.transition)
        chain = Markov(
            frozen(self.levels), frozen(transition / transition.sum(axis=1, keepdims=True)), self.start
        )
        return chain.at_step(context.step_hours) if context.written_step or context.step_hours != 1 else chain
