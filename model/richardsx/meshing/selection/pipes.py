"""Where a well or a drain lies in the mesh."""

from dataclasses import dataclass, replace

import numpy as np

from richardsx.case.sinks import Pipe, Well
from richardsx.geometry.points import describe
from richardsx.geometry.simplices import basis_gradients, shortest_edges
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import Patch, Pieces, gather_patch
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, smallest, total

# A pipe is sampled at this many points: a node's share is then right to 1% on 100 cells.
PIPE_SAMPLES = 10_000


@dataclass(frozen=True)
class Line:
    """A pipe's axis, which is a point if `span` is 0, and the shortest edge of its cells."""

    start: Floats
    span: Floats
    pieces: Pieces
    spacing: float

    @classmethod
    def of(cls, pipe: Pipe, domain: Domain) -> "Line":
        """Find it in the mesh. Its pieces are samples, with the weights of their cells' corners."""
        start, end = ends_of(pipe, domain, "".join(domain.axes))
        points = start + evenly(PIPE_SAMPLES if (end != start).any() else 1) * (end - start)
        which, cells, weights = domain.touching(points)
        counts = total(domain.comm, np.bincount(which, minlength=len(points)))
        found = counts > 0
        whole_length = pipe.runs_along in domain.axes and getattr(pipe, pipe.runs_along) is None
        if not (found.any() if whole_length else found.all()):
            raise CaseError(
                f'"{pipe.name}" is outside the mesh at {describe(points[found.argmin()])}. '
                + domain.extent()
            )
        # Where it runs between cells, they share it.
        weights = weights / counts[which, None]
        touched = domain.sum_everywhere(domain.cells[cells], weights) > 0
        edges = shortest_edges(domain.points, domain.cells[touched[domain.cells].any(axis=1)])
        spacing = float(smallest(domain.comm, edges.min(initial=np.inf)))
        return cls(start, end - start, Pieces(cells, domain.cells[cells], weights), spacing)

    def offsets(self, points: Floats, up: Floats | None = None) -> Floats:
        """From each point to the nearest point of the line, with heights taken along its `up`."""
        away, span = points - self.start, np.tile(self.span, (len(points), 1))
        if up is not None:
            away[:, -1], span[:, -1] = np.sum(away * up, axis=1), up @ self.span
        along = np.sum(away * span, axis=1) / (np.sum(span**2, axis=1) if self.span.any() else 1)
        return np.clip(along, 0, 1)[:, None] * span - away

    def patch(self, domain: Domain, pipe: Pipe, pieces: Pieces) -> Patch:
        """The pieces' nodes, each with the line's height above it, and its threshold."""
        patch = gather_patch(domain, pipe, pieces)
        lift = self.offsets(patch.site.points)[:, -1]
        # Water uphill may stand above the pipe and still pass below it, down the slope.
        in_layers = self.offsets(patch.site.points, _across_layers(domain, patch))[:, -1]
        threshold = np.maximum(np.maximum(lift, in_layers), 0)
        site = replace(patch.site, spacing=self.spacing, lift=lift, threshold=threshold)
        return replace(patch, site=site)


def _across_layers(domain: Domain, patch: Patch) -> Floats:
    """At each node, the gradient of the height above its layer. Without layers it is upright."""
    if domain.is_grid or domain.dimension == 1:
        return np.tile(np.eye(domain.dimension)[-1], (len(patch.nodes), 1))
    nodes, weights = patch.pieces.nodes, patch.pieces.weights
    corners, depths = domain.points[nodes], domain.layers[nodes][:, :, None]
    down = np.einsum("cai,ci->ca", basis_gradients(corners), depths[..., 0])
    up = np.tile(np.eye(domain.dimension)[-1], (len(down), 1))
    np.divide(down, down[:, -1:], out=up, where=down[:, -1:] < 0)
    sums = [domain.sum_over_ranks(nodes, weights * axis[:, None]) for axis in up.T]
    return (np.array(sums)[:, patch.nodes] / sums[-1][patch.nodes]).T


def evenly(count: int) -> Floats:
    """The middles of `count` equal parts of a whole, as a column."""
    return (np.arange(count)[:, None] + 0.5) / count


def well_patch(domain: Domain, well: Well, k_sat: Floats) -> Patch:
    """The nodes along a screen, weighted by each cell's conductivity along its beds."""
    line = Line.of(well, domain)
    level = k_sat[line.pieces.cells, : max(domain.dimension - 1, 1)]
    weights = line.pieces.weights * np.exp(np.log(level).mean(axis=1))[:, None]
    return line.patch(domain, well, replace(line.pieces, weights=weights))


def ends_of(pipe: Pipe, domain: Domain, axes: str) -> Floats:
    """Where it starts and where it ends, along these axes."""
    for axis in sorted({*"xyz"} - {*domain.axes}):
        if getattr(pipe, axis) is not None:
            raise CaseError(f"is not an axis of this mesh. {domain.extent()}", axis)
    return np.reshape([_stretch(domain, pipe, axis) for axis in axes], (-1, 2)).T


def _stretch(domain: Domain, pipe: Pipe, axis: str) -> tuple[float, float]:
    column = domain.axes.index(axis)
    if (given := getattr(pipe, axis)) is not None:
        return given
    if axis == pipe.runs_along:
        return domain.low[column], domain.high[column]
    if axis == "x" and domain.axisymmetric and pipe.runs_along != "y":
        return domain.low[0], domain.low[0]
    raise CaseError(f"is missing. Say where it lies. {domain.extent()}", axis)
