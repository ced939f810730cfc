import json
from dataclasses import replace

import numpy as np
import pytest
from builders import assert_each_account_closes, model_of, run_script

import richardsx as rx
from richardsx.discretisation.interfaces import Step
from richardsx.verification import columns, manufactured
from richardsx.verification.geometry import write_box
from richardsx.verification.harsh import within_bounds
from richardsx.verification.harsh_terrain import flow_gap, harsh_terrain
from richardsx.verification.slopes import Hillside, crest_flow

SMALL = Hillside(length=30, columns=3, depth=1, layers=4, table=0.6, anisotropy=5, beds_dip=True)
SHAPES = pytest.mark.parametrize("hillside", [SMALL, replace(SMALL, width=10)], ids=["2D", "3D"])


@pytest.mark.parametrize("keys", [{}, {"diagonal": -1}, {"slope": -0.15}, {"width": 40}], ids=str)
@pytest.mark.parametrize(("layers", "allowed"), [(12, 0.04), (48, 0.01)])
def test_long_thin_cells_carry_the_exact_flow_down_a_slope(keys, layers, allowed):
    hillside = Hillside(layers=layers, **keys)
    assert crest_flow(rx.simulate, hillside) == pytest.approx(hillside.flow(), rel=allowed)


@pytest.mark.parametrize(("dimension", "count"), [(2, 40), (3, 8)])
def test_so_do_seeded_slopes_of_any_soil_and_bedding(dimension, count):
    for hillside in (Hillside.drawn(seed, dimension) for seed in range(count)):
        assert crest_flow(rx.simulate, hillside) == pytest.approx(hillside.flow(), rel=0.04)


@pytest.mark.parametrize("diagonal", [1, -1])
def test_a_diagonal_that_runs_down_dipping_beds_takes_no_k_r_from_a_wetter_layer(diagonal):
    keys = {"texture": "loam", "anisotropy": 10, "beds_dip": True, "diagonal": diagonal}
    hillside = Hillside(slope=0.14, length=68, columns=8, depth=1.8, layers=14, table=1.3, **keys)
    assert crest_flow(rx.simulate, hillside) == pytest.approx(hillside.flow(), rel=0.04)


@pytest.mark.parametrize(
    "keys",
    [
        {"air": {}},
        {"solver": {"method": "flux_updating"}},
        {"solver": {"method": "picard"}},
        {"solver": {"weighting": "central"}},
        {"solver": {"element_k_r": "integrated"}},
    ],
    ids=str,
)
def test_every_method_keeps_the_flow_down_a_slope(tmp_path, keys):
    hillside = Hillside(layers=24)
    case = hillside.case(tmp_path, **{"time": {"end": 5}} | keys)
    if case.air:
        case = case.replace(boundaries=[*case.boundaries, rx.Vent("sky", side="top")])
    flow = rx.simulate(case).budget.boundaries["right"] / 5
    assert flow == pytest.approx(hillside.flow(), rel=0.04)


def test_forsyths_scheme_keeps_its_negative_edges(tmp_path):
    network = model_of(Hillside().case(tmp_path, solver={"weighting": "upstream"})).state.volumes
    assert (network.edges["gamma"] < 0).any()
    assert not len(network.cells)


@pytest.mark.parametrize("mesh", manufactured.MESHES)
@pytest.mark.parametrize(("dimension", "cells"), [(2, 12), (3, 6)])
def test_a_manufactured_solution_with_a_full_tensor_converges(mesh, dimension, cells):
    coarse, fine = (
        manufactured.head_error(rx.simulate, mesh, dimension, n)[0] for n in (cells, 2 * cells)
    )
    assert np.log2(coarse / fine) > manufactured.LEAST_ORDER


@pytest.mark.parametrize(("anisotropy", "allowed"), [(10, 0.08), (100, 0.2)])
def test_level_anisotropy_barely_changes_vertical_flow_on_tetrahedra(tmp_path, anisotropy, allowed):
    mesh = {"file": write_box(tmp_path / "box.geo", (0.25, 0.25, 1), 0.04)}
    depth = rx.simulate(columns.ponded_loam(mesh, anisotropy)).budget.boundaries["top"] / 0.25**2
    assert depth == pytest.approx(columns.PONDED_LOAM, rel=allowed)


@SHAPES
@pytest.mark.parametrize("air", [None, {}], ids=["water", "air"])
@pytest.mark.parametrize("driest", [-0.3, -3, -100], ids=["smooth", "blended", "front"])
def test_the_jacobian_matches_finite_differences(tmp_path, hillside, air, driest):
    model = model_of(hillside.case(tmp_path, boundaries=[], time={"end": 1}, air=air))
    state, rng = model.state, np.random.default_rng(2)
    assert len(state.volumes.cells)

    def residual(unknowns):
        model.prescribe(Step(0, 1 / 3))
        if model.case.air:
            state.matric[:] = unknowns[:, -1]
        state.head[:] = unknowns.sum(axis=1)
        model.evaluate()
        rows = (
            [model.balance.residual, state.residual] if model.case.air else [model.balance.residual]
        )
        return np.column_stack(rows).ravel()

    unknowns = -np.exp(rng.uniform(np.log(0.03), np.log(-driest), (state.owned, 1)))
    if model.case.air:
        unknowns = np.column_stack([rng.uniform(-0.2, 0.5, state.owned), unknowns])
    residual(unknowns)
    model.jacobian.mark_changed()
    jacobian = model.jacobian.matrix.copy().convert("dense").getDenseArray().copy()
    for index, nudge in enumerate(1e-5 * np.eye(unknowns.size).reshape(-1, *unknowns.shape)):
        slope = (residual(unknowns + nudge) - residual(unknowns - nudge)) / 2e-5
        np.testing.assert_allclose(
            jacobian[:, index], slope, atol=1e-5 * np.abs(slope).max() + 1e-8
        )


@SHAPES
def test_water_at_rest_stays_at_rest(tmp_path, hillside):
    keys = {"boundaries": [], "initial": {"water_table": 1.5}, "time": {"end": 100}}
    result = rx.simulate(hillside.case(tmp_path, **keys))
    assert result.field("head") + result.points[:, -1] == pytest.approx(1.5, abs=1e-8)


@SHAPES
def test_a_dry_node_is_never_drained_by_a_wet_neighbours_flow(tmp_path, hillside):
    model = model_of(hillside.case(tmp_path, boundaries=[], time={"end": 1}))
    state, rng = model.state, np.random.default_rng(4)
    for _ in range(20):
        dry = rng.random(state.owned) < 0.4
        state.start_from(np.where(dry, -1000, rng.uniform(-0.2, 0.3, state.owned)))
        model.prescribe(Step(0, 1))
        model.evaluate()
        assert model.balance.residual[dry].max() < 1e-12


@pytest.mark.parametrize("width", [None, 40])
def test_the_darcy_flux_and_a_section_carry_the_flow_down_the_slope(tmp_path, width):
    hillside = Hillside(layers=24, width=width, anisotropy=4, beds_dip=True)
    result = rx.simulate(hillside.case(tmp_path, sections=[{"name": "middle", "x": 103}]))
    flow = result.budget.boundaries["right"]
    assert result.summary["sections"]["middle"] == pytest.approx(-flow, rel=1e-6)
    corners = result.points[result.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (6 if width else 2)
    moved = sizes @ result.field("darcy_flux") / hillside.length
    assert moved[[0, -1]] == pytest.approx([-flow, -flow * hillside.slope], rel=0.01)


STORM = """
    import json, pathlib, tempfile
    import richardsx as rx
    from richardsx.verification.slopes import Hillside

    hillside = Hillside(length=60, columns=6, layers=8, width={}, anisotropy=3, beds_dip=True)
    case = hillside.storm(pathlib.Path(tempfile.mkdtemp()), air={})
    case = case.replace(
        soils=case.soils | {{"loam": rx.texture("loam")}},
        regions=[rx.Region("hill", soil="soil"), rx.Region("foot", soil="loam", x=(0, 20))],
        sections=[rx.Section("middle", x=34)],
        sinks=[rx.Drain("tile", x=24, z=1, radius=0.05)],
        time=rx.Time(end=4),
        solver=rx.Solver(step=0.1),
    )
    rx.echo(json.dumps(rx.simulate(case).summary))
"""


@pytest.mark.parametrize(("width", "air"), [(None, None), (30, None), (None, {})], ids=str)
def test_accounts_close_on_a_slope_and_no_partition_changes_them(tmp_path, width, air):
    one, *many = (json.loads(run_script(tmp_path, STORM.format(width, air), n)) for n in (1, 2, 3))
    assert one["sinks"]["tile"] < 0
    for summary in (one, *many):
        assert_each_account_closes(summary)
        assert summary["notes"] == one["notes"]
        for key in ("boundaries", "sinks", "sections"):
            assert summary[key] == pytest.approx(one[key], rel=1e-5)
        foot = summary["regions"]["foot"]["inflow"]
        assert foot == pytest.approx(one["regions"]["foot"]["inflow"], rel=1e-5)


@pytest.mark.parametrize(("dimension", "seed"), [*((2, n) for n in range(10)), (3, 0), (3, 1)])
def test_harsh_hillsides_finish_within_bounds(tmp_path, dimension, seed):
    case = harsh_terrain(seed, dimension, tmp_path).on_given_mesh()
    result = rx.simulate(case)
    assert result.budget.balance_error < 1e-5
    assert within_bounds(case, result)


def test_their_flows_are_those_of_shorter_cells(tmp_path):
    gaps = [
        flow_gap(
            *(rx.simulate(harsh_terrain(seed, 2, tmp_path, (n, 1)).on_given_mesh()) for n in (1, 4))
        )
        for seed in range(6)
    ]
    assert np.median(gaps) < 0.02
