"""Starting MPI, and making every rank take the same turn."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

# Ranks are the parallelism: threads on top of them only fight for the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import numpy as np
from numpy.typing import ArrayLike, NDArray

from richardsx.runtime.errors import RichardsxError, SetupError, spare_scripts_the_traceback

spare_scripts_the_traceback()
if missing := [name for name in ("dolfinx", "mpi4py", "petsc4py") if not find_spec(name)]:
    raise SetupError(
        f"{missing[0]} is not installed. Use DOLFINx 0.11 from conda-forge (fenics-dolfinx) or its "
        "Docker image. On Linux x86-64, install richardsx with its extra: pip install '.[wheels]'."
    )
# UCX's probing of network devices crashes at import on some hosts. A batch job keeps its fabric.
if not os.environ.keys() & {"SLURM_JOB_ID", "PBS_JOBID"}:
    os.environ.setdefault("UCX_TLS", "self,sm,tcp")

# MPI is started by hand below, because MPICH aborts in that if Open MPI's launcher started it.
if "mpi4py.MPI" not in sys.modules:
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "suspicious MPI execution environment")
    from mpi4py import MPI as MPI


def _start_mpi() -> None:
    """Refuse a launcher of another MPI, by what Open MPI's, MPICH's and Slurm's tell a process."""
    vendor = MPI.get_vendor()[0]
    told = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    several = [name for name in told if os.environ.get(name, "1") not in ("", "0", "1")]
    foreign = told[0] in several and vendor == "MPICH"
    if not (foreign or MPI.Is_initialized()):
        MPI.Init_thread()
    if foreign or (several and MPI.COMM_WORLD.size == 1):
        raise SetupError(
            "several processes were started, but each believes that it is alone: the launcher "
            f"belongs to another MPI than this {vendor}. Use the mpirun that came with DOLFINx, "
            f"probably {Path(sys.executable).with_name('mpirun')}, or srun with the right --mpi."
        )


def _require_real_doubles() -> None:
    """The kernels write doubles straight into PETSc's arrays."""
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        raise SetupError(
            f"this PETSc computes in {np.dtype(PETSc.ScalarType)}, and richardsx needs float64. "
            "Use a real, double-precision build, such as conda-forge's petsc=*=real*."
        )


_start_mpi()
_require_real_doubles()

type Comm = MPI.Intracomm
type Floats = NDArray[np.float64]
type Indices = NDArray[np.integer]


def echo(*values: object, sep: str = " ", file: TextIO | None = None) -> None:
    """Print once, however many ranks run the script."""
    if MPI.COMM_WORLD.rank == 0:
        print(*values, sep=sep, file=file, flush=True)


def together[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do rank-local `work`. If it fails on any rank, raise that error on all of them."""
    if comm.size == 1:
        return work()
    failure: Exception | None = None
    try:
        outcome = work()
    except (RichardsxError, OSError) as error:
        failure = error
    if comm.allreduce(failure is not None):
        raise next(error for error in comm.allgather(failure) if error is not None)
    return outcome


def on_root[T](comm: Comm, work: Callable[[], T]) -> T | None:
    """Do `work` on the first rank alone; its errors are raised on all."""
    return together(comm, work if comm.rank == 0 else lambda: None)


def total(comm: Comm, values: ArrayLike | Sequence[Any]) -> Floats:
    """Sum over the ranks."""
    return _reduce(comm, values, MPI.SUM)


def totals(comm: Comm, values: Floats) -> list[float]:
    """The same as a list, for which one rank needs no copy."""
    return (values if comm.size == 1 else total(comm, values)).tolist()


def one_total(comm: Comm, value: float) -> float:
    """The same for one number."""
    return float(value if comm.size == 1 else total(comm, value))


def largest(comm: Comm, values: ArrayLike) -> Floats:
    """Maximum over the ranks."""
    return _reduce(comm, values, MPI.MAX)


def smallest(comm: Comm, values: ArrayLike) -> Floats:
    """Minimum over the ranks."""
    return _reduce(comm, values, MPI.MIN)


def anywhere(comm: Comm, holds: object) -> bool:
    """Whether something is true on any rank."""
    return bool(holds if comm.size == 1 else largest(comm, bool(holds)))


def _reduce(comm: Comm, values: Any, operation: MPI.Op) -> Floats:
    reduced = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, reduced, op=operation)
    return reduced


def end_to_end_on_root(comm: Comm, mine: np.ndarray) -> np.ndarray:
    """Every rank's rows in the order of the ranks on the first, and none on the others."""
    return np.concatenate(comm.gather(mine) or [mine[:0]]) if comm.size > 1 else mine


def end_to_end(comm: Comm, mine: np.ndarray) -> np.ndarray:
    """Every rank's rows in the order of the ranks, on all of them."""
    return np.concatenate(comm.allgather(mine)) if comm.size > 1 else mine
