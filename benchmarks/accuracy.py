"""Whether `accuracy = 0.01` gives it on harsh cases, and what it costs beside even meshes.

Under mpirun each rank takes a share of the harsh cases, and all share the other runs.
"""

import argparse
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from petsc4py import PETSc

import richardsx as rx
from richardsx.runtime.parallel import MPI
from richardsx.verification import cover
from richardsx.verification.accuracy import ASKED, asking, true_and_estimated, very_fine_column
from richardsx.verification.evidence import root_mean_square
from richardsx.verification.harsh import harsh_case
from richardsx.verification.tracy import TracyBox

WORLD = MPI.COMM_WORLD
# Errors below this are not worth estimating well.
NEGLIGIBLE = ASKED / 4


class TooSlowError(Exception):
    """A run has used up its seconds."""


def give_up(*_: object) -> None:
    raise TooSlowError


def alone(case: rx.Case, seconds: int) -> rx.Result | None:
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(seconds)
    try:
        return rx.simulate(case, comm=MPI.COMM_SELF)
    # PETSc wraps what is raised in its callbacks.
    except (TooSlowError, PETSc.Error, rx.SimulationError):
        return None
    finally:
        signal.alarm(0)


def harsh(dimension: int, count: int) -> None:
    """A column is compared with a fine mesh of its own, and a section with a tighter accuracy."""
    rows, unfinished, unmet, unchecked = [], [], [], []
    for seed in range(flags.first_seed, flags.first_seed + count)[WORLD.rank :: WORLD.size]:
        with tempfile.TemporaryDirectory() as folder:
            case = harsh_case(seed, dimension, Path(folder))
            finer = very_fine_column(case) if dimension == 1 else asking(case, ASKED / 4)
            if not (ours := alone(asking(case), flags.seconds)):
                unfinished.append(seed)
            elif not ours.summary["accuracy_met"]:
                unmet.append(seed)
            elif not (right := alone(finer, 3 * flags.seconds)):
                unchecked.append(seed)
            else:
                seconds = sum(ours.summary["seconds"].values())
                rows.append(
                    [seed, *true_and_estimated(ours, right), ours.summary["nodes"], seconds]
                )
    seeds, true, estimated, nodes, seconds = np.transpose(WORLD.allreduce(rows))
    low, high = np.sort([true, estimated], axis=0)
    rx.echo(
        f"{dimension}D: {len(seeds)} of {count} compared; {np.sum(true <= 1.5 * ASKED)} within 1.5 "
        f"times the request, worst {true.max():.1%} (seed {seeds[true.argmax()]:.0f}); "
        f"{np.sum((high <= 3 * low) | (high < NEGLIGIBLE))} estimates within a factor of 3 or both "
        f"negligible, {np.sum((true > 3 * estimated) & (true >= NEGLIGIBLE))} too low; median "
        f"{np.median(nodes):.0f} nodes and {np.median(seconds):.1f} s. Unfinished in "
        f"{flags.seconds} s: {WORLD.allreduce(unfinished)}; said to fall short: "
        f"{WORLD.allreduce(unmet)}; no finer run in time: {WORLD.allreduce(unchecked)}"
    )


def columns() -> None:
    harsh(1, 100)


def sections() -> None:
    harsh(2, 20)


def tracy() -> None:
    """On gmsh's triangles. The error is that of the water contents at the end."""
    box, folder = TracyBox(), tempfile.TemporaryDirectory()

    def run(cells: int, **solver: float) -> tuple[float, int, float]:
        case = box.case(cells, 20, Path(folder.name), solver=solver)
        rx.check(case)
        started = time.perf_counter()
        result = rx.simulate(case)
        seconds = time.perf_counter() - started
        errors = result.field("water_content") - box.water_content(box.head(result.points, 20))
        return root_mean_square(errors, result.volumes), result.summary["nodes"], seconds

    with folder:
        error, nodes, seconds = run(10, accuracy=ASKED)
        even = [run(25, tolerance=1e-3)]
        while even[-1][0] > error or len(even) < 2:
            even.append(run(25 << len(even), tolerance=1e-3 / 8 ** len(even)))
    errors, *costs = np.log(even[::-1]).T
    their_nodes, their_seconds = (np.exp(np.interp(np.log(error), errors, each)) for each in costs)
    rx.echo(
        f"Tracy: error {error:.1e} on {nodes:,} nodes in {seconds:.1f} s; an even mesh needs "
        f"{their_nodes:,.0f} nodes and {their_seconds:.1f} s"
    )


def cover_outflow() -> None:
    result = rx.simulate(asking(cover.cover_case(2), max_nodes=flags.max_nodes), progress=True)
    rx.echo(f"{result}\nIt converges to {cover.OUTFLOW}.")


PARTS = {part.__name__: part for part in (columns, sections, tracy, cover_outflow)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
parser.add_argument("--first-seed", type=int, default=100)
parser.add_argument("--seconds", type=int, default=10, help="what a harsh case may take")
parser.add_argument("--max-nodes", type=int, default=15_000, help="the cover's")
flags = parser.parse_args()
for part in flags.parts:
    PARTS[part]()
