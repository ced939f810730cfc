"""What a fit does where a solve or a run fails, or a feature has no tangents."""

import numpy as np
import pytest
from builders import column, grid, probe, run_script
from fitting.test_derivatives import FLOOR, LOAM, SKY, SOIL, misfit, watched
from fitting.test_fit import darcy

import richardsx as rx
from richardsx.fitting.misfit import Misfit
from richardsx.stepping import close_solver

pytestmark = pytest.mark.quick
FEEBLE = {"ksp_type": "cg", "pc_type": "none", "ksp_max_it": 1}


def slopes_in_3d():
    found = misfit(*watched(3, time={"end": 1}, mesh=grid(3, 4, 1)), SOIL[:1])
    return found.jacobian(found.start)[1], " ".join(found.notes)


@pytest.mark.parametrize("has_another", [True, False])
def test_a_linear_solver_that_stops_short_gives_way_to_the_next_or_to_differences(
    has_another, monkeypatch
):
    expected, presets = slopes_in_3d()[0], close_solver.presets
    monkeypatch.setattr(
        close_solver, "presets", lambda *a: [FEEBLE, *presets(*a)[: 9 * has_another]]
    )
    slopes, notes = slopes_in_3d()
    assert slopes == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
    assert ("a singular system" in notes) != has_another


SPRINKLER = rx.Irrigation(
    "pivot", side="top", rate=2, trigger={"probe": "high", "head": -30, "duration": 0.1}
)
WITHOUT_TANGENTS = {
    "hysteresis": {"soils": {"loam": LOAM.replace(wetting_ratio=2)}},
    "trigger": {"boundaries": [SKY, FLOOR, SPRINKLER]},
    "flux_updating": {"solver": {"method": "flux_updating"}},
}


@pytest.mark.parametrize("feature", WITHOUT_TANGENTS)
def test_differences_stand_in_for_the_tangents_that_a_feature_lacks(feature):
    found = misfit(*watched(**WITHOUT_TANGENTS[feature]), SOIL[:1])
    found.freeze(found.start)
    slopes, change = found.jacobian(found.start)[1], 1e-4 * found.start
    across = found.residuals(found.start + change) - found.residuals(found.start - change)
    assert slopes @ change == pytest.approx(across / 2, abs=0.01 * np.abs(across).max())
    assert feature in next(iter(found.notes))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"solver": {"time_weight": 0.6}}, "Galerkin"),
        ({"sinks": [rx.Drain("tile", z=40)]}, r"sinks\[1\]"),
        (WITHOUT_TANGENTS["hysteresis"], "hysteresis"),
    ],
)
def test_a_field_is_refused_by_the_feature_that_has_no_adjoint(changes, named):
    with pytest.raises(rx.CaseError, match=named):
        misfit(*watched(**changes), field=True)


def test_values_of_the_wrong_length_and_a_search_for_an_accuracy_are_refused():
    with pytest.raises(rx.CaseError, match="values: must be 2 numbers"):
        misfit(*watched(), SOIL[:2]).residuals([1])
    with pytest.raises(rx.CaseError, match=r"solver\.accuracy"):
        misfit(*watched(solver={"accuracy": 0.1}), SOIL[:2])


def test_a_run_counts_its_iterations_and_is_given_up_beyond_the_most():
    case, observations = watched(time={"end": 1, "outputs": [0.2, 0.5]})
    found, needed = misfit(case, observations, SOIL[:1]), rx.simulate(case).summary
    most = needed["nonlinear_iterations"]
    assert found.evaluate(found.start, most_iterations=most).iterations == most
    with pytest.raises(rx.SimulationError, match="given up"):
        found.evaluate(found.start, most_iterations=most - 1)


def concentrations():
    """Those that a fit reads at a probe and in the outflow, and those of an ordinary run."""
    case = column(
        mesh=grid(1, 8),
        boundaries=[rx.Head("top", side="top", head=0, concentration={"c": 2}), FLOOR],
        initial={"head": 0},
        solutes={"c": {}},
        transport={"dispersivity": 9},
        probes=[probe("high", 1, 83), probe("low", 1, 41)],
    )
    keys = {"quantity": "concentration", "times": [1], "values": [0]}
    seen = [rx.Observation(probe="low", **keys), rx.Observation(boundary="floor", **keys)]
    found, result = misfit(case, seen, SOIL[:1]), rx.simulate(case)
    ordinary = result.probes["low"].concentrations["c"], result.history["floor: c concentration"]
    return found.residuals(found.start), [each[-1] for each in ordinary]


def test_concentrations_are_read_as_in_an_ordinary_run_on_one_rank_and_on_two(tmp_path):
    read, ordinary = concentrations()
    assert min(ordinary) > 0.1
    assert read == pytest.approx(ordinary)
    code = "from fitting.test_fallbacks import *\nrx.echo(*concentrations()[0])"
    assert [*map(float, run_script(tmp_path, code, 2).split())] == pytest.approx(read, rel=1e-3)


def test_no_sample_lies_where_runs_fail(monkeypatch):
    """The best k_sat is 20.16 ± 0.4."""
    evaluate = Misfit.evaluate

    def failing(found, values, *given, **more):
        if values[0] < 19.9:
            raise rx.SimulationError("stopped at t = 0.")
        return evaluate(found, values, *given, **more)

    monkeypatch.setattr(Misfit, "evaluate", failing)
    samples = rx.fit(darcy(posterior={"steps": 20})).samples["soils.loam.k_sat"]
    assert 19.9 <= samples[-60:].min() < 20


def test_a_stopped_chain_has_been_saved_on_the_way(tmp_path, monkeypatch):
    evaluate, calls = Misfit.evaluate, []

    def stopping(found, *given, **more):
        calls.append(1)
        if len(calls) > 60:
            raise KeyboardInterrupt
        return evaluate(found, *given, **more)

    monkeypatch.setattr(Misfit, "evaluate", stopping)
    with pytest.raises(KeyboardInterrupt):
        rx.fit(darcy(posterior={"steps": 20}), tmp_path)
    assert (tmp_path / "posterior.h5").exists()


def test_ranks_that_share_each_run_draw_the_samples_of_one_rank(tmp_path):
    code = """
        from fitting.test_fit import darcy, rx
        from richardsx.fitting import fitter
        fitter.SHARED_FROM = 0
        rx.echo(*rx.fit(darcy(posterior={"steps": 10, "walkers": 4})).samples["soils.loam.k_sat"])
    """
    alone = rx.fit(darcy(posterior={"steps": 10, "walkers": 4})).samples["soils.loam.k_sat"]
    assert [*map(float, run_script(tmp_path, code, 2).split())] == pytest.approx(alone, rel=1e-4)
