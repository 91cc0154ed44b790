import contextlib

import numpy as np
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

import storegym
from storegym import InputError, load_scenario
from storegym.common.documents import read_toml
from storegym.configs import FOLDER

FILE = """
horizon_hours = 4

[[stores]]
energy_capacity = 400
discharge_power = 100
charge_power = 50
efficiency = 0.8

[demand]
kind = "markov"
levels = [-100, 200]
transition = [[0.5, 0.5], [0.25, 0.75]]
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_charge_power_is_at_the_grid_and_defaults_are_those_of_the_manual(write):
    scenario = load_scenario(write(FILE))
    assert scenario.fleet.stored_charge_power == [40]
    assert (scenario.power_unit, scenario.step_hours, scenario.fleet.initial_energy[0]) == ("MW", 1, 400)
    assert load_scenario(write(FILE.replace("charge_power = 50\n", ""))).fleet.stored_charge_power == [80]


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("efficiency", "eficiency", ["stores[0].eficiency", "Did you mean 'efficiency'"]),
        ("= 400", "= -400", ["stores[0].energy_capacity", "greater than 0"]),
        ("= 0.8", "= 85", ["stores[0].efficiency", "at most 1", "0.85"]),
        ("0.25, 0.75", "0.25, 0.7", ["demand.transition", "sum to 1", "0.95"]),
        ("= 400", '= "400"', ["stores[0].energy_capacity", "number"]),
        ("= 400", "= nan", ["stores[0].energy_capacity"]),
        ("markov", "markow", ["demand.kind", "Did you mean 'markov'"]),
        ("horizon_hours = 4", "horizon_hours = 4.5", ["horizon_hours", "whole number of steps"]),
        ("horizon_hours = 4", "", ["horizon_hours", "required"]),
        ("horizon_hours = 4", "horizon_hours = 1e12", ["over the limit of 10,000,000"]),
        ("horizon_hours = 4", "format_version = 4", ["newer", "Upgrade"]),
        ("horizon_hours = 4", "horizon_hours = ", ["not valid TOML", "line 2"]),
        ("horizon_hours = 4", 'base = "mine.toml"', ["circle"]),
    ],
)
def test_a_wrong_file_gets_one_message_with_the_file_the_field_and_what_is_allowed(
    write, right, wrong, words
):
    with pytest.raises(InputError) as refusal:
        load_scenario(write(FILE.replace(right, wrong)))
    assert all(word in str(refusal.value) for word in ["mine.toml", *words])


def test_a_bare_name_is_the_latest_version_and_a_mistyped_one_gets_the_nearest():
    assert load_scenario("two-store").fingerprint == load_scenario("two-store-v0").fingerprint
    with pytest.raises(InputError, match="Did you mean 'two-store'"):
        load_scenario("twostore")


def test_settings_reach_into_tables_and_change_the_hash():
    changed = load_scenario("two-store", settings={"stores[1].efficiency": 0.5, "demand.firm_supply": 10})
    assert changed.fleet.efficiency.tolist() == [0.9, 0.5]
    assert changed.episodes("test", 0, [0]).demand[0, 0] == -110
    assert changed.fingerprint != load_scenario("two-store").fingerprint


def test_the_hash_sees_a_change_that_few_episodes_would_show(write):
    rare = FILE.replace("0.25, 0.75", "0.2501, 0.7499")
    assert load_scenario(write(rare)).fingerprint != load_scenario(write(FILE)).fingerprint


def test_paths_are_relative_to_the_file_and_a_base_fills_in_the_rest(write):
    write("net\n10\n-20\n30\n", "net.csv")
    path = write('base = "example-3.1"\n[demand]\nkind = "trace"\nfile = "net.csv"\n')
    scenario = load_scenario(path)
    assert scenario.fleet.energy_capacity.tolist() == [2, 4]
    assert scenario.episodes("test", 0, [0]).demand.tolist() == [[10, -20, 30]]


_VALUES = st.recursive(
    st.sampled_from(
        [0, 1, -1, 0.5, 1e-300, 1e300, 1e15, 2**63 - 1, np.nan, np.inf, True, "", "x", "trace", "\0"]
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "x"]), inner, max_size=2)
    ),
    max_leaves=4,
)
_KEYS = ["base", "step_hours", "horizon_hours", "stores_file", "forecast", "format_version", "start", "file"]
_KEYS += [
    "backup",
    "inflow",
    "inflow_file",
    "inflow_noise",
    "carry_over",
    "model",
    "mttf_hours",
    "power_unit",
]


@settings(max_examples=200)
@given(data=st.data(), name=st.sampled_from(["two-store", "example-2.1", "ieee-rts"]))
def test_any_damage_to_a_scenario_gives_a_score_or_our_own_error(tmp_path, data, name):
    node = document = read_toml(FOLDER / "scenarios" / f"{name}-v0.toml")
    while True:
        key = data.draw(st.sampled_from([*node, *_KEYS] if isinstance(node, dict) else range(len(node))))
        child = node.get(key) if isinstance(node, dict) else node[key]
        if not isinstance(child, dict | list) or data.draw(st.integers(0, 3)) == 0:
            break
        node = child
    node[key] = data.draw(_VALUES)
    (tmp_path / "damaged.toml").write_text(tomlkit.dumps(document))
    with contextlib.suppress(InputError):
        assert np.isfinite(storegym.evaluate(tmp_path / "damaged.toml", "ggddf-ggcdf", 1).unserved).all()


@given(content=st.binary(max_size=60))
def test_arbitrary_bytes_get_our_own_error(tmp_path, content):
    (tmp_path / "noise.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"noise\.toml"):
        load_scenario(tmp_path / "noise.toml")


@pytest.mark.parametrize("key", ["carry_over = true", "step_hours = 1", 'base = "theorem5"'])
@pytest.mark.parametrize("table", ["", "[stores_format]", "[[stores]]"])
def test_a_key_of_the_top_that_strays_into_a_table_is_told_where_to_go(tmp_path, table, key):
    (tmp_path / "own.toml").write_text(f"{FILE}\n{table}\n{key}\n")
    with pytest.raises(InputError, match=f"Move {key.split()[0]} to the top of the file"):
        load_scenario(tmp_path / "own.toml")
