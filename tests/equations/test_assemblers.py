import numpy as np
import pytest
from builders import column, grid, system_of

import richardsx as rx
from richardsx.verification.geometry import write_box
from richardsx.verification.tracy import TracyBox


def layered(dimension, solver, mesh=None, **changes):
    k_sat = [30, 20, 10][-dimension:]
    return column(
        mesh=mesh or grid(dimension, cells=6, across=2),
        soils={
            "loam": rx.texture("loam", k_sat=k_sat, specific_storage=1e-4),
            "sand": rx.BrooksCorey(
                theta_r=0.02, theta_s=0.35, k_sat=200, air_entry=-8, lambda_=0.7
            ),
        },
        regions=[rx.Region("all", soil="loam"), rx.Region("layer", soil="sand", z=(30, 70))],
        solver=solver,
        **changes,
    )


def evaluate(system, head):
    """The residual and the dense Jacobian."""
    state = system.state
    state.flow.rate, state.head[:] = 3.0, head
    system.evaluate()
    starts, columns, values = state.jacobian.matrix.getValuesCSR()
    dense = np.zeros((len(head), len(head)))
    dense[np.repeat(np.arange(len(head)), np.diff(starts)), columns] = values
    return state.residual.copy(), dense


def heads(system, low, high):
    return np.random.default_rng(1).uniform(low, high, system.state.owned)


def assert_same_equations(dimension, mesh, weighting, low, high):
    edges = system_of(layered(dimension, rx.Solver(weighting=weighting), mesh))
    galerkin = system_of(layered(dimension, rx.Solver(assembler="galerkin"), mesh))
    head = heads(edges, low, high)
    for ours, theirs in zip(evaluate(edges, head), evaluate(galerkin, head), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12 * np.abs(theirs).max())


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("weighting", ["fitted", "upstream", "central"])
def test_assemblers_agree_where_k_r_is_constant(dimension, weighting):
    assert_same_equations(dimension, None, weighting, 1, 50)


def test_assemblers_agree_on_gmshs_tetrahedra_where_k_r_is_constant(tmp_path):
    mesh = rx.MeshFile(write_box(tmp_path / "box.geo", (60, 60, 100), 30))
    assert_same_equations(3, mesh, "fitted", 1, 50)


def test_assemblers_agree_in_a_column_with_central_weighting():
    mesh = rx.Grid(z=rx.Axis([0, 30, 70, 100], [3, 11, 6]))
    assert_same_equations(1, mesh, "central", -200, 40)


def test_assemblers_converge_to_the_same_answer():
    box, gaps = TracyBox(alpha=0.04), []
    for cells in (10, 20, 40):
        edges, galerkin = (
            rx.simulate(box.case(cells, solver={"assembler": name})).field("head")
            for name in ("edges", "galerkin")
        )
        gaps.append(np.sqrt(np.mean((edges - galerkin) ** 2)))
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2] > 0


SCHEMES = [
    {"weighting": "fitted"},
    {"weighting": "upstream"},
    {"weighting": "central"},
    {"element_k_r": "constant"},
    {"element_k_r": "integrated", "form": "head", "time_weight": 0.7},
]


def assert_jacobian_matches_differences(system, head):
    jacobian = evaluate(system, head)[1]
    for node in range(len(head)):
        step = np.zeros(len(head))
        step[node] = 1e-5 * abs(head[node])
        slope = (evaluate(system, head + step)[0] - evaluate(system, head - step)[0]) / (
            2 * step[node]
        )
        np.testing.assert_allclose(jacobian[:, node], slope, atol=2e-6 * np.abs(slope).max())


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: next(iter(scheme.values())))
def test_jacobian_matches_finite_differences(dimension, scheme):
    base = [rx.FreeDrainage("base", side="bottom")]
    system = system_of(layered(dimension, rx.Solver(**scheme), boundaries=base))
    assert_jacobian_matches_differences(system, heads(system, -60, 25))


@pytest.mark.parametrize("weighting", ["fitted", "upstream"])
def test_jacobian_matches_finite_differences_with_negative_conductances(tmp_path, weighting):
    mesh = rx.MeshFile(write_box(tmp_path / "box.geo", (60, 60, 100), 30))
    system = system_of(layered(3, rx.Solver(weighting=weighting), mesh))
    network = system.state.network
    assert len(network.cells) if weighting == "fitted" else (network.edges["gamma"] < 0).any()
    assert_jacobian_matches_differences(system, heads(system, -60, 25))


def test_jacobian_matches_finite_differences_between_equal_heads():
    system = system_of(layered(2, rx.Solver()))
    assert_jacobian_matches_differences(system, np.full(system.state.owned, -30.0))


@pytest.mark.parametrize(
    ("model", "weights"),
    [("constant", (2, 2, 2)), ("linear", (6, 0, 0)), ("integrated", (4, 1, 1))],
)
def test_element_models_are_tracys_equations_13_to_17(model, weights):
    soil = rx.Gardner(theta_r=0, theta_s=0.4, k_sat=1, alpha=0.1)
    mesh = rx.Grid(x=(0, 1, 1), z=(0, 1, 1))
    system = system_of(column(mesh=mesh, soils={"s": soil}, solver=rx.Solver(element_k_r=model)))
    x, z = system.domain.points.T
    system.state.start_from(-5 - 10 * x - z)
    # The corner (1, 0) is in one triangle, with heads -5, -15 and -16, and takes half its flow.
    k_r = np.mean([np.exp(0.1 * np.roll(weights, n) @ [-5, -15, -16] / 6) for n in range(3)])
    residual = evaluate(system, -5 - 10 * x - z)[0]
    assert residual[(x == 1) & (z == 0)] == pytest.approx(-5 * k_r)
