"""The pond around an emitter: a film on the ground that conducts wherever the head is above 0.

It conducts so well that it is level for all purposes, and so covers just the area that takes in
the emitter's flow (Brandt and others, 1971).
"""

import dolfinx
import numpy as np
import ufl

from richardsx.discretisation.coefficients import compiled
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term
from richardsx.physics.water import spreading
from richardsx.runtime.parallel import total

# In metres. The film's depth at the emitter is about a tenth of this, unless all ground is wet.
DEEPEST_FILM = 1e-3


def film_depth(materials: Materials) -> float:
    """In the case's units."""
    return DEEPEST_FILM / materials.unit_length


class Pond:
    """`inflow` is what the film gave each node of the ground in the last assembly."""

    def __init__(self, term: Term, arrays: KernelArrays) -> None:
        self._term, self._arrays, network = term, arrays, arrays.network
        self.inflow, domain = np.zeros(len(term.patch.nodes)), network.domain
        # Across a section the film is a strip, whose depth grows with its length.
        self._per_flow = (
            10 / film_depth(arrays.materials) * (domain.size if domain.volume_power == 2 else 1)
        )
        pieces, space = term.patch.pieces, domain.space
        apart = (domain.cells[pieces.cells][:, :, None] != pieces.nodes[:, None]).all(axis=2)
        sides = np.column_stack([pieces.cells, apart.argmax(axis=1)]).astype(np.int32)
        ds = ufl.ds(1, domain=domain.mesh, subdomain_data=[(1, sides.ravel())])
        girth = dolfinx.fem.Function(space)
        girth.x.array[:] = domain.girth
        form = girth * spreading(ufl.TrialFunction(space), ufl.TestFunction(space)) * ds
        values = network.assemble([compiled(form)])
        on_ground = network.spread(np.isin(np.arange(domain.owned), term.patch.nodes)) > 0
        # An obtuse face's negative link would draw water from dry ground.
        links = (values < 0) & on_ground[network.rows] & on_ground[network.columns]
        self._rows, self._columns = network.rows[links], network.columns[links]
        self._weights, self._entries = (
            -values[links],
            arrays.jacobian.entries(self._rows, self._columns),
        )

    def begin(self, implicitness: float, changed: bool) -> None:
        """Prepare a step. Water that another boundary holds on the ground is no part of it."""
        self._implicitness, arrays = implicitness, self._arrays
        if changed:
            flow = total(arrays.network.domain.comm, np.sum(self._term.condition.inflow))
            self._conductances = self._per_flow * abs(flow) * self._weights
            self._free = (
                arrays.network.spread(arrays.prescribed.lower != arrays.prescribed.upper) > 0
            )

    def add(self) -> None:
        """Add it to the residual and the Jacobian."""
        arrays, rows, columns = self._arrays, self._rows, self._columns
        balance, weight, nodes = arrays.balance, self._implicitness, self._term.patch.nodes
        head = weight * arrays.head + (1 - weight) * arrays.old_head
        wet = (head >= 0) & self._free
        depth, conductances = head * wet, self._conductances
        outflow = np.bincount(rows, conductances * (depth[rows] - depth[columns]), arrays.owned)
        slope = np.bincount(rows, weight * conductances * wet[rows], arrays.owned)
        self.inflow[:] = -outflow[nodes]
        balance.residual[:] += outflow
        balance.diagonal[:] += slope
        balance.conductance[:] += slope
        arrays.jacobian.values[self._entries] -= weight * conductances * wet[columns]
