"""What a tracer adds to Forsyth's Problem 5, and whether a second rank changes it."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import richardsx as rx

WATER = "import sys, richardsx as rx; case = rx.example('forsyth_5')"
TRACER = """
boundaries = [each.replace(concentration={'c': 1}) for each in case.boundaries]
solutes, transport = {'c': {'diffusion': '2e-9 m2/s'}}, {'dispersivity': '10 cm'}
case = case.replace(boundaries=boundaries, solutes=solutes, transport=transport)"""


def run(script: str, out: Path, ranks: int = 1) -> tuple[float, float]:
    """The seconds of the whole process, and of its solve."""
    command = ["python", "-c", f"{script}\nrx.simulate(case, sys.argv[1])", str(out)]
    started = time.perf_counter()
    subprocess.run([*["mpirun", "-n", str(ranks)] * (ranks > 1), *command], check=True)
    return time.perf_counter() - started, rx.open(out).summary["seconds"]["solve"]


with tempfile.TemporaryDirectory() as scratch:
    water, one, two = (Path(scratch) / name for name in ("water", "one", "two"))
    run(WATER + TRACER, two, 2)
    turns = [(*run(WATER, water), *run(WATER + TRACER, one)) for _ in range(5)]
    medians = [*map(statistics.median, zip(*turns, strict=True))]
    for what, alone, both in zip(("whole process", "solve"), medians, medians[2:], strict=False):
        print(f"{what}: {both:.2f} s against {alone:.2f} s, {both / alone:.2f} times")
    apart = np.subtract(*(rx.open(each).field("concentration_c") for each in (one, two)))
    print(f"One rank and two differ by {np.abs(apart).max():.1e}.")
