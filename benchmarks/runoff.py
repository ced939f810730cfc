"""Hydrographs beside other codes', a storm on a real raster, and the superslab against ParFlow.

`--field` is a folder with `runoff/*.csv` and `terrain/hugo_site.asc`.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from parflow_superslab import run_superslab

import richardsx as rx
from richardsx.importers.case_writer import write_case
from richardsx.pictures.style import LINE_COLOURS
from richardsx.verification import runoff

HUGO = {
    "units": {"length": "m", "time": "h"},
    "soils": {"loam": {"texture": "loam"}},
    "initial": {"water_table_depth": 1.5},
    "boundaries": [
        {"name": "sky", "type": "atmosphere", "side": "top", "manning": 0.05}
        | {"rain": {"times": [0, 2], "values": [0.03, 0]}},
        {"name": "outlet", "type": "outlet"},
    ],
    "time": {"end": 12},
}


def ours(axes: Axes, case: rx.Case, width: float = 1.0, label: str = "richardsx") -> None:
    """Run a case, and draw and print its hydrograph."""
    times, flows = runoff.hydrograph(rx.simulate(case))
    axes.plot(
        times, width * flows, "-" if label == "richardsx" else ":", color="black", label=label
    )
    print(f"{axes.get_title()}, {label}: {width * flows.max():.4g} at {times[flows.argmax()]:.4g}")


def theirs(axes: Axes, rows: pandas.DataFrame) -> None:
    """Each code's points."""
    for (code, each), colour in zip(rows.groupby(rows.columns[0]), LINE_COLOURS, strict=False):
        axes.plot(each.iloc[:, 1], each.iloc[:, 2], "o", markersize=3, color=colour, label=code)
        print(f"{axes.get_title()}, {code}: {each.iloc[:, 2].max():.4g}")


def draw(field: Path, picture: Path, scratch: Path) -> None:
    """All six benchmarks."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    *planes, v, slab = figure.subplots(2, 3).ravel()
    ats = pandas.read_csv(field / "runoff" / "plane_ats_outflow.csv")
    for axes, name in zip(planes, runoff.PLANES, strict=True):
        axes.set(title=name.replace("_", ", "), xlabel="time (min)", ylabel="discharge (m³/min)")
        ours(axes, runoff.maxwell_plane(name, 200, (200, 20)), runoff.PLANE_WIDTH)
        ours(axes, runoff.maxwell_plane(name, 5, (5, 20)), runoff.PLANE_WIDTH, "on ATS's cells")
        theirs(axes, ats[ats["case"] == name].assign(case="ATS"))
    v.set(title="tilted V", xlabel="time (min)", ylabel="discharge (m³/min)")
    ours(v, runoff.tilted_v(scratch))
    ours(v, runoff.tilted_v(scratch, 5), label="on cells of 5 m")
    theirs(v, pandas.read_csv(field / "runoff" / "tilted_v_outflow.csv"))
    slab.set(title="superslab", xlabel="time (h)", ylabel="discharge (m³/h)", xlim=(2, 12))
    ours(slab, runoff.superslab())
    ours(slab, runoff.superslab(400, 100), label="on 400 columns")
    theirs(slab, pandas.read_csv(field / "runoff" / "superslab_outflow.csv"))
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize=8)
    figure.savefig(picture, dpi=80)


def whole_process(*command: object) -> float:
    """Its seconds."""
    started = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - started


def storm(field: Path, scratch: Path) -> None:
    """60 mm in two hours on ten layers, on two ranks."""
    layers = {"breaks": [0, 0.3, 2], "cells": [4, 6]}
    mesh = {"terrain": str((field / "terrain" / "hugo_site.asc").absolute()), "layers": layers}
    write_case(HUGO | {"mesh": mesh}, case := scratch / "hugo.toml")
    seconds = whole_process("mpirun", "-n", 2, "richardsx", "run", case, "--out", scratch / "hugo")
    print(f"{rx.open(scratch / 'hugo')}\nThe whole process took {seconds:.1f} s.")


def race(parflow: Path, scratch: Path) -> None:
    """In turns. ParFlow's longest step is as long as its outputs allow, which is its quickest."""
    script = (
        "import richardsx as rx; from richardsx.verification.runoff import superslab; "
        f"rx.simulate(superslab(), {str(scratch / 'slab')!r})"
    )
    turns = [
        (whole_process("python", "-c", script), run_superslab(parflow, 0.25)) for _ in range(3)
    ]
    we, they = statistics.median(t[0] for t in turns), statistics.median(t[1][0] for t in turns)
    print(f"superslab: {we:.1f} s against ParFlow's {they:.1f} s, {they / we:.1f} times faster")
    _, times, flows = turns[0][1]
    print(f"ParFlow peaks at {flows.max():.3f} at {times[np.argmax(flows)]} h")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--field", type=Path, required=True)
parser.add_argument("--picture", type=Path, help="where to draw the hydrographs")
parser.add_argument("--parflow", type=Path, help="its executable")
flags = parser.parse_args()
with tempfile.TemporaryDirectory() as folder:
    if flags.picture:
        draw(flags.field, flags.picture, Path(folder))
    storm(flags.field, Path(folder))
    if flags.parflow:
        race(flags.parflow, Path(folder))
