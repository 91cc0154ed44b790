import pytest

from storegym import load_scenario


@pytest.fixture
def load_demand(tmp_path):
    """Saves and loads a scenario of one store, with these keys in `[demand]` and above it."""

    def loaded(file, kind, demand, top):
        stores = "stores = [{ energy_capacity = 1, discharge_power = 1 }]"
        (tmp_path / file).write_text(f'{top}\n{stores}\n[demand]\nkind = "{kind}"\n{demand}')
        return load_scenario(tmp_path / file)

    return loaded
