import json
import shutil

import numpy as np
import pytest
from adaptation.meshes import ON_TRIANGLES
from builders import ROOT, assert_each_account_closes, column, grid, run_file, summary_in

import richardsx as rx
from richardsx.commands.cli import main
from richardsx.verification.accuracy import asking
from richardsx.verification.columns import GARDNERS_LOAM, evaporating
from richardsx.verification.geometry import write_box

POND = rx.Head("pond", side="top", head=0)
STORED = ROOT / "tests" / "stored" / "4"
# The inflow (cm). Columns graded to 3, 0.3 and 0.03 µm take in 0.17275, 0.17265 and 0.17262.
SILTY_CLAY = 0.1726


def ponded(dimension=1, accuracy=0.02, **changes):
    keys = {"mesh": grid(dimension, 10, 1), "boundaries": [POND], "time": rx.Time(end=0.1)}
    return asking(column(dimension, **(keys | changes)), accuracy)


def assert_within_and_estimated(result, name, exact, accuracy):
    error = abs(result.budget.boundaries[name] - exact)
    assert result.summary["accuracy_met"]
    assert error < accuracy * abs(exact)
    assert error / 3 < result.budget.errors[name] < 3 * error


@pytest.mark.parametrize("accuracy", [0.05, 0.003])
def test_silty_clay_is_as_accurate_as_asked_and_says_how_accurate(accuracy):
    result = rx.simulate(asking(rx.example("columns/silty_clay"), accuracy))
    assert_within_and_estimated(result, "surface", SILTY_CLAY, accuracy)
    assert f"±{result.summary['errors']['surface']:.2g}" in str(result.budget)
    assert result.budget.balance_error < 1e-6


@pytest.mark.parametrize("size", [(20, 54), (12, 12, 54)])
def test_gardners_limit_is_met_on_gmshs_cells_by_thin_layers(size, tmp_path):
    case, rate = evaporating(GARDNERS_LOAM)
    case = case.replace(mesh={"file": write_box(tmp_path / "box.geo", size, 12)})
    exact = -rate * np.prod(size[:-1])
    assert rx.simulate(case).budget.boundaries["top"] == pytest.approx(exact, rel=0.02)
    result = rx.simulate(asking(case, 0.03))
    assert_within_and_estimated(result, "top", exact, 0.03)
    sides = np.ptp(result.points[result.cells[(result.points[result.cells, -1] == 54).any(1)]], 1)
    assert (sides[:, 0] / sides[:, -1]).max() > 10


@pytest.mark.quick
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_grid_is_refined_along_the_flow_alone(dimension):
    result, alone = rx.simulate(ponded(dimension)), rx.simulate(ponded())
    assert len(np.unique(result.points[:, 0])) == 2
    inflow = result.budget.boundaries["pond"] / 60 ** (dimension - 1)
    assert inflow == pytest.approx(alone.budget.boundaries["pond"], rel=0.005)


def test_any_number_of_ranks_gives_the_same_flow_and_whole_results(tmp_path):
    summaries = []
    for ranks in (1, 2, 3):
        (folder := tmp_path / str(ranks)).mkdir()
        write_box(folder / "box.geo", (30, 100), 12)
        done = run_file(folder, ON_TRIANGLES, ranks)
        assert done.returncode == 0, done.stderr
        assert "estimated error" in done.stdout
        summaries.append(summary_in(folder / "out"))
        assert_each_account_closes(summaries[-1])
    for each in summaries[1:]:
        assert each["nodes"] == pytest.approx(summaries[0]["nodes"], rel=0.02)
        assert each["boundaries"] == pytest.approx(summaries[0]["boundaries"], rel=1e-3)
    result = rx.open(folder / "out")
    assert result.volumes @ result.field("water_content") == pytest.approx(
        result.budget.final_storage
    )
    assert result.sample("head", [9, 90])[0] == pytest.approx(result.probes["shallow"].head[-1])
    assert main(["report", str(folder / "out")]) == 0
    assert "estimated error" in (folder / "out" / "report.html").read_text("utf-8")
    assert not (folder / "out" / "earlier").exists()


def test_the_cap_holds_and_the_run_says_what_it_reached():
    result = rx.simulate(asking(rx.example("columns/silty_clay"), 0.001, max_nodes=120))
    assert 101 < result.summary["nodes"] <= 120
    assert (result.summary["status"], result.summary["accuracy_met"]) == ("finished", False)
    (note,) = result.summary["notes"]
    assert "within 120 nodes" in note
    error = result.budget.boundaries["surface"] - SILTY_CLAY
    assert error / 3 < result.budget.errors["surface"] < 3 * error


def test_a_flow_that_has_no_limit_is_named():
    heads = [rx.Head("a", side="top", head=50), rx.Head("b", side="left", head=10)]
    case = column(mesh=grid(2, 6, 6), boundaries=heads, time={"steady": True})
    result = rx.simulate(asking(case, 0.05))
    assert not result.summary["accuracy_met"]
    assert "two boundaries hold different heads" in result.summary["notes"][-1]


def test_water_at_rest_is_not_refined_for_its_round_off():
    result = rx.simulate(ponded(initial=rx.Initial(head=0)))
    assert (result.summary["passes"], result.summary["accuracy_met"]) == (2, True)


@pytest.mark.quick
def test_a_stepped_run_has_the_mesh_and_the_answer_of_a_whole_one(tmp_path):
    whole = rx.simulate(ponded())
    with rx.Simulation(ponded(), tmp_path) as run:
        assert len(run.head.x.array) == whole.summary["nodes"]
        run.step()
        with pytest.raises(rx.CaseError, match="accuracy"):
            run.set("boundaries.pond.head", 3)
        with pytest.raises(rx.CaseError, match="accuracy"):
            run.head = -5
        run.checkpoint()
    resumed = rx.simulate(ponded(), tmp_path, resume=True)
    assert resumed.budget.boundaries == pytest.approx(whole.budget.boundaries)
    assert resumed.budget.errors == pytest.approx(whole.budget.errors, rel=0.05)
    again = rx.simulate(ponded(), tmp_path, resume=True)
    assert again.budget.errors == pytest.approx(resumed.budget.errors)


@pytest.mark.parametrize(("sample", "meshes"), [("adapted", 0), ("moved", 2)])
def test_a_stored_search_goes_on_from_the_middle_of_a_pass(sample, meshes, tmp_path):
    """One of version 1 starts again."""
    folder = shutil.copytree(STORED, tmp_path / "run") / sample
    case, stopped = rx.load(folder / "case.toml"), rx.open(folder / "stopped")
    assert (stopped.summary["status"], stopped.summary["passes"]) == ("failed", 3)
    assert len(stopped.summary.get("meshes", ())) == meshes
    final = stopped.volumes @ stopped.field("water_content")
    assert final == pytest.approx(stopped.budget.final_storage)
    with pytest.raises(rx.CaseError, match=r"solver.*has changed"):
        rx.simulate(asking(case, 0.2), folder / "stopped", resume=True)
    resumed, whole = rx.simulate(case, folder / "stopped", resume=True), rx.simulate(case)
    assert resumed.summary["accuracy_met"]
    assert resumed.budget.boundaries == pytest.approx(whole.budget.boundaries, rel=0.01)
    assert resumed.budget.balance_error < 1e-6
    (folder / "stopped" / "search.h5").write_bytes(b"damaged")
    with pytest.raises(rx.CaseError, match=r"search\.h5.*damaged"):
        rx.simulate(case, folder / "stopped", resume=True)


def test_a_studys_members_adapt_and_its_fields_are_on_the_users_mesh(tmp_path):
    case = ponded(accuracy=0.05)
    study = rx.Study(case=case, sweeps=[{"key": "soils.loam.k_sat", "values": [24.96, 5]}])
    result = rx.run_study(study, tmp_path)
    alone = rx.simulate(case).budget.boundaries["pond"]
    assert result.at_end()["inflow", "pond"][0] == pytest.approx(alone)
    assert result.fields.field("head_mean")[[0, 10]] == pytest.approx([-100, 0], abs=3)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"solver": {"accuracy": 0.01, "tolerance": 1e-3}}, "tolerance"),
        ({"solver": {"max_nodes": 100}}, "max_nodes"),
        ({"solver": {"accuracy": 0.01, "max_nodes": 20}}, "max_nodes"),
        ({"boundaries": []}, "accuracy"),
        ({"initial": {"head": np.full(22, -9.0)}}, "initial.head"),
        ({"sinks": [{"name": "d", "type": "drain", "x": 30, "z": 50}]}, "radius"),
    ],
)
def test_what_cannot_be_adapted_is_refused_by_name(changes, key):
    for command in (rx.simulate, rx.check):
        with pytest.raises(rx.CaseError, match=key):
            command(ponded(2).replace(**changes))


def test_converge_and_a_start_from_the_runs_own_folder_are_refused(tmp_path):
    with pytest.raises(rx.CaseError, match="accuracy"):
        rx.converge(ponded())
    rx.simulate(ponded(), tmp_path)
    before = json.dumps(summary_in(tmp_path))
    with pytest.raises(rx.CaseError, match=r"initial\.result"):
        rx.simulate(ponded(initial=rx.Initial(result=tmp_path)), tmp_path)
    assert json.dumps(summary_in(tmp_path)) == before
