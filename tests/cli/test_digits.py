from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from voxmodel.cli.digits import bracketed, point, to_size


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((3868.8446, 3867.21, 3870.44), ("3869", "3867", "3871")),
        ((1.20004, 1.19962, 1.20038), ("1.2000", "1.1996", "1.2004")),
        ((520708.1, 520488.0, 520911.0), ("520700", "520400", "521000")),
        ((-1e-5, -0.0121, 0.0121), ("0.00", "-0.02", "0.02")),
        ((48.0, 48.0, 48.0), ("48", "48", "48")),
        ((1.0, 1 - 1e-14, 1 + 1e-14), ("1", "0.999999999", "1.000000001")),
        ((1e-17, -1e-14, 1e-14, 20.0), ("0", "-0.00000001", "0.00000001")),
        ((1.2341e20, 1.2312e20, 1.2378e20), ("1.234e+20", "1.231e+20", "1.238e+20")),
        ((0.0, 0.0, 0.0), ("0", "0", "0")),
        ((1.0, 0.0, float("inf")), ("1", "0", "inf")),
    ],
)
def test_digits_stop_at_the_width(numbers, shown):
    assert bracketed(*numbers) == shown


@settings(derandomize=True, database=None)
@given(st.lists(st.floats(-1e250, 1e250), min_size=3, max_size=3), st.integers(0, 16))
def test_a_printed_bracket_holds_the_true_one(numbers, narrowing):
    value = numbers[0]
    lower, upper = value - abs(numbers[1]) / 10**narrowing, value + abs(numbers[2]) / 10**narrowing
    shown_value, shown_lower, shown_upper = map(Decimal, bracketed(value, lower, upper))
    assert shown_lower <= Decimal(lower) <= Decimal(upper) <= shown_upper
    assert shown_lower <= shown_value <= shown_upper


def test_points_hide_rounding_noise():
    assert point([0.1 + 0.2, -0.0, 5_000_000.5]) == "(0.3, 0, 5000000.5)"


def test_a_box_is_rounded_to_its_own_size():
    assert to_size([5e6 + 0.25, -1e-9], [5e6 + 1, 1 / 3]) == ([5000000.25, 0], [5000001, 0.3333333])
