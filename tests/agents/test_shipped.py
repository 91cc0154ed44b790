import hashlib

import pytest

from storegym import evaluate, load_scenario
from storegym.agents.shipped import weights_file
from support import real_file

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


# Foresight's mean cost in millions is from an independent linear program. The limits are multiples of it:
# the target for `learned`, and for `learned-ppo` what an independent `reserve` rule pays.
@pytest.mark.parametrize(
    ("scenario", "foresight", "limits"),
    [
        ("gb-backup", 22.67, (2.15, 8.6)),
        ("germany-2033-real", 30_051, (1.07, 1.21)),
        ("iberia-2033-real", 1_175, (1.30, 2.36)),
        ("benelux-2033-real", 12_675, (1.11, 1.33)),
    ],
)
def test_with_backup_the_shipped_policies_keep_within_their_targets(scenario, foresight, limits):
    if scenario.endswith("-real"):
        real_file("eraa")
    for name, limit in zip(("learned", "learned-ppo"), limits, strict=True):
        assert 1 < evaluate(scenario, name).cost.mean / 1e6 / foresight < limit


def test_on_unseen_fleets_the_shipped_ppo_beats_the_papers_rule():
    ours, rule = (evaluate("any-fleet", name, 128) for name in ("learned-ppo", "ggddf-ggcdf"))
    assert ours.difference(rule).mean < 0
