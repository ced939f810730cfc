import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from richardsx import CaseError
from richardsx.inputs import units
from richardsx.inputs.quantities import parse_quantity


@pytest.mark.parametrize(
    ("text", "dimension", "in_cm_and_days"),
    [
        ("2 cm/day", units.VELOCITY, 2),
        ("2cm/d", units.VELOCITY, 2),
        ("1e-6 m/s", units.VELOCITY, 8.64),
        ("5 mm h⁻¹", units.VELOCITY, 12),
        ("5 mm per hour", units.VELOCITY, 12),
        ("1 m * s^-1", units.VELOCITY, 8.64e6),
        ("365.25 mm/year", units.VELOCITY, 0.1),
        ("3.34 1/m", units.PER_LENGTH, 0.0334),
        ("3.34 /m", units.PER_LENGTH, 0.0334),
        ("3.34 m-1", units.PER_LENGTH, 0.0334),
        ("17280 s", units.TIME, 0.2),
        ("−2 ft", units.LENGTH, -60.96),
        ("1 L/min", units.Dimension(3, -1), 1.44e6),
    ],
)
def test_quantities_convert(text, dimension, in_cm_and_days):
    found = parse_quantity(text, dimension).to("cm", "day")
    assert found == pytest.approx(in_cm_and_days, rel=1e-14)


@pytest.mark.parametrize(
    "text", ["2 cm", "2 kg/day", "2,5 cm/day", "cm/day", "1e999 m/s", "1 000 m/s"]
)
def test_wrong_or_ambiguous_units_are_refused(text):
    with pytest.raises(CaseError):
        parse_quantity(text, units.VELOCITY)


@given(st.text("0123456789.e-+/*^ cmdaysh", max_size=14))
def test_any_text_is_a_finite_number_or_a_clear_error(text):
    with contextlib.suppress(CaseError):
        assert abs(parse_quantity(text, units.LENGTH)) < float("inf")
