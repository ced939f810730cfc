"""Head and water content at points."""

import dolfinx
import numpy as np

from richardsx.case.case import Case
from richardsx.equations.state import State
from richardsx.errors import CaseError
from richardsx.inputs.varying import describe
from richardsx.meshing.domain import Domain
from richardsx.parallel import Floats, Indices, largest, total

# A point may lie outside a cell by this share of the cell's size.
OUTSIDE = 1e-7


def locate(domain: Domain, points: Floats) -> tuple[Indices, Floats]:
    """A local cell for each point, or -1, and the weights of its corners.

    Exactly one rank claims a point inside the mesh. On an interface the later region has it.
    """
    cells, weights = np.full(len(points), -1), np.zeros((len(points), domain.dimension + 1))
    priority = np.full(len(points), -1.0)
    if len(points):
        top = domain.dimension
        tree = dolfinx.geometry.bb_tree(domain.mesh, top, padding=100 * domain.slack)
        near = dolfinx.geometry.compute_collisions_points(
            tree, np.pad(points, ((0, 0), (0, 3 - top)))
        )
        which = np.repeat(np.arange(len(points)), np.diff(near.offsets))
        corners = domain.points[domain.cells[near.array]]
        sides = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
        shares = np.linalg.solve(sides, (points[which] - corners[:, 0])[..., None])[..., 0]
        shares = np.column_stack([1 - shares.sum(axis=1), shares])
        inside = np.flatnonzero(shares.min(axis=1, initial=1) >= -OUTSIDE)
        # Later entries overwrite earlier ones, so the last region goes last.
        inside = inside[np.argsort(domain.cell_region[near.array[inside]], kind="stable")]
        cells[which[inside]] = near.array[inside]
        weights[which[inside]] = np.where(shares[inside] < OUTSIDE, 0, shares[inside])
        weights[cells >= 0] /= weights[cells >= 0].sum(axis=1, keepdims=True)
        priority[cells >= 0] = (
            domain.cell_region[cells[cells >= 0]] * domain.comm.size + domain.comm.rank
        )
    return np.where(priority == largest(domain.comm, priority), cells, -1), weights


class Probes:
    """Interpolates nodal heads, and the nodal water contents of the soil at each point."""

    def __init__(self, case: Case, state: State) -> None:
        self.state, domain = state, state.domain
        self.names = [probe.name for probe in case.probes]
        points = np.zeros((len(case.probes), domain.dimension))
        for index, probe in enumerate(case.probes):
            for axis in "xyz":
                if (getattr(probe, axis) is None) == (axis in domain.axes):
                    problem = "is missing" if axis in domain.axes else "is not an axis of this mesh"
                    raise CaseError(f"{problem}. {domain.extent()}", f"probes[{index + 1}].{axis}")
            points[index] = [getattr(probe, axis) for axis in domain.axes]
        cells, weights = locate(domain, points)
        self.mine = cells >= 0
        for index in np.flatnonzero(total(state.comm, self.mine) == 0):
            beyond = (points[index] < domain.low) | (points[index] > domain.high)
            raise CaseError(
                f'"{self.names[index]}" at {describe(points[index])} is outside the mesh. '
                f"Move it. {domain.extent()}",
                f"probes[{index + 1}]"
                + (f".{domain.axes[beyond.argmax()]}" if beyond.any() else ""),
            )
        self.weights = weights[self.mine]
        self.nodes, self.slots = domain.cells[cells[self.mine]], state.cell_slots[cells[self.mine]]

    def read(self) -> list[tuple[str, float, float]]:
        """Each probe's name, head and water content."""
        values = np.zeros((2, len(self.names)))
        at_corners = [self.state.head[self.nodes], self.state.water_content(self.slots)]
        values[:, self.mine] = np.sum(self.weights * at_corners, axis=2)
        return list(zip(self.names, *total(self.state.comm, values).tolist(), strict=True))
