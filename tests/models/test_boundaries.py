import numpy as np
import pytest
from builders import column, grid, profile

import richardsx as rx

STEADY = rx.Time(steady=True)
DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])


@DIMENSIONS
@pytest.mark.parametrize("weighting", ["fitted", "upstream", "central"])
def test_a_hydrostatic_start_stays_still(dimension, weighting):
    case = column(
        dimension,
        initial=rx.Initial(water_table=42),
        boundaries=[rx.Head("base", side="bottom", head=42)],
        solver=rx.Solver(weighting=weighting),
    )
    result = rx.simulate(case)
    assert result.field("head") == pytest.approx(42 - result.points[:, -1], abs=1e-9)
    assert result.budget.balance_error < 1e-6


@pytest.mark.parametrize(
    ("axis", "sides", "k_sat"),
    [(0, ("left", "right"), 3), (1, ("front", "back"), 5), (2, ("bottom", "top"), 7)],
)
def test_saturated_flow_follows_darcy_along_each_axis(axis, sides, k_sat):
    case = column(
        3,
        soils={"loam": rx.texture("loam", k_sat=[3, 5, 7])},
        boundaries=[
            rx.Head(s, side=s, head=rx.Formula(f"{h} - z"))
            for s, h in zip(sides, (260, 200), strict=True)
        ],
        time=STEADY,
    )
    result, length = rx.simulate(case), (60, 60, 100)[axis]
    flux = k_sat * 60 / length
    assert result.budget.boundaries[sides[0]] == pytest.approx(flux * 360_000 / length, rel=1e-7)
    np.testing.assert_allclose(result.field("darcy_flux") - flux * np.eye(3)[axis], 0, atol=1e-6)


@pytest.mark.parametrize("flux", [4, -0.05])
def test_fitted_weighting_is_exact_for_steady_flow_in_gardner_soil(flux):
    case = column(
        mesh=grid(1, cells=4),
        soils={"s": rx.Gardner(theta_r=0, theta_s=0.4, k_sat=10, alpha=0.05)},
        boundaries=[rx.Flux("top", side="top", flux=flux), rx.Head("base", side="bottom", head=0)],
        time=STEADY,
    )
    result = rx.simulate(case)
    z, head = profile(result)
    assert head == pytest.approx(np.log(flux / 10 + (1 - flux / 10) * np.exp(-0.05 * z)) / 0.05)
    assert result.field("darcy_flux") == pytest.approx(-flux)


def test_specific_storage_consolidates_as_terzaghi_found():
    case = column(
        mesh=grid(1, cells=100),
        soils={"clay": rx.texture("clay", k_sat=1, specific_storage=1e-5)},
        initial=rx.Initial(water_table=300),
        boundaries=[rx.Head("drain", side="top", head=100)],
        time=rx.Time(end=0.02),
    )
    waves = np.pi * (np.arange(50) + 0.5)
    degree = 1 - np.sum(2 / waves**2 * np.exp(-(waves**2) * 0.2))
    budget = rx.simulate(case).budget
    assert budget.boundaries["drain"] == pytest.approx(-1e-5 * 100 * 100 * degree, rel=2e-3)
    assert budget.balance_error < 1e-6


@DIMENSIONS
def test_seepage_face_never_takes_water_in(dimension):
    case = column(
        dimension,
        initial=rx.Initial(water_table=60),
        boundaries=[
            rx.Atmosphere("sky", side="top", evaporation=1),
            rx.Seepage("base", side="bottom"),
        ],
        time=rx.Time(end=100),
    )
    result = rx.simulate(case)
    assert np.diff(result.history["base"]).max() <= 1e-12 * 60 ** (dimension - 1)
    assert result.budget.boundaries["base"] < 0
    assert profile(result)[1][0] < -1


def test_flow_through_a_dam_is_dupuits_as_charny_proved():
    case = column(
        mesh=rx.Grid(x=(0, 1000, 50), z=(0, 1000, 50)),
        soils={"s": rx.Gardner(theta_r=0, theta_s=0.4, k_sat=10, alpha=1)},
        initial=rx.Initial(water_table=200),
        boundaries=[
            rx.Seepage("lake", side="left", water_level=800),
            rx.Seepage("toe", side="right", water_level=200),
        ],
        time=STEADY,
    )
    result = rx.simulate(case)
    assert result.budget.boundaries["lake"] == pytest.approx(
        10 * (800**2 - 200**2) / 2000, rel=0.01
    )
    x, z = result.points.T
    assert z[(x == 1000) & (result.field("head") == 0)].max() > 250


@DIMENSIONS
def test_a_table_lets_in_exactly_its_volume(dimension):
    rain = {"times": [0, 0.3, "7.21 h", 0.7], "values": [2, 20, 0, "10 mm/day"]}
    result = rx.simulate(column(dimension, boundaries=[rx.Flux("rain", side="top", flux=rain)]))
    depth = 0.6 + 20 * 0.01 / 24 + 0.3
    assert result.budget.stored == pytest.approx(depth * 60 ** (dimension - 1), rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "depth"),
    [
        ("where(0.5 < t < 0.501, 20, 0)", 0.02),
        ("3 * sin(40 * pi * t)**2", 1.5),
        ("maximum(0, 8 * t - 4)", 1),
    ],
)
def test_steps_follow_a_formula_of_time(formula, depth):
    case = column(boundaries=[rx.Flux("rain", side="top", flux=rx.Formula(formula))])
    assert rx.simulate(case).budget.stored == pytest.approx(depth, rel=1e-5)


def test_a_head_follows_its_formula_of_time():
    tide = rx.Head("tide", side="bottom", head=rx.Formula("20 * sin(2 * pi * t)"))
    result = rx.simulate(column(boundaries=[tide], probes=[rx.Probe("base", z=0)]))
    record = result.probes["base"]
    assert record.head[1:] == pytest.approx(20 * np.sin(2 * np.pi * record.time[1:]), abs=1e-8)
    assert result.budget.balance_error < 1e-6


@DIMENSIONS
def test_rain_beyond_the_infiltration_capacity_runs_off(dimension):
    def run(surface):
        return rx.simulate(
            column(dimension, boundaries=[surface, rx.FreeDrainage("base", side="bottom")])
        )

    storm, pond = (
        run(rx.Atmosphere("top", side="top", rain=5000)),
        run(rx.Head("top", side="top", head=0)),
    )
    parts, inflow = storm.budget.details["top"], storm.budget.boundaries["top"]
    assert inflow == pytest.approx(pond.budget.boundaries["top"], rel=2e-3)
    assert parts["rain"] == pytest.approx(5000 * 60 ** (dimension - 1))
    assert parts["rain"] - parts["runoff"] == pytest.approx(inflow)


def test_evaporation_stops_at_the_least_head():
    sky = rx.Atmosphere("sky", side="top", evaporation=1, min_head=-500)
    result = rx.simulate(column(boundaries=[sky], time=rx.Time(end=20)))
    assert result.field("head").min() == -500
    assert 0 < result.budget.details["sky"]["evaporation"] == pytest.approx(-result.budget.stored)
    assert result.budget.details["sky"]["potential_evaporation"] == pytest.approx(20)


def test_the_air_never_wets_soil_drier_than_the_least_head():
    sky = rx.Atmosphere("sky", side="top", evaporation=1, min_head=-500)
    result = rx.simulate(column(boundaries=[sky], initial=rx.Initial(head=-5000)))
    assert result.budget.boundaries["sky"] == pytest.approx(0, abs=1e-12)


def test_boundaries_that_meet_each_keep_their_own_flow():
    case = column(
        2,
        boundaries=[
            rx.Flux("rain", side="top", flux=2),
            rx.Head("ditch", side="right", head=-20),
            rx.Seepage("base", side="bottom"),
        ],
    )
    budget = rx.simulate(case).budget
    assert budget.boundaries["rain"] == pytest.approx(120)
    assert budget.boundaries["base"] <= 0
    assert budget.balance_error < 1e-6
