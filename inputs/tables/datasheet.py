"""From a store's data sheet to the model's terms, for `[[stores]]` tables and for a table's rows alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...common.arrays import Floats, first_true
from ...common.errors import InputError
from ...common.settings import POWER, Fraction, NonNegative, Positive, Replaces, Settings
from ...model.fleet import Fleet

# Data sheets round a share to a whole per cent: 92% each way is given as 85%.
_ROUNDING = 0.005 + 1e-9
# Sampling costs time for each failure, so nothing may fail without end within one step.
SHORTEST_CYCLE_HOURS = 1.0

Refuse = Callable[[Any, Callable[[int], str]], None]


def _check_share(value: float) -> float:
    if not 0 < value <= 1:
        hint = f" (write {value / 100:g} for {value:g}%)" if 1 < value <= 100 else ""
        raise ValueError(f"should be greater than 0 and at most 1, not {value:g}{hint}")
    return value


_Share = Annotated[float, AfterValidator(_check_share)]
_Inflow = Annotated[
    list[NonNegative],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]


class DataSheet(Settings):
    """The keys of a store that may be left out."""

    charge_power: Annotated[NonNegative, POWER, Replaces(("stored_charge_power",))] | None = Field(
        default=None, description="The most that it draws from the grid. Default: its discharge power."
    )
    stored_charge_power: Annotated[NonNegative, POWER, Replaces(("charge_power",))] | None = Field(
        default=None, description="P′, the fastest that its level can rise, in place of `charge_power`."
    )
    efficiency: _Share | None = Field(default=None, description="η, the round-trip efficiency. Default: 1.")
    charge_efficiency: _Share | None = Field(default=None, description="The efficiency of the way in.")
    discharge_efficiency: _Share | None = Field(
        default=None,
        description="That of the way out. `energy_capacity` is then the energy inside the store.",
    )
    initial_fraction: Fraction | None = Field(
        default=None,
        description="Its level when an episode starts, as a share of the whole. Default: the highest.",
    )
    min_fraction: Fraction | None = Field(
        default=None, description="Its lowest level, as a share of the whole."
    )
    max_fraction: _Share | None = Field(
        default=None, description="Its highest level, as a share of the whole."
    )
    depth_of_discharge: _Share | None = Field(
        default=None, description="The distance from its lowest level to its highest."
    )
    self_discharge: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        default=None, description="The share of its level that it loses in an hour."
    )
    inflow: Annotated[_Inflow, POWER, Replaces(("inflow_file", "inflow_format"))] | None = Field(
        default=None,
        description="The usable energy that flows in by itself in an hour: one number, or a list for equal "
        "parts of the year from 1 January.",
    )
    mttf_hours: Positive | None = Field(
        default=None, description="The mean time for which it runs until it fails."
    )
    mttr_hours: NonNegative | None = Field(
        default=None, description="The mean time for which it is then down. With 0, it never fails."
    )

    @model_validator(mode="after")
    def _has_one_charge_limit(self) -> Self:
        if self.charge_power is not None and self.stored_charge_power is not None:
            raise ValueError("give charge_power or stored_charge_power, not both")
        return self


def fleet_from_sheets(
    sheets: Mapping[str, Any],
    names: Sequence[str] | None = None,
    place: Callable[[int], str] = "stores[{}]".format,
) -> Fleet:
    """The fleet that some data sheets describe.

    Args:
        sheets: `energy_capacity`, `discharge_power` and any keys of `DataSheet`, each with one value a
            store. None or NaN stands for a value that is not given. A store's `inflow` may be a list.
        names: As in `Fleet`.
        place: Where the store with some index is written, for a message.

    Example:
        >>> sheet = {"energy_capacity": [100], "discharge_power": [10], "min_fraction": [0.2]}
        >>> fleet = fleet_from_sheets(sheet | {"charge_efficiency": [0.9], "discharge_efficiency": [0.5]})
        >>> fleet.energy_capacity.tolist(), fleet.efficiency.tolist()
        ([40.0], [0.45])
    """
    size = len(sheets["discharge_power"])
    keys = ("energy_capacity", "discharge_power", *DataSheet.model_fields)
    given = {key: np.broadcast_to(np.array(sheets.get(key), float), size) for key in keys if key != "inflow"}
    inflow = sheets.get("inflow", 0.0)
    if isinstance(inflow, list):
        inflow = [one or 0.0 for one in inflow]

    def refuse(wrong: Any, cause: Callable[[int], str]) -> None:
        if (index := first_true(wrong)) is not None:
            raise InputError(f"{place(index)}: {cause(index)}")

    low, high = _resolve_levels(given, refuse)
    efficiency, way_out = _resolve_efficiencies(given, refuse)
    initial = _fill_nan(given["initial_fraction"], high)
    refuse(
        (initial < low - 1e-9) | (initial > high + 1e-9),
        lambda i: f"initial_fraction {initial[i]:g} is outside the usable levels, {low[i]:g} to {high[i]:g}",
    )
    mttf, mttr = given["mttf_hours"], given["mttr_hours"]
    refuse(
        (np.isnan(mttf) != np.isnan(mttr)) & (mttr != 0),
        lambda _: "a store that fails needs both mttf_hours and mttr_hours",
    )
    refuse(
        (mttr > 0) & (mttf + mttr < SHORTEST_CYCLE_HOURS),
        lambda _: f"mttf_hours and mttr_hours must add up to at least {SHORTEST_CYCLE_HOURS:g}",
    )
    drawn = _fill_nan(given["charge_power"], given["discharge_power"])
    return Fleet(
        given["energy_capacity"] * (high - low) * way_out,
        given["discharge_power"],
        stored_charge_power=_fill_nan(given["stored_charge_power"], drawn * efficiency),
        efficiency=efficiency,
        initial_fraction=((initial - low) / (high - low)).clip(0, 1),
        names=names,
        self_discharge=_fill_nan(given["self_discharge"], 0.0),
        inflow=inflow,
        mttf_hours=np.where(mttr > 0, mttf, np.inf),
        mttr_hours=_fill_nan(mttr, 0.0),
    )


def _fill_nan(values: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(values), default, values)


def _resolve_levels(given: Mapping[str, Floats], refuse: Refuse) -> tuple[Floats, Floats]:
    """The lowest and the highest level, as shares of the whole. A depth of discharge is their distance."""
    depth = given["depth_of_discharge"]
    high = _fill_nan(given["max_fraction"], _fill_nan(np.minimum(given["min_fraction"] + depth, 1), 1.0))
    low = _fill_nan(given["min_fraction"], _fill_nan(np.maximum(high - depth, 0), 0.0))
    refuse(low >= high, lambda i: f"min_fraction {low[i]:g} is not below max_fraction {high[i]:g}")
    refuse(
        np.abs(high - low - depth) > _ROUNDING,
        lambda i: f"depth_of_discharge {depth[i]:g} disagrees with levels from {low[i]:g} to {high[i]:g}",
    )
    return low, high


def _resolve_efficiencies(given: Mapping[str, Floats], refuse: Refuse) -> tuple[Floats, Floats]:
    """The efficiencies of the round trip and of the way out. With one way, the first gives the other way."""
    stated, way_in, way_out = (given[f"{way}efficiency"] for way in ("", "charge_", "discharge_"))
    way_out = _fill_nan(way_out, _fill_nan(np.minimum(stated / way_in, 1), 1.0))
    product = _fill_nan(way_in, _fill_nan(np.minimum(stated / way_out, 1), 1.0)) * way_out
    refuse(
        np.abs(product - stated) > _ROUNDING,
        lambda i: (
            f"efficiency {stated[i]:g} disagrees with charge_efficiency × discharge_efficiency, "
            f"which is {product[i]:g}. Leave it out, or correct one of them"
        ),
    )
    return product, way_out
