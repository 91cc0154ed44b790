"""The units of power. Energy is one of them times hours."""

from typing import Literal

PowerUnit = Literal["kW", "MW", "GW"]
WATTS: dict[str, float] = {"kW": 1e3, "MW": 1e6, "GW": 1e9}
