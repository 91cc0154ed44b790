"""Fit a weather model to history, compare the two, and write the model as a scenario file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..common import limits
from ..common.errors import InputError, check_whole, notice, option
from ..common.files import PathLike, guard_outputs, write_file
from ..common.outputs import check_replaceable
from ..inputs.loader import as_tables, plain_settings
from ..inputs.tables import Source
from ..inputs.weather.scenario_file import fit_scenario
from ..model.scenario import Scenario
from .realism import Statistic, compare_with_history


def fit(
    files: "Source | Sequence[Source] | Scenario",
    out: PathLike | None = None,
    *,
    wind_capacity: float | None = None,
    solar_capacity: float | None = None,
    stores: "Source | Sequence[Source] | None" = None,
    settings: Mapping[str, Any] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    force: bool = False,
) -> Scenario:
    """Fit a model of load, wind, sun and inflow to a year of history or more.

    Args:
        files: NESO files, or dated tables (paths or DataFrames) of load and wind and solar capacity factors.
            Or a scenario with a history, whose supplies say their `source`: its stores, backup and generating
            units are kept, and its recorded inflow is fitted too.
        out: A scenario file to write, which needs no other file.
        wind_capacity: Installed wind, in the scenario's power unit. By default it is the history's, or for
            tables that of gb-net-zero, scaled to the load.
        solar_capacity: Installed solar, likewise.
        stores: One or more tables of stores. The default is found likewise.
        settings: Settings to change, by dotted key, as in `load_scenario`.
        episodes: If given, a notice sets statistics of so many episodes beside those of the history.
        seed: The seed of those episodes.
        force: Whether to replace `out` if it exists.

    Example:
        >>> import numpy as np, pandas as pd
        >>> hours, rng = pd.date_range("2021-01-01", periods=8760, freq="h"), np.random.default_rng(0)
        >>> table = pd.DataFrame(
        ...     {"load (MW)": 50, "wind_factor": rng.uniform(size=8760), "solar_factor": 0}, index=hours
        ... )
        >>> scenario = fit(table, wind_capacity=40, solar_capacity=0)
        >>> round(scenario.episodes("test", 0, range(100)).demand.mean())
        30
    """
    changes = join_settings(settings, wind_capacity, solar_capacity, stores)
    scenario, statistics = fit_and_compare(files, out, changes, episodes, seed, force, episodes is not None)
    for name, unit, model, history in statistics:
        notice(f"{name}: {f'{model:,.4g} {unit}'.strip()} in the model, and {history:,.4g} in the history")
    return scenario


def join_settings(
    settings: Mapping[str, Any] | None, wind_capacity: float | None, solar_capacity: float | None, stores: Any
) -> dict[str, Any]:
    """Add to `settings` those that have an argument of their own."""
    changes = plain_settings(settings)
    own = {
        "demand.wind_capacity": wind_capacity,
        "demand.solar_capacity": solar_capacity,
        "stores_file": as_tables(stores, "stores") or None,
    }
    for key, value in plain_settings(own).items():
        if value is not None and changes.setdefault(key, value) is not value:
            raise InputError(f"{key} is given twice: by its own option and by {option('settings')}")
    return changes


def fit_and_compare(
    files: Any,
    out: PathLike | None,
    settings: Mapping[str, Any],
    episodes: int | None,
    seed: int,
    force: bool,
    compare: bool = True,
) -> tuple[Scenario, list[Statistic]]:
    """Do the work of `fit`, and return the statistics too. Nothing is written unless all else succeeds."""
    check_whole(option("seed"), seed, 0)
    if episodes is not None:
        check_whole(option("episodes"), episodes, 1, limits.EPISODES)
    sources = [files] if isinstance(files, Scenario) else as_tables(files, "files")
    if not sources:
        raise InputError("files: give a history to fit")
    named = [*sources, *as_tables(settings.get("stores_file"), "stores")]
    with guard_outputs({option("out"): out}, [one for one in named if isinstance(one, str | os.PathLike)]):
        fitted = fit_scenario(sources, settings)
    if out is not None and not force:
        check_replaceable({Path(out): None}, f"Add {option('force', True)} to replace it")
    rows = []
    if compare and fitted.history:
        rows = compare_with_history(fitted.model, fitted.history, episodes, seed)
    if out is None:
        return fitted.model, rows
    write_file(out, fitted.text)
    return replace(fitted.model, name=os.fspath(out)), rows
