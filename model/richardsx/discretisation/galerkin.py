"""Galerkin's discretisation: DOLFINx assembles `physics/water.py` at every iteration."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.case.solver import Solver
from richardsx.discretisation.coefficients import cell_function, compiled, weighted
from richardsx.discretisation.edges.assembly import Edges
from richardsx.discretisation.edges.links import pairs_of, share_among_edges
from richardsx.discretisation.interfaces import CellLinks, Flows, Linearisation, Links, Meter, Step
from richardsx.discretisation.lumped_terms import LumpedTerm
from richardsx.discretisation.materials import Materials
from richardsx.geometry.simplices import basis_gradients
from richardsx.physics import water
from richardsx.physics.curves import Curves
from richardsx.physics.quadrature import with_element_rule
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, anywhere
from richardsx.soils.bedding import as_tensors


class Galerkin:
    """The `edges` supply only the scales by which residuals are judged and updates are bent."""

    has_easier_weighting = False

    def __init__(self, edges: Edges, materials: Materials, settings: Solver) -> None:
        for key in (key for material in materials.list for key in material.varied):
            problem = f"Galerkin's assembler takes no {key} that varies smoothly."
            raise CaseError(f"{problem} Use the edge assembler.", "solver")
        self._edges, self._materials, self.forms = edges, materials, edges.forms
        self.domain = domain = materials.domain
        self._soils = [material.soil for material in materials.list]
        self._elastic_range = dolfinx.fem.Constant(domain.mesh, materials.elastic_range)
        k_sat = cell_function(domain, weighted(domain, materials.conductivity))
        rules = settings.form, settings.element_k_r or "linear"
        self._medium = water.Medium(
            self._layers(), k_sat, self.forms.volume, *rules, domain.steepness
        )
        self._terms = {
            term: LumpedTerm(term, self.forms, self._curves_of)
            for term in edges.terms
            if term not in edges.users_terms
        }
        self._exchanges: dict[str, water.Exchange] = {}
        self._compile()
        self._choice, self._implicitness = Linearisation(), 1.0
        self._k_r_integrals: Floats | None = None

    def begin(self, step: Step, time: float, changed: bool) -> None:
        self._edges.begin(step, time, changed)
        self._implicitness = step.implicitness
        if changed:
            before = [lumped.parts for lumped in self._terms.values()]
            self._exchanges = {term.key: lumped.exchange() for term, lumped in self._terms.items()}
            # Most changes are of values alone, which the compiled forms see in their Functions.
            if before != [lumped.parts for lumped in self._terms.values()]:
                self._compile()

    def linearise(self, choice: Linearisation) -> bool:
        self._choice = choice
        return self._edges.linearise(choice)

    def weight_upstream(self, on: bool) -> None:
        """An element has no upstream node."""

    def assemble(self) -> None:
        forms, balance = self.forms, self.forms.balance
        self._edges.assemble_kernels(afresh=True)
        forms.load()
        forms.carried.x.array[: self.domain.owned] = self._edges.carried_per_volume()
        forms.carried.x.scatter_forward()
        balance.residual[:], balance.reaction[:] = forms.vector(*self._inner), 0
        forms.set_jacobian(self._inner_derivatives(self._choice.picard))
        for term in self._terms.values():
            term.add(self._choice)
        self._edges.add_own_terms()
        self._k_r_integrals = None

    def couplings(self) -> list[tuple[Indices, Floats, Floats]]:
        return [(term.nodes, *term.coupling) for term in self._terms.values() if term.coupling]

    def flows(self) -> Flows:
        return self._edges.flows_with({term: each.inflow for term, each in self._terms.items()})

    def shed(self) -> None:
        """It assembles with all of it."""

    def links(self) -> Links:
        start, end = (self.domain.cells[:, at].ravel() for at in pairs_of(self.domain.dimension).T)
        return Links(start, end, np.ones(len(start)), self._links_in)

    def _links_in(self, cells: Indices) -> CellLinks:
        pairs, comm = pairs_of(self.domain.dimension), self.domain.comm
        first = sum(comm.allgather(len(cells))[: comm.rank])
        cell, pair = np.divmod(np.arange(len(cells) * len(pairs)), len(pairs))
        links = cells[cell] * len(pairs) + pair
        return CellLinks(first + cell, pairs[pair, 0], pairs[pair, 1], links, np.ones(len(links)))

    def flow_meter(self, links: Indices) -> Meter:
        of_link, pairs = np.divmod(links, len(pairs_of(self.domain.dimension)))
        cells, places = np.unique(of_link, return_inverse=True)
        return lambda: share_among_edges(self._outflows(cells))[places, pairs]

    def region_meter(self, nodes: Indices, parts: Sequence[tuple[int, int]]) -> Meter:
        domain = self.domain
        wanted = self.forms.state.volumes.spread(np.isin(np.arange(domain.owned), nodes)) > 0
        cells = np.flatnonzero(wanted[domain.cells].any(axis=1))
        if not anywhere(domain.comm, len(cells)):
            return lambda: np.empty(0)

        def read() -> Floats:
            outflows, regions = self._outflows(cells), domain.cell_region[cells, None]
            passed = [
                domain.sum_over_ranks(domain.cells[cells], outflows * (regions == region))[nodes]
                for region in range(len(domain.regions))
            ]
            return np.ravel(passed, order="F")

        return read

    def darcy_flux(self) -> Floats:
        self.forms.load()
        self._k_r_integrals = None
        k_r = self._integrate_k_r() / np.abs(self.domain.signed_sizes())
        tensors = as_tensors(self._materials.conductivity)
        return -np.einsum("c,cab,cb->ca", k_r, tensors, self._drive(slice(None))[1])

    def flux_meter(self, cells: Indices) -> Meter:
        return lambda: self.darcy_flux()[cells]

    def _residual(self, picard: bool) -> water.Residual:
        heads = self.forms.heads(picard)
        return water.residual(heads, self.forms.test, self._medium, self._exchanges)

    def _compile(self) -> None:
        """Term by term, because FFCx mixes up the values of a one-point rule and another."""
        self._residuals = self._residual(picard=False), self._residual(picard=True)
        self._inner = [compiled(form) for form in _without_inflows(self._residuals[0])]
        self._derivatives: dict[bool, list[Any]] = {}
        for term, lumped in self._terms.items():
            lumped.compile(*(each.inflows.get(term.key) for each in self._residuals))

    def _inner_derivatives(self, picard: bool) -> list[Any]:
        if picard not in self._derivatives:
            forms = _without_inflows(self._residuals[picard])
            self._derivatives[picard] = [self.forms.derivative(form) for form in forms]
        return self._derivatives[picard]

    def _outflows(self, cells: Indices) -> Floats:
        """The flow out of each corner of these cells."""
        gradients, drive = self._drive(cells)
        tensors = as_tensors(weighted(self.domain, self._materials.conductivity[cells], cells))
        k_r = self._integrate_k_r()[cells]
        return np.einsum("c,cai,cab,cb->ci", k_r, gradients, tensors, drive)

    def _drive(self, cells: Indices | slice) -> tuple[Floats, Floats]:
        """In each cell, the gradients of the basis functions and of the weighted total head."""
        points, nodes, forms = self.domain.points, self.domain.cells[cells], self.forms
        weight = self._implicitness
        head = weight * forms.head.x.array[nodes] + (1 - weight) * forms.old.x.array[nodes]
        gradients, total_head = (
            basis_gradients(points[nodes]),
            head + self.domain.elevation(points[nodes]),
        )
        return gradients, np.einsum("cai,ci->ca", gradients, total_head - total_head[:, :1])

    def _integrate_k_r(self) -> Floats:
        """∫ k_r over each cell, once for each assembly."""
        if self._k_r_integrals is None:
            form, dofs = self._k_r_form
            self._k_r_integrals = dolfinx.fem.assemble_vector(form).array[dofs]
        return self._k_r_integrals

    @cached_property
    def _k_r_form(self) -> tuple[Any, Indices]:
        space = dolfinx.fem.functionspace(self.domain.mesh, ("DG", 0))
        at, test, rule = (
            self.forms.heads().weighted,
            ufl.TestFunction(space),
            self._medium.element_k_r,
        )
        parts = [
            soil.k_r(at) * test * with_element_rule(dx, rule) for soil, dx in self._medium.layers
        ]
        return compiled(sum(parts)), space.dofmap.list[:, 0]

    def _layers(self) -> list[water.Layer]:
        """One integral serves all soils of one law, so that a new soil needs no compiling."""
        kinds = [(type(soil), *soil.parameters()) for soil in self._soils]
        laws = list(dict.fromkeys(kinds))
        of_soil = np.array([laws.index(kind) for kind in kinds])
        cell_law = of_soil[self._materials.of_cell]
        cells = [(i, np.flatnonzero(cell_law == i).astype(np.int32)) for i in range(len(laws))]
        return [
            water.Layer(
                self._curves(of_soil == i), ufl.dx(i, domain=self.domain.mesh, subdomain_data=cells)
            )
            for i in range(len(laws))
        ]

    def _curves(self, chosen: np.ndarray) -> Curves:
        first = self._soils[chosen.argmax()]
        keys = [each.parameters() | {"entry": each.saturated_at} for each in self._soils]

        def by_cell(key: str) -> Any:
            values = np.array([each.get(key, 0.0) for each in keys]) * chosen
            return cell_function(self.domain, values[self._materials.of_cell])

        parameters = {key: by_cell(key) for key in first.parameters()}
        return Curves(type(first), parameters, by_cell("entry"), self._elastic_range)

    def _curves_of(self, material: int) -> Curves:
        soil, mesh = self._soils[material], self.domain.mesh
        keys = {key: dolfinx.fem.Constant(mesh, float(v)) for key, v in soil.parameters().items()}
        return Curves(
            type(soil),
            keys,
            dolfinx.fem.Constant(mesh, float(soil.saturated_at)),
            self._elastic_range,
        )


def _without_inflows(residual: water.Residual) -> list[ufl.Form]:
    return [form for form in (residual.storage, residual.conduction, residual.ponding) if form]
