import numpy as np
import pytest
from builders import column, grid, model_of, profile

import richardsx as rx

DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])


@DIMENSIONS
def test_a_pond_fills_to_its_limit_runs_off_and_soaks_away(dimension):
    sky = rx.Atmosphere("sky", side="top", rain=rx.Series([0, 0.2], [100, 0]), max_ponding=3)
    case = column(
        dimension,
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        time=rx.Time(end=1, outputs=[0.2]),
    )
    result, area = rx.simulate(case), 60 ** (dimension - 1)
    assert result.history["ponded"].max() == pytest.approx(3 * area)
    assert result.history["ponded"][-1] == 0
    assert 0 < result.budget.details["sky"]["runoff"] < 17 * area
    assert result.history["balance_error"].max() < 1e-6


def test_rain_falls_on_the_level_area_of_a_slope_and_a_flux_on_its_length():
    slope = [(0, 20), (60, 100)]
    case = column(
        mesh=rx.Polygons(size=10),
        regions=[rx.Region("hill", soil="loam", polygon=[(0, 0), *slope, (60, 0)])],
        boundaries=[rx.Atmosphere("rain", side="top", rain=1), rx.Flux("flux", line=slope, flux=1)],
    )
    assert rx.simulate(case).budget.boundaries == pytest.approx({"rain": 60, "flux": 100})


def test_all_rain_enters_sand_that_evaporation_has_dried():
    times = [0, 30]
    sky = rx.Atmosphere(
        "sky", side="top", rain=rx.Series(times, [0, 5]), evaporation=rx.Series(times, [0.5, 0])
    )
    case = column(
        soils={"sand": rx.texture("sand")},
        mesh=grid(1, cells=200),
        boundaries=[sky],
        time=rx.Time(end=31, outputs=[30]),
    )
    result = rx.simulate(case)
    assert result.field("head", 30).min() == -100_000
    assert result.budget.boundaries["sky"] - np.interp(
        30, result.history["time"], result.history["sky"]
    ) == pytest.approx(5)


@DIMENSIONS
@pytest.mark.parametrize(
    ("head", "stress", "factor"),
    [
        (-100, "feddes", 1),
        (-4250, "feddes", 0.5),
        (-9000, "feddes", 0),
        (-17.5, "feddes", 0.5),
        (-9000, "none", 1),
        (-1600, rx.SShaped(h50=-800, p=3), 1 / 9),
    ],
)
def test_roots_take_their_potential_times_the_stress_factor(dimension, head, stress, factor):
    roots = rx.Roots("roots", transpiration=0.3, depth=40, stress=stress)
    budget = rx.simulate(
        column(dimension, initial=rx.Initial(head=head), sinks=[roots], time=rx.Time(end=1e-5))
    ).budget
    potential = 0.3e-5 * 60 ** (dimension - 1)
    assert budget.details["roots"]["potential_transpiration"] == pytest.approx(potential)
    assert budget.sinks["roots"] == pytest.approx(-factor * potential, rel=2e-3)


@pytest.mark.parametrize(
    ("distribution", "mean_depth"), [("uniform", 20), ("linear", 40 / 3), ("trapezoid", 124 / 9)]
)
@pytest.mark.parametrize("extrude", [None, 20])
def test_roots_follow_the_ground_down_a_slope(distribution, mean_depth, extrude):
    case = column(
        mesh=rx.Polygons(size=3, extrude=extrude and (0, extrude, 1)),
        regions=[rx.Region("hill", soil="loam", polygon=[(0, 0), (0, 60), (100, 110), (100, 0)])],
        sinks=[
            rx.Roots("roots", transpiration=1, depth=40, distribution=distribution, stress="none")
        ],
    )
    (roots,) = model_of(case).forcing.terms
    (x, z), inflow = roots.patch.site.points[:, [0, -1]].T, roots.condition.inflow
    assert inflow.sum() == pytest.approx(-100 * (extrude or 1))
    assert np.average(60 + x / 2 - z, weights=inflow) == pytest.approx(mean_depth, rel=0.02)


@pytest.mark.parametrize(("compensation", "share"), [(1, 0.5), (0.8, 0.625), (0.4, 1)])
def test_wet_roots_make_up_for_dry_ones(compensation, share):
    case = column(
        mesh=grid(1, cells=101),
        initial=rx.Initial(head=rx.Formula("where(z > 50, -9000, -100)")),
        sinks=[rx.Roots("roots", transpiration=0.3, density=1, compensation=compensation)],
        time=rx.Time(end=1e-7),
    )
    assert rx.simulate(case).budget.sinks["roots"] == pytest.approx(-share * 0.3e-7, rel=1e-3)


@pytest.mark.parametrize("compensation", [1, 0.3])
def test_roots_dry_sand_to_the_wilting_point_and_no_further(compensation):
    roots = rx.Roots("roots", transpiration=0.5, depth=50, compensation=compensation)
    result = rx.simulate(
        column(
            soils={"sand": rx.texture("sand")},
            initial=rx.Initial(head=-15),
            sinks=[roots],
            time=rx.Time(end=200),
        )
    )
    wilted = 0.045 + 0.385 * (1 + (0.145 * 8000) ** 2.68) ** (1 / 2.68 - 1)
    assert result.field("water_content").min() == pytest.approx(wilted, abs=1e-5)
    assert result.budget.balance_error < 1e-6


@DIMENSIONS
def test_sources_add_their_rate_or_their_total(dimension):
    case = column(
        dimension,
        regions=[rx.Region("all", soil="loam"), rx.Region("deep", soil="loam", z=(0, 20))],
        sinks=[
            rx.Source("a", region="deep", rate=0.01),
            rx.Source("b", z=(50, 60), total=rx.Formula("t")),
        ],
    )
    budget = rx.simulate(case).budget
    assert budget.sinks == pytest.approx({"a": 0.2 * 60 ** (dimension - 1), "b": 0.5})
    assert budget.balance_error < 1e-6


@DIMENSIONS
def test_a_well_keeps_its_rate_on_its_wet_screen_and_falls_short_when_dry(dimension):
    rate = 2 * 60 ** (dimension - 1)
    well = rx.Well("well", rate=-rate, z=(20, 100), **dict.fromkeys("xy"[: dimension - 1], 25))
    case = column(
        dimension,
        soils={"sand": rx.texture("sand")},
        initial=rx.Initial(water_table=80),
        sinks=[well],
        time=rx.Time(end=40, outputs=[1]),
    )
    result = rx.simulate(case)
    assert np.interp(1, result.history["time"], result.history["well"]) == pytest.approx(-rate)
    assert -0.5 * 40 * rate < result.budget.sinks["well"] < -5 * rate
    assert result.budget.details["well"]["demand"] == pytest.approx(-40 * rate)
    assert result.budget.balance_error < 1e-6


def test_a_flow_in_the_wrong_unit_for_the_mesh_is_refused():
    with pytest.raises(rx.CaseError, match=r'sinks\[1\].rate: has the wrong unit.*"cm2/day"'):
        rx.simulate(column(2, sinks=[rx.Well("well", x=5, rate="1 L/s")]))


@DIMENSIONS
def test_a_drain_lowers_the_water_table_to_itself_and_never_feeds_it(dimension):
    drain = rx.Drain("tile", z=40, **({"x": 20} if dimension > 1 else {}))
    result = rx.simulate(
        column(dimension, initial=rx.Initial(water_table=90), sinks=[drain], time=rx.Time(end=3000))
    )
    assert np.add(*profile(result)) == pytest.approx(40, abs=0.05)
    assert np.diff(result.history["tile"]).max() <= 1e-9


@DIMENSIONS
def test_a_leaky_boundary_acts_in_series_with_the_soil(dimension):
    case = column(
        dimension,
        boundaries=[
            rx.Leaky("bed", side="top", conductance=0.1, water_level=150),
            rx.Head("base", side="bottom", head=100),
        ],
        time=rx.Time(steady=True),
    )
    assert rx.simulate(case).budget.boundaries["bed"] == pytest.approx(
        50 / (10 + 100 / 24.96) * 60 ** (dimension - 1)
    )


def test_a_seepage_face_follows_its_water_level():
    river = rx.Seepage("river", side="right", water_level=rx.Series([0, 100], [80, 30]))
    result = rx.simulate(column(2, boundaries=[river], time=rx.Time(end=2000, outputs=[100])))
    for time, level in ((100, 80), (2000, 30)):
        assert np.add(*profile(result, time=time)) == pytest.approx(level, abs=0.1)


@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_a_ring_lets_in_its_flux_times_its_disc(assembler):
    case = column(
        mesh=rx.Grid(x=(0, 60, 7), z=(0, 100, 10), axisymmetric=True),
        boundaries=[rx.Flux("ring", side="top", x=(0, 20), flux=5)],
        solver=rx.Solver(assembler=assembler),
    )
    result = rx.simulate(case)
    assert result.volumes.sum() == pytest.approx(np.pi * 60**2 * 100)
    assert result.budget.stored == pytest.approx(5 * np.pi * 20**2)
    assert result.budget.unit == "cm³"
