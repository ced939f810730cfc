"""A mesh that follows the front, and all that must follow the mesh."""

import shutil
from xml.etree import ElementTree as Xml

import h5py
import numpy as np
import pytest
from builders import assert_each_account_closes, load_text, run_file, summary_in

import richardsx as rx
from richardsx.bmi import Bmi
from richardsx.commands.cli import main
from richardsx.stepping.stepper import Stepper
from richardsx.verification.tracy import TracyBox

STORM = """
units = { length = "cm", time = "day" }
mesh = { x = { breaks = [0, 30], cells = [2] }, z = { breaks = [0, 200], cells = [20] } }
soils = { loam.texture = "loam", sand.texture = "loamy sand" }
regions = [{ name = "low", soil = "loam" }, { name = "high", soil = "sand", z = [60, 200] }]
initial.head = -1000
boundaries = [{ name = "rain", side = "top", type = "flux", flux = 30 }]
probes = [{ name = "deep", x = 9, z = 100 }]
sections = [{ name = "half", z = 100 }]
time = { end = 1.5, outputs = [0.2, 0.5, 0.9] }
solver.accuracy = 0.002
"""


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    case = load_text(folder, STORM)
    return case, rx.simulate(case, folder / "out")


def test_the_mesh_is_fine_at_the_front_and_coarse_again_behind_it(storm):
    _, result = storm

    def spacing(time, z):
        levels = np.unique(result.on_mesh_of(time).points[:, 1])
        return np.diff(levels)[np.searchsorted(levels, z) - 1]

    line = np.linspace(0, 200, 401)
    fronts = {
        time: line[np.argmax(result.along("head", [9, 0], [9, 200], 401, time)[1] > -500)] + 1
        for time in (0.2, 0.9)
    }
    assert 2 * spacing(0.2, fronts[0.2]) <= spacing(0.9, fronts[0.2])
    assert 2 * spacing(0.9, fronts[0.9]) <= spacing(0.2, fronts[0.9])
    assert result.summary["nodes"] == max(each["nodes"] for each in result.summary["meshes"])
    assert result.summary["meshes"][-1]["until"] == 1.5


def test_it_ends_as_a_mesh_that_is_fine_everywhere(storm):
    case, result = storm
    mesh = {"x": (0, 30, 1), "z": (0, 200, 1000)}
    fine = rx.simulate(case.replace(mesh=mesh, solver={"tolerance": 1e-4}))
    assert result.summary["sections"] == pytest.approx(fine.summary["sections"], rel=0.005)
    ours, right = (each.summary["regions"]["low"]["inflow"] for each in (result, fine))
    assert ours == pytest.approx(right, rel=0.03)
    assert result.budget.balance_error < 1e-6
    assert_each_account_closes(result.summary)


def test_each_output_is_whole_on_its_own_mesh_and_near_on_the_last(storm):
    result = rx.open(storm[1].folder)
    assert len(set(result.meshes)) > 2
    for time in result.times:
        own, row = result.on_mesh_of(time), np.searchsorted(result.history["time"], time)
        water = own.volumes @ own.field("water_content", time)
        assert water == pytest.approx(result.history["storage"][row])
        assert result.volumes @ result.field("water_content", time) == pytest.approx(water, rel=0.1)
        probed = result.probes["deep"].at(time)[0]
        assert result.sample("head", [9, 100], time) == pytest.approx(probed)
        assert len(result.field("darcy_flux", time)) == len(result.cells)
        assert len(result.to_dolfinx("head", time).x.array) == len(own.points)
    assert np.unique(result.by_corner("water_content", 0).round(9)).size == 2


def test_paraview_finds_each_outputs_own_mesh(storm):
    folder = storm[1].folder
    grids = Xml.parse(folder / "fields.xdmf").findall(".//Grid[@GridType='Uniform']")
    sizes = []
    for grid in grids:
        for item in grid.iter("DataItem"):
            name, path = item.text.split(":")
            with h5py.File(folder / name) as file:
                assert " ".join(map(str, file[path].shape)) == item.get("Dimensions")
        nodes = grid.find("Geometry/DataItem").get("Dimensions").split()[0]
        assert grid.find("Attribute[@Name='head']/DataItem").get("Dimensions") == nodes
        sizes.append(nodes)
    assert (len(sizes), len(set(sizes)) > 2) == (5, True)


@pytest.mark.slow
def test_the_report_and_a_later_run_read_it(storm):
    case, result = storm
    assert main(["report", str(result.folder)]) == 0
    start = {"result": result.folder, "time": 0.5}
    mesh = {"x": (0, 30, 1), "z": (0, 200, 400)}
    later = rx.simulate(case.replace(initial=start, mesh=mesh, solver={}, time={"end": 1e-3}))
    row = np.searchsorted(result.history["time"], 0.5)
    assert later.budget.initial_storage == pytest.approx(result.history["storage"][row], rel=0.01)


def test_a_run_on_a_later_mesh_goes_on_on_two_ranks(storm, tmp_path):
    case, whole = storm
    with rx.Simulation(load_text(tmp_path, STORM), tmp_path / "out") as run:
        run.advance_to(0.5)
        assert len(run.head.x.array) == len(whole.on_mesh_of(0.5).points)
        run.checkpoint()
        kept = shutil.copy(tmp_path / "out" / "checkpoint.h5", tmp_path)
        run.advance_to()
    # As if it had been killed long after that checkpoint.
    shutil.copy(kept, tmp_path / "out")
    done = run_file(tmp_path, STORM, 2, "--resume")
    assert done.returncode == 0, done.stderr
    summary = summary_in(tmp_path / "out")
    assert summary["meshes"] == whole.summary["meshes"]
    assert summary["sections"] == pytest.approx(whole.summary["sections"], rel=1e-4)
    assert summary["storage"] == pytest.approx(whole.summary["storage"])
    assert_each_account_closes(summary)
    assert rx.open(tmp_path / "out").meshes == whole.meshes
    rx.simulate(case.replace(solver={}), tmp_path / "out")
    assert not list((tmp_path / "out" / "fields").glob("mesh_*"))


def test_a_coupler_gets_one_grid_for_the_whole_run(tmp_path):
    load_text(tmp_path, STORM.replace("0.002", "0.01"))
    model = Bmi()
    model.initialize(str(tmp_path / "case.toml"))
    model.update_until(1.5)
    assert len(model.run.result().summary["meshes"]) == 1
    model.finalize()


def test_a_pass_that_fails_gives_way_to_the_one_before(storm, monkeypatch, tmp_path):
    advance = Stepper.advance

    def failing(stepper, *given, **more):
        if stepper.model.domain.owned > 100 and stepper.time > 0.1:
            raise rx.SimulationError("stopped at t = 0.1: it will not converge.")
        return advance(stepper, *given, **more)

    monkeypatch.setattr(Stepper, "advance", failing)
    summary = rx.simulate(storm[0], tmp_path).summary
    assert (summary["status"], summary["accuracy_met"]) == ("finished", False)
    assert summary["nodes"] <= 100
    assert "On a finer mesh the run stopped at t = 0.1" in summary["notes"][-1]


def test_tracys_flows_are_told_apart_at_the_corners(tmp_path):
    box = TracyBox()
    side = (box.stored(20) - box.inflow(20)) / 2
    given = rx.simulate(box.case(10, 20, tmp_path)).budget.boundaries
    flows = rx.simulate(box.case(10, 20, tmp_path, solver={"accuracy": 0.06})).budget.boundaries
    assert given["right"] != pytest.approx(side, rel=0.1)
    assert [flows[name] for name in ("top", "left", "right")] == pytest.approx(
        [box.inflow(20), side, side], rel=0.06
    )
