"""Head and water content at points."""

from typing import Any

import numpy as np

from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.model import Model
from richardsx.runtime.parallel import total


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
