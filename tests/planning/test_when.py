import numpy as np
import pandas
import pytest

MINUTES = {"hourly": 60, "five minutes": 5, "half past": 60, "two hours": 120}


@pytest.mark.parametrize("step", MINUTES)
def test_the_risk_falls_in_the_months_and_hours_worked_by_hand(cli, tmp_path, step):
    # Two episodes of a day. 10 MW go unserved for two hours at the end of January, and then 4 MW.
    late = pandas.Timedelta(minutes=30 * (step == "half past"))
    times = pandas.date_range("2021-01-31", periods=48 * 60 // MINUTES[step], freq=f"{MINUTES[step]}min")
    hours = (times - times[0]) // pandas.Timedelta(hours=2)
    net = pandas.DataFrame(
        {"time": times + late, "net demand (MW)": np.select([hours == 11, hours == 12], [10, 4], -1)}
    )
    net.to_csv(tmp_path / "net.csv", index=False)
    changes = "--set", "horizon_hours=24", "--set", f"step_hours={MINUTES[step] / 60}"
    files = "--data", tmp_path / "net.csv", "--when", tmp_path / "when.csv"
    assert cli("evaluate", "theorem5", "--policy", "none", *changes, *files).code == 0
    table = pandas.read_csv(tmp_path / "when.csv", index_col=["month", "hour"])
    eens = {(1, 22): 5, (1, 23): 5, (2, 0): 2, (2, 1): 2}
    lole = dict.fromkeys(eens, 0.5)
    if late:
        eens |= {(1, 22): 2.5, (2, 0): 3.5, (2, 2): 1}
        lole |= {(1, 22): 0.25, (2, 2): 0.25}
    risky = table[table["LOLE (h)"] > 0]
    assert len(table) == 288 and risky["EENS (MWh)"].to_dict() == pytest.approx(eens)
    assert risky["LOLE (h)"].to_dict() == pytest.approx(lole)
    assert table.loc[(1, 23), "standard error of energy (MWh)"] == pytest.approx(5)  # of 10 and 0


def test_under_carry_over_the_risk_falls_where_the_run_has_it(cli, tmp_path):
    """The store's 15 MWh serve January's hour, and so only half of February's."""
    (tmp_path / "net.csv").write_text("time,net demand (MW)\n2021-01-31 23:00,10\n2021-02-01 00:00,10\n")
    (tmp_path / "run.toml").write_text(
        "carry_over = true\nhorizon_hours = 1\nstores = [{energy_capacity = 15, discharge_power = 10}]\n"
        'demand = {kind = "trace", file = "net.csv"}'
    )
    when = tmp_path / "when.csv"
    assert cli("evaluate", tmp_path / "run.toml", "--policy", "ggddf-ggcdf", "--when", when).code == 0
    eens = pandas.read_csv(when, index_col=["month", "hour"])["EENS (MWh)"]
    assert eens[eens > 0].to_dict() == {(2, 0): 2.5}


@pytest.mark.parametrize(("scenario", "unit"), [("ieee-rts", "MWh"), ("gb-net-zero", "GWh")])
def test_the_cells_add_up_to_each_policys_totals_and_peak_on_winter_days(cli, tmp_path, scenario, unit):
    policies = "--policy", "none", "--policy", "random"
    run = cli("evaluate", scenario, *policies, "--episodes", 150, "--when", tmp_path / "when.csv", "--json")
    for name, table in pandas.read_csv(tmp_path / "when.csv").groupby("policy"):
        totals = [run.json()["results"][name][metric]["mean"] for metric in ("eens", "lole")]
        assert table[[f"EENS ({unit})", "LOLE (h)"]].sum().tolist() == pytest.approx(totals)
        worst = table.loc[table[f"EENS ({unit})"].idxmax()]
        assert worst["month"] in (11, 12, 1, 2) and 16 <= worst["hour"] <= 19


def test_the_picture_has_no_storage_and_the_fleet_by_default(cli, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(
        "storegym.benchmark.plots.when.save_figure", lambda figure, path: figures.append(figure)
    )
    cli("evaluate", "ieee-rts", "--episodes", 4, "--when", tmp_path / "when.svg", "--json")
    titles = [axes.get_title("left").rsplit(maxsplit=2)[0] for axes in figures[0].axes[:4]]
    assert titles == ["none: EENS", "none: LOLE", "ggddf-ggcdf: EENS", "ggddf-ggcdf: LOLE"]
