import numpy as np
import pytest

from storegym import load_scenario
from storegym.agents.bids import BidPolicy
from storegym.agents.network import Layer, Network
from storegym.benchmark.plots import prices


def test_the_map_shows_each_stores_own_price_by_level_and_month(monkeypatch, tmp_path):
    scenario = load_scenario("gb-backup", settings={"horizon_hours": 24})
    weight, bias = np.zeros((17, 12), np.float32), np.zeros(12, np.float32)
    bias[:4], weight[0, 0], weight[11, 1] = np.log(0.1), -2, 1  # by the first's level, and by season_cos
    policy = BidPolicy(scenario, Network(np.zeros(17), np.ones(17), (Layer(weight, bias, "identity"),)))
    monkeypatch.setattr(prices, "_PLAYED_STEPS", 20_000)
    table, _ = prices.tabulate_prices(scenario, policy, [0, 1])
    assert table[0, :, 0] == pytest.approx(600 * np.exp(-2 * np.linspace(0.025, 0.975, 20)), rel=1e-5)
    assert table[1, 0] == pytest.approx(600 * np.exp(np.cos((np.arange(12) + 0.5) * np.pi / 6)), rel=0.15)
    prices.plot_prices(tmp_path / "prices.svg", scenario, policy)
    assert "hydrogen" in (tmp_path / "prices.svg").read_text()
