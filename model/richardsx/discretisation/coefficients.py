"""A mesh's volumes and conductivities as UFL needs them, the same for both assemblers."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, Indices

# How long to wait for another process that is compiling the same form. FFCx's 10 s is too short.
COMPILE_SECONDS = 120


def compiled(form: ufl.Form) -> Any:
    """A form, ready to assemble."""
    return dolfinx.fem.form(form, jit_options={"timeout": COMPILE_SECONDS})


def at_nodes(domain: Domain, nodes: Indices) -> ufl.Measure:
    """A sum over some of this rank's own nodes. DOLFINx wants each as a corner of a cell."""
    place = np.empty(len(domain.points), dtype=np.int64)
    place[domain.cells.ravel()] = np.arange(domain.cells.size)
    corners = np.column_stack(np.divmod(place[nodes], domain.dimension + 1)).astype(np.int32)
    return ufl.dP(1, domain=domain.mesh, subdomain_data=[(1, corners.ravel())])


def over_cells(domain: Domain, cells: Indices) -> ufl.Measure:
    """Integration over some of this rank's cells."""
    return ufl.dx(1, domain=domain.mesh, subdomain_data=[(1, cells.astype(np.int32))])


def cell_function(domain: Domain, values: Floats) -> dolfinx.fem.Function:
    """A piecewise constant function with each cell's number, vector or tensor."""
    space = dolfinx.fem.functionspace(domain.mesh, ("DG", 0, values.shape[1:]))
    function = dolfinx.fem.Function(space)
    set_by_cell(function, values)
    return function


def set_by_cell(function: dolfinx.fem.Function, values: Floats) -> None:
    """Give such a function new values."""
    function.x.array.reshape(values.shape)[function.function_space.dofmap.list[:, 0]] = values


def lumping(domain: Domain) -> dolfinx.fem.Function:
    """The weight by which vertex quadrature gives each corner of a cell its part of the volume."""
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("DG", 1)))
    sizes = np.abs(domain.signed_sizes())[:, None] / (domain.dimension + 1)
    function.x.array[function.function_space.dofmap.list] = domain.corner_volumes() / sizes
    return function


def weighted(domain: Domain, conductivity: Floats, cells: Indices | slice = slice(None)) -> Floats:
    """These cells' conductivity times the weights that go with the nodes' volumes."""
    if domain.has_box_volumes:
        return conductivity * domain.box_weights(cells)
    if not domain.axisymmetric:
        return conductivity
    girth = domain.girth[domain.cells[cells]]
    swept = (conductivity.T * girth.mean(axis=1)).T
    if domain.is_grid and conductivity.ndim == 2:
        # Both level sides of a rectangle sweep the same ring.
        swept[:, 0] = conductivity[:, 0] * (girth.min(axis=1) + girth.max(axis=1)) / 2
    return np.ascontiguousarray(swept)
