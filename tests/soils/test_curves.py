import numpy as np
import pytest

import richardsx as rx

CM = rx.Units("cm", "day")


def test_the_curves_are_van_genuchtens_in_the_units_asked_for():
    heads, m = np.array([[-1000, -100], [-10, -1]]), 1 - 1 / 1.56
    saturation = (1 + (0.036 * -heads) ** 1.56) ** -m
    k = 24.96 * saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2
    curves = rx.Curves(rx.texture("loam"), rx.Units("m", "h"))
    assert curves.water_content(heads / 100) == pytest.approx(0.078 + 0.352 * saturation)
    assert curves.conductivity(heads / 100) == pytest.approx(k / 100 / 24)
    assert (curves.water_content(2), curves.capacity(2)) == (0.43, 0)


@pytest.mark.parametrize(
    "soil",
    [
        {"texture": "clay"},
        rx.Gardner(theta_r=0, theta_s=0.4, k_sat=1, alpha=0.01),
        rx.BrooksCorey(theta_r=0.02, theta_s=0.35, k_sat=200, air_entry=-8, lambda_=0.7),
    ],
)
def test_capacity_is_the_slope_and_head_the_inverse_of_the_water_content(soil):
    curves, heads = rx.Curves(soil, CM), -np.geomspace(10, 1000, 9)
    slope = (curves.water_content(heads + 1e-3) - curves.water_content(heads - 1e-3)) / 2e-3
    assert curves.capacity(heads) == pytest.approx(slope, rel=1e-5)
    assert curves.head(curves.water_content(heads)) == pytest.approx(heads)


def test_conductivity_comes_by_axis_and_from_a_permeability():
    assert rx.Curves(rx.texture("loam", k_sat=[4, 1]), CM).conductivity([0]).tolist() == [[4, 1]]
    soil = rx.texture("loam", permeability="1e-12 m2")
    assert rx.Curves(soil, rx.Units("m", "s")).conductivity(0) == pytest.approx(9.77e-6, rel=1e-3)


def test_what_has_no_answer_is_refused():
    with pytest.raises(rx.CaseError, match=r"water_content: is 0\.5"):
        rx.Curves(rx.texture("loam"), CM).head([0.2, 0.5])
    with pytest.raises(rx.CaseError, match="n: varies in space"):
        rx.Curves(rx.texture("loam", n=rx.Formula("2 + z")), CM)
