"""Where two boundaries hold one node, the mesh cannot tell whose its flow is."""

import numpy as np

from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, anywhere


class Corners:
    """The `edges` that lead from such a node along one of the `terms`, of those with these ends."""

    def __init__(self, model: Model, ends: Indices, volumes: Floats) -> None:
        self._model, self._count, spread = model, len(volumes), model.state.volumes.spread
        holders, number = np.zeros((2, model.domain.owned))
        self._holding = [
            at for at, term in enumerate(model.forcing.terms) if term.condition.bounded
        ]
        for at in self._holding:
            holders[model.forcing.terms[at].patch.nodes] += 1
            number[model.forcing.terms[at].patch.nodes] = at
        holders = spread(holders)[ends]
        end, self.edges = np.nonzero((holders == 1) & (holders[::-1] > 1))
        self._along, self._corner = ends[end, self.edges], ends[1 - end, self.edges]
        self.terms = spread(number)[self._along].astype(int)
        self._has_any = anywhere(model.comm, len(self.edges))
        self._shares = volumes[self.edges] / self._summed(self._along, volumes[self.edges])

    def errors(self) -> Floats:
        """By edge, as rates. A corner has half as much of a term's flow as the next node along."""
        model, errors = self._model, np.zeros(self._count)
        if self._has_any:
            flows = model.balance.reaction[: model.domain.owned] * model.bounds.held()
            flows = np.abs(model.state.volumes.spread(flows))[self._along]
            flowing = sum(
                self._summed(self._corner, flows * (self.terms == at)) > 0 for at in self._holding
            )
            errors[self.edges] = self._shares * flows / 2 * np.greater(flowing, 1)
        return errors

    def _summed(self, nodes: Indices, values: Floats) -> Floats:
        """For each edge, the sum over all that have the same one of these nodes."""
        return self._model.domain.sum_everywhere(nodes[:, None], values[:, None])[nodes]
