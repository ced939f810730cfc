"""Each boundary's keys, against Darcy's law, Gardner's steady flow and Manning's formula."""

import math

import numpy as np
import pytest
from builders import column, grid, profile
from pins import pins, pins_default
from values.textbook import GRAVITY, LOAM, mualem, saturation

import richardsx as rx

STEADY = {"steady": True}
K_SAT = 24.96


def saturated_flow(top, base=None, time=STEADY):
    """Through a metre of loam, by default with a pressure head of 120 cm at its base."""
    ends = [top, base or rx.Head("base", side="bottom", head=120)]
    case = column(mesh=grid(1, 4), boundaries=ends, initial={"head": 50}, time=time)
    return rx.simulate(case).budget.boundaries["top"]


@pins(rx.Head, "head", "total_head")
@pins(rx.Time, "end")
def test_held_heads_drive_darcys_flow():
    assert saturated_flow(rx.Head("top", side="top", total_head=150), time={"end": 1}) == (
        pytest.approx(0.3 * K_SAT)
    )


@pins(rx.Head, active=1.0)
def test_a_head_drives_flow_only_while_it_is_active():
    top = rx.Head("top", side="top", head=50, active={"times": [0, 0.25], "values": [1, 0]})
    assert saturated_flow(top, time={"end": 1}) == pytest.approx(0.25 * 0.3 * K_SAT)


@pins(rx.Leaky, "conductance", "head")
def test_a_leaky_bed_is_in_series_with_the_soil():
    bed = rx.Leaky("top", side="top", conductance=0.1, head=50)
    assert saturated_flow(bed) == pytest.approx(30 / (10 + 100 / K_SAT))


@pins(rx.Leaky, "water_level")
def test_a_leaky_bed_lies_under_its_water_level():
    bed = rx.Leaky("top", side="top", conductance=0.1, water_level=150)
    assert saturated_flow(bed) == pytest.approx(30 / (10 + 100 / K_SAT))


@pins(rx.Seepage, "water_level")
def test_a_seepage_face_under_water_is_hydrostatic():
    assert saturated_flow(rx.Seepage("top", side="top", water_level=150)) == pytest.approx(
        0.3 * K_SAT
    )


@pins_default(rx.Seepage, exit_head=0.1)
def test_water_leaves_a_seepage_face_at_zero_head():
    assert saturated_flow(rx.Seepage("top", side="top")) == pytest.approx(-0.2 * K_SAT)


@pins(rx.Seepage, "exit_head")
def test_a_suction_plate_drains_at_its_own_head():
    plate = rx.Seepage("base", side="bottom", exit_head=-30)
    flow = saturated_flow(rx.Head("top", side="top", head=-30), plate)
    assert flow == pytest.approx(K_SAT * mualem(saturation(-30)))


@pins(rx.Flux, "flux")
@pins_default(rx.Grid, inclination=10.0)
def test_free_drainage_brings_the_soil_to_the_head_at_which_it_passes_the_flux():
    rain = rx.Flux("top", side="top", flux=K_SAT * mualem(saturation(-30)))
    case = column(boundaries=[rain, rx.FreeDrainage("base", side="bottom")], time=STEADY)
    assert rx.simulate(case).field("head") == pytest.approx(-30)


def sky(**keys):
    return rx.Atmosphere("top", side="top", **keys)


@pins(rx.Atmosphere, "rain")
@pins(rx.Irrigation, "rate")
@pins_default(rx.Atmosphere, evaporation=0.01)
def test_rain_and_irrigation_add_up():
    sprinklers = rx.Irrigation("sprinklers", side="top", rate=0.5)
    case = column(boundaries=[sky(rain=2), sprinklers])
    assert rx.simulate(case).budget.stored == pytest.approx(2.5)


@pins(rx.Atmosphere, "evaporation")
@pins_default(rx.Atmosphere, rain=0.01)
def test_moist_soil_meets_the_demand():
    case = column(boundaries=[sky(evaporation=0.1)], initial={"water_table": 80})
    assert rx.simulate(case).budget.stored == pytest.approx(-0.1)


@pins_default(rx.Atmosphere, max_ponding=0.1)
def test_what_the_soil_cannot_take_runs_off_at_once():
    base = rx.Head("base", side="bottom", head=90)
    assert saturated_flow(sky(rain=50), base) == pytest.approx(0.1 * K_SAT)


@pins(rx.Atmosphere, "max_ponding")
def test_a_pond_adds_its_depth_to_the_head():
    assert saturated_flow(sky(rain=50, max_ponding=35)) == pytest.approx(0.15 * K_SAT)


def most_evaporation(alpha, depth, **keys):
    """Of Gardner's soil with a K_s of 1e-3 cm/day, over a water table."""
    soils = {"s": rx.Gardner(theta_r=0, theta_s=0.4, k_sat=1e-3, alpha=alpha)}
    ends = [sky(evaporation=10, **keys), rx.Head("base", side="bottom", head=0)]
    case = column(mesh=grid(1, 4, depth=depth), soils=soils, boundaries=ends, time=STEADY)
    return -rx.simulate(case).budget.boundaries["top"]


def gardners_evaporation(alpha, depth, surface_head):
    return 1e-3 * -math.expm1(alpha * (surface_head + depth)) / math.expm1(alpha * depth)


@pins(rx.Atmosphere, "min_head")
def test_evaporation_is_limited_by_the_least_head():
    expected = gardners_evaporation(0.01, 100, -200)
    assert most_evaporation(0.01, 100, min_head=-200) == pytest.approx(expected)


@pins_default(rx.Atmosphere, "min_head")
def test_air_dry_soil_is_at_minus_a_kilometre():
    assert most_evaporation(1e-5, 100) == pytest.approx(gardners_evaporation(1e-5, 100, -1e5))


def runoff_depths(slope, outlet):
    """In m, down a sealed plane of 100 m under 36 mm/h, from its foot."""
    tight = {"s": LOAM | {"k_sat": 1e-15, "alpha": 3.6}}
    ground = {"terrain": [(0, 0), (100, 100 * slope)], "layers": (0, 0.2, 1), "size": 10}
    case = column(
        units=rx.Units("m", "s"),
        mesh=ground,
        soils=tight,
        initial={"water_table_depth": 0},
        boundaries=[sky(rain=1e-5, manning=0.03), outlet],
        time=STEADY,
    )
    result = rx.simulate(case)
    top = result.verticals.depth < 1e-9
    return result.field("ponded_depth")[top][np.argsort(result.points[top, 0])]


@pins(rx.Atmosphere, "manning")
def test_runoff_leaves_a_slope_at_mannings_normal_depth():
    normal = (0.03 * 1e-3 / 0.05**0.5) ** 0.6
    assert runoff_depths(0.05, rx.Outlet("out"))[0] == pytest.approx(normal, rel=1e-5)


@pins(rx.Outlet, side="right")
def test_runoff_falls_over_an_edge_at_critical_depth():
    critical = (1e-3**2 / GRAVITY) ** (1 / 3)
    assert runoff_depths(1e-4, rx.Outlet("out", side="left"))[0] == pytest.approx(critical)


@pins(rx.Grid, "inclination")
def test_an_inclined_column_drains_by_the_cosine_of_its_angle():
    ends = [rx.Head("top", side="top", head=0), rx.FreeDrainage("base", side="bottom")]
    case = column(mesh=grid(1).replace(inclination=60), boundaries=ends, time=STEADY)
    result = rx.simulate(case)
    assert result.budget.boundaries["top"] == pytest.approx(K_SAT / 2)
    assert profile(result)[1] == pytest.approx(0, abs=1e-6)
