"""A run names the flows that its mesh may have put far off, and leaves the others alone."""

import numpy as np
import pytest
from builders import column

import richardsx as rx


def as_given(case):
    return rx.simulate(case.on_given_mesh())


def test_a_pond_on_thick_cells_is_doubtful_until_they_are_graded():
    # On cells of a tenth of a millimetre, this clay takes in 0.173 cm.
    case = rx.example("columns/silty_clay").replace(mesh={"z": (0, 100, 20)})
    coarse, graded = as_given(case), rx.simulate(case)
    (name,) = coarse.summary["doubtful"]
    assert abs(coarse.budget.boundaries[name] / 0.173 - 1) > 0.15
    assert f"{name} (doubtful)" in str(coarse)
    assert graded.budget.boundaries[name] == pytest.approx(0.173, rel=0.05)
    assert (graded.summary["doubtful"], graded.summary["notes"]) == ([], [])


def test_a_water_table_between_nodes_puts_the_flow_that_replaces_its_water_in_doubt():
    sand = rx.VanGenuchten(theta_r=0.05, theta_s=0.35, alpha=0.1, n=4, k_sat=800)
    case = column(
        mesh={"x": (0, 20_000, 20), "z": (0, 2200, 3)},
        soils={"sand": sand},
        initial={"water_table": 2000},
        boundaries=[rx.Seepage("far", side="right", water_level=2000)],
        sinks=[rx.Well("well", x=0, z=(0, 1400), rate=-5000)],
    )
    # In a day the drawdown reaches 2 √(T t / S_y) = 46 m, far short of the boundary.
    coarse, graded = as_given(case), rx.simulate(case)
    assert coarse.budget.boundaries["far"] > 4000
    assert coarse.summary["doubtful"] == ["far"]
    assert graded.budget.boundaries["far"] < 50


@pytest.mark.parametrize(("cells", "is_doubtful"), [(2, True), (24, False)])
def test_a_steady_flow_under_a_weir_is_judged_by_how_rough_its_flux_is(cells, is_doubtful):
    # By symmetry, a floor as long as the layer is deep passes K H K(m') / 2 K(m) = 0.533 K H.
    case = column(
        mesh={"x": (-400, 400, 8 * cells), "z": (0, 100, cells)},
        boundaries=[
            rx.Head("lake", side="top", x=(-400, -50), head=110),
            rx.Head("river", side="top", x=(50, 400), head=10),
        ],
        sections=[rx.Section("under", x=0)],
        time={"steady": True},
    )
    result = as_given(case)
    error = result.budget.boundaries["lake"] / (0.533 * 24.96 * 100) - 1
    assert error > 0.1 if is_doubtful else abs(error) < 0.03
    assert result.summary["doubtful"] == ["lake", "river", "under"] * is_doubtful
    assert ("through the section (doubtful)" in result.account) == is_doubtful


@pytest.mark.parametrize(("cells", "is_doubtful"), [(3, True), (100, False)])
def test_a_hydrographs_peak_is_judged_apart_from_its_volume(cells, is_doubtful):
    rain, length, slope, manning = 2e-5, 100.0, 0.05, 0.03
    # The kinematic wave just reaches the outlet as the rain stops, so the peak is all the rain.
    lasts = (manning * length / np.sqrt(slope)) ** 0.6 / rain**0.4
    case = rx.Case(
        units=rx.Units("m", "s"),
        mesh=rx.Terrain([(0, 0), (length, slope * length)], (0, 0.1, 1), size=length / cells),
        soils={"paving": rx.Gardner(theta_r=0.05, theta_s=0.4, alpha=1, k_sat=1e-12)},
        initial={"head": 0},
        boundaries=[
            rx.Atmosphere(
                "sky", side="top", manning=manning, rain=rx.Series([0, lasts], [rain, 0])
            ),
            rx.Outlet("outlet"),
        ],
        time={"end": 3 * lasts},
    )
    result = as_given(case)
    assert (result.hydrographs["outlet"].max() < 0.9 * rain * length) == is_doubtful
    assert result.budget.doubtful == ({"outlet": ["peak"]} if is_doubtful else {})


def test_every_summary_has_the_list_and_a_resumed_run_remembers_its_doubts(tmp_path):
    sky = rx.Atmosphere("sky", side="top", rain=rx.Series([0, 0.02], [100, 0]))
    case = column(mesh={"z": (0, 100, 4), "auto_refine": False}, boundaries=[sky])
    with rx.Simulation(case, tmp_path) as run:
        assert rx.open(tmp_path).summary["doubtful"] == []
        run.advance_to(0.5)
        run.checkpoint()
    rx.simulate(case, tmp_path, resume=True)
    assert rx.open(tmp_path).budget.doubtful == {"sky": ["runoff", ""]}
    assert rx.simulate(column()).summary["doubtful"] == []


def test_infiltration_is_doubtful_even_where_runoff_is_near_enough():
    sky = rx.Atmosphere("sky", side="top", rain=240)
    case = column(
        mesh={"z": (0, 100, 2)},
        soils={"s": rx.texture("clay loam")},
        boundaries=[sky],
        time={"end": 0.1},
    )
    coarse, graded = as_given(case), rx.simulate(case)
    assert coarse.budget.boundaries["sky"] > 1.5 * graded.budget.boundaries["sky"]
    assert (coarse.budget.doubtful, graded.budget.doubtful) == ({"sky": [""]}, {})


@pytest.mark.parametrize(("weighting", "is_doubtful"), [("upstream", True), (None, False)])
def test_a_steady_column_is_judged_by_its_steep_cells(weighting, is_doubtful):
    # Gardner's limit from a water table at depth L is K / (exp(α L) - 1).
    case = column(
        mesh={"z": (0, 100, 4)},
        soils={"s": rx.Gardner(theta_r=0.05, theta_s=0.4, alpha=0.05, k_sat=10)},
        boundaries=[
            rx.Atmosphere("sky", side="top", evaporation=5),
            rx.Head("table", side="bottom", head=0),
        ],
        time={"steady": True},
        solver={"weighting": weighting},
    )
    result = rx.simulate(case)
    error = result.budget.boundaries["table"] / (10 / np.expm1(5)) - 1
    assert error > 0.15 if is_doubtful else abs(error) < 0.01
    assert result.summary["doubtful"] == ["sky", "table"] * is_doubtful
