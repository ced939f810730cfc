"""Small cases and ways to run them, shared by the tests."""

import csv
import json
import os
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest
from standing_ranks import TIMEOUT, on_ranks, run_on_standing_ranks

import richardsx as rx
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.runtime.parallel import MPI

ROOT = Path(__file__).parents[1]
FIELD = ROOT.parent / "shared" / "field"
needs_field_files = pytest.mark.skipif(not FIELD.is_dir(), reason="users' files are not here")

COLUMN = """
[units]
length = "cm"
time = "day"

[mesh]
z = { breaks = [0, 100], cells = [50] }

[soils.loam]
theta_r = 0.078
theta_s = 0.43
alpha = 0.036
n = 1.56
k_sat = "24.96 cm/day"

[initial]
head = -100

[[boundaries]]
name = "surface"
side = "top"
type = "flux"
flux = 10

[time]
end = 1

[[probes]]
name = "shallow"
z = 90
"""


def slow(*values):
    """Parameters for which a test runs only under `pytest -m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def grid(dimension, cells=20, across=3, depth=100, width=60, graded=False):
    """Most tests count on these very cells."""
    level = {axis: (0, width, across) for axis in "xy"[: dimension - 1]}
    return rx.Grid(z=(0, depth, cells), **level, auto_refine=None if graded else False)


def probe(name, dimension, z, across=25):
    return rx.Probe(name, z=z, **dict.fromkeys("xy"[: dimension - 1], across))


def column(dimension=1, **changes):
    """Loam at -100 cm, 100 cm deep and 60 cm wide, closed, for a day."""
    keys = {
        "units": rx.Units("cm", "day"),
        "mesh": grid(dimension),
        "soils": {"loam": rx.texture("loam")},
        "initial": rx.Initial(head=-100),
        "time": rx.Time(end=1),
    }
    return rx.Case(**(keys | changes))


def model_of(case):
    return build_model(case, Domain(case, MPI.COMM_WORLD))


def profile(result, field="head", time=None):
    """Elevations and values, from the bottom up."""
    order = np.argsort(result.points[:, -1])
    return result.points[order, -1], result.field(field, time)[order]


def start_process(*command, ranks=1, cwd=None, **environment):
    """For what only a process of its own can show: its start, its exit, its environment."""
    return subprocess.run(
        on_ranks(ranks, *command),
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        env=os.environ | environment,
    )


def launch(*command, ranks=1, cwd=None, **environment):
    """`richardsx` and Python files run on ranks that are up already, and the rest as processes."""
    is_script = command[0] == "python" and str(command[1]).endswith(".py")
    if environment or not (is_script or command[0] == "richardsx"):
        return start_process(*command, ranks=ranks, cwd=cwd, **environment)
    return run_on_standing_ranks(command, ranks, cwd)


def run_file(folder, text, ranks=1, *flags):
    """`richardsx run` on a case file with this text. Results go to `folder / "out"`."""
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(text, encoding="utf-8")
    command = ("richardsx", "run", folder / "case.toml", "--out", folder / "out", *flags)
    return launch(*command, ranks=ranks)


def run_script(folder, code, ranks=1):
    """Run Python code in `folder`, with these builders at hand, and return what it prints."""
    (folder / "script.py").write_text(textwrap.dedent(code), encoding="utf-8")
    done = launch("python", "script.py", ranks=ranks, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def load_text(folder, text):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return rx.load(folder / "case.toml")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def rows_in(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_each_account_closes(summary):
    gross = sum(map(abs, (summary["boundaries"] | summary["sinks"]).values()))
    regions = summary["regions"]
    for name, region in regions.items():
        stored = (
            0 if summary["steady"] else region["storage"]["final"] - region["storage"]["initial"]
        )
        assert sum(region["inflow"].values()) == pytest.approx(stored, abs=1e-6 * gross)
        for other in region["inflow"].keys() & regions.keys():
            assert region["inflow"][other] == pytest.approx(
                -regions[other]["inflow"][name], abs=1e-12 * gross
            )
    assert sum(each["storage"]["final"] for each in regions.values()) == pytest.approx(
        summary["storage"]["final"]
    )
