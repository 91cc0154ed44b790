import pytest

from storegym.common.digits import plain


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (1 / 3, "0.333333"),
        (1549.1251, "1,549.13"),
        (999_999.7, "1,000,000"),
        (-12_758_912.4, "-12,758,912"),
    ],
)
def test_a_large_number_has_no_exponent(value, text):
    assert plain(value) == text
