import hashlib

import pytest

from storegym import load_scenario
from storegym.agents.shipped import weights_file

# How the SHA-256 of each file in release 0.1.0 begins.
RELEASED = {
    ("theorem5-v0", "learned"): "b70a398db6562ea9",
    ("theorem5-v0", "learned-recharge"): "2a6e4abb52dd05e7",
    ("theorem5-v0", "learned-ppo"): "df69664426ba9ada",
    ("two-store-v0", "learned"): "0dd21de6c37b705c",
    ("two-store-v0", "learned-recharge"): "673aac193d7084c6",
    ("two-store-v0", "learned-ppo"): "d4f9d6e85d2e505b",
    ("gb-net-zero-v0", "learned"): "96688332647990f1",
    ("gb-net-zero-v0", "learned-recharge"): "fbedca1952995f85",
    ("gb-net-zero-v0", "learned-ppo"): "206bacdbddee9883",
    ("gb-forecast-v0", "learned"): "e8a1c7f76d08022d",
    ("gb-forecast-v0", "learned-recharge"): "7de9ac7c80de134e",
    ("gb-forecast-v0", "learned-ppo"): "019b550a8d6bdc32",
    ("gb-seasonal-v0", "learned"): "1539929e5e948e03",
    ("gb-seasonal-v0", "learned-recharge"): "59cd427fe6454b7a",
    ("gb-seasonal-v0", "learned-ppo"): "21f24b3d9b581cb5",
}


@pytest.mark.parametrize(("scenario", "name"), RELEASED)
def test_released_weights_still_ship_so_that_a_stored_leaderboard_verifies(scenario, name):
    current = weights_file(name, load_scenario(scenario))
    files = [current, *(current.parent / "earlier").glob(f"{scenario}.{name}.*.safetensors")]
    assert RELEASED[scenario, name] in [hashlib.sha256(file.read_bytes()).hexdigest()[:16] for file in files]
