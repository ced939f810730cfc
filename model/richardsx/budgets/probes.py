"""Head and water content at points."""

from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.geometry.points import describe
from richardsx.meshing.domain import Domain
from richardsx.models.model import Model
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, total


class Probes:
    """Interpolates nodal heads, and the nodal water contents of the soil at each point."""

    def __init__(self, model: Model) -> None:
        self.model, case, state, domain = model, model.case, model.state, model.domain
        self.names = [probe.name for probe in case.probes]
        cells, weights = locate_probes(case, domain)
        self.mine = cells >= 0
        self.weights = weights[self.mine]
        self.nodes = domain.cells[cells[self.mine]]
        self._meter = state.point_meter(cells[self.mine], self.weights)

    def read(self) -> list[tuple[Any, ...]]:
        """Each probe's name, head and water content, and the model's further fields."""
        state, values = self.model.state, self._meter()
        for field in self.model.fields().values():
            values = np.vstack([values, np.vecdot(self.weights, field[self.nodes])])
        if state.comm.size > 1:
            mine, values = values, np.zeros((len(values), len(self.names)))
            values[:, self.mine] = mine
            values = total(state.comm, values)
        return list(zip(self.names, *values.tolist(), strict=True))


def locate_probes(case: Case, domain: Domain) -> tuple[Indices, Floats]:
    """As `Domain.locate`. Each must be in the mesh."""
    points = np.zeros((len(case.probes), domain.dimension))
    for index, probe in enumerate(case.probes):
        for axis in "xy":
            if (getattr(probe, axis) is None) == (axis in domain.axes):
                problem = "is missing" if axis in domain.axes else "is not an axis of this mesh"
                raise CaseError(f"{problem}. {domain.extent()}", f"probes[{index + 1}].{axis}")
        points[index] = [getattr(probe, axis) or 0.0 for axis in domain.axes]
    if by_depth := [n for n, probe in enumerate(case.probes) if probe.depth is not None]:
        ground = domain.depth_of(points[by_depth])
        depths = [case.probes[n].depth or 0.0 for n in by_depth]
        points[by_depth, -1] = np.where(np.isfinite(ground), ground, domain.high[-1]) - depths
    cells, weights = domain.locate(points)
    for index in np.flatnonzero(total(domain.comm, cells >= 0) == 0).tolist():
        beyond = (points[index] < domain.low) | (points[index] > domain.high)
        raise CaseError(
            f'"{case.probes[index].name}" at {describe(points[index])} is outside the mesh. '
            f"Move it. {domain.extent()}",
            f"probes[{index + 1}]" + (f".{domain.axes[beyond.argmax()]}" if beyond.any() else ""),
        )
    return cells, weights
