"""Published files, against answers that do not come from this package.

The unserved energies are means an episode from a separate implementation of the file format, the model and
the rules, which is not in this repository. The hours follow from the calendar, and the batteries' totals are
the sums of their file's columns. CONTRIBUTING.md says who publishes each file.
"""

import pytest

from storegym.baselines.rule_policy import NoStorage, RulePolicy
from storegym.baselines.rules import ldf
from storegym.inputs.loader import load_scenario
from support import neso, real_file


@pytest.mark.parametrize(
    ("years", "count", "known"),
    [
        ([2019], 26, [1579.7517, 350.6485, 336.5291]),
        ([2021, 2019, 2022, 2020], 104, [1514.3856, 352.9102, 343.0106]),
    ],
)
def test_neso_history_in_any_order_gives_the_known_unserved_energy(years, count, known):
    scenario = load_scenario("gb-net-zero", data=neso(*years))
    assert scenario.episode_count == count
    episodes = scenario.episodes("test", 0, range(count))
    policies = NoStorage(scenario), RulePolicy(scenario), RulePolicy(scenario, recharge=ldf)
    assert [policy.play(episodes).unserved.mean() for policy in policies] == pytest.approx(known, abs=1e-4)


@pytest.mark.parametrize(("year", "days"), [(2020, 366), (2026, 37)])
def test_each_neso_layout_gives_every_hour(year, days):
    assert len(load_scenario("gb-net-zero", data=neso(year)).demand.values) == 24 * days


def test_the_gb_batteries_load_as_saved():
    fleet = load_scenario("ieee-rts", stores=real_file("gb_batteries.csv")).fleet
    assert len(fleet) == 27
    assert (fleet.total_power, fleet.energy_capacity.sum()) == pytest.approx((407.751, 446.101))
