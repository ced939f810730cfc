"""The conductance between a drain and the nodes around it.

Near a pipe the head is logarithmic, which no coarse mesh follows. As in Peaceman's well index, the
conductances C_i make up the difference: with Q_i = C_i (H_i - z_drain), the mesh's saturated flow
towards the pipe is the exact one. They are found numerically, so they suit any cells and tensor.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from richardsx.case.sinks import Drain
from richardsx.discretisation.coefficients import weighted
from richardsx.geometry.simplices import basis_gradients, signed_sizes, unique_rows
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import Patch, Pieces
from richardsx.meshing.selection.pipes import PIPE_SAMPLES, Line, evenly
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, anywhere, largest, total
from richardsx.soils.bedding import as_tensors

# A node that is held at zero head acts as a pipe of this radius, in cells (Peaceman, 1978).
NODE_RADIUS = 0.2
# A node this near to the line, in cells, is on it.
ON_LINE = 1e-6
# Rings of cells, beyond those on the wall, in which the mesh's flow is compared with the exact one.
RINGS = 2
# A node's conductance to the pipe is about this many times that to its neighbours at most.
FIRMEST = 20.0


def is_round(drain: Drain, domain: Domain) -> bool:
    """Whether water converges on it from around a line, so that its radius matters."""
    ends = [getattr(drain, axis) or (0, 1) for axis in domain.axes]
    has_length = any(start != end for start, end in ends)
    if domain.dimension == 2:
        return not has_length and not (domain.axisymmetric and ends[0][0] <= domain.slack)
    return domain.dimension == 3 and has_length


def drain_patch(domain: Domain, drain: Drain, conductivity: Floats) -> Patch:
    """The nodes that feed a drain. One that is on a drain without a radius is held instead."""
    line, is_pipe = Line.of(drain, domain), is_round(drain, domain)
    if drain.radius and not is_pipe:
        raise CaseError(
            "is for a pipe: a point of a section, off any axis of symmetry, or a line in 3D. "
            "Remove it.",
            "radius",
        )
    if drain.radius:
        return _around_pipe(domain, drain, line, drain.radius, conductivity)
    patch = line.patch(domain, drain, line.pieces)
    on_line = np.linalg.norm(line.offsets(patch.site.points), axis=1) <= ON_LINE * line.spacing
    conductance = np.full(len(on_line), np.inf)
    if anywhere(domain.comm, not on_line.all()):
        if is_pipe:
            return _around_pipe(domain, drain, line, NODE_RADIUS * line.spacing, conductivity)
        conductance[~on_line] = _to_flat_drain(domain, line, patch.nodes[~on_line], conductivity)
    return replace(patch, site=replace(patch.site, conductance=conductance))


def _to_flat_drain(domain: Domain, line: Line, nodes: Indices, conductivity: Floats) -> Floats:
    """V K w (1 - w) / d², for a node at distance d whose basis function is w at the drain.

    It is exact for flow in one direction to a drain between two nodes.
    """
    pieces = line.pieces
    mine = domain.node_labels[pieces.nodes].ravel(), pieces.weights.ravel()
    labels, weights = map(np.concatenate, zip(*domain.comm.allgather(mine), strict=True))
    nearness = np.array([weights[labels == each].max() for each in domain.node_labels[nodes]])
    near = domain.sum_everywhere(pieces.nodes, pieces.weights) > 0
    cells = np.flatnonzero(near[domain.cells].any(axis=1))
    offsets = line.offsets(domain.points)[domain.cells[cells]]
    along = np.einsum("cni,cij,cnj->cn", offsets, as_tensors(conductivity[cells]), offsets)
    moment = domain.sum_over_ranks(domain.cells[cells], along * domain.corner_volumes(cells))
    squares = np.sum(line.offsets(domain.points[nodes]) ** 2, axis=1)
    return moment[nodes] * nearness * (1 - nearness) / squares**2


def _around_pipe(
    domain: Domain, drain: Drain, line: Line, radius: float, conductivity: Floats
) -> Patch:
    across = np.linalg.svd(line.span[None])[2][-2:]
    # Samples wind around a line by the golden angle.
    turns = np.arange(PIPE_SAMPLES) * (5**0.5 - 1) / 2
    angles = 2 * np.pi * (turns[:, None] if line.span.any() else evenly(PIPE_SAMPLES))
    wall = radius * np.hstack([np.cos(angles), np.sin(angles)]) @ across
    cells, weights = domain.locate(line.start + evenly(PIPE_SAMPLES) * line.span + wall)
    cells, weights = cells[cells >= 0], weights[cells >= 0]
    if not anywhere(domain.comm, len(cells)):
        raise CaseError(f"puts the pipe's wall outside the mesh. {domain.extent()}", "radius")
    nodes, tensors = domain.cells[cells], as_tensors(conductivity[cells])
    weights = weights * np.sum(weights * domain.girth[nodes], axis=1, keepdims=True) / PIPE_SAMPLES

    # The comparison is made in a uniform soil of this shape, and then scaled by each cell's K.
    scale = np.linalg.det(tensors) ** (1 / domain.dimension)
    shape = total(domain.comm, np.sum(tensors / scale[:, None, None], axis=0))
    shape /= np.linalg.det(shape) ** (1 / domain.dimension)
    radial = _RadialFlow(line, radius * across, shape)
    patch = line.patch(domain, drain, Pieces(cells, nodes, weights * scale[:, None]))
    drawn = radial.strength * domain.sum_everywhere(nodes, weights)
    labels, indices = _well_indices(domain, drawn, radial, shape)
    index = indices[np.searchsorted(labels, domain.node_labels[patch.nodes])]
    conductance = index * patch.site.size * radial.strength / drawn[patch.nodes]
    return replace(patch, site=replace(patch.site, conductance=conductance))


class _RadialFlow:
    """Exact flow to a pipe. Where the soil is stretched to be isotropic, the wall is an ellipse."""

    def __init__(self, line: Line, radii: Floats, shape: Floats) -> None:
        values, axes = np.linalg.eigh(shape)
        self.line, self.stretch = line, axes / np.sqrt(values) @ axes.T
        span = self.stretch @ line.span
        self.length = float(np.linalg.norm(span))
        self.along = span / (self.length or 1)
        # The flow that it takes from all around, per unit of K and of `head`.
        self.strength = 2 * np.pi * (self.length or 1)
        wall = radii @ self.stretch
        _, self.semi_axes, self.axes = np.linalg.svd(wall - np.outer(wall @ self.along, self.along))

    def head(self, points: Floats) -> Floats:
        """ln(distance / radius) for a circle, and 0 inside it."""
        points = (points - self.line.start) @ self.stretch
        (major, minor), place = self.semi_axes, points @ self.axes[:2].T @ [1, 1j]
        focus = np.sqrt(major**2 - minor**2)
        distance = np.abs(place + np.sqrt(place - focus) * np.sqrt(place + focus)) / 2
        along = points @ self.along
        distance = np.hypot(distance, along - np.clip(along, 0, self.length))
        return np.log(np.maximum(distance / self.semi_axes.mean(), 1))


def _well_indices(
    domain: Domain, drawn: Floats, radial: _RadialFlow, shape: Floats
) -> tuple[Indices, Floats]:
    """The labels of the nodes near the pipe, and conductances with which they yield `drawn`."""
    from scipy.optimize import brentq
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    # In flat cells the comparison must reach as far across them as along them.
    heads, on_wall = radial.head(domain.points), (drawn > 0)[domain.cells].any(axis=1)
    reach = largest(domain.comm, heads[domain.cells[on_wall]].max(initial=0))
    near = (drawn > 0) | (heads < reach - 1e-9)
    for _ in range(RINGS):
        cells = np.flatnonzero(near[domain.cells].any(axis=1))
        near = domain.sum_everywhere(domain.cells[cells], np.ones(domain.cells[cells].shape)) > 0
    corners = domain.cells[cells]
    uniform = np.diag(shape) if domain.has_box_volumes else shape
    tensors = as_tensors(weighted(domain, np.repeat([uniform], len(cells), axis=0), cells))
    mine = domain.node_labels[corners], domain.points[corners], drawn[corners], tensors
    corners, places, wanted, tensors = map(
        np.concatenate, zip(*domain.comm.allgather(mine), strict=True)
    )
    labels, first, local = np.unique(corners, return_index=True, return_inverse=True)
    local, wanted = local.reshape(corners.shape), wanted.ravel()[first]
    points = places.reshape(-1, domain.dimension)[first]
    stiffness, exact = _stiffness(points, local, tensors), radial.head(points)
    free = (wanted > 0) | ~_on_rim(local)
    matrix, supply = stiffness[free][:, free], -stiffness[free][:, ~free] @ exact[~free]
    wanted = wanted[free]
    # A node inside the wall would need an infinite index or more, so the others make up for it.
    head = np.atleast_1d(spsolve(matrix, supply - wanted))
    index = wanted / np.maximum(head, np.maximum(wanted / (FIRMEST * matrix.diagonal()), 1e-300))

    def surplus(log_factor: float) -> float:
        tried = np.exp(log_factor) * index
        return (
            float(tried @ np.atleast_1d(spsolve(matrix + diags_array(tried), supply)))
            - wanted.sum()
        )

    most = np.log(FIRMEST)
    if (~free).any() and surplus(most) > 0 > surplus(-most):
        most = brentq(surplus, -most, most, xtol=1e-12)
    return labels[free], np.exp(most) * index


def _stiffness(points: Floats, cells: Indices, tensors: Floats) -> Any:
    from scipy.sparse import csr_array

    sizes, gradients = np.abs(signed_sizes(points, cells)), basis_gradients(points[cells])
    values = np.einsum("c,cai,cab,cbj->cij", sizes, gradients, tensors, gradients)
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    return csr_array((values.ravel(), (rows.ravel(), columns.ravel())))


def _on_rim(cells: Indices) -> np.ndarray:
    """Which nodes are on a face that only one of these cells has."""
    faces = np.vstack([np.delete(cells, corner, axis=1) for corner in range(cells.shape[1])])
    faces, where = unique_rows(np.sort(faces, axis=1))
    return np.bincount(faces[np.bincount(where) == 1].ravel(), minlength=cells.max() + 1) > 0
