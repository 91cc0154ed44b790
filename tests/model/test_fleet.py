import numpy as np
import pytest

from storegym import Fleet, InputError

FLEET = Fleet(
    [10, 30],
    [2, 3],
    efficiency=[0.5, 1],
    initial_fraction=[1, 0],
    names=["a", "b"],
    self_discharge=[0.4, 0],
    inflow=[[1, 3], [0, 3, 6]],
    mttf_hours=[90, np.inf],
    mttr_hours=[10, 0],
)


def listed(fleet):
    return {name: np.asarray(values).tolist() for name, values in fleet.columns().items()}


def test_cutting_and_joining_keep_every_field():
    assert listed(FLEET.take([0]).join(FLEET.take([1]))) == listed(FLEET.replace()) == listed(FLEET)
    assert FLEET.inflow.tolist() == [[1, 1, 1, 3, 3, 3], [0, 0, 3, 3, 6, 6]]
    assert FLEET.take([0]).inflow.tolist() == [[1, 3]]


def test_scaling_changes_only_powers_and_energies():
    changed = {name for name, values in listed(FLEET.scaled([2, 1])).items() if values != listed(FLEET)[name]}
    assert changed == {"energy_capacity", "discharge_power", "stored_charge_power", "inflow"}


def test_merging_keeps_the_sums_of_levels_charge_power_leak_and_inflow():
    merged = FLEET.merge(np.array([0, 0]))
    assert [*merged.initial_energy, *merged.charge_power, *merged.self_discharge] == pytest.approx(
        [10, 5, 0.1]
    )
    assert merged.inflow.tolist() == [[1, 1, 4, 6, 9, 9]]


def test_half_of_an_outage_is_refused():
    with pytest.raises(InputError, match=r"stores\[0\]: a store that fails needs"):
        Fleet(1, 1, mttf_hours=5)
