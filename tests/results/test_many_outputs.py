import errno
import signal
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import COLUMN, column, launch, load_text

import richardsx as rx
from richardsx.running import recorder
from richardsx.storage import field_writer, xdmf

WET = column(boundaries=[rx.Flux("rain", side="top", flux=5)])


def listed_times(folder):
    times = ElementTree.parse(folder / "fields.xdmf").iter("Time")
    return [float(each.get("Value")) for each in times]


def test_an_interval_gives_the_same_times_as_their_list_and_follows_the_end():
    case = WET.replace(time=rx.Time(end=0.4, outputs={"every": "144 min"}))
    assert rx.simulate(case).times.tolist() == [0, 0.1, 0.2, 0.3, 0.4]
    assert case.replace(time=case.time.replace(end=0.25)).time.outputs == (0.1, 0.2)
    assert column(units=rx.Units("cm", "h"), time=case.time).time.outputs == (2.4, 4.8, 7.2)
    dated = {"start": "2020-01-01", "end": "2020-01-04", "outputs": {"every": "1 day"}}
    assert WET.replace(time=dated).time.outputs == (1, 2)


@pytest.mark.parametrize(
    ("time", "said"),
    [
        (
            {"end": 1, "outputs": "6 h"},
            'outputs: must be a list, or an interval: { every = "6 h" }',
        ),
        ({"end": 1, "outputs": {"every": 0}}, "outputs.every"),
        ({"end": 1, "outputs": {"every": 1e-9}}, "outputs.every: gives over 100,000"),
        ({"end": 1, "outputs": {"evry": 1}}, 'Did you mean "every"'),
        ({"steady": True, "outputs": {"every": 1}}, "no room for end or outputs"),
    ],
)
def test_a_bad_interval_is_refused(time, said):
    with pytest.raises(rx.CaseError, match=said):
        WET.replace(time=time)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_files_from_a_pattern_hold_what_hdf5s_own_do(tmp_path, monkeypatch, dimension):
    case = column(
        dimension,
        soils={"loam": rx.texture("loam"), "sand": rx.texture("sand")},
        regions=[rx.Region("a", soil="loam"), rx.Region("b", soil="sand", z=(0, 50))],
        time=rx.Time(end=1, outputs={"every": 0.25}),
    )
    quick = rx.simulate(case, tmp_path / "quick")
    monkeypatch.setattr(field_writer, "SMALL", 0)
    plain = rx.simulate(case, tmp_path / "plain")
    assert quick.times.tolist() == plain.times.tolist() == listed_times(quick.folder)
    for name in plain.names:
        for time in plain.times:
            assert (quick.by_corner(name, time) == plain.by_corner(name, time)).all()


def test_outputs_get_checkpoints_by_the_clock_and_at_the_end(tmp_path, monkeypatch):
    clock, saved = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(recorder, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(recorder, "save_checkpoint", lambda *_: saved.append(run.time))
    with rx.Simulation(WET.replace(time={"end": 1, "outputs": {"every": 0.1}}), tmp_path) as run:
        run.advance_to(0.35)
        clock.now = 5.0
        run.advance_to()
    assert saved == [0.4, 1]


def test_the_files_are_up_to_date_between_calls_and_closing_keeps_the_place(tmp_path):
    case = WET.replace(time={"end": 1, "outputs": {"every": 0.1}})
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.3)
        assert listed_times(tmp_path) == [0, 0.1, 0.2, 0.3]
        assert rx.open(tmp_path).history["time"][-1] == 0.3
    with rx.Simulation(case, tmp_path, resume=True) as run:
        assert run.time == 0.3


KILLED = """
import os, signal, sys
import richardsx as rx
run = rx.Simulation(rx.load("case.toml"), "out")
run.advance_to(0.2)
run.checkpoint()
run.observe(lambda _: run.time > 0.7 and os.kill(os.getpid(), signal.SIGKILL))
run.advance_to()
"""


def test_a_killed_run_opens_and_resumes_to_the_unbroken_one(tmp_path):
    case = load_text(tmp_path, COLUMN.replace("end = 1", "end = 1\noutputs.every = 0.01"))
    assert launch("python", "-c", KILLED, cwd=tmp_path).returncode == -signal.SIGKILL
    killed = rx.open(tmp_path / "out")
    assert killed.times[-1] >= 0.7
    assert 0.2 <= listed_times(killed.folder)[-1] <= killed.times[-1]
    resumed, whole = rx.simulate(case, killed.folder, resume=True), rx.simulate(case)
    assert listed_times(killed.folder) == resumed.times.tolist() == whole.times.tolist()
    assert np.array_equal(resumed.field("head"), whole.field("head"))
    assert np.array_equal(resumed.history["storage"], whole.history["storage"])


def test_a_disk_that_fills_up_leaves_the_index_whole(tmp_path):
    class Filling(xdmf.io.FileIO):
        room = 12

        def write(self, content):
            if not self.room:
                self.room = 99
                raise OSError(errno.ENOSPC, "No space left on device")
            content, self.room = content[: self.room], 0
            return super().write(content)

    (path := tmp_path / "index").write_bytes(b"<a><b/></a>")
    with Filling(path, "r+") as file, pytest.raises(OSError, match="space"):
        xdmf._replace_ending(file, b"</a>", b"<c/><c/><c/><c/></a>")
    assert path.read_bytes() == b"<a><b/></a>"
