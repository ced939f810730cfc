"""The choices of discretisation, worked by hand on one cell."""

from math import exp, expm1

import pytest
from builders import column, grid
from pins import pins, pins_default
from scipy.optimize import brentq

import richardsx as rx

GARDNER = {"model": "gardner", "theta_r": 0, "theta_s": 0.4, "k_sat": 1, "alpha": 0.05}
WET, DRY = exp(-0.5), exp(-2.5)


def mean_k_r(**solver):
    """Of a cell 10 cm high, from a head of -10 cm at its top to -50 cm."""
    ends = [rx.Head("top", side="top", head=-10), rx.Head("base", side="bottom", head=-50)]
    keys = {"soils": {"s": GARDNER}, "boundaries": ends, "time": {"steady": True}}
    result = rx.simulate(column(mesh=grid(1, 1, depth=10), solver=solver, **keys))
    return pytest.approx(result.budget.boundaries["top"] / 5)


@pins_default(rx.Solver, weighting="central", assembler="galerkin")
def test_the_default_flux_is_gardners_exact_one():
    assert (WET + (WET - DRY) / expm1(0.5)) / 5 == mean_k_r()


@pins(rx.Solver, weighting="fitted")
def test_forsyths_weightings_take_the_upstream_node_or_the_mean():
    assert mean_k_r(weighting="upstream") == WET
    assert mean_k_r(weighting="central") == (WET + DRY) / 2


@pins(rx.Solver, assembler="edges")
@pins_default(rx.Solver, element_k_r="integrated")
def test_galerkins_assembler_takes_the_mean_of_the_corners():
    assert mean_k_r(assembler="galerkin") == (WET + DRY) / 2


@pins(rx.Solver, element_k_r="linear")
def test_galerkins_other_rules_take_the_centre_or_gausss_points():
    assert mean_k_r(element_k_r="constant") == exp(-1.5)
    assert mean_k_r(element_k_r="integrated") == (exp(-1.5 + 3**-0.5) + exp(-1.5 - 3**-0.5)) / 2


def after_one_step(**solver):
    """The head of tight soil at -50 cm that is given a water content of 0.02."""
    case = column(
        mesh=grid(1, 1),
        soils={"s": GARDNER | {"k_sat": 1e-12}},
        initial={"head": -50},
        sinks=[rx.Source("in", rate=0.02)],
        solver={"step": 1} | solver,
    )
    return rx.simulate(case).field("head")[0]


@pins_default(rx.Solver, form="head")
def test_the_mixed_form_stores_just_what_enters():
    assert 0.4 * (exp(0.05 * after_one_step()) - DRY) == pytest.approx(0.02)


@pins(rx.Solver, form="mixed")
def test_the_head_form_takes_the_capacity_at_the_new_head():
    expected = brentq(lambda head: 0.02 * exp(0.05 * head) * (head + 50) - 0.02, -50, 0)
    assert after_one_step(form="head", head_tolerance=1e-7) == pytest.approx(expected)


def left_in_a_reservoir(**solver):
    """The share of its excess head that elastic soil keeps for a day. It is exp(-t) exactly."""
    beds = [
        rx.Leaky(side, side=side, conductance=0.05, water_level=200) for side in ("top", "bottom")
    ]
    soils = {"s": GARDNER | {"specific_storage": 1e-3}}
    keys = {"soils": soils, "boundaries": beds, "initial": {"water_table": 300}, "solver": solver}
    return (rx.simulate(column(mesh=grid(1, 1), **keys)).field("total_head").mean() - 200) / 100


@pins_default(rx.Solver, "time_weight", time_scheme="bdf2")
def test_fixed_steps_are_backward_eulers():
    assert left_in_a_reservoir(step=0.25) == pytest.approx(1.25**-4)


def one_step_of_wetting(**solver):
    """What enters in 0.1 days through a cell of 10 cm, from a head of -10 cm to one of -50 cm."""
    case = column(
        mesh=grid(1, 1, depth=10),
        soils={"s": GARDNER},
        initial={"head": {"z": [0, 10], "values": [-50, -10]}},
        boundaries=[rx.Head("top", side="top", head=-10)],
        solver={"step": 0.1, "weighting": "upstream"} | solver,
        time={"end": 0.1},
    )
    return rx.simulate(case).budget.boundaries["top"]


@pins_default(rx.Solver, method="flux_updating")
def test_a_step_solves_its_nonlinear_equation():
    def entering(head):
        return 0.1 * WET * -head / 10

    head = brentq(lambda head: 2 * (exp(0.05 * head) - DRY) - entering(head), -50, 0)
    assert one_step_of_wetting() == pytest.approx(entering(head), rel=1e-5)


@pins(rx.Solver, method="newton")
def test_flux_updating_takes_the_flux_of_one_linear_solve():
    """The node stores 2 exp(0.05 h), whose slope at the start is 0.1 DRY."""
    rise = 0.1 * WET * 5 / (0.1 * DRY + 0.1 * WET / 10)
    expected = 0.1 * WET * (50 - rise) / 10
    assert one_step_of_wetting(method="flux_updating") == pytest.approx(expected, rel=1e-5)


@pins(rx.Solver, "time_weight")
def test_a_time_weight_gives_the_theta_method():
    assert left_in_a_reservoir(step=0.25, time_weight=0.6) == pytest.approx((0.9 / 1.15) ** 4)


@pins(rx.Solver, time_scheme="euler")
def test_bdf2_follows_its_recurrence_after_a_first_euler_step():
    before, now = 1, 1 / 1.25
    for _ in range(3):
        before, now = now, (4 * now - before) / 3.5
    assert left_in_a_reservoir(step=0.25, time_scheme="bdf2") == pytest.approx(now)


@pins_default(rx.Solver, time_scheme="euler")
def test_controlled_steps_are_of_second_order():
    assert left_in_a_reservoir(tolerance=1e-6) == pytest.approx(exp(-1), rel=5e-4)
