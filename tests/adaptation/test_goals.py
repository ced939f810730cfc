"""`accuracy_of`, the adjoint that weights the indicator, and the evidence for `accuracy_met`."""

import numpy as np
import pytest
from builders import column, grid, load_text, run_file, summary_in

import richardsx as rx
from richardsx.adaptation import search
from richardsx.adaptation.estimate import Pass, are_converging, errors_of, errors_of_steps

WELL = """
units = { length = "m", time = "day" }
mesh.axisymmetric = true
mesh.x = { breaks = [0, 12, 50, 400], cells = [4, 4, 5] }
mesh.z = { breaks = [0, 22], cells = [3] }
initial.water_table = 20
time.end = 10
boundaries = [{ name = "far", side = "right", type = "seepage", water_level = 20 }]
sinks = [{ name = "well", type = "well", x = 0, z = [0, 20], rate = -500 }]
probes = [{ name = "30 m", x = 30, z = 10 }]
sections = [{ name = "50 m", x = 50 }]
[soils.sand]
theta_r = 0.05
theta_s = 0.35
alpha = 10
n = 4
k_sat = 8.64
specific_storage = 1e-4
[solver]
accuracy = 0.1
"""
MIDDLE = {"probes": [rx.Probe("sensor", z=25)], "sections": [rx.Section("half", z=55)]}


def saturated(**solver):
    """Total head falls from 150 at the top to 50 at the base, so the flux is k_sat."""
    ends = [rx.Head("top", side="top", head=50), rx.Head("base", side="bottom", head=50)]
    keys = {"mesh": grid(1, 4), "boundaries": ends, "time": {"steady": True}}
    return column(1, **keys, **MIDDLE, solver=solver)


def test_a_well_under_a_water_table_in_a_thick_cell_draws_next_to_nothing_from_afar(tmp_path):
    """On graded grids of up to 14,000 nodes 4.0 m³ enter, which counts as 1% of the 5,000."""
    summary = rx.simulate(load_text(tmp_path, WELL)).summary
    assert summary["accuracy_met"]
    assert summary["boundaries"]["far"] == pytest.approx(4.0, abs=0.1 * 50)


def test_a_probe_and_a_section_are_met_after_resuming_on_two_ranks(tmp_path):
    """The same grids give a drawdown of 0.634 m. Neuman's (1974) solution gives 0.62."""
    text = WELL.replace("accuracy = 0.1", "accuracy = 0.2") + 'accuracy_of = ["30 m", "50 m"]'
    case = load_text(tmp_path, text)
    whole = rx.simulate(case)
    assert whole.summary["accuracy_met"]
    assert set(whole.summary["errors"]) == {"30 m", "50 m"}
    assert 10 - whole.probes["30 m"].head[-1] == pytest.approx(0.634, rel=0.2)
    with rx.Simulation(case, tmp_path / "out") as run:
        run.advance_to(5)
        run.checkpoint()
    done = run_file(tmp_path, text, 2, "--resume")
    assert done.returncode == 0, done.stderr
    resumed = summary_in(tmp_path / "out")
    assert resumed["accuracy_met"]
    assert resumed["sections"] == pytest.approx(whole.summary["sections"], rel=1e-3)
    assert resumed["errors"] == pytest.approx(whole.summary["errors"], rel=0.1)


@pytest.mark.quick
def test_the_adjoint_of_a_saturated_column_is_its_greens_function():
    case = saturated(accuracy=0.1, accuracy_of=["top", "half", "sensor"])
    with rx.Simulation(case) as run:
        run.advance_to()
        run.result()
        z = run._stepper.model.domain.points[:, 0] / 100
        top, half, sensor = run._recorder.search._indicator.influence.at_nodes
    # Added water leaves through each end in inverse proportion to its distance.
    assert top == pytest.approx(-z, abs=1e-6)
    assert half == pytest.approx(z - (z > 0.55), abs=1e-6)
    assert sensor == pytest.approx(np.minimum(0.75 * z, 0.25 * (1 - z)) * 100 / 24.96, abs=1e-6)


@pytest.mark.quick
def test_a_probe_has_gardners_head_above_a_water_table():
    """Under a steady rain q, exp(αh) = q / k + (1 - q / k) exp(-αz)."""
    soil = {"model": "gardner", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.05, "k_sat": 10}
    case = column(
        1,
        mesh=grid(1, 2),
        soils={"s": soil},
        boundaries=[rx.Flux("rain", side="top", flux=2), rx.Head("base", side="bottom", head=0)],
        probes=[rx.Probe("sensor", z=33)],
        time={"steady": True},
    )
    exact = np.log(0.2 + 0.8 * np.exp(-0.05 * 33)) / 0.05
    assert rx.simulate(case).probes["sensor"].head[-1] != pytest.approx(exact, rel=0.1)
    result = rx.simulate(case.replace(solver={"accuracy": 0.005, "accuracy_of": ["sensor"]}))
    assert result.summary["accuracy_met"]
    assert result.probes["sensor"].head[-1] == pytest.approx(exact, rel=0.005)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("solver", "problem"),
    [
        ({"accuracy_of": ["top"]}, "Add accuracy"),
        ({"accuracy": 0.1, "accuracy_of": []}, "is empty"),
        ({"accuracy": 0.1, "accuracy_of": ["halve"]}, 'Did you mean "half"'),
    ],
)
def test_goals_that_mean_nothing_are_refused(solver, problem):
    with pytest.raises(rx.CaseError, match=f"accuracy_of.*{problem}"):
        saturated(**solver)


@pytest.mark.quick
def test_a_name_that_two_results_share_is_refused():
    with pytest.raises(rx.CaseError, match=r"boundaries\[1\] and probes\[1\]"):
        saturated(accuracy=0.1, accuracy_of=["top"]).replace(probes=[rx.Probe("top", z=99)])


def passes_with(*flows):
    return [Pass(1e-3, 0.5**number, [flow]) for number, flow in enumerate(flows)]


@pytest.mark.quick
def test_changes_that_grow_are_no_evidence_unless_they_are_far_below_what_is_allowed():
    assert are_converging(passes_with(10, 10.6, 10.9), np.ones(1))
    assert not are_converging(passes_with(10, 10.1, 10.4), np.ones(1))
    assert are_converging(passes_with(10, 10.1, 10.3), np.ones(1))


@pytest.mark.quick
def test_a_flow_that_stands_still_by_chance_keeps_the_error_that_its_earlier_change_implies():
    """Errors of 8, 4 and 2 would have changed it by 4, and then by 2."""
    assert errors_of(passes_with(18, 14, 12)) == pytest.approx([2])
    assert errors_of(passes_with(18, 14, 14)) == pytest.approx([2])


@pytest.mark.quick
def test_a_quarter_of_the_tolerance_leaves_half_of_the_steps_error():
    assert errors_of_steps(Pass(4e-3, 1, [18]), Pass(1e-3, 0.1, [14])) == pytest.approx([4])
    assert errors_of_steps(Pass(1e-3, 1, [18]), Pass(1e-3, 0.1, [14])) == pytest.approx([0])


def test_a_costly_search_leaves_a_small_net_flow_and_says_so(monkeypatch):
    monkeypatch.setattr(search, "COSTLY", 0)
    weather = {"rain": rx.Series([0, 1], [1.2, 0]), "evaporation": rx.Series([0, 1], [0, 3])}
    sky = rx.Atmosphere("sky", side="top", min_head=-15000, **weather)
    case = column(1, mesh=grid(1, 10), boundaries=[sky], time={"end": 3}, initial={"head": -200})
    summary = rx.simulate(case.replace(solver={"accuracy": 0.05})).summary
    named = rx.simulate(case.replace(solver={"accuracy": 0.05, "accuracy_of": ["sky"]})).summary
    assert (summary["accuracy_met"], named["accuracy_met"]) == (False, True)
    assert 'accuracy_of = ["sky"]' in summary["notes"][-1]
    evaporation = named["details"]["sky"]["evaporation"]
    assert summary["details"]["sky"]["evaporation"] == pytest.approx(evaporation, rel=0.05)
