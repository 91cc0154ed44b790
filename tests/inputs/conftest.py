from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Saves a text in an empty working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def saved(name, text):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        return name

    return saved


@pytest.fixture
def save_series(save):
    """Saves values as a table with a time for each. `zone` is written after every time."""

    def saved(name, values, start="2023-01-01", each="1h", zone="", header="Power (MW)"):
        times = pd.date_range(start, periods=len(values), freq=each)
        rows = (f"{time.isoformat()}{zone},{value}\n" for time, value in zip(times, values, strict=True))
        return save(name, f"Time,{header}\n{''.join(rows)}")

    return saved
