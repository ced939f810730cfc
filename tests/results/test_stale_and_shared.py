"""Stored results are used only by the case that made them, and by one run at a time."""

import os
import signal

import meshio
import numpy as np
import pytest
from builders import column, grid, run_script, summary_in

import richardsx as rx
from richardsx.stepping.stepper import Stepper

DRAINS = [rx.FreeDrainage("base", side="bottom")]


def spin_up(folder, head):
    rx.simulate(column(initial=rx.Initial(head=-head)), folder / "start")
    return column(initial=rx.Initial(result=folder / "start"), boundaries=DRAINS)


def xdmf(folder, width):
    points = np.array([[0, 0], [width, 0], [width, 9], [0, 9.0]])
    meshio.write(folder / "m.xdmf", meshio.Mesh(points, [("triangle", [[0, 1, 2], [0, 2, 3]])]))
    return column(mesh=rx.MeshFile(folder / "m.xdmf"))


def included(folder, width):
    (folder / "w.txt").write_text(f"w = {width};\n")
    script = 'SetFactory("OpenCASCADE");\nInclude "w.txt";\nRectangle(1) = {0, 0, 0, w, 9};\n'
    (folder / "m.geo").write_text(script)
    return column(mesh=rx.MeshFile(folder / "m.geo"))


@pytest.mark.parametrize("write", [spin_up, xdmf, included])
def test_a_change_in_a_file_that_is_read_in_passing_is_noticed(tmp_path, write):
    def run_both(case):
        rx.simulate(case, tmp_path / "out", resume=True)
        rx.run_study(study, tmp_path / "study")

    case = write(tmp_path, 10)
    study = rx.Study(case, sweeps=[rx.Sweep("soils.loam.k_sat", [25])])
    run_both(case)
    run_both(write(tmp_path, 10))
    changed = write(tmp_path, 50)
    with pytest.raises(rx.CaseError, match=r"(initial.result|mesh.file): has changed since"):
        rx.simulate(changed, tmp_path / "out", resume=True)
    with pytest.raises(rx.CaseError, match="has changed since member 1"):
        rx.run_study(study, tmp_path / "study")
    rx.simulate(changed, tmp_path / "out")
    assert summary_in(tmp_path / "out" / "earlier" / "1")["status"] == "finished"


def test_a_swept_table_that_has_changed_is_noticed(tmp_path):
    rain = {"file": str(tmp_path / "rain.csv"), "column": "rain"}
    case = column(boundaries=[rx.Atmosphere("sky", side="top")])
    study = rx.Study(case, sweeps=[rx.Sweep("boundaries.sky.rain", [rain])])
    (tmp_path / "rain.csv").write_text("time,rain\n0,1\n1,1\n")
    rx.run_study(study, tmp_path / "study")
    (tmp_path / "rain.csv").write_text("time,rain\n0,22\n1,1\n")
    with pytest.raises(rx.CaseError, match="boundaries: has changed"):
        rx.run_study(study, tmp_path / "study")


def stopped_after(steps, by, monkeypatch, case, out):
    advance = Stepper.advance

    def counted(self, *arguments, **keys):
        taken = advance(self, *arguments, **keys)
        if self.steps == steps:
            os.kill(os.getpid(), by)
        return taken

    before = signal.signal(by, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(rx.SimulationError, match=by.name):
        patch.setattr(Stepper, "advance", counted)
        rx.simulate(case, out)
    signal.signal(by, before)


@pytest.mark.parametrize("method", ["newton", "flux_updating"])
def test_ctrl_c_leaves_a_checkpoint_from_which_the_run_is_the_unbroken_one(
    tmp_path, monkeypatch, method
):
    rain, demand = rx.Series([0, 0.3, 1.2], [40, 0, 5]), rx.Formula("0.3 + 0.2*sin(6*t)")
    case = column(
        mesh=grid(2, cells=12, across=6),
        soils={"a": rx.texture("loam", specific_storage=1e-5), "b": rx.texture("sandy loam")},
        regions=[rx.Region("all", soil="a"), rx.Region("low", soil="b", z=(0, 50))],
        initial=rx.Initial(water_table=20),
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=rain, evaporation=demand, max_ponding=1),
            rx.Seepage("bank", side="right", water_level=20),
        ],
        sinks=[rx.Roots("roots", transpiration=0.4, depth=40, compensation=0.5)],
        time=rx.Time(end=2, outputs=[1]),
        solver=rx.Solver(method=method),
    )
    stopped_after(87, signal.SIGINT, monkeypatch, case, tmp_path)
    assert summary_in(tmp_path)["status"] == "failed"
    resumed = rx.simulate(case, tmp_path, resume=True).budget.boundaries
    assert resumed == pytest.approx(rx.simulate(case).budget.boundaries, rel=1e-9)


SECOND = """
from builders import column, rx
study = rx.Study(column(), sweeps=[rx.Sweep("soils.loam.n", [1.5])])
for start in (lambda: rx.simulate(column(), "out"), lambda: rx.run_study(study, "out")):
    try:
        start()
    except rx.CaseError as error:
        rx.echo(error)
"""


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    with rx.Simulation(column(boundaries=DRAINS), tmp_path / "out") as first:
        first.advance_to(0.5)
        refusals = run_script(tmp_path, SECOND, ranks=2)
        assert refusals.count(f"another run (process {os.getpid()} ") == 2
        first.advance_to()
        drained = first.result().budget.stored
    assert rx.open(tmp_path / "out").budget.stored == drained
    assert rx.simulate(column(), tmp_path / "out").summary["status"] == "finished"


CONTEXTS = """
import gc
from builders import MPI, column, rx

def free():
    gc.collect()
    held = []
    try:
        while len(held) < 20000:
            held.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for each in held:
        each.Free()
    return len(held)

for n in range(3):
    rx.run_study(rx.Study(column(), sweeps=[rx.Sweep("soils.loam.n", [1.5, 2])]), str(n))
    print(free())
"""


def test_a_study_leaves_no_communicator_behind(tmp_path):
    assert len({*run_script(tmp_path, CONTEXTS).split()}) == 1
