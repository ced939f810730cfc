"""Finding the cell that holds a point."""

import basix.ufl
import dolfinx
import numpy as np
import ufl

from richardsx.runtime.parallel import MPI, Floats, Indices

# A point may lie outside a cell by this share of the cell's size.
OUTSIDE = 1e-7


def coordinate_element(dimension: int) -> ufl.Mesh:
    """The UFL description of a mesh of straight simplices."""
    shape = ("interval", "triangle", "tetrahedron")[dimension - 1]
    return ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dimension,)))


def find_cells(mesh: dolfinx.mesh.Mesh, points: Floats, rank: Indices) -> tuple[Indices, Floats]:
    """A local cell for each point, or -1, and the weights of its corners.

    Of several cells that touch a point, the one of highest `rank` has it.
    """
    top = mesh.topology.dim
    cells, weights = np.full(len(points), -1), np.zeros((len(points), top + 1))
    nodes = mesh.geometry.x[:, :top]
    padding = OUTSIDE * np.ptp(nodes, axis=0).max()
    # A tree of all cells costs more than a large run's first steps. Only those level with a
    # point along every axis can hold it.
    candidates = np.arange(len(mesh.geometry.dofmaps[0]), dtype=np.int32)
    for along, places in zip(nodes.T, np.sort(points, axis=0).T, strict=True):
        spans = [along[corner] for corner in mesh.geometry.dofmaps[0][candidates].T]
        low, high = np.minimum.reduce(spans) - padding, np.maximum.reduce(spans) + padding
        candidates = candidates[np.searchsorted(places, low) < np.searchsorted(places, high)]
    if not len(candidates):
        return cells, weights
    tree = dolfinx.geometry.bb_tree(mesh, top, padding=padding, entities=candidates)
    near = dolfinx.geometry.compute_collisions_points(tree, np.pad(points, ((0, 0), (0, 3 - top))))
    which = np.repeat(np.arange(len(points)), np.diff(near.offsets))
    corners = nodes[mesh.geometry.dofmaps[0][near.array]]
    sides = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
    shares = np.linalg.solve(sides, (points[which] - corners[:, 0])[..., None])[..., 0]
    shares = np.column_stack([1 - shares.sum(axis=1), shares])
    inside = np.flatnonzero(shares.min(axis=1, initial=1) >= -OUTSIDE)
    # Later entries overwrite earlier ones.
    inside = inside[np.argsort(rank[near.array[inside]], kind="stable")]
    shares = np.where(shares[inside] < OUTSIDE, 0, shares[inside])
    cells[which[inside]] = near.array[inside]
    weights[which[inside]] = shares / shares.sum(axis=1, keepdims=True)
    return cells, weights


class Sampler:
    """Interpolates the fields of a whole mesh, given as arrays, on one rank."""

    def __init__(self, points: Floats, cells: Indices) -> None:
        element = coordinate_element(points.shape[1])
        self.mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
        self.cells, self.dimension = cells, points.shape[1]

    def sample(self, by_corner: Floats, points: Floats) -> Floats:
        """Interpolate values given at each cell's corners; NaN outside the mesh."""
        geometry, original = self.mesh.geometry, self.mesh.topology.original_cell_index
        cells, weights = find_cells(self.mesh, points, np.zeros(len(original), dtype=int))
        # DOLFINx may list a cell's corners in another order.
        nodes = geometry.input_global_indices[geometry.dofmaps[0][cells]]
        weights = np.einsum(
            "pi,pij->pj", weights, nodes[:, :, None] == self.cells[original[cells], None, :]
        )
        weights[cells < 0] = np.nan
        return np.einsum("pj,pj...->p...", weights, by_corner[original[cells]])

    def function(self, values: Floats) -> dolfinx.fem.Function:
        """Nodal values as a P1 function, or cells' vectors as a piecewise constant one."""
        element = ("DG", 0, values.shape[1:]) if values.ndim == 2 else ("Lagrange", 1)
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, element))
        geometry, dofs = self.mesh.geometry, function.function_space.dofmap.list
        if values.ndim == 2:
            function.x.array.reshape(values.shape)[dofs[:, 0]] = values[
                self.mesh.topology.original_cell_index
            ]
        else:
            function.x.array[dofs] = values[geometry.input_global_indices[geometry.dofmaps[0]]]
        return function
