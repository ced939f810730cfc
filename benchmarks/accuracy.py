"""Whether `accuracy = 0.01` gives it on harsh cases, and what it costs beside even meshes.

Under mpirun each rank takes a share of the harsh cases, and all share the other runs.
"""

import argparse
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from petsc4py import PETSc

import richardsx as rx
from richardsx.runtime.parallel import MPI, on_root
from richardsx.verification import cover
from richardsx.verification.accuracy import ASKED, asking, true_and_estimated, very_fine_column
from richardsx.verification.harsh import harsh_case
from richardsx.verification.tracy import TracyBox

ROOT = Path(__file__).parents[1]
WORLD = MPI.COMM_WORLD
# Errors below this are not worth estimating well.
NEGLIGIBLE = ASKED / 4

# An error, the most nodes, and the seconds.
type Cost = tuple[float, int, float]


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


def timed(case: rx.Case) -> tuple[rx.Result, float]:
    """Meshing and compiling are left out."""
    rx.check(case)
    started = time.perf_counter()
    result = rx.simulate(case)
    seconds = time.perf_counter() - started
    if case.solver.accuracy:
        rx.echo(str(result), {part: round(s, 1) for part, s in result.summary["seconds"].items()})
    return result, seconds


def beside_even(what: str, ours: Cost, even: list[Cost]) -> None:
    """Beyond the finest even mesh, costs go on as they did between the last two."""
    errors, *costs = np.log(even).T
    at = max(min(np.sum(errors > np.log(ours[0])), len(even) - 1), 1)
    share = (np.log(ours[0]) - errors[at - 1]) / (errors[at] - errors[at - 1])
    nodes, seconds = (np.exp(each[at - 1] + share * (each[at] - each[at - 1])) for each in costs)
    rx.echo(
        f"{what}: error {ours[0]:.2%} on {ours[1]:,} nodes in {ours[2]:.1f} s, which is "
        f"{ours[1] / nodes:.2g} of the nodes and {ours[2] / seconds:.2g} of the time of an even "
        f"mesh{' (extrapolated)' * bool(share > 1)}. Even meshes: "
        + "; ".join(f"{error:.2%} on {n:,} in {s:.1f} s" for error, n, s in even)
    )


def tracy() -> None:
    """On gmsh's triangles: the worst of the flows, and the water that is misplaced at the end."""
    box, end = TracyBox(), 20
    side = (box.stored(end) - box.inflow(end)) / 2
    exact = {"top": box.inflow(end), "left": side, "right": side}

    def run(cells: int, **solver: float) -> tuple[Cost, Cost]:
        result, seconds = timed(box.case(cells, end, Path(folder), solver=solver))
        flow = max(abs(result.budget.boundaries[name] / exact[name] - 1) for name in exact)
        off = result.field("water_content") - box.water_content(box.head(result.points, end))
        cost = result.summary["nodes"], seconds
        return (flow, *cost), (result.volumes @ np.abs(off) / box.stored(end), *cost)

    with shared_folder() as folder:
        ours = run(10, accuracy=ASKED)
        even = [run(50 << level, tolerance=1e-3 / 4**level) for level in range(4)]
    for at, what in enumerate(("Tracy's flows", "Tracy's water contents")):
        beside_even(what, ours[at], [each[at] for each in even])


def forsyth() -> None:
    """Its one flow is given, so the error is the water that is misplaced beside a fine grid."""
    case = rx.example("forsyth_5")
    level = {"breaks": [0, 1, 2.25, 2.73, 3, 4.2, 8], "cells": [10, 18, 10, 6, 24, 4]}
    upward = {"breaks": [0, 2, 2.85, 4, 5, 5.6, 6.1, 6.5], "cells": [1, 6, 32, 28, 16, 14, 12]}
    grid = {"x": level, "y": level, "z": upward}
    fine = rx.simulate(case.replace(mesh=grid, solver={"tolerance": 2e-4}))
    low, high = np.array([0, 0, 2.5]), np.array([4.5, 4.5, 6.5])
    places = np.random.default_rng(0).uniform(low, high, (50_000, 3))
    right, block = fine.sample("water_content", places), ROOT / "meshes" / "lined_block.geo"

    def run(size: float, **solver: float) -> Cost:
        text = f'far = {size}; water_table = 0; Include "{block}";\nField[1].VIn = far;\n'
        on_root(WORLD, lambda: (Path(folder) / f"{size}.geo").write_text(text))
        mesh = {"file": Path(folder) / f"{size}.geo"}
        result, seconds = timed(case.replace(mesh=mesh, solver=solver))
        off = np.abs(result.sample("water_content", places) - right).mean() * np.prod(high - low)
        return off / fine.budget.stored, result.summary["nodes"], seconds

    with shared_folder() as folder:
        beside_even("Forsyth 5", run(0.8, accuracy=ASKED), [*map(run, (0.4, 0.2, 0.13))])


@contextmanager
def shared_folder() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield WORLD.bcast(folder)
        WORLD.barrier()


def cover_outflow() -> None:
    result = rx.simulate(asking(cover.cover_case(2), max_nodes=flags.max_nodes), progress=True)
    rx.echo(f"{result}\nIt converges to {cover.OUTFLOW}.")


PARTS = {part.__name__: part for part in (columns, sections, tracy, forsyth, cover_outflow)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
parser.add_argument("--first-seed", type=int, default=200)
parser.add_argument("--seconds", type=int, default=60, help="what a harsh case may take")
parser.add_argument("--max-nodes", type=int, help="a cap for the cover")
flags = parser.parse_args()
for part in flags.parts:
    PARTS[part]()
