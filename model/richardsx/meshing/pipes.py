"""Where a well or a drain lies in the mesh."""

from dataclasses import dataclass, replace

import numpy as np

from richardsx.case.sinks import Pipe, Well
from richardsx.errors import CaseError
from richardsx.inputs.varying import describe
from richardsx.meshing.domain import Domain
from richardsx.meshing.patches import Patch, Pieces, gather_patch
from richardsx.meshing.simplices import edge_lengths
from richardsx.parallel import Floats, largest, total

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
        start, end = np.array([_stretch(domain, pipe, axis) for axis in domain.axes]).T
        for axis in sorted({*"xyz"} - {*domain.axes}):
            if getattr(pipe, axis) is not None:
                raise CaseError(f"is not an axis of this mesh. {domain.extent()}", axis)
        points = start + evenly(PIPE_SAMPLES if (end != start).any() else 1) * (end - start)
        cells, weights = domain.locate(points)
        found = total(domain.comm, cells >= 0) > 0
        whole_length = pipe.runs_along in domain.axes and getattr(pipe, pipe.runs_along) is None
        if not (found.any() if whole_length else found.all()):
            raise CaseError(
                f'"{pipe.name}" is outside the mesh at {describe(points[found.argmin()])}. '
                + domain.extent()
            )
        cells, weights = cells[cells >= 0], weights[cells >= 0]
        # Every cell around those nodes counts, since ranks settle a tie between cells differently.
        touched = domain.sum_everywhere(domain.cells[cells], weights) > 0
        edges = edge_lengths(domain.points, domain.cells[touched[domain.cells].any(axis=1)])
        spacing = -float(largest(domain.comm, -edges.min(initial=np.inf)))
        return cls(start, end - start, Pieces(cells, domain.cells[cells], weights), spacing)

    def offsets(self, points: Floats) -> Floats:
        """From each point to the nearest point of the line."""
        along = (points - self.start) @ self.span / (self.span @ self.span or 1)
        return self.start + np.clip(along, 0, 1)[:, None] * self.span - points

    def patch(self, domain: Domain, pipe: Pipe, pieces: Pieces) -> Patch:
        """The pieces' nodes, each with the height of the line above it."""
        patch = gather_patch(domain, pipe, pieces)
        lift = self.offsets(patch.site.points)[:, -1]
        return replace(patch, site=replace(patch.site, spacing=self.spacing, lift=lift))


def evenly(count: int) -> Floats:
    """The middles of `count` equal parts of a whole, as a column."""
    return (np.arange(count)[:, None] + 0.5) / count


def well_patch(domain: Domain, well: Well, k_sat: Floats) -> Patch:
    """The nodes along a screen, weighted by each cell's conductivity along its beds."""
    line = Line.of(well, domain)
    level = k_sat[line.pieces.cells, : max(domain.dimension - 1, 1)]
    weights = line.pieces.weights * np.exp(np.log(level).mean(axis=1))[:, None]
    return line.patch(domain, well, replace(line.pieces, weights=weights))


def _stretch(domain: Domain, pipe: Pipe, axis: str) -> tuple[float, float]:
    column = domain.axes.index(axis)
    if (given := getattr(pipe, axis)) is not None:
        return given
    if axis == pipe.runs_along:
        return domain.low[column], domain.high[column]
    if axis == "x" and domain.axisymmetric and pipe.runs_along == "z":
        return domain.low[0], domain.low[0]
    raise CaseError(f"is missing. Say where it lies. {domain.extent()}", axis)
