"""The other assembler: DOLFINx assembles the weak form and its derivative at every iteration."""

from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.case.solver import Solver
from richardsx.discretisation.coefficients import cell_function, lumping, weighted
from richardsx.equations.state import State
from richardsx.geometry.simplices import basis_gradients, signed_sizes
from richardsx.physics import forms
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices
from richardsx.soils.bedding import as_tensors
from richardsx.soils.soil import Soil


class Galerkin:
    """Replaces the edge kernel's storage and flow terms with those of the UFL form."""

    def __init__(self, state: State, settings: Solver, time_weight: float) -> None:
        self.state, self.settings, self.time_weight = state, settings, time_weight
        domain, network = state.domain, state.network
        for material in state.materials.list:
            for key in material.varied:
                raise CaseError(
                    f"Galerkin's assembler takes no {key} that varies smoothly. "
                    "Use the edge assembler.",
                    "solver",
                )
        self.head, self.old, self.lagged = (dolfinx.fem.Function(domain.space) for _ in range(3))
        self.rate = dolfinx.fem.Constant(domain.mesh, 0.0)
        self.k_sat = cell_function(domain, weighted(domain, state.materials.conductivity))
        self.lumping = lumping(domain)
        self._by_cell = dolfinx.fem.functionspace(domain.mesh, ("DG", 0))
        self._compiled: dict[bool, Any] = {}
        self.residual = forms.compiled(self._forms(self.head)[:2])
        self.vector = dolfinx.la.vector(domain.node_map)
        self.entries = state.jacobian.entries(network.rows, network.columns)

    def assemble(self) -> None:
        """Fill the state's residual and Jacobian."""
        state, owned = self.state, self.state.owned
        self._load()

        self.vector.array[:] = 0
        for form in self.residual:
            dolfinx.fem.assemble_vector(self.vector.array, form)
        self.vector.scatter_reverse(dolfinx.la.InsertMode.add)
        state.residual[:owned] = self.vector.array[:owned]

        matrix = state.network.assemble(self._jacobian(bool(state.flow.picard)))
        state.jacobian.values[self.entries] = matrix
        state.diagonal[:owned] = state.jacobian.values[state.jacobian.diagonal_entry]

    def outflows(self, cells: Indices) -> Floats:
        """The flow out of each corner of these cells, as the last assembly had it."""
        domain = self.state.domain
        gradients, drive = self._drive(cells)
        tensors = as_tensors(weighted(domain, self.state.materials.conductivity[cells], cells))
        return np.einsum(
            "c,cai,cab,cb->ci", self._k_r_integrals()[cells], gradients, tensors, drive
        )

    def darcy_flux(self) -> Floats:
        """-k_r K ∇H in each cell, with the element's own mean k_r."""
        domain = self.state.domain
        self._load()
        k_r = self._k_r_integrals() / np.abs(signed_sizes(domain.points, domain.cells))
        tensors = as_tensors(self.state.materials.conductivity)
        return -np.einsum("c,cab,cb->ca", k_r, tensors, self._drive(slice(None))[1])

    def _load(self) -> None:
        state, count = self.state, len(self.head.x.array)
        self.head.x.array[:] = self.lagged.x.array[:] = state.head[:count]
        self.old.x.array[:] = state.old_head[:count]
        self.rate.value = state.flow.rate

    def _drive(self, cells: Indices | slice) -> tuple[Floats, Floats]:
        """In each cell, the gradients of the basis functions and of the weighted total head."""
        domain, weight = self.state.domain, self.time_weight
        nodes = domain.cells[cells]
        head = weight * self.head.x.array[nodes] + (1 - weight) * self.old.x.array[nodes]
        gradients, total_head = (
            basis_gradients(domain.points[nodes]),
            head + domain.points[nodes, -1],
        )
        return gradients, np.einsum("cai,ci->ca", gradients, total_head - total_head[:, :1])

    def _k_r_integrals(self) -> Floats:
        """∫ k_r over each cell."""
        vector = dolfinx.fem.assemble_vector(self._k_r_form)
        return vector.array[self._by_cell.dofmap.list[:, 0]]

    @cached_property
    def _k_r_form(self) -> Any:
        return forms.compiled(self._forms(self.head)[2])

    def _jacobian(self, picard: bool) -> Any:
        """Picard's matrix is the derivative with the coefficients' head held fixed."""
        if picard not in self._compiled:
            parts = self._forms(self.lagged if picard else self.head)[:2]
            self._compiled[picard] = forms.compiled([ufl.derivative(f, self.head) for f in parts])
        return self._compiled[picard]

    def _forms(self, coefficient_head: Any) -> list[ufl.Form]:
        """Storage, flow, and each cell's ∫ k_r.

        They are apart because FFCx mixes up the values of a one-point rule and another.
        """
        settings, domain = self.settings, self.state.domain
        test = ufl.TestFunction(domain.space)
        weight = dolfinx.fem.Constant(domain.mesh, self.time_weight)
        at = weight * coefficient_head + (1 - weight) * self.old
        elevation = ufl.SpatialCoordinate(domain.mesh)[domain.dimension - 1]
        total_head = weight * self.head + (1 - weight) * self.old + elevation
        rule = forms.element_rule(settings.element_k_r or "linear", domain.dimension)

        # One integral serves all soils of one law, so that a new soil needs no compiling.
        laws = list(dict.fromkeys(type(soil) for soil in self.state.soils))
        material_law = np.array([laws.index(type(soil)) for soil in self.state.soils])
        cell_law = material_law[self.state.materials.of_cell]
        cells = [(i, np.flatnonzero(cell_law == i).astype(np.int32)) for i in range(len(laws))]
        storage = flow = k_r = 0
        for index, law in enumerate(laws):
            soil, dx = self._curves(law), ufl.dx(index, domain=domain.mesh, subdomain_data=cells)
            gained = forms.water_gained(soil, settings.form, self.head, self.old, at)
            conduction = forms.conduction(self.k_sat, total_head, test)
            storage += self.rate * gained * self.lumping * test * forms.lumped(dx)
            flow += soil.k_r(at) * conduction * dx(metadata=rule)
            k_r += soil.k_r(at) * ufl.TestFunction(self._by_cell) * dx(metadata=rule)
        return [storage, flow, k_r]

    def _curves(self, law: type[Soil]) -> forms.Curves:
        domain, soils = self.state.domain, self.state.soils

        def by_cell(key: str) -> Any:
            values = np.array([getattr(soil, key) if type(soil) is law else 0.0 for soil in soils])
            return cell_function(domain, values[self.state.materials.of_cell])

        keys = next(soil for soil in soils if type(soil) is law).parameters()
        return forms.Curves(law, {key: by_cell(key) for key in keys}, by_cell("entry_head"))
