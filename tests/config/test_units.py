import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixer3d.config import units
from mixer3d.config.errors import Refused


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("60rpm", math.tau, "rad/s"),
        ("-2.5rad/s", -2.5, "rad/s"),
        ("−2,5 Рад/с", -2.5, "rad/s"),
        ("1,5rad/s", 1.5, "rad/s"),
        ("30 об./мин.", math.pi, "rad/s"),
        ("30 мин⁻¹", math.pi, "rad/s"),
        ("+12 Гц", 12, "Hz"),
        ("0", 0, "rad/s"),
    ],
)
def test_speed(text, value, unit):
    assert units.parse_speed(text) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,3rad/s", [1, 2, 3]),
        ("1,5rad/s", [1, 5]),
        ("1.5, -2rad/s", [1.5, -2]),
        ("1, 2, 3 рад/с", [1, 2, 3]),
        ("1,5;2,5rad/s", [1.5, 2.5]),
        ("1,5рад/с;", [1.5]),
        ("60rpm,1.5,2rad/s", [math.tau, 1.5, 2]),
        ("2rad/s,0", [2, 0]),
    ],
)
def test_list_of_speeds(text, values):
    assert [speed.value for speed in units.parse_speeds(text)] == pytest.approx(values)


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_time, "90s", 90),
        (units.parse_time, "1,5 мин", 90),
        (units.parse_time, "1:30:00", 5400),
        (units.parse_time, "1h 30min", 5400),
        (units.parse_time, "1e2s", 100),
        (units.parse_angle, "90°", math.pi / 2),
        (units.parse_angles, "90,180deg", [math.pi / 2, math.pi]),
        (units.parse_length, "200 мм", 0.2),
        (units.parse_mass, "500g", 0.5),
        (units.parse_rate, "100", 100),
    ],
)
def test_other_quantities(parse, text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (units.parse_speed, "20", "no unit"),
        (units.parse_speed, "nanrpm", "Cannot read"),
        (units.parse_speed, "1e999rpm", "Cannot read"),
        (units.parse_speed, "1,2,3rpm", "Cannot read"),
        (units.parse_speed, "1,500rpm", "1.500 or 1500"),
        (units.parse_speeds, "1rpm,2", "no unit"),
        (units.parse_speeds, "1,,2rpm", "empty"),
        (units.parse_speeds, "1,05rad/s", "decimals"),
        (units.parse_speeds, "1,5рад/с", "decimals"),
        (units.parse_speeds, "1,5, 2,5rad/s", "decimals"),
        (units.parse_speeds, "1,5rpm,2,5rpm", "decimals"),
        (units.parse_time, "90", "no unit"),
        (units.parse_time, "1:30", "hours and minutes"),
        (units.parse_time, "-5s", "negative"),
        (units.parse_rate, "0Hz", "above zero"),
    ],
)
def test_refused(parse, text, cause):
    with pytest.raises(Refused, match=cause):
        parse(text)


@given(st.integers(0, 10**7))
def test_a_printed_time_reads_back(seconds):
    assert units.parse_time(units.format_time(seconds)) == seconds
