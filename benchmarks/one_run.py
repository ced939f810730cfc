"""One timed run in a process of its own, so that its whole time and its memory can be measured."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import richardsx as rx


def measure(source: str, ranks: int = 1, **changes: Any) -> dict[str, Any]:
    """The summary of an example or a case on disk, with more figures added.

    `finer` multiplies the cells along each axis. Other keywords replace the case's tables.
    """
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    started = time.perf_counter()
    command = [*launcher, sys.executable, __file__, source, json.dumps(changes)]
    printed = subprocess.run(command, input="", stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(printed.stdout) | {"whole": time.perf_counter() - started}


def _watch_halos() -> list[int]:
    """Imported late, since `against_release.py` also runs this file on other versions."""
    from richardsx.discretisation.edges.state import NodalState

    halos, ghosted = [], NodalState.ghosted

    def counting(state: NodalState, values: Any) -> PETSc.Vec:
        halos.append(state.volumes.halo.num_ghosts)
        return ghosted(state, values)

    NodalState.ghosted = counting
    return halos


def _run(source: str, finer: int = 1, **changes: Any) -> dict[str, Any]:
    case = (rx.load if source.startswith("/") else rx.example)(source).replace(**changes)
    if finer > 1:
        axes = {key: axis for key, axis in case.mesh if isinstance(axis, rx.Axis)}
        cells = {key: [finer * count for count in axis.cells] for key, axis in axes.items()}
        case = case.replace(mesh={key: axes[key].replace(cells=cells[key]) for key in axes})
    world = MPI.COMM_WORLD
    halos = _watch_halos() if world.size > 1 else [0]
    PETSc.Log.begin()
    with tempfile.TemporaryDirectory() as folder:
        result = rx.simulate(case, world.bcast(folder))
        world.barrier()
    solves = PETSc.Log.Event("SNESSolve").getPerfInfo()
    return result.summary | {
        "halo": world.allreduce(halos[0]),
        # PETSc counts a message at both of its ends.
        "messages": world.allreduce(solves["numMessages"]) / 2,
        "message_bytes": world.allreduce(solves["messageLength"]) / 2,
        "peak_bytes": world.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss),
    }


if __name__ == "__main__":
    rx.echo(json.dumps(_run(sys.argv[1], **json.loads(sys.argv[2]))))
