"""Terms of `physics/water.py`, as DOLFINx assembles them with their derivatives."""

from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.case.sinks import UflTerm
from richardsx.discretisation.coefficients import compiled, lumping, over_cells
from richardsx.discretisation.edges.jacobian import Jacobian
from richardsx.discretisation.edges.network import Network
from richardsx.discretisation.interfaces import Balance, State, Step
from richardsx.discretisation.terms import Term
from richardsx.physics import water
from richardsx.physics.quadrature import lumped
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, total


class FormAssembler:
    """The state as the forms' coefficients, and the way from a form into the equations."""

    def __init__(
        self, state: State, network: Network, jacobian: Jacobian, balance: Balance
    ) -> None:
        self.state, self.domain, self.balance = state, state.domain, balance
        self._network, self._jacobian = network, jacobian
        self._entries = jacobian.entries(network.rows, network.columns)
        self._diagonal = np.flatnonzero(network.rows == network.columns)
        space, mesh = self.domain.space, self.domain.mesh
        self.head, self.lagged, self.old, self.carried = (
            dolfinx.fem.Function(space) for _ in range(4)
        )
        self.rate, self.implicitness, self.time = (
            dolfinx.fem.Constant(mesh, 0.0) for _ in range(3)
        )
        self.test, self._vector = ufl.TestFunction(space), dolfinx.la.vector(self.domain.node_map)

    @cached_property
    def volume(self) -> dolfinx.fem.Function:
        """The weight of each corner of a cell."""
        return lumping(self.domain)

    def heads(self, picard: bool = False) -> water.Heads:
        """For Picard's matrix the coefficients see a copy, by which nothing is differentiated."""
        lagged = self.lagged if picard else self.head
        return water.Heads(self.head, lagged, self.old, self.rate, self.implicitness, self.carried)

    def begin(self, step: Step, time: float) -> None:
        """Set a step's constants."""
        self.rate.value, self.implicitness.value = step.rate, step.implicitness
        self.time.value = time

    def load(self) -> None:
        """Copy the state's heads."""
        count = len(self.head.x.array)
        self.head.x.array[:] = self.lagged.x.array[:] = self.state.head[:count]
        self.old.x.array[:] = self.state.old_head[:count]

    def derivative(self, form: ufl.Form) -> Any:
        """Compiled, or None if the form does not depend on the head."""
        slope = ufl.algorithms.expand_derivatives(ufl.derivative(form, self.head))
        return None if slope.empty() else compiled(slope)

    def vector(self, *forms: Any) -> Floats:
        """The sum of compiled forms at each owned node. The next call overwrites it."""
        self._vector.array[:] = 0
        for form in forms:
            dolfinx.fem.assemble_vector(self._vector.array, form)
        self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._vector.array[: self.state.owned]

    def diagonal(self, derivative: Any) -> Floats:
        """The diagonal of a compiled derivative."""
        return self._network.assemble([derivative])[self._diagonal]

    def set_jacobian(self, derivatives: list[Any]) -> None:
        """Make their sum the Jacobian."""
        values = self._jacobian.values[self._entries] = self._network.assemble(derivatives)
        self.balance.diagonal[:] = values[self._diagonal]

    def subtract_from_jacobian(self, derivative: Any) -> Floats:
        """Take an inflow's derivative from the Jacobian, and return its diagonal."""
        values = self._network.assemble([derivative])
        self._jacobian.values[self._entries] -= values
        self.balance.diagonal[:] -= values[self._diagonal]
        return values[self._diagonal]


class UsersTerm:
    """A `UflTerm`, on top of either assembler. `inflow` is what the last assembly gave."""

    def __init__(self, term: Term, forms: FormAssembler) -> None:
        self.patch, self.forms, domain = term.patch, forms, forms.domain
        self.inflow = np.zeros(len(term.patch.nodes))

        def integrand(head: Any, test: Any) -> Any:
            assert isinstance(term.exchange, UflTerm)
            x = ufl.SpatialCoordinate(domain.mesh)
            given = ufl.as_ufl(term.exchange.inflow(head, test, x, forms.time))
            if given.ufl_shape or ufl.algorithms.extract_arguments(given) != [test]:
                raise CaseError("must return a scalar with `test` in each of its terms.", "inflow")
            return forms.volume * given

        dx = lumped(over_cells(domain, np.unique(term.patch.pieces.cells)))
        with about(term.key):
            form = water.inflow(water.Exchange(dx, own=integrand), forms.heads(), forms.test)
        self._form, self._derivative = compiled(form), forms.derivative(form)
        self.uses_time = forms.time in form.constants()

    def sample(self, times: Floats) -> dict[str, Floats]:
        """Its inflow at each of these times, if the heads stayed as they are."""
        forms, now, rows = self.forms, float(self.forms.time.value), []
        forms.load()
        for forms.time.value in times:
            rows.append(forms.vector(self._form)[self.patch.nodes])
        forms.time.value = now
        return {"inflow": np.array(rows)}

    def add(self) -> None:
        """Add it to the residual and the Jacobian."""
        balance, nodes = self.forms.balance, self.patch.nodes
        self.inflow[:] = self.forms.vector(self._form)[nodes]
        balance.residual[nodes] -= self.inflow
        # Water that the term only moves within the soil is no part of the gross flow.
        net = total(self.forms.domain.comm, self.inflow.sum())
        balance.reaction[nodes] += net * self.patch.site.share
        if self._derivative:
            own = self.forms.subtract_from_jacobian(self._derivative)
            balance.conductance[:] -= np.minimum(own, 0)
