"""The libraries that a run stands on."""

import platform
from functools import cache
from importlib.metadata import version

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from richardsx.runtime.parallel import MPI


@cache
def stack_versions() -> dict[str, str]:
    """Each one's version, by name."""
    vendor, number = MPI.get_vendor()
    return {
        "richardsx": version("richardsx"),
        "Python": platform.python_version(),
        "DOLFINx": dolfinx.__version__,
        "UFL": ufl.__version__,
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
        "MPI": f"{vendor} {'.'.join(map(str, number))}",
        "NumPy": np.__version__,
    }
