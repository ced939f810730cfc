"""Cold snowmelt under a strip cools a warm soil: a run coupled to a heat equation of one's own.

Both problems are on one DOLFINx mesh. After each of the water's steps, the heat takes the same step
with the water's flux and content, and the surface's temperature sets how fast the snow melts.
"""

import richardsx as rx  # It starts MPI, so it comes before DOLFINx.

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

section = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (2, 1)], (60, 30))
case = rx.Case(
    units=rx.Units("m", "day"),
    mesh=section,
    soils={"soil": rx.texture("sandy loam")},
    initial=rx.Initial(head=lambda z: -0.5 - z),
    boundaries=[
        rx.Flux("melt", side="top", x=(0, 0.5), flux=0),
        rx.FreeDrainage("base", side="bottom"),
    ],
    time=rx.Time(end=4),
)

# In MJ, m, days and °C.
WATER, GRAINS, CONDUCTIVITY, MELT_PER_DEGREE = 4.18, 1.2, 0.12, 0.02
space = fem.functionspace(section, ("Lagrange", 1))
temperature, step, melt = (
    fem.Function(space),
    fem.Constant(section, 1.0),
    fem.Constant(section, 0.0),
)
temperature.x.array[:] = 10
under_snow = ufl.conditional(ufl.SpatialCoordinate(section)[0] < 0.5, 1.0, 0.0)
under_snow *= ufl.conditional(ufl.FacetNormal(section)[1] > 0.5, 1.0, 0.0)

with rx.Simulation(case) as run:
    new, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    stored = (GRAINS + WATER * run.water_content) * (new - temperature) / step * test
    carried = WATER * ufl.dot(run.darcy_flux, ufl.grad(new)) * test
    conducted = CONDUCTIVITY * ufl.dot(ufl.grad(new), ufl.grad(test))
    # The melt enters at 0 °C.
    balance = (
        stored + carried + conducted
    ) * ufl.dx + WATER * melt * under_snow * new * test * ufl.ds
    options = {"ksp_type": "bcgs", "ksp_rtol": 1e-10}
    heat = LinearProblem(*ufl.system(balance), petsc_options=options, petsc_options_prefix="heat_")
    surface = fem.form(under_snow * temperature / 0.5 * ufl.ds)

    for hour in np.arange(1, 97):
        warmth = section.comm.allreduce(fem.assemble_scalar(surface))
        melt.value = MELT_PER_DEGREE * warmth
        run.set("boundaries.melt.flux", float(melt.value))
        while run.time < hour / 24:
            step.value = -run.time + run.step(until=hour / 24)
            temperature.x.array[:] = heat.solve().x.array
    rx.echo(run.budget)
    rx.echo(f"The ground under the snow has cooled from 10 to {warmth:.2f} °C")
