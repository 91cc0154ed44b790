import pandas
import pytest

import storegym


def test_the_table_of_example_2_1_has_the_papers_levels(cli, tmp_path):
    assert cli("simulate", "example-2.1", "--csv", tmp_path / "steps.csv").code == 0
    table = pandas.read_csv(tmp_path / "steps.csv")
    assert table["demand (MW)"].tolist() == [200, 200, 500, 100]
    # By hand: the first 400 MWh bring every store down to 100, and the peak then empties them all.
    assert table.filter(like="energy store").to_numpy()[1:3].tolist() == [[100] * 5, [0] * 5]
    assert table["unserved (MWh)"].tolist() == [0, 0, 0, 100]


def test_episode_k_is_the_one_that_evaluate_scores(cli, tmp_path):
    policies = ["--policy", "random", "--policy", "none"]
    cli("simulate", "theorem5", *policies, "--episode", 3, "--seed", 2, "--csv", tmp_path / "steps.csv")
    totals = pandas.read_csv(tmp_path / "steps.csv").groupby("policy")["unserved (MWh)"].sum()
    assert totals.to_dict() == pytest.approx(
        {p: storegym.evaluate("theorem5", p, 4, 2).unserved[3] for p in totals.index}
    )


def test_list_names_every_scenario_id_and_policy(cli):
    words = cli("list").out.split()
    assert {"example-3.2", "storegym/IEEERTS-v0", "ggddf-ldf", "foresight-no-cross", "learned-ppo"} <= set(
        words
    )
