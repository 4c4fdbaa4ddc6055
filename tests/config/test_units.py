from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stprun import units

seeded = settings(max_examples=200, deadline=None, derandomize=True, database=None)
SCALES = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "Hz": 1, "kHz": 1e3, "mV": 1, "V": 1e3, "/mV": 1, "1/mV": 1}


@seeded
@given(st.floats(1e-9, 1e6), st.sampled_from(list(SCALES)), st.sampled_from(["", " ", "\u00a0"]), st.booleans())
def test_any_number_with_any_unit(number, unit, space, negative):
    number = -number if negative else number
    space = space or " " * (unit == "1/mV")
    value = units.parse(f"{number!r}{space}{unit}", units.UNITS[unit][0])
    assert value == pytest.approx(number * SCALES[unit], rel=1e-15)


@seeded
@given(st.decimals("0.001", "100000", places=3))
def test_two_spellings_give_the_same_float(milliseconds):
    assert units.parse(f"{milliseconds} ms", "time") == units.parse(f"{milliseconds / Decimal(1000)} s", "time")


@seeded
@given(st.text(max_size=30) | st.from_regex(r"[-0-9.e,]{1,8} ?[msHzV/]{0,3}", fullmatch=True))
def test_any_text_is_a_finite_time_or_gets_a_way_out(text):
    try:
        assert abs(units.parse(text, "time")) <= units.LARGEST
    except ValueError as error:
        assert "; " in str(error)
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (200, '200 has no unit; write "200 ms" or "200 s"'),
        ("5 Hz", "is a rate, but a time is needed"),
        ("0,5 ms", "has a comma"),
        ("5 min", 'unknown unit "min"'),
        ("1e400 s", "out of range"),
        (True, "expected a time"),
    ],
)
def test_messages(value, message):
    with pytest.raises(ValueError, match=message):
        units.parse(value, "time")
