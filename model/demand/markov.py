"""Demand that moves among a few levels as a Markov chain."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...common.arrays import Floats, Keys, frozen
from ...common.compiled import compiled
from ...common.settings import Fraction, Number
from ...common.streams import DEMAND, substream, uniform
from .base import Context, Demand, DemandSettings, Request

_ROW_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Markov(Demand):
    """`transition[i, j]` is the chance that level j follows level i. Episodes begin at `levels[start]`."""

    levels: Floats
    transition: Floats
    start: int = 0

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        values = np.empty((len(request.keys), request.steps))
        _walk(self.levels.copy(), self.transition.cumsum(axis=1), self.start, request.keys, values)
        return values, np.zeros(len(values))


@compiled
def _walk(levels: Floats, cumulative: Floats, start: int, keys: Keys, values: Floats) -> None:
    for row in range(len(keys)):
        key, state = substream(keys[row], DEMAND), start
        for step in range(values.shape[1]):
            values[row, step] = levels[state]
            chance, following = uniform(key, step), 0
            for level in range(len(levels) - 1):
                following += cumulative[state, level] <= chance
            state = following


class MarkovSettings(DemandSettings):
    """`kind = "markov"`."""

    levels: Annotated[list[Number], Field(min_length=1)]
    transition: list[list[Fraction]]
    start: Annotated[int, Field(ge=0)] = 0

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

    def build(self, context: Context) -> Markov:
        transition = np.array(self.transition)
        return Markov(
            frozen(self.levels), frozen(transition / transition.sum(axis=1, keepdims=True)), self.start
        )
