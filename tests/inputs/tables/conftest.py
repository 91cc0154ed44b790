import itertools
import re

import openpyxl
import pytest

from storegym.common.documents import assign, parse_assignments
from storegym.common.errors import InputError
from storegym.inputs.tables.assets.stores import read_stores
from storegym.inputs.tables.options import DemandOptions, FleetOptions
from storegym.inputs.tables.series.reader import read_series


@pytest.fixture
def save(tmp_path):
    """Saves text, bytes or a workbook as the next of table1, table2 and so on."""
    numbers = itertools.count(1)

    def write(content):
        path = tmp_path / f"table{next(numbers)}"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def series(save):
    """Some tables at their own rows."""

    def read(*contents, step=1.0, renewables=None, kind=DemandOptions, **options):
        return read_series(list(map(save, contents)), kind(**options), "MW", step, renewables)

    return read


@pytest.fixture
def history(series):
    return lambda *contents, step=1.0, **options: series(*contents, step=step, **options).at_steps(step)


@pytest.fixture
def advised(series, refusal):
    """What is read with the first value that a refusal offers for each key that it names."""

    def read(*contents, read=series, **options):
        document = {}
        offers = re.findall(
            r'(?:demand|supply\[0\]|stores_format)\.([\w.]+) = ("[^"]*"|\{.*?\}|[\d.]*\d)',
            refusal(read, *contents, **options),
        )
        assert offers
        for key, value in parse_assignments(map("=".join, offers[::-1])).items():
            assign(document, key, value)
        return read(*contents, **options | document)

    return read


@pytest.fixture
def demand(history):
    """The MW in each step of some tables."""
    return lambda *contents, **options: history(*contents, **options).values.tolist()


@pytest.fixture
def fleet(save):
    return lambda content, **options: read_stores(save(content), "MW", FleetOptions(**options)).fleet


@pytest.fixture
def refusal():
    """The message with which a reader refuses, which must name the file."""

    def message(read, *contents, **options):
        with pytest.raises(InputError, match=r"table\d") as caught:
            read(*contents, **options)
        return str(caught.value)

    return message
