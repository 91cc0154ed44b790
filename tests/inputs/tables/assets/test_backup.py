"""Tables of backup, whose rows here are all 2 MW at 90 for a MWh."""

import pytest

from storegym.inputs.tables import BackupOptions, read_backup


@pytest.fixture
def backup(save):
    return lambda content, **options: read_backup(save(content), "MW", BackupOptions(**options))


@pytest.mark.parametrize(
    ("content", "currency"),
    [
        ("name,power,price\ngas,2,90", ""),
        ("Power plant,Capacity (GW),Marginal cost (k€/GWh)\ngas,0.002,90\nshut,0,80", "€"),
        ("Name,Quantity,MW,USD/MWh\ngas,2,1,90", "$"),
        ("Name,MW,Price (p/kWh)\ngas,2,9", "£"),
        ("Name,MW,Price\ngas,2,£90", "£"),
        ("name,p_nom,p_nom_max,marginal_cost,capital_cost,active\ngas,2,5,90,7,True\nold,4,5,9,7,False", ""),
    ],
)
def test_a_row_gives_a_power_and_the_price_of_a_mwh(backup, content, currency):
    assert backup(content) == ([("gas", pytest.approx(2), pytest.approx(90))], currency)


@pytest.mark.parametrize(
    ("headers", "cells", "cause"),
    [
        ("Price ($/MW)", "90", "must say that it is for a kWh"),
        ("Fuel price ($/MMBtu)", "9", "must say that it is for a kWh"),
        ("Price ($ therm)", "9", "must say that it is for a kWh"),
        ("Annual cost ($/MWh)", "90", "not a cost a year"),
        ("Fuel cost ($/MWh),VOM ($/MWh)", "85,5", "add them up"),
        ("Price ($/MWh)", "-1", "must be 0 or more"),
        ("Price ($/MWh)", "n/a", "is no cost"),
        ("Start-up cost ($)", "90", "gives price"),
    ],
)
def test_a_price_that_could_be_misread_is_refused(backup, refusal, headers, cells, cause):
    assert cause in refusal(backup, f"Name,MW,{headers}\ngas,2,{cells}")
