import numpy as np
import pytest

import storegym
from storegym import Family, InputError, load_scenario

FAMILY = load_scenario("any-fleet")


@pytest.mark.parametrize("split", ["train", "test"])
def test_the_quick_draw_is_that_of_the_systems_one_by_one(split):
    seeds, indices = np.arange(40, dtype=np.uint64) % 3, np.arange(40)
    quick, plain = FAMILY.draw(split, seeds, indices), Family.draw(FAMILY, split, seeds, indices)
    for name in ("systems", "streams", "demand", "clock"):
        assert np.array_equal(getattr(quick, name), getattr(plain, name))
    np.testing.assert_equal(quick.stores, plain.stores)
    np.testing.assert_equal(quick.objective._asdict(), plain.objective._asdict())


def test_only_half_of_the_test_split_has_iberias_weather():
    def count_iberian(split, numbers):
        return sum("iberia" in FAMILY.system(split, k).description for k in numbers)

    assert (FAMILY.count("validation"), FAMILY.count("test")) == (32, 32)
    assert FAMILY.count("train") > 2000
    assert [count_iberian(split, range(32)) for split in ("validation", "test")] == [0, 16]
    assert count_iberian("train", range(0, FAMILY.count("train"), 31)) == 0


def test_systems_have_two_to_eight_stores_one_mean_load_and_all_seasons():
    assert set(FAMILY.episodes("train", 0, range(200)).stores["present"].sum(axis=1)) == set(range(2, 9))
    for k in range(6):
        episodes = FAMILY.system("test", k).episodes("test", 0, range(300))
        assert episodes.load().mean() == pytest.approx(1000, rel=0.03)
        assert len(np.unique(episodes.clock % 8760 // 730)) == 12


@pytest.mark.parametrize(
    "use",
    [
        lambda: storegym.capacity_credit("any-fleet", "ggddf-ggcdf"),
        lambda: load_scenario("any-fleet-v0", settings={"horizon_hours": 24}),
    ],
)
def test_a_family_is_refused_where_one_scenario_is_needed(use):
    with pytest.raises(InputError, match="is a family of systems"):
        use()
