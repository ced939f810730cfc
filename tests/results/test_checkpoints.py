import errno
import json
import os
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
from builders import COLUMN, launch, load_text, run_file, summary_in
from standing_ranks import on_ranks

import richardsx as rx
from richardsx.running.recorder import Recorder
from richardsx.storage import store

STORM = """
units = { length = "cm", time = "day" }
mesh = { MESH }
soils.loam = { texture = "loam", specific_storage = 1e-5 }
soils.clay = { texture = "clay loam" }
regions = [{ name = "top", soil = "loam" }, { name = "base", soil = "clay", z = [0, 20] }]
initial.water_table = 10
time = { end = 3, outputs = [0.5, 1.5] }
sections = [{ name = "cut", z = 25 }]
probes = [{ name = "p", z = 35, PLACE }]
sinks = [{ name = "roots", type = "roots", depth = 20, transpiration = { formula = "t / 9" } }]

[[boundaries]]
name = "sky"
side = "top"
type = "atmosphere"
rain = { times = [0, 1], values = [60, 0] }
evaporation = 0.5
max_ponding = 3

[[boundaries]]
name = "base"
side = "bottom"
type = "seepage"
"""
AXIS = "{ breaks = [0, 40], cells = [%d] }"


def storm(dimension):
    level = "xy"[: dimension - 1]
    mesh = ", ".join([f"z = {AXIS % 16}", *(f"{axis} = {AXIS % 3}" for axis in level)])
    place = "".join(f", {axis} = 15" for axis in level)
    return STORM.replace("MESH", mesh).replace(", PLACE", place)


def stop_after(case, folder, moment, monkeypatch):
    """Have a run get SIGTERM in the step that passes `moment`."""
    record = Recorder.record

    def then_signal(self, *step):
        record(self, *step)
        if self.stepper.time > moment:
            os.kill(os.getpid(), signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "record", then_signal)
        with pytest.raises(rx.SimulationError, match="by SIGTERM") as stopped:
            rx.simulate(case, folder)
    return stopped.value.result


def assert_same(resumed, whole, tolerance):
    assert resumed.summary["status"] == "finished"
    assert resumed.summary["balance_error"] < 1e-6
    assert resumed.times.tolist() == whole.times.tolist()
    assert (np.diff(resumed.history["time"]) > 0).all()
    for at in whole.times:
        gap = resumed.field("water_content", at) - whole.field("water_content", at)
        assert np.abs(gap).max() <= tolerance
    scale = tolerance * whole.budget.final_storage
    for key in ("boundaries", "sinks", "sections", "storage"):
        assert resumed.summary[key] == pytest.approx(whole.summary[key], abs=scale)
    for name, region in whole.summary["regions"].items():
        ours = resumed.summary["regions"][name]["inflow"]
        assert ours == pytest.approx(region["inflow"], abs=scale)


@pytest.mark.parametrize(("dimension", "ranks"), [(1, 1), (1, 2), (2, 3), (3, 2)])
def test_a_ponded_run_resumes_on_any_ranks_to_the_same_answer(
    tmp_path, monkeypatch, dimension, ranks
):
    case = load_text(tmp_path, storm(dimension))
    stopped = stop_after(case, tmp_path / "out", 0.7, monkeypatch)
    assert stopped.budget.ponded > 0
    assert (stopped.field("head") >= 0).all()
    done = run_file(tmp_path, storm(dimension), ranks, "--resume")
    assert done.returncode == 0, done.stderr
    resumed, whole = rx.open(tmp_path / "out"), rx.simulate(case)
    assert_same(resumed, whole, 1e-9 if ranks == 1 else 1e-5)
    assert resumed.summary["steps"] == pytest.approx(whole.summary["steps"], abs=ranks - 1)


@pytest.mark.parametrize(
    "more", ["[air]", '[solver]\nmethod = "flux_updating"', '[solver]\nupdate = "switch"']
)
def test_other_methods_resume_too(tmp_path, monkeypatch, more):
    case = load_text(tmp_path, COLUMN.replace('"flux"\nflux = 10', '"atmosphere"\nrain = 8') + more)
    stop_after(case, tmp_path / "out", 0.4, monkeypatch)
    resumed, whole = rx.simulate(case, tmp_path / "out", resume=True), rx.simulate(case)
    assert_same(resumed, whole, 1e-8)
    if case.air:
        assert resumed.air_budget.boundaries == pytest.approx(whole.air_budget.boundaries)


def test_resuming_a_finished_run_changes_nothing_and_an_empty_folder_starts_afresh(tmp_path):
    case = load_text(tmp_path, storm(1))
    first = rx.simulate(case, tmp_path / "out", resume=True)
    tables = (tmp_path / "out" / "budget.csv").read_text()
    again = rx.simulate(case, tmp_path / "out", resume=True)
    assert (again.summary["steps"], again.budget) == (first.summary["steps"], first.budget)
    assert (tmp_path / "out" / "budget.csv").read_text() == tables


LONG = COLUMN.replace("flux = 10", "flux = 1").replace("end = 1", "end = 10")
LONG += "[solver]\nmax_step = 0.005\n"


def start_long_run(folder, ranks):
    """A run that has written a checkpoint by the clock, and is far from its end."""
    (folder / "case.toml").write_text(LONG)
    command = ["richardsx", "run", "case.toml", "--out", "out", "--checkpoint-seconds", "0.02"]
    quiet = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(on_ranks(ranks, *command, "--quiet"), cwd=folder, **quiet)
    while not (folder / "out" / "checkpoint.h5").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


@pytest.mark.parametrize(
    ("sent", "ranks"), [(signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGKILL, 1)]
)
def test_a_run_that_gets_a_signal_goes_on_afterwards(tmp_path, sent, ranks):
    process = start_long_run(tmp_path, ranks)
    process.send_signal(sent)
    said = process.communicate(timeout=60)[1]
    if sent == signal.SIGTERM:
        assert (process.returncode, said.count("by SIGTERM")) == (3, 1)
    assert summary_in(tmp_path / "out")["status"] != "finished"
    case = rx.load(tmp_path / "case.toml")
    assert_same(rx.simulate(case, tmp_path / "out", resume=True), rx.simulate(case), 1e-6)


def test_after_a_full_disk_the_last_checkpoint_still_opens(tmp_path, monkeypatch):
    case, out = load_text(tmp_path, storm(2)), tmp_path / "out"
    write = store._Patient.write

    def until_full(self, data):
        if (out / "fields" / "00002.h5").exists():
            self.failure = OSError(errno.ENOSPC, "No space left on device")
        return write(self, data)

    with monkeypatch.context() as patch:
        patch.setattr(store._Patient, "write", until_full)
        with pytest.raises(rx.SimulationError, match=r"No space left.* --resume"):
            rx.simulate(case, out)
    assert not list(out.rglob("*.part"))
    assert_same(rx.simulate(case, out, resume=True), rx.simulate(case), 1e-9)


def test_a_limit_on_file_size_stops_two_ranks_without_a_traceback(tmp_path):
    (tmp_path / "case.toml").write_text(COLUMN.replace("[50]", "[2000]"))
    code = """if True:
        import resource, sys, richardsx as rx
        from richardsx.commands.cli import main
        rx.check(rx.load("case.toml"))
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))
        sys.exit(main(["run", "case.toml", "--quiet"]))
    """
    done = launch("python", "-c", code, ranks=2, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert "cannot write the results" in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [("n = 1.56", "n = 1.6", "soils"), ("[50]", "[40]", "mesh"), ("= 10\n", "= 9\n", "boundaries")],
)
def test_a_changed_case_is_noticed_and_nothing_is_lost(tmp_path, old, new, key):
    rx.simulate(load_text(tmp_path, COLUMN), tmp_path / "out")
    before = summary_in(tmp_path / "out")
    with pytest.raises(rx.CaseError, match=f"case.toml: {key}: has changed"):
        rx.simulate(load_text(tmp_path, COLUMN.replace(old, new)), tmp_path / "out", resume=True)
    assert summary_in(tmp_path / "out") == before


def test_a_damaged_or_later_checkpoint_is_refused(tmp_path):
    case, path = load_text(tmp_path, COLUMN), tmp_path / "out" / "checkpoint.h5"
    rx.simulate(case, path.parent)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(rx.CaseError, match=r"format version 99.*Upgrade"):
        rx.simulate(case, path.parent, resume=True)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(rx.CaseError, match="is damaged"):
        rx.simulate(case, path.parent, resume=True)


def test_a_checkpoint_that_lacks_a_part_is_refused(tmp_path):
    case = load_text(tmp_path, COLUMN)
    rx.simulate(case, tmp_path / "out")
    with h5py.File(tmp_path / "out" / "checkpoint.h5", "r+") as file:
        values = json.loads(file.attrs["values"])
        del values["history"]
        file.attrs["values"] = json.dumps(values)
    with pytest.raises(rx.CaseError, match="is damaged: it lacks 'history'"):
        rx.simulate(case, tmp_path / "out", resume=True)
