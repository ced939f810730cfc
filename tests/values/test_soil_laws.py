"""Each law's keys, by what a column that is held at one head stores and passes."""

import math

import numpy as np
import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM, mualem, pore_integral, saturation, suction_at

import richardsx as rx

PORES = {"theta_r": 0.05, "theta_s": 0.4, "k_sat": 10}


def held_at(head, soil):
    """The water content, and the flux under a unit gradient, which is the conductivity."""
    ends = [rx.Head(side, side=side, head=head) for side in ("top", "bottom")]
    case = column(mesh=grid(1, 2), soils={"s": soil}, initial={"head": head}, boundaries=ends)
    budget = rx.simulate(case).budget
    return pytest.approx((budget.final_storage / 100, budget.boundaries["top"]), rel=1e-7, abs=0)


def of_pores(effective, k_r):
    return 0.05 + 0.35 * effective, 10 * k_r


@pins(rx.Soil, "theta_r", "theta_s", "k_sat")
@pins(rx.VanGenuchten, "alpha", "n")
@pins_default(rx.VanGenuchten, "l")
@pins_default(rx.Soil, head_scale=1.02, conductivity_scale=1.02, water_scale=1.02)
def test_van_genuchten_and_mualem():
    effective = saturation(-80, 0.03, 1.6)
    soil = PORES | {"alpha": 0.03, "n": 1.6}
    assert of_pores(effective, mualem(effective, 1.6)) == held_at(-80, soil)


@pins(rx.VanGenuchten, "l")
@pins(rx.AirEntryVanGenuchten, "air_entry")
def test_an_air_entry_rescales_both_curves():
    now, entry = saturation([-80, -6], 0.03, 1.6)
    k_r = mualem(now, 1.6, -1) / mualem(entry, 1.6, -1)
    soil = PORES | {"alpha": 0.03, "n": 1.6, "air_entry": -6, "l": -1}
    assert of_pores(now / entry, k_r) == held_at(-80, soil)
    assert of_pores(1, 1) == held_at(-5.9, soil)


@pins(rx.Durner, "alpha_2", "n_2", "weight_2")
def test_durners_two_pore_systems():
    first, second = saturation(-8, 0.03, 1.6), saturation(-8, 0.5, 2.5)
    effective = 0.8 * first + 0.2 * second
    integral = (0.024 * pore_integral(first, 1.6) + 0.1 * pore_integral(second, 2.5)) / 0.124
    soil = rx.Durner(alpha=0.03, n=1.6, alpha_2=0.5, n_2=2.5, weight_2=0.2, **PORES)
    assert of_pores(effective, effective**0.5 * integral**2) == held_at(-8, soil)


@pins(rx.Gardner, "alpha")
def test_gardner():
    assert of_pores(math.exp(-2), math.exp(-2)) == held_at(-100, rx.Gardner(alpha=0.02, **PORES))


@pins(rx.BrooksCorey, "air_entry", "lambda_")
@pins_default(rx.BrooksCorey, "l")
def test_brooks_and_corey_have_burdines_exponent():
    soil = rx.BrooksCorey(air_entry=-10, lambda_=0.5, **PORES)
    assert of_pores(0.5, 0.5**7) == held_at(-40, soil)


@pins(rx.BrooksCorey, "l")
def test_brooks_and_corey_with_mualems_exponent():
    soil = rx.BrooksCorey(air_entry=-10, lambda_=0.5, l=0.5, **PORES)
    assert of_pores(0.5, 0.5**6.5) == held_at(-40, soil)


def normal_tail(x):
    return math.erfc(x / 2**0.5) / 2


@pins(rx.Kosugi, "median_head", "sigma")
@pins_default(rx.Kosugi, "l")
def test_kosugi_is_half_saturated_at_the_median_head():
    soil = rx.Kosugi(median_head=-40, sigma=1.2, **PORES)
    assert of_pores(0.5, 0.5**0.5 * normal_tail(1.2) ** 2) == held_at(-40, soil)


@pins(rx.Kosugi, "l")
@pytest.mark.parametrize("deviations", [-5, -1, 4])
def test_kosugi_in_both_tails(deviations):
    soil, effective = rx.Kosugi(median_head=-40, sigma=1.2, l=2, **PORES), normal_tail(deviations)
    k_r = effective**2 * normal_tail(deviations + 1.2) ** 2
    assert of_pores(effective, k_r) == held_at(-40 * math.exp(1.2 * deviations), soil)
    assert of_pores(0.5, 0.25 * normal_tail(1.2) ** 2) == held_at(-40, soil)


@pins(rx.VogelCislerova, "theta_r", "theta_m")
@pins_default(rx.VogelCislerova, theta_k=0.42)
def test_vogel_and_cislerova_cut_the_curve_off_at_saturation():
    soil, now = rx.VogelCislerova(**LOAM | {"theta_r": -0.02}, theta_m=0.48), saturation(-80)
    assert (0.5 * now - 0.02, 24.96 * mualem(now) / mualem(0.9)) == held_at(-80, soil)


@pins_default(rx.VogelCislerova, "k_r_k")
def test_vogel_and_cislerova_conduct_fully_above_theta_k():
    soil = rx.VogelCislerova(**LOAM, theta_m=0.43, theta_k=0.078 + 0.352 * 0.9)
    now = saturation(-80)
    assert (0.078 + 0.352 * now, 24.96 * mualem(now) / mualem(0.9)) == held_at(-80, soil)


@pins(rx.VogelCislerova, "theta_k", "k_r_k")
def test_vogel_and_cislerova_go_straight_from_the_measured_point_to_saturation():
    soil = rx.VogelCislerova(**LOAM, theta_m=0.43, theta_k=0.078 + 0.352 * 0.9, k_r_k=0.3)
    halfway = -suction_at(0.9) / 2
    assert (0.078 + 0.352 * saturation(halfway), 24.96 * 0.65) == held_at(halfway, soil)


TABLE = {
    "model": "table",
    "head": [0, -10, -1000],
    "water_content": [0.4, 0.36, 0.09],
    "conductivity": [20, 4, 4e-4],
}


@pins(rx.Tabulated, "head", "theta_s", water_content=[0.4, 0.35, 0.09], conductivity=[20, 5, 4e-4])
@pins_default(rx.Tabulated, theta_r=0.002)
def test_a_table_is_straight_on_logarithms_and_then_straight_to_saturation():
    assert held_at(-100, TABLE) == (0.18, 0.04)
    assert held_at(-1e4, TABLE) == (0.045, 4e-6)
    assert held_at(-5, TABLE) == (0.38, 12)


@pins(rx.Tabulated, "theta_r")
def test_a_table_falls_towards_its_residual_water():
    assert held_at(-100, TABLE | {"theta_r": 0.08}) == (0.08 + (0.28 * 0.01) ** 0.5, 0.04)


@pins(rx.Soil, "head_scale", "conductivity_scale", "water_scale")
def test_scaling_factors_stretch_the_curves():
    soil = LOAM | {"head_scale": 4, "conductivity_scale": 3, "water_scale": 0.5}
    effective = saturation(-20)
    assert (0.078 + 0.176 * effective, 3 * 24.96 * mualem(effective)) == held_at(-80, soil)


def test_porosity_and_residual_saturation_give_the_two_water_contents():
    soil = {"porosity": 0.4, "residual_saturation": 0.125, "k_sat": 10, "alpha": 0.036, "n": 1.56}
    assert of_pores(saturation(-80), mualem(saturation(-80))) == held_at(-80, soil)


# Carsel and Parrish (1988): θ_r, θ_s, α in 1/cm, n, and K_s in cm/h as they print it.
TEXTURES = {
    "clay": (0.068, 0.38, 0.008, 1.09, 0.20),
    "clay loam": (0.095, 0.41, 0.019, 1.31, 0.26),
    "loam": (0.078, 0.43, 0.036, 1.56, 1.04),
    "loamy sand": (0.057, 0.41, 0.124, 2.28, 14.59),
    "silt": (0.034, 0.46, 0.016, 1.37, 0.25),
    "silt loam": (0.067, 0.45, 0.020, 1.41, 0.45),
    "silty clay": (0.070, 0.36, 0.005, 1.09, 0.02),
    "silty clay loam": (0.089, 0.43, 0.010, 1.23, 0.07),
    "sand": (0.045, 0.43, 0.145, 2.68, 29.70),
    "sandy clay": (0.100, 0.38, 0.027, 1.23, 0.12),
    "sandy clay loam": (0.100, 0.39, 0.059, 1.48, 1.31),
    "sandy loam": (0.065, 0.41, 0.075, 1.89, 4.42),
}


def test_textures_are_carsel_and_parrishs():
    for name, published in TEXTURES.items():
        soil = column(soils={"s": {"texture": name}}).soils["s"]
        ours = soil.theta_r, soil.theta_s, soil.alpha, soil.n, np.round(soil.k_sat / 24, 2)
        assert ours == pytest.approx(published), name
