"""Hysteresis, by hand from Kool and Parker (1987), Parker and Lenhard (1987) and Land (1968)."""

import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM, mualem, saturation

import richardsx as rx


def after(heads, branch=None, **keys):
    """S_e and k_r of a cell whose two ends have been held at these heads in turn."""
    held = {"times": [*range(len(heads))], "values": heads}
    result = rx.simulate(
        column(
            mesh=grid(1, 1),
            soils={"s": LOAM | keys},
            initial={"head": heads[0]} | ({"branch": branch} if branch else {}),
            boundaries=[rx.Head(side, side=side, head=held) for side in ("top", "bottom")],
            time={"end": len(heads)},
        )
    )
    effective = (result.field("water_content").mean() - 0.078) / 0.352
    return pytest.approx((effective, -result.field("darcy_flux").item() / 24.96), rel=1e-6)


def drying(head):
    return saturation(head), mualem(saturation(head))


def wetting(head, ratio=2):
    return drying(ratio * head)


def rewetted(start, head, ends=(1, 1)):
    """Both curves from the main drying ones, scaled from the main wetting ones."""
    rows = zip(drying(start), wetting(start), wetting(head), ends, strict=True)
    return [first + (now - was) / (1 - was) * (end - first) for first, was, now, end in rows]


@pins_default(rx.Initial, branch="wetting")
def test_soil_starts_on_the_main_drying_curve():
    assert drying(-80) == after([-80], hysteresis="parker_lenhard")


@pins(rx.Initial, branch="drying")
@pins_default(rx.Soil, wetting_ratio=2.04)
def test_the_main_wetting_curve_has_twice_the_alpha():
    assert wetting(-30) == after([-200, -30], "wetting", hysteresis="parker_lenhard")


@pins(rx.Soil, "wetting_ratio")
def test_the_main_wetting_curve_has_the_given_ratio():
    assert wetting(-30, 3) == after([-200, -30], "wetting", wetting_ratio=3)


@pins_default(rx.Soil, hysteresis="kool_parker", wetting_theta_s=0.42, wetting_k_r=0.98)
def test_by_default_a_rewetted_soil_conducts_as_a_drying_one_with_the_same_water():
    effective = rewetted(-200, -30)[0]
    assert (effective, mualem(effective)) == after([-200, -30], wetting_ratio=2)


@pins(rx.Soil, hysteresis="parker_lenhard")
def test_kool_and_parker_scale_the_conductivity_as_the_water():
    assert rewetted(-200, -30) == after([-200, -30], hysteresis="kool_parker")


@pins(rx.Soil, hysteresis="kool_parker")
def test_with_retention_alone_the_conductivity_is_that_of_the_main_curve():
    expected = rewetted(-200, -30)[0], wetting(-30)[1]
    assert expected == after([-200, -30], hysteresis="retention_only")


def test_a_second_drying_heads_for_the_reversal_or_for_the_dry_end():
    first, turn = drying(-200)[0], rewetted(-200, -30)
    share = (drying(-60)[0] - first) / (drying(-30)[0] - first)
    closing = first + share * (turn[0] - first)
    assert (closing, mualem(closing)) == after([-200, -30, -60], hysteresis="parker_lenhard")
    pumping = [at * now / was for at, now, was in zip(turn, drying(-60), drying(-30), strict=True)]
    assert pumping == after([-200, -30, -60], hysteresis="kool_parker")


TRAPPING = {"wetting_theta_s": 0.078 + 0.352 * 0.8, "wetting_k_r": 0.5}


@pins(rx.Soil, "wetting_theta_s", "wetting_k_r")
@pytest.mark.parametrize("scheme", ["parker_lenhard", "kool_parker"])
def test_the_main_wetting_curve_ends_at_the_given_water_and_conductivity(scheme):
    assert after([-200, 0], "wetting", hysteresis=scheme, **TRAPPING) == (0.8, 0.5)
    partway = 0.8 * wetting(-30)[0], 0.5 * wetting(-30)[1]
    assert partway == after([-200, -30], "wetting", hysteresis=scheme, **TRAPPING)


@pytest.mark.parametrize("scheme", ["parker_lenhard", "kool_parker"])
def test_wetting_from_partway_loses_lands_share_of_both(scheme):
    missing = [1 - each for each in drying(-20)]
    left = [
        1 - gone / (1 + (1 / most - 1) * gone)
        for gone, most in zip(missing, (0.2, 0.5), strict=True)
    ]
    assert left == after([-20, 0], hysteresis=scheme, **TRAPPING)
