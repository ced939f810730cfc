"""Values that vary act in full, and what cannot act is said."""

import numpy as np
import pytest
import ufl
from builders import column, grid

import richardsx as rx

SEASON = rx.Time(end=40)


def uptake(**keys):
    roots = rx.Roots("crop", transpiration=0.3, **keys)
    return -rx.simulate(column(sinks=[roots], time=SEASON)).budget.sinks["crop"]


def test_roots_grow_as_their_density_says():
    def reaching(depth):
        return uptake(density=rx.Formula(f"1 / (1 + exp(100 - z - ({depth})))"))

    assert reaching("10") < 4
    assert reaching("10 + 9*t") == pytest.approx(11.8, rel=0.01)
    assert reaching("30 + 0*t") == pytest.approx(reaching("30"), rel=0.01)


def test_a_stress_follows_its_head_in_time():
    def with_h2(h2):
        return uptake(depth=100, stress={"model": "feddes", "h2": h2})

    late = with_h2(rx.Series([0, 1], [-25, -200]))
    assert with_h2(rx.Formula("where(t < 1, -25, -200)")) == pytest.approx(late, rel=0.01)
    assert with_h2(-200) < late < 0.98 * with_h2(-25)


class Pulse(rx.UflTerm):
    def inflow(self, head, test, x, t):
        return 0.01 * ufl.exp(-(((t - 47) / 2) ** 2)) * test


def test_steps_follow_a_term_of_ones_own_in_time():
    case = column(initial=rx.Initial(water_table=-50), sinks=[Pulse("p")], time=rx.Time(end=100))
    assert rx.simulate(case).budget.sinks["p"] == pytest.approx(2 * np.pi**0.5, rel=1e-3)
    with pytest.raises(rx.CaseError, match=r"sinks\[1\]: uses t, but the run is steady"):
        rx.simulate(case.replace(time=rx.Time(steady=True)))


@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_elastic_storage_yields_nothing_that_dry_soil_lacks(assembler):
    case = column(
        soils={"sand": rx.texture("sand", specific_storage="1e-3 1/m")},
        sinks=[rx.Roots("roots", density=1, transpiration=0.4)],
        time=rx.Time(end=100),
        solver=rx.Solver(assembler=assembler),
    )
    held = 100 * (rx.Curves(case.soils["sand"], case.units).water_content(-100) - 0.045)
    assert 0.99 * held < -rx.simulate(case).budget.sinks["roots"] <= held


def test_a_cycle_of_evaporation_brings_no_rain():
    sky = rx.Atmosphere("sky", side="top", evaporation=rx.Formula("0.05 * (1 - cos(2*pi*t))"))
    details = rx.simulate(column(boundaries=[sky], time=rx.Time(end=5))).budget.details["sky"]
    assert details["rain"] == 0
    assert details["potential_evaporation"] == pytest.approx(0.25, rel=1e-6)


def test_a_plate_whose_curve_jumps_is_named_and_its_cure_works():
    plate = {"theta_r": 0, "theta_s": 1, "alpha": 1e-20, "n": 1.001, "k_sat": 0.003}
    soil = {"theta_r": 0.15, "theta_s": 0.388, "alpha": 0.025, "n": 1.5, "k_sat": 5.4}
    case = column(
        units=rx.Units("cm", "h"),
        mesh=rx.Grid(z={"breaks": [-4.52, -3.95, 0], "cells": [6, 44]}),
        soils={"s": soil, "plate": plate},
        regions=[rx.Region("s", soil="s"), rx.Region("plate", soil="plate", z=(-4.52, -3.95))],
        initial=rx.Initial(water_table=-2),
        boundaries=[rx.Head("base", side="bottom", head=-1000)],
        time=rx.Time(end=100, outputs=[0.017, 0.5]),
    )
    with rx.Simulation(case.on_given_mesh()) as run:
        notices = run.notes
    assert any('soil "plate" jumps' in each and "air_entry" in each for each in notices)
    soils = {"s": soil, "plate": plate | {"air_entry": "-1000 m"}}
    cured = rx.simulate(case.replace(soils=soils, time=rx.Time(end=2e4)))
    assert cured.field("head") + cured.points[:, 0] == pytest.approx(-1004.52, abs=0.1)


def with_options(options):
    pond = rx.Head("pond", side="top", head=0, x=(0, 30))
    keys = {"boundaries": [pond], "time": rx.Time(end=0.1), "solver": rx.Solver(petsc=options)}
    return rx.simulate(column(mesh=grid(2, across=10), **keys))


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"pc_typ": "lu"}, ["pc_typ"]),
        ({"snes_rtol": 0.5, "snes_atol": 1e3}, ["snes_rtol", "snes_atol"]),
        ({"pc_type": "jacobi", "pc_factor_levels": 2}, ["pc_factor_levels"]),
        ({"pc_type": "bjacobi", "sub_pc_type": "lu"}, []),
        ({"snes_linesearch_type": "bt"}, []),
    ],
)
def test_a_petsc_option_acts_or_gets_a_notice(options, idle):
    result = with_options(options)
    plain = with_options({})
    added = [note for note in result.summary["notes"] if note not in plain.summary["notes"]]
    assert [note.split()[0] for note in added] == [f"solver.petsc.{key}" for key in idle]
    assert result.budget.stored == pytest.approx(plain.budget.stored, rel=5e-3)
    assert result.budget.balance_error < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {"snes_type": "ksponly"},
        {"pc_factor_in_place": True},
        {"pc_type": "nosuch"},
        {"pc_type": "lu", "pc_factor_mat_solver_type": "nosuch"},
    ],
)
def test_a_petsc_option_that_cannot_work_is_refused(options):
    with pytest.raises(rx.CaseError, match=r"solver\.petsc"):
        with_options(options)


def test_a_run_that_loses_water_says_so():
    pond = rx.Head("pond", side="top", head=0)
    result = rx.simulate(column(boundaries=[pond], solver=rx.Solver(form="head", step=0.01)))
    assert "Water is not conserved" in result.summary["notes"][-1]


def test_a_plate_may_start_by_sucking_harder_than_the_soil():
    def drained(base):
        return rx.simulate(column(initial=rx.Initial(head=-20), boundaries=[base])).budget.stored

    plate = drained(rx.Seepage("plate", side="bottom", exit_head=-70))
    assert plate == pytest.approx(drained(rx.Head("plate", side="bottom", head=-70)), rel=5e-3)
