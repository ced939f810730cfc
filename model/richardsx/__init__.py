"""Water flow in variably saturated soil: describe a `Case`, `simulate` it, read the `Result`."""

from richardsx.runtime.collection import collection_paused as _collection_paused

with _collection_paused():
    from richardsx.runtime import parallel as _parallel  # MPI must start before PETSc.

    # isort: split
    from richardsx.budgets.budget import Budget
    from richardsx.case.boundaries import (
        Atmosphere,
        Flux,
        FreeDrainage,
        Head,
        Irrigation,
        Leaky,
        Outlet,
        Seepage,
        Vent,
    )
    from richardsx.case.case import Case, Units
    from richardsx.case.covers import Crop, Snow
    from richardsx.case.curves import Curves
    from richardsx.case.drainage import DeepDrainage, Ernst, Hooghoudt
    from richardsx.case.fluids import Air, Water
    from richardsx.case.growth import Growth
    from richardsx.case.initial import Initial
    from richardsx.case.mesh import Axis, DolfinxMesh, Grid, MeshFile, Polygons, Terrain
    from richardsx.case.places import Probe, Region, Section
    from richardsx.case.sinks import Drain, Emitter, Roots, Source, UflTerm, Well
    from richardsx.case.solutes import Solute, Transport
    from richardsx.case.solver import IterationControl, Solver
    from richardsx.case.stress import Feddes, SShaped
    from richardsx.case.timing import Time
    from richardsx.case.trigger import Trigger
    from richardsx.commands.inspection import check
    from richardsx.fitting.curve_fit import fit_curves
    from richardsx.fitting.description import Experiment, Fit, Observation, Parameter, Posterior
    from richardsx.fitting.entry import fit
    from richardsx.fitting.fit_file import load_fit
    from richardsx.fitting.misfit import Misfit
    from richardsx.importers.loading import load
    from richardsx.inputs.column import Column
    from richardsx.inputs.formula_value import Formula
    from richardsx.inputs.keys import Duration, Length, Number, PerLength, Velocity
    from richardsx.inputs.random_field import RandomField
    from richardsx.inputs.series import Series
    from richardsx.inputs.spatial import PerCell, Profile
    from richardsx.inputs.station import Station
    from richardsx.results.result import Result
    from richardsx.results.result import open_result as open
    from richardsx.runtime.errors import CaseError, SimulationError
    from richardsx.simulation import Simulation, simulate
    from richardsx.soils.laws import (
        AirEntryVanGenuchten,
        BrooksCorey,
        Durner,
        Gardner,
        Kosugi,
        VanGenuchten,
        VogelCislerova,
    )
    from richardsx.soils.pedotransfer import rosetta
    from richardsx.soils.soil import Soil
    from richardsx.soils.tabulated import Tabulated
    from richardsx.soils.textures import texture
    from richardsx.studies.convergence import converge
    from richardsx.studies.design import Heterogeneity, Sample, Study, Sweep
    from richardsx.studies.ensemble import run_study
    from richardsx.studies.study_file import load_study
    from richardsx.verification.catalogue import example

__all__ = [
    "Air",
    "AirEntryVanGenuchten",
    "Atmosphere",
    "Axis",
    "BrooksCorey",
    "Budget",
    "Case",
    "CaseError",
    "Column",
    "Crop",
    "Curves",
    "DeepDrainage",
    "DolfinxMesh",
    "Drain",
    "Duration",
    "Durner",
    "Emitter",
    "Ernst",
    "Experiment",
    "Feddes",
    "Fit",
    "Flux",
    "Formula",
    "FreeDrainage",
    "Gardner",
    "Grid",
    "Growth",
    "Head",
    "Heterogeneity",
    "Hooghoudt",
    "Initial",
    "Irrigation",
    "IterationControl",
    "Kosugi",
    "Leaky",
    "Length",
    "MeshFile",
    "Misfit",
    "Number",
    "Observation",
    "Outlet",
    "Parameter",
    "PerCell",
    "PerLength",
    "Polygons",
    "Posterior",
    "Probe",
    "Profile",
    "RandomField",
    "Region",
    "Result",
    "Roots",
    "SShaped",
    "Sample",
    "Section",
    "Seepage",
    "Series",
    "Simulation",
    "SimulationError",
    "Snow",
    "Soil",
    "Solute",
    "Solver",
    "Source",
    "Station",
    "Study",
    "Sweep",
    "Tabulated",
    "Terrain",
    "Time",
    "Transport",
    "Trigger",
    "UflTerm",
    "Units",
    "VanGenuchten",
    "Velocity",
    "Vent",
    "VogelCislerova",
    "Water",
    "Well",
    "check",
    "converge",
    "echo",
    "example",
    "fit",
    "fit_curves",
    "load",
    "load_fit",
    "load_study",
    "open",
    "rosetta",
    "run_study",
    "simulate",
    "texture",
]

echo = _parallel.echo
