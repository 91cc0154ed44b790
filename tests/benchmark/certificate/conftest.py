from types import SimpleNamespace

import pytest

from storegym.benchmark.certificate import fitting


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """A fit then does all its planned work, however busy the machine is."""
    monkeypatch.setattr(fitting, "time", SimpleNamespace(monotonic=lambda: 0.0))
