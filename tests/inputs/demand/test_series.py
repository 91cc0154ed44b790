"""A system from its parts: a load, supplies that are matched by time, and a table of units."""

import numpy as np
import pandas as pd
import pytest

from storegym import InputError, load_scenario

UNITS = "Name,Capacity (MW),MTTF (h),MTTR (h)\n"
FIRM = "units = [{ capacity = 5, mttf_hours = 3, mttr_hours = 0 }]"


@pytest.fixture
def system(save):
    def loaded(demand="", *supplies, top="", kind="trace", **options):
        text = f"{top}\nstores = [{{ energy_capacity = 1, discharge_power = 1 }}]\n"
        text += f'[demand]\nkind = "{kind}"\nfile = "load.csv"\n{demand}\n'
        text += "".join(f"[[demand.supply]]\n{supply}\n" for supply in supplies)
        return load_scenario(save("system.toml", text), **options)

    return loaded


WIND = 'file = "wind.csv"'


def played(scenario, count=1, split="test"):
    return scenario.episodes(split, 0, range(count))


def test_scale_is_of_the_load_alone_and_each_supply_has_its_own(system, save_series):
    save_series("load.csv", [10, 20])
    save_series("wind.csv", [1, 2])
    save_series("sun.csv", [4, 0])
    episodes = played(system("scale = 1.5\nfirm_supply = 1", WIND, 'file = "sun.csv"\nscale = 2'))
    assert episodes.demand.tolist() == [[15 - 1 - 8 - 1, 30 - 2 - 1]]
    assert (episodes.load().tolist(), episodes.load_energy().tolist()) == ([[15, 30]], [45])


def test_series_of_other_dates_and_row_lengths_meet_on_their_common_span(system, save_series, caplog):
    save_series("load.csv", [10, 20, 30, 40])
    save_series("wind.csv", [9, 1, 3, 5, 7, 2, 4, 9, 9], start="2023-01-01 00:30", each="30min")
    save_series("sun.csv", [1, 2, 9], start="2022-12-31 23:00", each="3h")
    episodes = played(system("", WIND, 'file = "sun.csv"'))
    assert episodes.demand.tolist() == [[20 - 2 - 1, 30 - 6 - 2, 40 - 3 - 2]]
    assert episodes.times()[0, 0] == np.datetime64("2023-01-01T01:00")
    assert "2023-01-01 01:00 to 2023-01-01 04:00" in caplog.text and "0.5 h in wind.csv" in caplog.text


def local_load_and_wind_in_utc(save, zone):
    """The two are equal at every moment, so net demand is zero if they are matched rightly."""
    times = pd.date_range("2023-03-01", "2023-04-10", freq="h", tz="UTC")
    for name, shown, end in (("load.csv", times.tz_convert(zone), ""), ("wind.csv", times, "Z")):
        rows = (f"{time:%Y-%m-%dT%H:%M}{end},{100 + row % 17}" for row, time in enumerate(shown))
        save(name, "\n".join(["Time,MW", *rows]))
    return len(times)


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Berlin", "Europe/Helsinki"])
def test_the_hour_of_a_european_clock_change_places_a_table_in_utc(system, save, zone):
    hours = local_load_and_wind_in_utc(save, zone)
    assert played(system("", WIND)).demand.tolist() == [[0] * hours]


def test_a_table_with_summer_time_is_never_taken_to_be_in_utc(system, save):
    hours = local_load_and_wind_in_utc(save, "America/New_York")
    with pytest.raises(InputError, match=r'Set demand\.timezone = "America/New_York"'):
        system("", WIND)
    assert played(system('timezone = "America/New_York"', WIND)).demand.tolist() == [[0] * hours]


@pytest.mark.parametrize(
    ("load_zone", "wind_zone", "keys", "net", "words"),
    [
        ("+01:00", "Z", "", [19, 28], "another time zone"),
        ("", "Z", 'timezone = "Europe/Berlin"', [19, 28], "another time zone"),
        ("", "+01:00", "", [9, 18, 27], "set demand.timezone"),
        ("-05:00", "", "", [9, 18, 27], "set demand.supply[0].timezone"),
    ],
)
def test_time_zones_are_matched_with_a_notice(
    system, save_series, caplog, load_zone, wind_zone, keys, net, words
):
    save_series("load.csv", [10, 20, 30], zone=load_zone)
    save_series("wind.csv", [1, 2, 3], zone=wind_zone)
    assert played(system(keys, WIND)).demand.tolist() == [net]
    assert words in caplog.text


@pytest.mark.parametrize(("zone", "keys"), [("", 'timezone = "Europe/Berlin"'), ("+02:00", "")])
def test_a_supply_of_summer_days_without_a_zone_follows_the_loads_clock(system, save_series, zone, keys):
    save_series("load.csv", [10, 20, 30], start="2023-07-01", zone=zone)
    save_series("wind.csv", [1, 2, 3], start="2023-07-01")
    assert played(system(keys, WIND)).demand.tolist() == [[9, 18, 27]]


def test_a_load_whose_clock_changes_meets_a_supply_in_utc_hour_by_hour(system, save):
    hours = pd.date_range("2023-03-20", "2023-11-05", freq="h", tz="UTC")
    local = hours.tz_convert("Europe/Berlin").tz_localize(None)
    save(
        "load.csv", pd.DataFrame({"Time": local, "Load (MW)": np.arange(len(hours)) + 7}).to_csv(index=False)
    )
    save("wind.csv", pd.DataFrame({"Time": hours, "Wind (MW)": np.arange(len(hours))}).to_csv(index=False))
    assert played(system('timezone = "Europe/Berlin"', WIND)).demand.tolist() == [[7] * len(hours)]


@pytest.mark.parametrize(
    ("days", "zone", "first"),
    [(("2023-07-01", "2023-07-03"), "Europe/Berlin", 2472), (("2023-03-20", "2023-11-05"), "Etc/GMT-1", 0)],
)
def test_tables_without_zones_meet_though_only_one_shows_its_summer_time(system, save, days, zone, first):
    hours = pd.date_range("2023-03-20", "2023-11-05", freq="h", tz="UTC")
    table = pd.DataFrame({"Power (MW)": np.arange(len(hours))}, hours.rename("Time"))
    save("load.csv", table.tz_convert("Europe/Berlin").tz_localize(None).to_csv())
    save("wind.csv", table.loc[slice(*days)].tz_convert(zone).tz_localize(None).to_csv())
    episodes = played(system("", WIND))
    assert not episodes.demand.any() and episodes.load()[0, 0] == first


def test_a_supply_without_29_february_takes_that_day_out_of_the_load(system, save, caplog):
    hours = pd.date_range("2024-02-27", "2024-03-02", freq="h")
    table = pd.DataFrame({"Time": hours, "Power (MW)": np.arange(len(hours))})
    save("load.csv", table.to_csv(index=False))
    save("wind.csv", table[hours.day != 29].to_csv(index=False))
    assert played(system("", WIND)).demand.tolist() == [[0] * (len(hours) - 24)]
    assert "left out of the load" in caplog.text


def test_series_with_no_common_span_are_refused_with_their_spans(system, save_series):
    save_series("load.csv", [1, 2])
    save_series("wind.csv", [1, 2], start="2023-01-01 02:00")
    with pytest.raises(InputError, match=r"no time in common.*wind\.csv covers 2023-01-01 02:00"):
        system("", WIND)


def test_a_series_without_dates_is_matched_only_with_others_like_it(system, save, save_series, caplog):
    save("load.csv", "Load (MW)\n10\n20\n30\n")
    save_series("wind.csv", [1, 2])
    with pytest.raises(InputError, match=r'set demand.supply\[0\].time_column = "none"'):
        system("", WIND)
    assert played(system("", f'{WIND}\ntime_column = "none"')).demand.tolist() == [[9, 18]]
    assert "from their first rows" in caplog.text and "load.csv covers 3 rows" in caplog.text


def test_the_days_of_the_load_bound_its_supply(system, save_series):
    save_series("load.csv", [10, 20, 30, 40], each="24h")
    save_series("wind.csv", [1, 2, 3, 4], each="24h")
    scenario = system("from_date = 2023-01-02\nto_date = 2023-01-03", WIND, top="step_hours = 24")
    assert played(scenario).demand.tolist() == [[18, 27]]


def test_a_setting_adds_a_supply(system, save_series):
    save_series("load.csv", [10, 20])
    settings = {"demand.supply[0].file": save_series("wind.csv", [1, 2]), "demand.supply[0].scale": 2}
    assert played(system(settings=settings)).demand.tolist() == [[8, 16]]
    with pytest.raises(InputError, match=r"begins with \[\[demand.supply\]\]"):
        system(f"[demand.supply]\n{WIND}")


def test_a_supply_that_is_given_twice_gets_a_notice(system, save_series, caplog):
    save_series("load.csv", [10, 20])
    save_series("wind.csv", [1, 2])
    assert played(system("", WIND, WIND)).demand.tolist() == [[8, 16]]
    assert "demand.supply[1] repeats" in caplog.text


@pytest.mark.parametrize(("kind", "keys"), [("trace", "firm_supply = 5"), ("outages", FIRM)])
@pytest.mark.parametrize(
    ("days", "firsts", "left_out"), [(365, [0, 366, 731], True), (90, [0, 366, 731, 1096], False)]
)
def test_aligned_episodes_start_on_anniversaries(
    system, save_series, caplog, kind, keys, days, firsts, left_out
):
    save_series("load.csv", 5 + np.arange(1200), start="2019-07-01", each="24h")
    scenario = system(
        f'align = "year"\n{keys}', top=f"step_hours = 24\nhorizon_hours = {24 * days}", kind=kind
    )
    episodes = played(scenario, len(firsts) + 1)
    assert episodes.demand[:, 0].tolist() == [*firsts, 0]
    assert {str(time)[5:10] for time in episodes.times()[:, 0]} == {"07-01"}
    assert set(played(scenario, 50, "train").demand[:, 0]) == set(firsts)
    assert ("left out 29 February (24 h" in caplog.text) == left_out
    assert 243 not in episodes.demand  # 29 February 2020


def test_align_is_in_the_hash_and_needs_dates(system, save, save_series):
    save_series("load.csv", [-1] * 800, each="24h")
    top = "step_hours = 24\nhorizon_hours = 24"
    assert system('align = "year"', top=top).fingerprint != system(top=top).fingerprint
    save("load.csv", "Load (MW)\n1\n")
    with pytest.raises(InputError, match=r"demand\.align: load\.csv has no dates"):
        system('align = "year"')


def test_a_coarse_step_says_what_it_hides(system, save_series, caplog):
    save_series("load.csv", [-10, 30, -10, -10])
    system()
    assert "step_hours" not in caplog.text
    assert played(system(top="step_hours = 4")).demand.tolist() == [[0]]
    assert "step_hours = 4 averages the rows of 1 h" in caplog.text and "from 30 to 0 MW" in caplog.text


def test_a_units_outages_depend_on_its_name_alone(system, save, save_series):
    save_series("load.csv", [7] * 200)

    def with_units(*rows):
        save("units.csv", UNITS + "".join(f"{name},{size},30,10\n" for name, size in rows))
        return system('units_file = "units.csv"', kind="outages")

    # The capacities are powers of two, so the bits of the capacity that is up say which units are.
    both = with_units(("A", 1), ("B", 2))
    up = 7 - played(both, 20).demand.astype(int)
    assert 0.7 < (up & 1).mean() < 0.8 and ((up & 1) != (up >> 1)).any()
    assert np.array_equal(7 - played(with_units(("B", 2)), 20).demand, up & 2)
    more = with_units(("B", 2), ("0 new", 4), ("A", 1))
    assert np.array_equal((7 - played(more, 20).demand.astype(int)) & 3, up)
    assert with_units(("B", 2), ("A", 1)).fingerprint == both.fingerprint
    assert with_units(("C", 1), ("B", 2)).fingerprint != both.fingerprint


@pytest.mark.parametrize("keys", ["", f'units_file = "units.csv"\n{FIRM}'])
def test_the_units_are_a_list_or_a_table(system, keys):
    with pytest.raises(InputError, match="either units or units_file"):
        system(keys, kind="outages")


def test_data_says_which_parts_of_a_system_it_leaves_out_and_keeps(system, save_series, caplog):
    save_series("load.csv", [10, 20])
    save_series("wind.csv", [1, 2])
    scenario = system(f"{FIRM}\nfirm_supply = 3", WIND, kind="outages", data=save_series("net.csv", [4, -4]))
    assert played(scenario).demand.tolist() == [[1, -7]]
    assert "demand.units and demand.supply" in caplog.text and "demand.firm_supply (3 MW)" in caplog.text


def test_pandas_objects_stand_for_every_table(system, save, save_series):
    hours = pd.date_range("2023-01-01", periods=3, freq="h")
    save_series("load.csv", [10, 20, 30])
    save_series("wind.csv", [1, 2, 3])
    save("units.csv", f"{UNITS}A,15,30,10\n")
    save("stores.csv", "Name,Power (MW),Energy (MWh)\nA,4,8\n")
    frames = {
        "demand.file": pd.Series([10, 20, 30], hours),
        "demand.supply[0].file": pd.DataFrame({"North": [1, 1, 1], "South": [0, 1, 2]}, hours),
        "demand.units_file": pd.read_csv("units.csv"),
    }
    keys = 'units_file = "units.csv"', WIND
    from_files = system(*keys, kind="outages", stores="stores.csv")
    from_frames = system(*keys, kind="outages", stores=pd.read_csv("stores.csv"), settings=frames)
    assert from_frames.fingerprint == from_files.fingerprint
    assert (from_frames.made_with["stores"], from_frames.made_with["varied"]) == (["the DataFrame"], True)
    assert played(system(data=pd.Series([5, -5, 1], hours))).demand.tolist() == [[5, -5, 1]]


def test_weather_history_knows_its_load_and_markov_history_its_dates(save):
    save(
        "gb.csv",
        "Time,Load (GW),Wind factor,Solar factor\n2023-01-01 00:00,30,0.2,0\n2023-01-01 01:00,40,0,0.5\n",
    )
    episodes = played(load_scenario("gb-net-zero", data="gb.csv", settings={"horizon_hours": 2}))
    assert (episodes.load().tolist(), episodes.demand.tolist()) == ([[30, 40]], [[30 - 23, 40 - 40]])
    chain = load_scenario("two-store", data="gb.csv", settings={"horizon_hours": 2, "demand.column": "Load"})
    assert not chain.has_clock and played(chain).load() is None
    assert chain.history.span(0, 2) == "2023-01-01"


def test_dated_data_over_a_scenario_with_no_clock_says_how_to_keep_the_clock(save_series, caplog):
    file = save_series("net.csv", [5, -5] * 84)
    assert not load_scenario("theorem5", data=file).has_clock
    advice = {"demand.kind": "trace", "demand.file": file}
    assert f"To keep the clock, give settings={advice} in its place" in caplog.text
    caplog.clear()
    assert load_scenario("theorem5", settings=advice).has_clock
    assert load_scenario("gb-net-zero", data=file, settings={"horizon_hours": 24}).has_clock
    assert "keep the clock" not in caplog.text
