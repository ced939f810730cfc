import numpy as np
import pytest
from builders import column, grid, model_of

import richardsx as rx
from richardsx.discretisation.interfaces import Step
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


def evaluate(model, head):
    """The residual and the dense Jacobian."""
    state = model.state
    model.prescribe(Step(0, 1 / 3, implicitness=model.case.solver.time_weight))
    state.head[:] = head
    model.evaluate()
    starts, columns, values = model.jacobian.matrix.getValuesCSR()
    dense = np.zeros((len(head), len(head)))
    dense[np.repeat(np.arange(len(head)), np.diff(starts)), columns] = values
    return model.balance.residual.copy(), dense


def heads(model, low, high):
    return np.random.default_rng(1).uniform(low, high, model.state.owned)


def assert_same_equations(dimension, mesh, weighting, low, high):
    edges = model_of(layered(dimension, rx.Solver(weighting=weighting), mesh))
    galerkin = model_of(layered(dimension, rx.Solver(assembler="galerkin"), mesh))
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


@pytest.mark.quick
def test_assemblers_agree_in_a_column_with_central_weighting():
    mesh = rx.Grid(z=rx.Axis([0, 30, 70, 100], [3, 11, 6]))
    assert_same_equations(1, mesh, "central", -200, 40)


def exchanges(dimension):
    """One of each term of `physics/water.py`."""
    place = dict.fromkeys("xy"[: dimension - 1], 25)
    sky = rx.Atmosphere("it", side="top", rain=3, evaporation=1, max_ponding=500)
    roots = {"transpiration": 2, "depth": 90}
    return {
        "flux": {"boundaries": [rx.Flux("it", side="top", flux=3)]},
        "ponding": {"boundaries": [sky]},
        "free drainage": {"boundaries": [rx.FreeDrainage("it", side="bottom")]},
        "leakage": {"boundaries": [rx.Leaky("it", side="bottom", conductance=0.3, head=5)]},
        "source": {"sinks": [rx.Source("it", rate=0.1)]},
        "feddes": {"sinks": [rx.Roots("it", **roots, stress=rx.Feddes(h3_high=-30, h3_low=-30))]},
        "s-shaped": {"sinks": [rx.Roots("it", **roots, stress=rx.SShaped(h50=-30))]},
        "compensated": {"sinks": [rx.Roots("it", **roots, compensation=0.05)]},
        "well": {"sinks": [rx.Well("it", rate=-4, z=(10, 90), **place)]},
        "drain": {"sinks": [rx.Drain("it", z=40, x=place.get("x"))]},
    }


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("term", exchanges(1))
def test_each_boundary_and_sink_kernel_is_its_ufl_term(dimension, term):
    added = []
    for assembler in ("edges", "galerkin"):
        solver = rx.Solver(assembler=assembler)
        bare = model_of(layered(dimension, solver))
        model = model_of(layered(dimension, solver, **exchanges(dimension)[term]))
        head = heads(model, -60, 25)
        head[model.forcing.terms[0].patch.nodes[::2]] += 45 * (term in ("drain", "ponding"))
        gaps = [a - b for a, b in zip(evaluate(model, head), evaluate(bare, head), strict=True)]
        added.append([*gaps, model.discretisation.flows().by_term[0].copy()])
    assert np.abs(added[0][0]).max() > 1e-3
    for kernels, forms in zip(*added, strict=True):
        np.testing.assert_allclose(kernels, forms, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("term", ["leakage", "free drainage", "feddes", "s-shaped"])
def test_a_time_weight_reaches_each_term_with_its_exact_slope(term):
    model = model_of(layered(1, rx.Solver(time_weight=0.6), **exchanges(1)[term]))
    head = heads(model, -60, -12)
    assert_jacobian_matches_differences(model, head)
    evaluate(model, head)
    euler = model_of(layered(1, rx.Solver(), **exchanges(1)[term]))
    evaluate(euler, 0.6 * head + 0.4 * -100)
    assert model.discretisation.flows().nodal == pytest.approx(euler.discretisation.flows().nodal)


DRAINS = {"side": "bottom", "level": 10, "spacing": 300, "k_upper": 30}
ABOVE_THE_BASE = DRAINS | {"base": -40, "wet_perimeter": 10, "k_lower": 90, "entry_resistance": 3}
RESPONSES = {
    "deep drainage": rx.DeepDrainage("it", side="bottom", rate=20, decay=0.05, level=40),
    "donnan": rx.Hooghoudt("it", **DRAINS),
    "hooghoudt": rx.Hooghoudt("it", **ABOVE_THE_BASE),
    "ernst": rx.Ernst("it", **ABOVE_THE_BASE, interface=30, k_lower_vertical=9),
    "ernst, in the upper layer": rx.Ernst("it", **ABOVE_THE_BASE, interface=-10),
    "wilting": rx.Roots(
        "it", transpiration=20, depth=90, stress=rx.SShaped(h50=-40, p=2, wilting_point=-50)
    ),
    "feddes": rx.Roots(
        "it", transpiration=20, depth=90, stress=rx.Feddes(h3_high=-30, h3_low=-30, h4=-70)
    ),
}


@pytest.mark.quick
@pytest.mark.parametrize("name", RESPONSES)
def test_each_response_to_the_head_has_the_ufl_terms_value_and_its_own_slope(name):
    """The heads lie on every branch of each curve."""
    term = RESPONSES[name]
    keys = {"sinks" if isinstance(term, rx.Roots) else "boundaries": [term]}
    edges, forms = (model_of(layered(1, {"assembler": a}, **keys)) for a in ("edges", "galerkin"))
    for level in (-60, -49.8, -35, -17, 3, 22, 55):
        head = np.full(edges.state.owned, float(level))
        assert_jacobian_matches_differences(edges, head)
        for model in (edges, forms):
            evaluate(model, head)
        ours, theirs = (each.discretisation.flows().by_term[0] for each in (edges, forms))
        assert ours == pytest.approx(theirs, rel=1e-9)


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


def assert_jacobian_matches_differences(model, head):
    jacobian = evaluate(model, head)[1]
    for node in range(len(head)):
        step = np.zeros(len(head))
        step[node] = 1e-5 * abs(head[node])
        slope = (evaluate(model, head + step)[0] - evaluate(model, head - step)[0]) / (
            2 * step[node]
        )
        np.testing.assert_allclose(jacobian[:, node], slope, atol=2e-6 * np.abs(slope).max())


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: next(iter(scheme.values())))
def test_jacobian_matches_finite_differences(dimension, scheme):
    base = [rx.FreeDrainage("base", side="bottom")]
    model = model_of(layered(dimension, rx.Solver(**scheme), boundaries=base))
    assert_jacobian_matches_differences(model, heads(model, -60, 25))


@pytest.mark.quick
@pytest.mark.parametrize("weighting", ["fitted", "upstream"])
def test_jacobian_matches_finite_differences_with_negative_conductances(tmp_path, weighting):
    mesh = rx.MeshFile(write_box(tmp_path / "box.geo", (60, 60, 100), 30))
    model = model_of(layered(3, rx.Solver(weighting=weighting), mesh))
    network = model.state.volumes
    assert len(network.cells) if weighting == "fitted" else (network.edges["gamma"] < 0).any()
    assert_jacobian_matches_differences(model, heads(model, -60, 25))


def test_jacobian_matches_finite_differences_between_equal_heads():
    model = model_of(layered(2, rx.Solver()))
    assert_jacobian_matches_differences(model, np.full(model.state.owned, -30.0))


@pytest.mark.parametrize(
    ("model", "weights"),
    [("constant", (2, 2, 2)), ("linear", (6, 0, 0)), ("integrated", (4, 1, 1))],
)
def test_element_models_are_tracys_equations_13_to_17(model, weights):
    soil = rx.Gardner(theta_r=0, theta_s=0.4, k_sat=1, alpha=0.1)
    mesh = rx.Grid(x=(0, 1, 1), z=(0, 1, 1))
    model = model_of(column(mesh=mesh, soils={"s": soil}, solver=rx.Solver(element_k_r=model)))
    x, z = model.domain.points.T
    model.state.start_from(-5 - 10 * x - z)
    # The corner (1, 0) is in one triangle, with heads -5, -15 and -16, and takes half its flow.
    k_r = np.mean([np.exp(0.1 * np.roll(weights, n) @ [-5, -15, -16] / 6) for n in range(3)])
    residual = evaluate(model, -5 - 10 * x - z)[0]
    assert residual[(x == 1) & (z == 0)] == pytest.approx(-5 * k_r)
