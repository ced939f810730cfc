import json

import dolfinx
import numpy as np
import pytest
import ufl
from builders import assert_each_account_closes, model_of, run_script, slow

import richardsx as rx
from richardsx.discretisation.interfaces import Linearisation, Step
from richardsx.physics import overland
from richardsx.verification import runoff
from richardsx.verification.geometry import write_box
from richardsx.verification.harsh import within_bounds
from richardsx.verification.harsh_catchments import harsh_catchment
from richardsx.verification.terrain import write_raster

RAIN, N = 1e-5, 0.03
SKY = rx.Atmosphere("sky", side="top", rain=RAIN, manning=N)
OUTLET = rx.Outlet("outlet")
LAYER = {"breaks": [0, 0.2], "cells": [1]}


def land(terrain, boundaries=(SKY, OUTLET), size=None, **tables):
    """Tight, saturated ground in metres and seconds."""
    keys = {
        "units": rx.Units("m", "s"),
        "mesh": {"terrain": terrain, "layers": LAYER, "size": size},
        "soils": {"tight": runoff.TIGHT},
        "initial": {"water_table_depth": 0},
        "boundaries": boundaries,
        "time": {"end": 3000},
    }
    return rx.Case(**keys | tables)


def raster(folder, height, shape=(12, 10), cell=5.0):
    return write_raster(folder / "g.asc", height(*(np.indices(shape) + 0.5) * cell), cell)


def ponds(result, time=None):
    """The ground's points, and the depths there."""
    top = result.verticals.depth < 1e-9
    return result.points[top], result.field("ponded_depth", time)[top]


def equations(model, head):
    model.prescribe(Step(0, 5.0, implicitness=model.case.solver.time_weight))
    model.state.head[:] = head
    model.discretisation.linearise(Linearisation(exact=True))
    model.evaluate()
    return model.balance.residual.copy(), model.jacobian.matrix.copy().convert(
        "dense"
    ).getDenseArray().copy()


@pytest.mark.parametrize("size", [None, 7])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_kernel_is_the_form_where_the_depth_is_even(tmp_path, dimension, size):
    # On a ridge no edge is a gutter.
    ridge = raster(tmp_path, lambda x, y: 0.1 * x - 0.002 * (y - 25) ** 2 * (not size) + 0.03 * y)
    terrain = ridge if dimension == 3 else [(0, 0), (20, 1), (30, 4), (60, 5)]
    model = model_of(land(terrain, [SKY.replace(max_ponding=0.01)], size))
    equations(model, 0.03)
    space, constant = (
        model.domain.space,
        lambda value: dolfinx.fem.Constant(model.domain.mesh, value),
    )
    head, up = dolfinx.fem.Function(space), ufl.FacetNormal(model.domain.mesh)[dimension - 1]
    head.x.array[:] = 0.03
    integrand = overland.overland(head, ufl.TestFunction(space), constant(1 / N), constant(0.01))
    form = dolfinx.fem.form(ufl.conditional(up > 0.1, integrand, 0) * ufl.ds)
    ((term, run_on),) = model.overland.run_on().items()
    assert -run_on == pytest.approx(
        dolfinx.fem.assemble_vector(form).array[term.patch.nodes], abs=1e-10
    )


@pytest.mark.quick
@pytest.mark.parametrize("solver", [{}, {"time_weight": 0.6}])
def test_the_jacobian_is_exact(tmp_path, solver):
    rough = raster(tmp_path, lambda x, y: 0.01 * x + 0.1 * np.sin(x + y * y), (4, 3))
    model = model_of(land(rough, [SKY, OUTLET, rx.Outlet("weir", side="back")], solver=solver))
    rng = np.random.default_rng(3)
    head, way = rng.uniform(-0.03, 0.2, model.state.owned), rng.normal(size=model.state.owned)
    ahead, behind = (equations(model, head + sign * 1e-7 * way)[0] for sign in (1, -1))
    assert equations(model, head)[1] @ way == pytest.approx(
        (ahead - behind) / 2e-7, rel=1e-5, abs=1e-7
    )


@pytest.mark.parametrize("size", [None, 4])
def test_a_plane_that_is_turned_from_the_cells_has_mannings_depth(tmp_path, size):
    plane = raster(tmp_path, lambda x, y: 0.08 * x + 0.06 * y, (30, 30), 2)
    points, depths = ponds(rx.simulate(land(plane, size=size, time={"steady": True})))
    run = np.minimum((60 - points[:, 0]) / 0.8, (60 - points[:, 1]) / 0.6)
    exact, far = (N * RAIN * run / 0.1**0.5) ** 0.6, run > 30
    assert np.abs(depths / np.maximum(exact, 1e-9) - 1)[far].mean() < 0.04


def test_units_do_not_change_the_hydrograph():
    case = land([(0, 5), (100, 0)], [SKY, OUTLET.replace(side="right")], 5, time={"end": 300})
    other = case.model_copy(update={"units": rx.Units("cm", "h")})
    flows = [
        rx.simulate(rx.Case(**each.given())).hydrographs["outlet"][-1] for each in (case, other)
    ]
    assert flows[1] == pytest.approx(flows[0] * 1e4 * 3600, rel=1e-3)


def test_a_pit_fills_to_its_brim_before_it_spills():
    profile = [(0, 1), (10, 0), (20, 0.2), (30, -1)]
    storm = SKY.replace(rain=rx.Series([0, 2000], [1e-4, 0]))
    result = rx.simulate(land(profile, [storm, OUTLET], 0.25, time={"end": 2e5, "outputs": [300]}))
    # At first only the far slope drains.
    assert np.interp(300, *runoff.hydrograph(result)) == pytest.approx(1e-4 * 10, rel=0.03)
    points, depths = ponds(result)
    assert (points[:, 1] + depths)[depths > 1e-3] == pytest.approx(0.2, abs=1e-4)
    assert result.budget.ponded == pytest.approx(0.2 * 12 / 2, rel=0.002)


@pytest.mark.quick
def test_a_flat_drains_over_its_edge_by_the_backwater_curve():
    flat = land([(0, 0), (100, 0)], [SKY, OUTLET.replace(side="right")], 0.1, time={"steady": True})
    points, depths = ponds(rx.simulate(flat))
    # d^(10/3) dd/dx = -(n r x)², from critical depth at the edge.
    brink = ((RAIN * 100) ** 2 / 9.80665) ** (1 / 3)
    exact = (brink ** (13 / 3) + 13 / 9 * (N * RAIN) ** 2 * (100**3 - points[:, 0] ** 3)) ** (
        3 / 13
    )
    assert depths[points[:, 0] < 95] == pytest.approx(exact[points[:, 0] < 95], rel=0.02)
    assert depths[-1] == pytest.approx(brink, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_valley_aslant_the_cells_holds_no_water_back(tmp_path, sign):
    def valley(x, y):
        y = y if sign > 0 else 60 - y
        return np.where(
            x + y < 90,
            0.01 * (x + y) + 0.2 * np.abs(x - y) * np.maximum(1 - (x + y) / 75, 0),
            np.nan,
        )

    storm = SKY.replace(rain=rx.Series([0, 600], [RAIN, 0]))
    budget = rx.simulate(
        land(raster(tmp_path, valley, (12, 12)), [storm, OUTLET], time={"end": 3e4})
    ).budget
    assert budget.ponded < 0.002 * budget.boundaries["sky"]


@pytest.mark.quick
def test_runoff_soaks_into_drier_ground_below_and_every_account_closes():
    result = rx.simulate(
        land(
            [(0, 3), (60, 0)],
            [
                SKY.replace(x=(0, 20)),
                rx.Atmosphere("below", side="top", x=(20, 60), manning=0.2),
                OUTLET,
            ],
            1,
            soils={"tight": runoff.TIGHT, "sand": rx.texture("sand")},
            regions=[rx.Region("road", soil="tight"), rx.Region("verge", soil="sand", x=(20, 60))],
            initial={"head": rx.Formula("where(x < 19.5, 0, -1)")},
            sections=[rx.Section("halfway", x=10.5)],
            time={"end": 1000},
        )
    )
    details = result.budget.details
    assert result.budget.boundaries["outlet"] == 0
    assert details["below"]["overland_outflow"] == pytest.approx(
        -details["sky"]["overland_outflow"]
    )
    assert details["below"]["infiltration"] > 0.5 * result.budget.boundaries["sky"]
    points, depths = ponds(result)
    held = np.trapezoid(depths[points[:, 0] <= 10], dx=1) + depths[10] / 2
    assert result.summary["sections"]["halfway"] == pytest.approx(
        RAIN * 1000 * 10.5 - held, rel=1e-3
    )
    assert_each_account_closes(result.summary)


@pytest.mark.quick
def test_hollows_keep_their_depth():
    storm = SKY.replace(rain=rx.Series([0, 1000], [RAIN, 0]), max_ponding=0.004)
    result = rx.simulate(land([(0, 5), (50, 0)], [storm, OUTLET], 2, time={"end": 1e5}))
    assert ponds(result)[1] == pytest.approx(0.004, rel=1e-3)


@pytest.mark.quick
def test_a_cone_sheds_its_rain_all_round():
    mesh = rx.Terrain([(0, 5), (50, 0)], LAYER, size=0.25, axisymmetric=True)
    result = rx.simulate(land([(0, 0), (1, 1)], mesh=mesh, time={"steady": True}))
    assert result.hydrographs["outlet"][-1] == pytest.approx(RAIN * np.pi * 50**2)
    points, depths = ponds(result)
    assert depths[80:] == pytest.approx((N * RAIN * points[80:, 0] / 2 / 0.1**0.5) ** 0.6, rel=0.01)


@pytest.mark.parametrize(
    "where", [{"side": "left"}, {"x": (0, 0.01)}, {"group": "wall"}, {"group": "edge"}]
)
def test_an_outlet_is_placed_on_gmshs_tetrahedra(tmp_path, where):
    path = write_box(tmp_path / "b.geo", (20, 10, 2), 3)
    groups = [
        'Physical Volume("soil") = Volume{:};',
        'Physical Surface("wall") = Surface In BoundingBox{-0.1, -1, -1, 0.1, 11, 3};',
        'Physical Curve("edge") = Curve In BoundingBox{-0.1, -1, 1.9, 0.1, 11, 3};',
    ]
    path.write_text("\n".join([path.read_text(), *groups, ""]))
    result = rx.simulate(
        land(
            [(0, 0), (1, 1)],
            [SKY, OUTLET.replace(**where)],
            mesh=rx.MeshFile(path),
            time={"steady": True},
        )
    )
    points, depths = ponds(result)
    assert depths[points[:, 0] == 0].mean() == pytest.approx(
        ((RAIN * 20) ** 2 / 9.80665) ** (1 / 3), rel=0.03
    )


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"boundaries": [SKY.replace(manning=None), OUTLET]},
            r"boundaries.2.: is an outlet.*manning",
        ),
        ({"boundaries": [SKY.replace(manning=0)]}, r"boundaries.1..manning: must be above 0"),
        ({"boundaries": [SKY, rx.Atmosphere("more", side="top", x=(0, 9))]}, "the same ground"),
        (
            {"boundaries": [SKY, OUTLET.replace(x=(3, 4))]},
            "no part of the ground's rim.*lowest at x = 20",
        ),
        ({"mesh": {"terrain": [(0, 1), (9, 0), (20, 1)], "layers": LAYER}}, "finds no rim"),
        ({"mesh": {"z": (0, 1, 5)}}, "manning: needs a mesh in 2D or 3D"),
    ],
)
def test_what_cannot_flow_is_refused(tables, said):
    with pytest.raises(rx.CaseError, match=said):
        rx.check(land([(0, 1), (20, 0)], size=1, **tables))


def test_a_lack_of_outlets_and_an_upright_step_get_notices():
    terrace = [
        rx.Region("all", soil="tight", polygon=[(0, 0), (9, 0), (9, 1), (4, 1), (4, 2), (0, 2)])
    ]
    said = rx.check(land([(0, 0), (1, 1)], [SKY], mesh=rx.Polygons(1), regions=terrace))
    assert "no outlet" in said
    assert "upright step at x = 4" in said


@pytest.mark.parametrize("graded", [False, slow(True)])
@pytest.mark.parametrize(("dimension", "seed"), [(2, 0), (2, 4), (2, 18), (3, 1), (3, 4), (3, 13)])
def test_rough_ground_finishes_and_balances(tmp_path, dimension, seed, graded):
    case = harsh_catchment(seed, dimension, tmp_path)
    result = rx.simulate(case if graded else case.on_given_mesh())
    assert result.budget.balance_error < 1e-6
    assert within_bounds(case, result)
    assert_each_account_closes(result.summary)


ON_RANKS = """
import json, pathlib
from builders import MPI, rx
from richardsx.verification.harsh_catchments import harsh_catchment
(folder := pathlib.Path(str(MPI.COMM_WORLD.rank))).mkdir(exist_ok=True)
found = []
for dimension, seed, x in ((2, 7, 99), (3, 3, 431055)):
    case = harsh_catchment(seed, dimension, folder).on_given_mesh()
    result = rx.simulate(case.replace(sections=[rx.Section("s", x=x)]))
    found += [*result.budget.boundaries.values(), result.budget.ponded]
    found += [result.summary["sections"]["s"], result.hydrographs["outlet"].max()]
rx.echo(json.dumps(found))
"""


def test_ranks_do_not_change_the_flows(tmp_path):
    one, *more = (json.loads(run_script(tmp_path, ON_RANKS, ranks)) for ranks in (1, 2, 3))
    for each in more:
        assert each == pytest.approx(one, rel=1e-4)


def test_a_resumed_storm_is_the_same_bit_for_bit(tmp_path):
    case = harsh_catchment(7, 2, tmp_path).on_given_mesh()
    with rx.Simulation(case, tmp_path / "out") as run:
        for _ in range(150):
            run.step()
        run.checkpoint()
    resumed, whole = rx.simulate(case, tmp_path / "out", resume=True), rx.simulate(case)
    assert resumed.hydrographs["outlet"].tolist() == whole.hydrographs["outlet"].tolist()


@pytest.mark.slow
def test_an_accuracy_brings_the_outflow_to_the_kinematic_waves():
    case = runoff.steep_plane(4, time={"end": 500}, solver={"accuracy": 0.01})
    times = np.linspace(0, 500, 1001)
    exact = np.trapezoid(runoff.kinematic_wave(times), times)
    coarse, adapted = (
        -rx.simulate(each).budget.boundaries["outlet"] for each in (case.replace(solver={}), case)
    )
    assert abs(adapted / exact - 1) < 0.015 < abs(coarse / exact - 1)


def test_roughness_has_exact_derivatives_and_is_fitted_to_a_hydrograph():
    truth = land(
        [(0, 2), (50, 0)],
        size=5,
        soils={"loam": rx.texture("silt")},
        initial={"head": -0.3},
        time={"end": 900},
    )
    times = [400, 500, 600, 900]
    flows = np.interp(times, *runoff.hydrograph(rx.simulate(truth)))
    fit = rx.Fit(
        case=truth.replace(boundaries=[SKY.replace(manning=0.1), OUTLET]),
        parameters=[rx.Parameter("boundaries.sky.manning", low=0.005, high=1)],
        observations=[
            rx.Observation(boundary="outlet", quantity="outflow_rate", times=times, values=flows)
        ],
    )
    misfit = rx.Misfit(fit)
    misfit.freeze(misfit.start)
    more, less = (np.sum(misfit.residuals(misfit.start + step) ** 2) for step in (1e-5, -1e-5))
    assert misfit.gradient(misfit.start)[1] == pytest.approx((more - less) / 2e-5, rel=1e-5)
    assert rx.fit(fit).values["boundaries.sky.manning"] == pytest.approx(N, rel=0.01)
