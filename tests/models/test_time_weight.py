import numpy as np
import pytest
from builders import column, grid

import richardsx as rx


class Decay(rx.UflTerm):
    def inflow(self, head, test, x, t):
        return -1e-3 * (head + 80) * (1 + t) * test


TERMS = {
    "free drainage": {"boundaries": [rx.FreeDrainage("base", side="bottom")]},
    "leaky": {"boundaries": [rx.Leaky("bed", side="bottom", conductance=0.01, head=-100)]},
    "roots": {"sinks": [rx.Roots("r", transpiration=3, depth=60, stress=rx.SShaped(h50=-60))]},
    "UFL": {"sinks": [Decay("decay")]},
}


@pytest.mark.parametrize("term", TERMS)
def test_crank_nicolson_is_of_second_order_with_any_term_and_balances(term):
    case = column(
        mesh=grid(1, 10),
        initial={"head": {"formula": "-50 + 20 * sin(pi * z / 100)"}},
        **TERMS[term],
    )
    runs = [
        rx.simulate(
            case.replace(solver={"step": 1 / n, "head_tolerance": 1e-9, "time_weight": 0.5})
        )
        for n in (40, 80, 160)
    ]
    a, b, c = (run.field("head") for run in runs)
    assert np.log2(np.linalg.norm(a - b) / np.linalg.norm(b - c)) == pytest.approx(2, abs=0.05)
    assert runs[0].budget.balance_error < 1e-9
    # An inexact Jacobian would take more.
    assert runs[0].summary["nonlinear_iterations"] < 4.5 * 40


def draining(**changes):
    sides = [rx.Flux("rain", side="top", flux=1), rx.Head("table", side="bottom", head=0)]
    return column(boundaries=sides, **{"time": rx.Time(steady=True)} | changes)


@pytest.mark.quick
def test_a_steady_state_does_not_depend_on_the_time_weight():
    euler = rx.simulate(draining(solver={"assembler": "galerkin"})).field("head")
    assert rx.simulate(draining(solver={"time_weight": 0.5})).field("head") == pytest.approx(euler)
    start = draining(solver={"time_weight": 0.5}, initial={"steady": True}, time={"end": 1})
    assert rx.simulate(start).field("head", 0) == pytest.approx(euler)


@pytest.mark.parametrize("model", ["constant", "linear", "integrated"])
def test_galerkins_darcy_flux_is_the_one_that_moved_the_water(model):
    sand = {"mesh": grid(1, 10), "soils": {"s": rx.texture("sand")}, "initial": {"water_table": 0}}
    flux = rx.simulate(draining(solver={"element_k_r": model}, **sand)).field("darcy_flux")
    assert flux == pytest.approx(-1)
