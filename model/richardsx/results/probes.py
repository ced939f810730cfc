"""Head and water content at points."""

import numpy as np

from richardsx.case.case import Case
from richardsx.equations.state import State
from richardsx.errors import CaseError
from richardsx.inputs.varying import describe
from richardsx.parallel import total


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
        cells, weights = domain.locate(points)
        self.mine = cells >= 0
        for index in np.flatnonzero(total(state.comm, self.mine) == 0).tolist():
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
