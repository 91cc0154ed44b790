import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import storegym
from storegym import Fleet, InputError, load_scenario, make_policy
from storegym.agents.network import Layer, Network, NetworkPolicy
from storegym.agents.policy_file import decode_policy, encode_policy
from storegym.agents.tensors import pack, unpack
from support import ROOT, run_python

SCENARIO = load_scenario("two-store")
LAYER = Layer(np.eye(5, 2, dtype=np.float32), np.float32([0.25, 0]), "identity")
POLICY = NetworkPolicy(SCENARIO, "free", Network(np.full(5, 0.5), np.full(5, 2.0), (LAYER,)))
FILE = encode_policy(POLICY, SCENARIO)
GENERAL = (ROOT / "agents/weights/learned-general.safetensors").read_bytes()
RELEASED_GENERAL = (ROOT / "agents/weights/earlier/learned-general.0.2.0.safetensors").read_bytes()


def test_a_file_holds_its_own_input_scaling_and_control():
    policy = decode_policy(FILE, SCENARIO, "mine")
    assert policy.control == "free"
    assert policy.predict([0.75, 0.25, 0, 0, 1])[0].tolist() == [0.75, -0.5]


def test_shipped_weights_are_scored_without_torch_pandas_or_matplotlib():
    code = "import sys, storegym\n"
    code += "for name in 'learned', 'learned-general': storegym.evaluate('two-store', name, 2)\n"
    code += "print(*sys.modules)"
    assert not {"torch", "pandas", "matplotlib"} & set(run_python("-c", code).stdout.split())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stores[1].efficiency": 0.5}, r"another fleet.*stores\[1\].efficiency = 0.6, not 0.5"),
        ({"step_hours": 0.5}, "steps of 1 h, not 0.5 h"),
        ({"forecast": {"hours": 1, "error": 0}}, "another observation.*forecast_1"),
    ],
)
def test_a_file_for_another_setting_is_refused(settings, words):
    with pytest.raises(InputError, match=f"mine: .*{words}"):
        decode_policy(FILE, load_scenario("two-store", settings=settings), "mine")


def test_a_file_records_a_leak_only_where_there_is_one_and_fits_only_its_own_fleet():
    leaky, leakier = (
        load_scenario("two-store", settings={"stores[0].self_discharge": x}) for x in (0.01, 0.02)
    )
    file = encode_policy(NetworkPolicy(leaky, "free", POLICY.network), leaky)
    assert decode_policy(file, leaky, "mine").predict([0.75, 0.25, 0, 0, 1])[0].tolist() == [0.75, -0.5]
    assert len([name for name in unpack(FILE, "mine", "policy", 1)[1] if name.startswith("fleet.")]) == 4
    for content, scenario, words in (
        (file, SCENARIO, "0.01, not 0"),
        (file, leakier, "0.01, not 0.02"),
        (FILE, leaky, "0, not 0.01"),
    ):
        with pytest.raises(InputError, match=rf"another fleet.*stores\[0\].self_discharge = {words}$"):
            decode_policy(content, scenario, "mine")
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        unpack(file, "mine", "policy", 1)  # as the first release reads it


def test_a_file_records_its_costs_only_where_there_is_backup_and_fits_no_others():
    priced = replace(SCENARIO, backup=[("gas", 50, 90)], value_of_lost_load=6000)
    file = encode_policy(NetworkPolicy(priced, "free", POLICY.network), priced)
    assert decode_policy(file, replace(priced, backup=[("oil", 50.0, 90.0)]), "mine").control == "free"
    for content, scenario, words in (
        (file, SCENARIO, "with backup, but two-store has none"),
        (FILE, priced, "without backup"),
        (file, replace(priced, backup=[("gas", 50, 95)]), r"backup = \[\[50.0, 90.0]], not \[\[50.0, 95.0]]"),
        (file, replace(priced, value_of_lost_load=900), "value_of_lost_load = 6000.0, not 900.0"),
        (file, replace(priced, refill_price=5), "refill_price = 0.0, not 5.0"),
        (FILE, replace(SCENARIO, fleet=SCENARIO.fleet.replace(inflow=1)), "differ in inflow_0"),
    ):
        with pytest.raises(InputError, match=words):
            decode_policy(content, scenario, "mine")
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        unpack(file, "mine", "policy", 2)


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"backup": [("gas", 50, 90)], "value_of_lost_load": 6000}, "backup"),
        ({"fleet": SCENARIO.fleet.replace(inflow=1)}, "inflow"),
        ({"fleet": SCENARIO.fleet.replace(mttf_hours=90, mttr_hours=9)}, "stores that fail"),
    ],
)
def test_a_released_general_file_refuses_what_it_does_not_know(changes, feature):
    with pytest.raises(InputError, match=f"does not support {feature}"):
        decode_policy(RELEASED_GENERAL, replace(SCENARIO, **changes), "mine")


def test_a_file_for_groups_fits_those_groups_and_not_their_members():
    members = Fleet([100, 100, 1600], 100, stored_charge_power=100, efficiency=[0.9, 0.9, 0.6])
    grouped = replace(SCENARIO, fleet=members, groups=2)
    assert encode_policy(decode_policy(FILE, grouped, "mine"), grouped) == FILE
    with pytest.raises(InputError, match="2 stores, not 3"):
        decode_policy(FILE, replace(grouped, groups=None), "mine")


@pytest.mark.parametrize(
    ("file", "version"), [(RELEASED_GENERAL, 1), (GENERAL, 2)], ids=["released", "shipped"]
)
def test_a_reader_of_an_earlier_format_asks_for_an_upgrade_on_a_general_policy(file, version):
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        unpack(file, "mine", "policy", version)


def test_a_newer_format_is_refused():
    header, tensors = unpack(FILE, "mine", "policy", 1)
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        decode_policy(pack(header | {"format_version": 4}, tensors), SCENARIO, "mine")


def test_a_cut_or_changed_byte_anywhere_is_noticed():
    for place in range(0, len(FILE), 3):
        for damaged in (FILE[:place], FILE[:place] + bytes([FILE[place] ^ 1]) + FILE[place + 1 :]):
            with pytest.raises(InputError, match="mine"):
                decode_policy(damaged, SCENARIO, "mine")


@given(data=st.data())
def test_any_content_with_a_good_checksum_gives_a_score_or_our_own_error(data):
    header, tensors = unpack(
        data.draw(st.sampled_from([FILE, GENERAL, RELEASED_GENERAL])), "mine", "policy", 3
    )
    if data.draw(st.booleans()):
        odd = st.sampled_from(
            [None, 0, -1, 1e300, "x", "keys", "value", "general", [], ["relu"], ["tanh"] * 2, {}]
        )
        header[data.draw(st.sampled_from(sorted(header)))] = data.draw(odd)
    else:
        name = data.draw(st.sampled_from(sorted(tensors)))
        shape = data.draw(st.sampled_from([tensors[name].shape, (), (0,), (3,), (5, 0), (2, 2, 2)]))
        tensors[name] = np.full(shape, data.draw(st.sampled_from([0.0, -1.0, np.nan, 1e300, 3e38, 7, True])))
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        policy = decode_policy(pack(header, tensors), SCENARIO, "mine")
        assert np.isfinite(storegym.evaluate(SCENARIO, policy, 1).unserved).all()


def test_a_zip_from_stable_baselines_is_never_opened(tmp_path):
    (tmp_path / "model.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="save_policy"):
        make_policy(tmp_path / "model.zip", SCENARIO)


def test_saving_never_replaces_another_policy_unasked(tmp_path):
    storegym.save_policy(POLICY, SCENARIO, "free", tmp_path)
    other = make_policy("value", SCENARIO)
    with pytest.raises(InputError, match="overwrite=True"):
        storegym.save_policy(other, SCENARIO, "cross", tmp_path)
    storegym.save_policy(other, SCENARIO, "cross", tmp_path, overwrite=True)
    assert make_policy(tmp_path, SCENARIO).control == "cross"


@pytest.mark.parametrize("scenario", ["theorem5", "two-store", "gb-net-zero", "gb-forecast", "gb-seasonal"])
def test_three_small_policies_ship_in_their_controls(scenario):
    controls = [
        make_policy(name, scenario).control for name in ("learned", "learned-recharge", "learned-ppo")
    ]
    assert controls[0] in ("greedy", "cross") and controls[1:] == ["recharge", "greedy"]
    assert all(file.stat().st_size < 50_000 for file in (ROOT / "agents/weights").glob(f"{scenario}-v0.*"))


def test_shipped_weights_for_another_fleet_point_to_training():
    with pytest.raises(InputError, match=r"another fleet.*storegym train"):
        make_policy("learned", load_scenario("two-store", settings={"stores[0].discharge_power": 1}))
