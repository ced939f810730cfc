import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx

POINTS = np.array([[1.0, 1.5], [3.0, 2.5]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("where(z > 2, -7.34, 2 - z)", [0.5, -7.34]),
        ("-x**2 + t / 2", [1, -7]),
        ("(1 < z <= 2) * 5", [5, 0]),
        ("maximum(x, 2) * minimum(1, abs(cos(pi)))", [2, 3]),
        ("where((x > 0) & (z > 2), sqrt(t), log(exp(1)))", [1, 2]),
    ],
)
def test_formulas_evaluate(text, values):
    assert rx.Formula(text).at(POINTS, 4.0) == pytest.approx(values)


@pytest.mark.parametrize(
    "text",
    [
        "open('f')",
        "x.real",
        "[1][0]",
        "'a'",
        "lambda: 1",
        "q",
        "x ^ 2",
        "sin(1, 2)",
        "1 +",
        "1j",
        "-" * 5000 + "1",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(rx.CaseError, match="formula"):
        rx.Formula(text)


@pytest.mark.parametrize("text", ["9**9**9**9", "log(2 - x)", "1 / (x - 1)"])
def test_a_value_that_is_not_finite_names_its_place(text):
    with pytest.raises(rx.CaseError, match="not a finite number at x = "):
        rx.Formula(text).at(POINTS, 0.0)


def test_switches_in_time_are_found():
    pulse = rx.Formula("where(5 < t < 5.001, 1, 0) + (z > t)")
    assert sorted(pulse.changes(10)) == pytest.approx([5, 5.001], rel=1e-12)


@given(
    st.lists(st.sampled_from([*"xzt12+-*/(),<. ", "sin", "where", "**", "pi", "e9"]), max_size=12)
)
def test_any_text_evaluates_or_gives_a_clear_error(pieces):
    with contextlib.suppress(rx.CaseError):
        assert np.isfinite(rx.Formula("".join(pieces)).at(POINTS, 1.0)).all()
