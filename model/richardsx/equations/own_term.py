"""A user's UFL term, which DOLFINx assembles on top of either assembler's equations."""

import dolfinx
import numpy as np
import ufl

from richardsx.case.sinks import UflTerm
from richardsx.discretisation.coefficients import lumping, over_cells
from richardsx.equations.state import State
from richardsx.meshing.selection.patches import Patch
from richardsx.physics import forms
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import total


class OwnTerm:
    """`inflow` is what the last assembly gave each node of the patch."""

    def __init__(self, term: UflTerm, patch: Patch, state: State) -> None:
        self.state, self.patch = state, patch
        domain, network = state.domain, state.network
        self.head = dolfinx.fem.Function(domain.space)
        self.time = dolfinx.fem.Constant(domain.mesh, 0.0)
        self.inflow = np.zeros(len(patch.nodes))

        test, x = ufl.TestFunction(domain.space), ufl.SpatialCoordinate(domain.mesh)
        integrand = ufl.as_ufl(term.inflow(self.head, test, x, self.time))
        if integrand.ufl_shape or ufl.algorithms.extract_arguments(integrand) != [test]:
            raise CaseError("must return a scalar with `test` in each of its terms.", "inflow")
        dx = forms.lumped(over_cells(domain, np.unique(patch.pieces.cells)))
        form = lumping(domain) * integrand * dx
        slope = ufl.algorithms.expand_derivatives(ufl.derivative(form, self.head))
        self._form = forms.compiled(form)
        self._slope = None if slope.empty() else forms.compiled(slope)
        self._entries = state.jacobian.entries(network.rows, network.columns)

    def add(self, time_weight: float) -> None:
        """Add it to the residual and the Jacobian, at the head that the time scheme weights."""
        state, nodes = self.state, self.patch.nodes
        head = time_weight * state.head + (1 - time_weight) * state.old_head
        self.head.x.array[:] = head[: len(self.head.x.array)]
        vector = dolfinx.fem.assemble_vector(self._form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        self.inflow[:] = vector.array[nodes]
        state.residual[nodes] -= self.inflow
        # Water that the term only moves within the soil is no part of the gross flow.
        state.reaction[nodes] += total(state.comm, self.inflow.sum()) * self.patch.site.share
        if self._slope:
            slopes = time_weight * state.network.assemble([self._slope])
            own = slopes[state.network.rows == state.network.columns]
            state.jacobian.values[self._entries] -= slopes
            state.diagonal[: state.owned] -= own
            state.conductance[: state.owned] -= np.minimum(own, 0)
            state.forget_edges()
