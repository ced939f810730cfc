"""Every speed target, as ratios from one run. A peer's rows need the path of its executable."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from hydrus_peer import run_hydrus, write_column
from one_run import measure
from parflow_peer import run_parflow

import richardsx as rx
from richardsx.verification.catalogue import CASES, expected
from richardsx.verification.papers import FORSYTH, FORSYTH_SCHEME

# What is measured, its figure, "≥" or "≤", the target, and the figures behind it.
type Row = tuple[str, float, str, float, str]

COARSE = FORSYTH_SCHEME.given()
# Tried in turn, cheapest first, for the one that is as accurate as ParFlow.
LOOSER = [{"saturation_change": 1}, *({"tolerance": each} for each in (0.1, 0.03, 0.01, 0.001))]


def solve_time(run: dict) -> float:
    """The seconds of the time loop."""
    return run["seconds"]["solve"]


def probe_error(name: str, probes: dict[str, float]) -> float:
    """The worst difference in final water content from the reference values."""
    rows = [row for row in expected() if row.case == name and row.quantity == "water_content"]
    return max(abs(probes[row.name] - row.value) for row in rows if row.time == rows[-1].time)


def parflow() -> Iterator[Row]:
    """Solve time, one core each."""
    for name, refine, cells in (("forsyth_5", 0, (48, 48)), ("forsyth_3", 2, (356, 1))):
        case = rx.example(name)
        case = case.replace(mesh=case.mesh.replace(refine=refine))
        whole, solve, probes = run_parflow(flags.parflow.absolute(), case, cells)
        goal = probe_error(name, probes)
        theirs = f"ParFlow {solve:.1f} s (whole {whole:.1f} s), error {goal:.4f}"
        runs = (measure(name, finer=2**refine, solver=each) for each in LOOSER)
        matched = next((run for run in runs if probe_error(name, run["probes"]) <= goal), None)
        defaults = measure(name, finer=2**refine)
        for how, run, target in (("its accuracy", matched, 10), ("defaults", defaults, 3)):
            if run is None:
                yield f"{name} against ParFlow, {how}", 0, "≥", target, f"not reached; {theirs}"
                continue
            ours = f"{solve_time(run):.1f} s (whole {run['whole']:.1f} s)"
            ours += f", error {probe_error(name, run['probes']):.4f}; {theirs}"
            yield f"{name} against ParFlow, {how}", solve / solve_time(run), "≥", target, ours


def hydrus() -> Iterator[Row]:
    """Whole processes, on our defaults."""
    with tempfile.TemporaryDirectory() as folder:
        column = write_column(rx.example("columns/sand"), 1001, Path(folder))
        pairs = [
            (
                "sand, 1,001 nodes",
                column,
                "columns/sand",
                {"z": {"breaks": [0, 100], "cells": [1000]}},
                5,
            )
        ]
        if flags.project:
            pairs.append(
                (flags.project.name, flags.project, str(flags.project.absolute()), None, 2)
            )
        for name, project, source, mesh, target in pairs:
            seconds, inflow = run_hydrus(flags.hydrus.absolute(), project)
            run = measure(source, **({"mesh": mesh} if mesh else {}))
            taken = next(iter(run["boundaries"].values()))
            ours = f"{run['whole']:.1f} s (solve {solve_time(run):.1f} s), inflow {taken:.4g}"
            figures = f"{ours}; HYDRUS {seconds:.1f} s, inflow {inflow:.4g}"
            yield f"{name} against HYDRUS-1D", seconds / run["whole"], "≥", target, figures


def iterations() -> Iterator[Row]:
    """Upstream, with `saturation_change = 0.4`."""
    for name, (theirs, *_) in FORSYTH.items():
        ours = rx.simulate(rx.example(name).replace(solver=COARSE)).summary["nonlinear_iterations"]
        yield (
            f"{name}, Newton iterations over the paper's",
            ours / theirs,
            "≤",
            1,
            f"{ours} against {theirs}",
        )


def outside() -> Iterator[Row]:
    """The linear solver is PETSc's set-up of the preconditioner and its Krylov solve."""
    run = measure("forsyth_5")
    rest = solve_time(run) - run["linear_seconds"]
    figures = f"{rest:.1f} of {solve_time(run):.1f} s"
    yield "forsyth_5, share outside the linear solver", rest / solve_time(run), "≤", 0.5, figures


def ranks() -> Iterator[Row]:
    """Twice the cells per axis, on the defaults."""
    one, two = (solve_time(measure("forsyth_5", count, finer=2)) for count in (1, 2))
    yield "two ranks against one", one / two, "≥", 1.6, f"{one:.1f} s and {two:.1f} s"


def size() -> Iterator[Row]:
    """Three times the cells per axis, in the paper's steps."""
    small, large = (measure("forsyth_5", finer=finer, solver=COARSE) for finer in (1, 3))
    costs = [1e9 * solve_time(r) / r["nodes"] / r["nonlinear_iterations"] for r in (small, large)]
    figures = f"{costs[0]:.0f} ns at {small['nodes']:,} nodes, {costs[1]:.0f} at {large['nodes']:,}"
    yield "growth of the time per node and iteration", costs[1] / costs[0], "≤", 2, figures
    peak = large["peak_bytes"]
    yield "peak memory per node (kB)", peak / large["nodes"] / 1e3, "≤", 3, f"{peak / 1e9:.2f} GB"


def start() -> Iterator[Row]:
    """The best of five whole processes each."""

    def best(*command: object) -> float:
        times = []
        for _ in range(5):
            started = time.perf_counter()
            subprocess.run([str(part) for part in command], check=True)
            times.append(time.perf_counter() - started)
        return min(times)

    with tempfile.TemporaryDirectory() as folder:
        ours = best("richardsx", "run", CASES / "celia.toml", "--out", folder, "--quiet")
    bare = best(sys.executable, "-c", "from mpi4py import MPI; import dolfinx")
    figures = f"{ours:.2f} s against {bare:.2f} s"
    yield "a small column beyond importing DOLFINx (s)", ours - bare, "≤", 1, figures


PARTS = {f.__name__: f for f in (parflow, hydrus, iterations, outside, ranks, size, start)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
parser.add_argument("--parflow", type=Path, help="the ParFlow executable")
parser.add_argument("--hydrus", type=Path, help="the HYDRUS-1D executable")
parser.add_argument("--project", type=Path, help="a HYDRUS-1D project to time as well")
flags = parser.parse_args()

# So that no timed run has to compile.
for example in ("celia", "forsyth_2", "forsyth_6"):
    rx.check(rx.example(example))
print("| what | measured | target | | behind it |\n| --- | --- | --- | --- | --- |")
for part in flags.parts:
    if getattr(flags, part, True):
        for what, figure, sign, target, behind in PARTS[part]():
            met = figure >= target if sign == "≥" else figure <= target
            verdict = "met" if met else "missed"
            print(f"| {what} | {figure:.2f} | {sign} {target} | {verdict} | {behind} |", flush=True)
