"""Starting MPI, and making every rank take the same turn."""

import os
from collections.abc import Callable
from typing import TextIO

# Ranks are the parallelism: threads on top of them only fight for the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from richardsx.errors import RichardsxError

__all__ = ["MPI", "Comm", "Floats", "Indices", "echo", "largest", "on_root", "together", "total"]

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


def total(comm: Comm, values: ArrayLike) -> Floats:
    """Sum over the ranks."""
    return _reduce(comm, values, MPI.SUM)


def largest(comm: Comm, values: ArrayLike) -> Floats:
    """Maximum over the ranks."""
    return _reduce(comm, values, MPI.MAX)


def _reduce(comm: Comm, values: ArrayLike, operation: MPI.Op) -> Floats:
    reduced = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, reduced, op=operation)
    return reduced
