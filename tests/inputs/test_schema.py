from typing import get_args

import pytest

from storegym.inputs.schema import DEMAND_KINDS, ScenarioSettings


def list_fields(kind):
    for key, field in getattr(kind, "model_fields", {}).items():
        yield key, field
        yield from list_fields(field.annotation)
    for argument in get_args(kind):
        yield from list_fields(argument)


@pytest.mark.parametrize("settings", [ScenarioSettings, *DEMAND_KINDS.values()])
def test_every_key_has_a_description_for_the_reference(settings):
    assert [key for key, field in list_fields(settings) if not field.description] == []
