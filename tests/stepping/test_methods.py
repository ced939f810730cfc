import numpy as np
import pytest
from builders import column, grid, profile

import richardsx as rx
from richardsx.verification import papers
from richardsx.verification.tracy import TracyBox

RAIN = [rx.Flux("rain", side="top", flux=5), rx.FreeDrainage("base", side="bottom")]


def rained_on(dimension=1, **settings):
    return rx.simulate(column(dimension, boundaries=RAIN, solver=rx.Solver(**settings)))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_every_iteration_solves_the_same_equations(dimension, assembler):
    newton = rained_on(dimension, step=0.05, assembler=assembler, head_tolerance=1e-6)
    for choice in (
        {"method": "picard"},
        {"method": "hybrid", "picard_iterations": 3},
        {"update": "switch"},
        {"update": "head", "line_search": "bisection"},
    ):
        other = rained_on(dimension, step=0.05, assembler=assembler, head_tolerance=1e-6, **choice)
        assert other.field("head") == pytest.approx(newton.field("head"), abs=1e-3)


def test_picard_takes_more_iterations_than_the_hybrid_and_that_more_than_newton():
    choices = {"method": "picard"}, {"method": "hybrid", "picard_iterations": 3}, {}
    picard, hybrid, newton = (
        rained_on(step=0.05, **each).summary["nonlinear_iterations"] for each in choices
    )
    assert picard > hybrid > newton


@pytest.mark.slow
def test_forsyths_switch_beats_head_alone_in_dry_soil_and_the_blend_beats_it_in_wet_clay():
    def iterations(name, update):
        case = rx.example(name).replace(solver=papers.FORSYTH_SCHEME.replace(update=update))
        try:
            return rx.simulate(case).summary["nonlinear_iterations"]
        except rx.SimulationError:
            return np.inf

    assert iterations("forsyth_3", "head") > 4 * iterations("forsyth_3", "switch")
    assert iterations("columns/clay", "switch") > 4 * iterations("columns/clay", "blended")


def test_bisection_rescues_a_step_that_plain_newton_loses():
    scheme = papers.tracy_first_step(0, "linear", 0.1)
    box = TracyBox(size=5)
    searched = rx.simulate(box.case(20, 0.1, solver=scheme)).summary["nonlinear_iterations"]
    try:
        plain = rx.simulate(box.case(20, 0.1, solver=scheme.replace(line_search="none"))).summary
    except rx.SimulationError as error:
        plain = error.result.summary
    assert plain["status"] == "failed" or plain["nonlinear_iterations"] > searched


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"time_scheme": "euler"}, 1),
        ({"time_scheme": "bdf2"}, 2),
        ({"time_weight": 0.5}, 2),
        ({"time_weight": 0.75}, 1),
        ({"form": "head"}, 1),
    ],
    ids=str,
)
def test_time_schemes_have_their_order(settings, order):
    def head(step):
        case = column(
            mesh=grid(1, cells=10),
            initial=rx.Initial(head=rx.Formula("-100 + 50 * sin(pi * z / 100)")),
            solver=rx.Solver(step=step, head_tolerance=1e-9, **settings),
        )
        return rx.simulate(case).field("head")

    coarse, middle, fine = head(1 / 20), head(1 / 40), head(1 / 80)
    found = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert found == pytest.approx(order, abs=0.15)


def test_the_head_form_loses_water_that_the_mixed_form_keeps():
    assert rained_on(step=0.05, form="head").budget.balance_error > 1e-3
    assert rained_on(step=0.05, assembler="galerkin").budget.balance_error < 1e-6


def test_a_tighter_tolerance_gives_a_smaller_error():
    exact = rained_on(tolerance=1e-7).field("water_content")
    for tolerance in (1e-3, 1e-4, 1e-5):
        error = np.abs(rained_on(tolerance=tolerance).field("water_content") - exact).max()
        assert error < tolerance ** (2 / 3) / 4


def test_steps_by_saturation_change_aim_at_their_target():
    probes = [rx.Probe(str(z), z=z) for z in range(0, 101, 5)]
    case = column(boundaries=RAIN, probes=probes, solver=rx.Solver(saturation_change=0.05))
    water = np.array([record.water_content for record in rx.simulate(case).probes.values()])
    assert np.median(np.abs(np.diff(water)).max(axis=0)) / 0.43 == pytest.approx(0.05, rel=0.15)


def test_steps_by_iteration_count_grow_by_their_factor_up_to_the_longest():
    settings = {"iteration_control": {"few": 20, "many": 30}, "first_step": 0.01, "max_step": 0.05}
    steps = np.diff(rained_on(**settings).history["time"])
    assert steps[:12] == pytest.approx(np.minimum(0.01 * 1.2 ** np.arange(12), 0.05))


def test_a_failed_step_is_cut_and_retried():
    result = rained_on(step=1, max_iterations=4)
    assert result.summary["failed_steps"] > 0
    assert result.budget.boundaries["rain"] == pytest.approx(5)
    assert result.budget.balance_error < 1e-6


def test_petsc_options_pass_through(capfd):
    direct = rained_on(2, petsc={"ksp_type": "preonly", "pc_type": "lu", "snes_monitor": True})
    assert direct.summary["linear_iterations"] == direct.summary["nonlinear_iterations"]
    assert "SNES Function norm" in capfd.readouterr().out
    rained_on(2, step=1, petsc={"snes_view": True})
    view = capfd.readouterr().out
    assert all(f"type: {name}" in view for name in ("newtonls", "bcgs", "ilu"))


def test_a_failed_linear_solve_falls_back_on_a_stronger_one():
    starved = rained_on(2, petsc={"ksp_max_it": 2})
    assert profile(starved)[1] == pytest.approx(profile(rained_on(2))[1], abs=1e-2)
