"""Taylor tests: what a derivative leaves of a change shrinks as the square of that change."""

import numpy as np
import pytest
import ufl
from builders import column, grid, probe, run_script

import richardsx as rx
from richardsx.derivatives import adjoint
from richardsx.verification.geometry import write_box
from richardsx.verification.twins import taylor_orders

SOIL = [f"soils.loam.{key}" for key in ("k_sat", "alpha", "n", "theta_s", "theta_r", "l")]
STORM = {"times": [0, 0.3], "values": [60, 0]}
SKY = rx.Atmosphere("sky", side="top", rain=STORM, evaporation=1.5, min_head=-500, max_ponding=2)
FLOOR = rx.FreeDrainage("floor", side="bottom")
GRASS = rx.Roots(
    "grass", transpiration=3, depth=50, stress=rx.Feddes(h3_high=-60, h3_low=-60, h4=-400)
)
LOAM = rx.texture("loam")


class Haverkamp(rx.Soil):
    a: rx.Length
    b: rx.Number

    @staticmethod
    def log_saturation(head, p):
        return -ufl.ln(1 + (-head / p.a) ** p.b)

    @staticmethod
    def log_k_r(head, p):
        return -ufl.ln(1 + (-2 * head / p.a) ** 3)


# By name: changes to the case, and further keys to fit.
FEATURES = {
    "a pond that runs off": ({}, ["boundaries.sky.max_ponding", "boundaries.sky.evaporation"]),
    "seepage": (
        {
            "boundaries": [SKY, rx.Seepage("floor", side="bottom", exit_head=-5)],
            "initial": {"water_table": 30},
        },
        ["boundaries.floor.exit_head", "initial.water_table"],
    ),
    "root stress": ({"sinks": [GRASS]}, ["sinks.grass.transpiration", "sinks.grass.stress.h4"]),
    "compensated roots": ({"sinks": [GRASS.replace(compensation=0.3)]}, []),
    "a leaky base": (
        {"boundaries": [SKY, rx.Leaky("floor", side="bottom", head=-20, conductance=0.3)]},
        ["boundaries.floor.conductance"],
    ),
    "elastic storage": (
        {
            "soils": {"loam": LOAM.replace(specific_storage=1e-3)},
            "boundaries": [SKY, rx.Head("floor", side="bottom", head={"formula": "20 + 30 * t"})],
            "initial": {"water_table": 40},
        },
        ["soils.loam.specific_storage"],
    ),
    "a steady start": (
        {
            "initial": rx.Initial(
                steady=True, boundaries=[rx.Flux("in", side="top", flux=0.2), FLOOR]
            )
        },
        ["initial.boundaries.in.flux"],
    ),
    "a start by water content": ({"initial": {"water_content": 0.25}}, ["initial.water_content"]),
    "steady": (
        {
            "boundaries": [
                rx.Head("sky", side="top", head=-20),
                rx.Head("floor", side="bottom", head=0),
            ],
            "time": {"steady": True},
        },
        ["boundaries.sky.head"],
    ),
}
TANGENTS_ALONE = {
    "Galerkin": {"solver": {"assembler": "galerkin"}},
    "the θ-method": {"solver": {"time_weight": 0.6}},
    "Picard": {"solver": {"method": "picard"}, "boundaries": [SKY.replace(rain=9), FLOOR]},
    "a well": {"sinks": [rx.Well("pump", z=(10, 30), rate=-2)], "initial": {"water_table": 61}},
}


def watched(dimension=1, **changes):
    """A storm on loam, and one observation of each kind."""
    probes = [probe("high", dimension, 83), probe("low", dimension, 41)]
    keys = {"mesh": grid(dimension, 10, 2), "boundaries": [SKY, FLOOR], "probes": probes}
    case = column(dimension, **(keys | changes))
    at = {"values": [0.1]} if case.time.steady else {"times": [0, 0.2, 0.5, 1], "values": [0.1] * 4}
    area = 60 ** (dimension - 1)
    return case, [
        rx.Observation(probe="high", quantity="head", deviation=30, **at),
        rx.Observation(probe="low", quantity="water_content", deviation=0.1, **at),
        rx.Observation(quantity="mean_water_content", deviation=0.1, **at),
        rx.Observation(boundary="sky", deviation=5 * area, **at),
        rx.Observation(boundary="floor", quantity="outflow_rate", deviation=9 * area, **at),
        *(rx.Observation(sink=each.name, deviation=area, **at) for each in case.sinks),
    ]


def misfit(case, observations, keys=(), field=False):
    parameters = [rx.Parameter(key) for key in keys]
    parameters += [rx.Parameter("soils.loam.k_sat", correlation_length=30)] * field
    return rx.Misfit(rx.Fit(case=case, parameters=parameters, observations=observations))


def assert_second_order(found):
    assert taylor_orders(found) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.quick
@pytest.mark.parametrize("feature", FEATURES)
def test_tangents_pass_through_each_feature(feature):
    changes, keys = FEATURES[feature]
    found = misfit(*watched(**changes), SOIL + keys)
    assert_second_order(found)
    assert not found.notes


@pytest.mark.quick
@pytest.mark.parametrize("feature", FEATURES)
def test_the_adjoint_does_too(feature):
    assert_second_order(misfit(*watched(**FEATURES[feature][0]), field=True))


@pytest.mark.parametrize("feature", TANGENTS_ALONE)
def test_other_features_have_tangents(feature):
    found = misfit(*watched(**TANGENTS_ALONE[feature]), SOIL[:3])
    assert_second_order(found)
    assert not found.notes


@pytest.mark.parametrize("field", [False, True])
@pytest.mark.parametrize("mesh", ["boxes", "tetrahedra", "triangles", "rings"])
def test_both_hold_on_other_meshes(mesh, field, tmp_path):
    dimension = 3 if mesh in ("boxes", "tetrahedra") else 2
    size = (60, 60, 100)[-dimension:]
    meshes = {
        "boxes": grid(3, 6, 2),
        "rings": grid(2, 6, 3, graded=True).replace(axisymmetric=True),
    }
    changes = {
        "mesh": meshes.get(mesh)
        or {"file": write_box(tmp_path / "box.geo", size, 30), "auto_refine": False}
    }
    changes |= {"boundaries": [SKY.replace(x=(0, 30)), FLOOR], "initial": {"head": -30}}
    assert_second_order(misfit(*watched(dimension, **changes), SOIL[field:3], field))


@pytest.mark.parametrize("log", [False, True])
def test_the_adjoint_gives_the_gradient_of_darcys_law(log):
    """Cells in series pass q = 150 / Σ (dz / k), so each of ten alike has dq/dk = 0.15."""
    ends = [rx.Head("top", side="top", head=50), rx.Head("base", side="bottom", head=0)]
    case = column(mesh=grid(1, 10), boundaries=ends, initial={"head": 10}, time={"steady": True})
    seen = rx.Observation(boundary="base", quantity="outflow", values=[30], deviation=0.5, log=log)
    found, flow = misfit(case, [seen], field=True), 1.5 * 24.96
    gap, by_flow = (np.log(flow / 30), 1 / flow) if log else (flow - 30, 1)
    squares, gradient = found.gradient(found.start)
    assert squares == pytest.approx((gap / 0.5) ** 2)
    assert gradient == pytest.approx([2 * gap / 0.5**2 * by_flow * 0.15] * 10, rel=1e-5)


def test_tangents_of_probes_alone_skip_the_flows_and_still_hold():
    case, observations = watched(**FEATURES["elastic storage"][0])
    assert_second_order(misfit(case, observations[:3], SOIL))


def test_a_law_of_the_users_own_has_them():
    soil = Haverkamp(theta_r=0.05, theta_s=0.4, k_sat=20, a=60, b=1.7)
    assert_second_order(misfit(*watched(soils={"loam": soil}), ["soils.loam.a", "soils.loam.b"]))


def test_with_air_differences_stand_in_and_say_so():
    found = misfit(*watched(air=rx.Air(), boundaries=[SKY.replace(rain=9), FLOOR]), SOIL[:2])
    found.freeze(found.start)
    slopes, change = found.jacobian(found.start)[1], 1e-3 * found.start
    across = found.residuals(found.start + change) - found.residuals(found.start - change)
    assert slopes @ change == pytest.approx(across / 2, rel=1e-3, abs=1e-9)
    assert "[air]" in next(iter(found.notes))


@pytest.mark.parametrize(
    "changes", [{"air": rx.Air()}, TANGENTS_ALONE["a well"], TANGENTS_ALONE["Galerkin"]]
)
def test_a_field_is_refused_where_there_is_no_adjoint(changes):
    with pytest.raises(
        rx.CaseError, match=r"parameters\[1\].correlation_length: needs the adjoint"
    ):
        misfit(*watched(**changes), field=True)


def test_the_adjoint_adds_up_to_the_tangent_whether_it_fits_in_memory_or_not(monkeypatch):
    case, observations = watched()
    whole, by_cell = misfit(case, observations, SOIL[:1]), misfit(case, observations, field=True)
    monkeypatch.setattr(adjoint, "IN_MEMORY", 100)
    assert by_cell.gradient(by_cell.start)[1].sum() == pytest.approx(
        whole.gradient(whole.start)[1][0], rel=1e-3
    )


def test_frozen_steps_land_on_times_that_round_off_would_miss():
    start, stop = 0.2, 0.9
    assert start + (stop - start) < stop
    ends = [rx.Head("top", side="top", head=50), rx.Head("base", side="bottom", head=0)]
    case = column(boundaries=ends, initial={"head": 10}, solver={"step": 1})
    seen = rx.Observation(boundary="top", times=[start, stop, 1], values=[0, 0, 0])
    found = misfit(case, [seen], SOIL[:1])
    found.freeze(found.start)
    assert found.residuals([20]) == pytest.approx([30 * start, 30 * stop, 30])


def test_predictions_are_those_of_an_ordinary_run():
    case, observations = watched(time={"end": 1, "outputs": [0.2, 0.5]})
    found, result = misfit(case, observations, SOIL), rx.simulate(case)
    predicted = found.jacobian(found.start)[0] / found.weights + 0.1
    assert predicted[:4] == pytest.approx([result.probes["high"].at(t)[0] for t in result.times])
    assert predicted[15] == pytest.approx(result.budget.boundaries["sky"])


@pytest.mark.parametrize("dimension", [1, 3])
def test_two_ranks_have_the_same_order_and_the_same_gradient(dimension, tmp_path):
    code = f"""
        from fitting.test_derivatives import *
        changes = FEATURES["seepage"][0] | FEATURES["compensated roots"][0]
        found = misfit(*watched({dimension}, **changes), SOIL[1:3], field=True)
        assert_second_order(found)
        rx.echo(*found.gradient(found.start)[1])
    """
    one, two = (np.array(run_script(tmp_path, code, n).split(), float) for n in (1, 2))
    assert two == pytest.approx(one, rel=1e-2, abs=1e-3 * np.abs(one[2:]).max())
