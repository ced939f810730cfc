"""The public ways in. SciPy is slow to import, so only their use loads it."""

from pathlib import Path
from typing import TYPE_CHECKING

from richardsx.fitting.description import Fit
from richardsx.fitting.fit_file import load_fit
from richardsx.runtime.parallel import MPI, Comm

if TYPE_CHECKING:
    from richardsx.fitting.fit_result import FitResult


def fit(
    what: Fit | str | Path,
    out: str | Path | None = None,
    *,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> "FitResult":
    """Fit a `Fit`, a TOML file of one, or a HYDRUS-1D project, on all ranks of `comm`.

    With a folder `out` it writes its results there, and goes on from where it stopped. Raises
    `CaseError` for bad input, and `SimulationError` if no first guess can be run.
    """
    from richardsx.fitting.fitter import run_fit

    return run_fit(what if isinstance(what, Fit) else load_fit(what), out, progress, comm)
