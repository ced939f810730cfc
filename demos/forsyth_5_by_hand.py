"""Forsyth's Problem 5 in plain DOLFINx: the residual, the mesh and the SNES options in full.

It takes Euler steps in head with the mean of the nodal k_r, and so needs more iterations than
`forsyth_5.py`, which has richardsx's update, weighting and step control.
"""

import sys
from pathlib import Path

import richardsx as rx  # For the soils' numbers alone. It also starts MPI.

# isort: split
import gmsh
import ufl
from dolfinx import fem, io
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

comm, case = MPI.COMM_WORLD, rx.example("forsyth_5")
gmsh.initialize(["", "-v", "0", "-clscale", sys.argv[1] if sys.argv[1:] else "2"])
if comm.rank == 0:
    gmsh.merge(str(Path(__file__).parents[1] / "meshes" / "forsyth_5.geo"))
    gmsh.model.mesh.generate(3)
made = io.gmsh.model_to_mesh(gmsh.model, comm, 0)
mesh, groups = made.mesh, made.physical_groups

soil = fem.Function(fem.functionspace(mesh, ("DG", 0, (5,))))
for region in case.regions:
    s, cells = case.soils[region.soil], made.cell_tags.find(groups[region.name].tag)
    soil.x.array.reshape(-1, 5)[cells] = s.theta_r, s.theta_s, s.alpha, s.n, s.k_sat
soil.x.scatter_forward()
theta_r, theta_s, alpha, n, k_sat = soil
space = fem.functionspace(mesh, ("Lagrange", 1))
h, h_old, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
dt, z, m = fem.Constant(mesh, 1e-4), ufl.SpatialCoordinate(mesh)[2], 1 - 1 / n


def saturation(head: fem.Function) -> ufl.core.expr.Expr:
    """Van Genuchten's S_e."""
    return (1 + (alpha * ufl.max_value(-head, 1e-9)) ** n) ** -m


k_r = ufl.sqrt(saturation(h)) * (1 - (1 - saturation(h) ** (1 / m)) ** m) ** 2
# Quadrature at the vertices lumps the mass.
dx = ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
stored = (theta_s - theta_r) * (saturation(h) - saturation(h_old)) * v * dx
flow = k_sat * k_r * ufl.dot(ufl.grad(h + z), ufl.grad(v)) * dx
recharge = 0.02 * v * ufl.ds(groups["recharge"].tag, subdomain_data=made.facet_tags)
options = {"snes_type": "newtonls", "snes_linesearch_type": "bt", "snes_max_it": 12}
options |= {"snes_atol": 1e-7, "snes_rtol": 0, "ksp_type": "bcgs", "pc_type": "bjacobi"}
problem = NonlinearProblem(
    stored + dt * (flow - recharge), h, petsc_options=options, petsc_options_prefix="by_hand_"
)

h.x.array[:] = h_old.x.array[:] = -100
time, steps = 0.0, 0
while time < 30:
    dt.value = min(dt.value, 30 - time)
    problem.solve()
    if problem.solver.getConvergedReason() > 0:
        time, steps, h_old.x.array[:] = time + float(dt.value), steps + 1, h.x.array
        dt.value *= 1.5 if problem.solver.getIterationNumber() < 8 else 1
    else:
        h.x.array[:], dt.value = h_old.x.array, dt.value / 3

h_old.x.array[:] = -100
gained = fem.assemble_scalar(fem.form(ufl.replace(stored, {v: 1.0})))
rx.echo(f"{steps} steps. The plume holds {comm.allreduce(gained):.4f} m³ of the 3.0375 that fell.")
