"""A fleet and a history of one's own: from two tables to reliability figures and firm capacity."""

from pathlib import Path

import numpy as np
import pandas as pd

import storegym

# Stand-ins for your files: three stores, and a made-up year of half-hourly load.
Path("fleet.csv").write_text(
    "Name,Power (MW),Energy (MWh),Efficiency (%)\nQuay,60,60,90\nMill,40,160,85\nTarn,30,600,72\n"
)
times = pd.date_range("2025-01-01", "2025-12-31 23:30", freq="30min")
days = np.arange(len(times)) / 48
load = 700 + 120 * np.cos(2 * np.pi * days / 365) - 150 * np.cos(2 * np.pi * days)
load += np.random.default_rng(0).normal(0, 40, 365).repeat(48)
pd.DataFrame({"Time": times, "Load (MW)": load}).to_csv("load.csv", index=False)

Path("mine.toml").write_text("""
step_hours = 0.5
horizon_hours = 168
stores_file = "fleet.csv"

[demand]
kind = "trace"
file = "load.csv"
firm_supply = 880
""")

for policy in ("none", "ggddf-ggcdf", "foresight"):
    result = storegym.evaluate("mine.toml", policy)
    print(f"{policy}: EENS {result.eens} and LOLE {result.lole} a week")
print("equivalent firm capacity:", storegym.capacity_credit("mine.toml", "ggddf-ggcdf").efc)
