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


def test_the_worst_episode_is_the_one_in_which_the_first_policy_leaves_most(cli):
    worst = storegym.evaluate("two-store", "random", 40, 1).unserved.argmax()
    arguments = "--policy", "random", "--policy", "none", "--episode", "worst", "--episodes", 40, "--seed", 1
    assert f"test episode {worst} of seed 1" in cli("simulate", "two-store", *arguments).out and worst > 0


def test_the_table_gains_a_last_column_of_times_only_where_there_are_dates(cli, tmp_path):
    times = pandas.date_range("2021-03-01 22:00", periods=6, freq="h")
    pandas.DataFrame({"time": times, "demand (MW)": range(6)}).to_csv(tmp_path / "net.csv", index=False)
    data = "--data", tmp_path / "net.csv", "--set", "horizon_hours=3", "--episode", 1
    assert "from 2021-03-02" in cli("simulate", "theorem5", *data, "--csv", tmp_path / "a.csv").out
    cli("simulate", "gb-net-zero", "--csv", tmp_path / "b.csv")
    dated, undated = (pandas.read_csv(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert dated.iloc[:, -1].tolist() == dated["time"].tolist() == list(map(str, times[3:]))
    assert "time" not in undated


def test_list_names_every_scenario_id_and_policy(cli):
    words = cli("list").out.split()
    assert {"example-3.2", "storegym/IEEERTS-v0", "ggddf-ldf", "foresight-no-cross", "learned-ppo"} <= set(
        words
    )
