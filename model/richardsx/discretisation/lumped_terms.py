"""A boundary's or sink's `Condition` as the coefficients of its form, for Galerkin's assembler."""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np

from richardsx.case.conditions import Nodal
from richardsx.discretisation.coefficients import at_nodes, compiled
from richardsx.discretisation.compensation import compensate
from richardsx.discretisation.form_terms import FormAssembler
from richardsx.discretisation.interfaces import Linearisation
from richardsx.discretisation.terms import Term
from richardsx.physics import water
from richardsx.physics.curves import Curves
from richardsx.runtime.parallel import Floats

# Ranks must compile the same form, so every stress has two ramps. This one is always 1.
_RAMPS, _NO_RAMP = 2, (-2e30, -1e30)


class LumpedTerm:
    """`inflow` and `coupling` are what the last assembly gave the term's nodes."""

    def __init__(self, term: Term, forms: FormAssembler, curves: Callable[[int], Curves]) -> None:
        self.term, self.forms, self.nodes = term, forms, term.patch.nodes
        self.inflow = np.zeros(len(self.nodes))
        self.coupling: tuple[Floats, Floats] | None = None
        self._measure = at_nodes(forms.domain, self.nodes)
        self._functions: dict[str, Any] = {}
        self._drainage = [
            (curves(material), self._function(f"drainage {material}", saturated))
            for material, saturated in term.drainage.items()
        ]
        # Which parts its last `exchange` had.
        self.parts: tuple[Any, ...] = ()
        self._form: Any = None
        self._derivatives: list[Any] = []

    def exchange(self) -> water.Exchange:
        """The present condition, whose values replace the last one's in the same Functions."""
        condition, uptake = self.term.condition, self.term.condition.uptake
        given = {
            "prescribed": condition.inflow,
            "leakance": 0.0 if uptake else condition.leakance,
            "pond_area": condition.pond_area,
        }
        # What a condition has is an array, even on a rank that has none of its nodes.
        parts = {key: self._function(key, each) for key, each in given.items() if np.ndim(each)}
        if uptake and uptake.response:
            keys = uptake.response.parameters.items()
            parts["response"] = uptake.response.name, {k: self._function(k, v) for k, v in keys}
        elif uptake:
            parts["ramps"] = [
                (self._function(f"zero {n}", zero), self._function(f"one {n}", one))
                for n, (zero, one) in enumerate([*uptake.ramps, _NO_RAMP][:_RAMPS])
            ]
        self.parts = *parts, uptake and uptake.response and uptake.response.name
        return water.Exchange(self._measure, drainage=self._drainage, **parts)

    def compile(self, newtons: Any, picards: Any) -> None:
        """Take on its form, as each method has it."""
        self._form = newtons and compiled(newtons)
        self._derivatives = [each and self.forms.derivative(each) for each in (newtons, picards)]

    def add(self, choice: Linearisation) -> None:
        """Add it to the residual and the Jacobian."""
        if not self._form:
            self.inflow[:] = 0
            return
        balance, nodes, derivative = (
            self.forms.balance,
            self.nodes,
            self._derivatives[choice.picard],
        )
        self.inflow[:] = self.forms.vector(self._form)[nodes]
        slope = self.forms.diagonal(derivative)[nodes] if derivative else np.zeros(len(nodes))
        self.coupling = None
        if self.term.condition.uptake:
            slope = self._compensated(slope, choice)
        balance.residual[nodes] -= self.inflow
        balance.reaction[nodes] += self.inflow
        balance.diagonal[nodes] -= slope

    def _compensated(self, slope: Floats, choice: Linearisation) -> Floats:
        demand, uptake = np.asarray(self.term.condition.inflow), self.term.condition.uptake
        assert uptake
        factor, slope = np.array([self.inflow, slope]) / np.where(demand, demand, 1)
        self.coupling = compensate(
            self.forms.domain.comm, uptake.compensation, demand, factor, slope, choice.coupled
        )
        self.inflow[:], slope = demand * factor, demand * slope
        return np.minimum(slope, 0) if choice.picard or choice.monotone else slope

    def _function(self, name: str, values: Nodal) -> dolfinx.fem.Function:
        if name not in self._functions:
            self._functions[name] = dolfinx.fem.Function(self.forms.domain.space)
        self._functions[name].x.array[self.nodes] = values
        return self._functions[name]
