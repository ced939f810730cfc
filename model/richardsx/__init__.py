"""Water flow in variably saturated soil: describe a `Case`, `simulate` it, read the `Result`."""

from richardsx import parallel as _parallel  # MPI must start before PETSc.

# isort: split
from richardsx.case.boundaries import Atmosphere, Flux, FreeDrainage, Head, Seepage
from richardsx.case.case import Case, Initial, Time, Units
from richardsx.case.mesh import Axis, Grid, MeshFile
from richardsx.case.places import Probe, Region
from richardsx.case.solver import IterationControl, Solver
from richardsx.errors import CaseError, SimulationError, spare_scripts_the_traceback
from richardsx.inputs.table import Length, Number, PerLength
from richardsx.inputs.varying import Formula, Series
from richardsx.loading import load
from richardsx.results.budget import Budget
from richardsx.results.result import Result
from richardsx.simulation import simulate
from richardsx.soils.laws import (
    AirEntryVanGenuchten,
    BrooksCorey,
    Durner,
    Gardner,
    Kosugi,
    VanGenuchten,
)
from richardsx.soils.soil import Soil
from richardsx.soils.textures import texture
from richardsx.studies.convergence import converge
from richardsx.verification.catalogue import example

__all__ = [
    "AirEntryVanGenuchten",
    "Atmosphere",
    "Axis",
    "BrooksCorey",
    "Budget",
    "Case",
    "CaseError",
    "Durner",
    "Flux",
    "Formula",
    "FreeDrainage",
    "Gardner",
    "Grid",
    "Head",
    "Initial",
    "IterationControl",
    "Kosugi",
    "Length",
    "MeshFile",
    "Number",
    "PerLength",
    "Probe",
    "Region",
    "Result",
    "Seepage",
    "Series",
    "SimulationError",
    "Soil",
    "Solver",
    "Time",
    "Units",
    "VanGenuchten",
    "converge",
    "echo",
    "example",
    "load",
    "simulate",
    "texture",
]

echo = _parallel.echo
spare_scripts_the_traceback()
