"""The discrete equations of a case: one residual and Jacobian for any heads."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from richardsx.case.case import Case
from richardsx.discretisation.edges.kernel import doubles, integers, pointer
from richardsx.equations.forcing import Forcing
from richardsx.equations.galerkin import Galerkin
from richardsx.equations.initial import initial_head
from richardsx.equations.notices import notices
from richardsx.equations.state import State
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, total


class Misfit(NamedTuple):
    """`Misfit` of `kernels/types.h`, over all ranks, with the rank that has the worst node."""

    worst: float
    worst_node: float
    imbalance: float
    dropped: float
    gross: float
    noise: float
    anchor: float
    conductance: float
    squares: float
    saturated: float
    air_imbalance: float
    air_gross: float
    air_noise: float
    worst_rank: int = 0


class System:
    """The state, the boundaries and the assembler that the case asks for."""

    state_type = State

    def __init__(
        self, case: Case, domain: Domain, head: Floats | None = None, frozen_in_time: bool = False
    ) -> None:
        self.case, self.domain, self.comm = case, domain, domain.comm
        self.state = state = self.state_type(case, domain)
        self.jacobian: Any = state.jacobian
        usual = "central" if case.solver.galerkin else "upstream" if case.air else "fitted"
        self.weighting = case.solver.weighting or usual
        self.use_weighting(self.weighting)
        self.initial_head = np.array(initial_head(case, state) if head is None else head)
        state.start_from(self.initial_head)
        # A steady state does not depend on the time scheme, and only Euler's finds it.
        weight = 1.0 if frozen_in_time or case.time.steady else case.solver.time_weight
        self.forcing = Forcing(case, state, frozen_in_time, weight)
        self.galerkin = Galerkin(state, case.solver, weight) if case.solver.galerkin else None
        self.pore_volume = float(total(self.comm, state.slots["pores"].sum()))
        # Flows below a millionth of what gravity drives through the least permeable soil are none.
        section = (
            np.prod((domain.high - domain.low)[:-1])
            * (np.pi * domain.high[0]) ** domain.axisymmetric
        )
        self.least_flow = 1e-6 * section * self.comm.allreduce(state.cell_k_sat.min(), op=min)
        self._misfit = np.zeros(len(Misfit._fields) - 1)
        self._misfit_pointer = pointer(self._misfit)

    @cached_property
    def notices(self) -> list[str]:
        """What the user should know about the mesh. Every rank must ask."""
        return notices(self.case, self.state, self.forcing.terms)

    def use_weighting(self, name: str) -> None:
        """Weight k_r along edges by this scheme from now on."""
        self.state.flow.weighting = getattr(self.state.kernels, name.upper())
        self.state.forget_edges()

    def _assemble(self) -> None:
        state = self.state
        state.exchange_heads()
        state.kernels.assemble_soils(state.flow)
        if self.galerkin:
            self.galerkin.assemble()
        state.kernels.add_boundaries(state.flow)
        self.forcing.take_up()
        state.kernels.apply_bounds(state.flow, self._misfit_pointer)

    def evaluate(self) -> Misfit:
        """Assemble the residual and the Jacobian at the state's heads."""
        self._assemble()
        if self.comm.size == 1:
            return Misfit._make([*self._misfit.tolist(), 0])
        by_rank = np.empty((self.comm.size, len(self._misfit)))
        self.comm.Allgather(self._misfit, by_rank)
        rank = int(by_rank[:, 0].argmax())
        return Misfit._make(
            [*by_rank[rank, :2].tolist(), *by_rank[:, 2:].sum(axis=0).tolist(), rank]
        )

    def offer(self, iterate: PETSc.Vec) -> None:
        """Make the state's heads SNES's first iterate."""
        state = self.state
        iterate.array[:] = state.proposal[:] = state.rounded[:] = state.head[: state.owned]

    def adopt(self, iterate: PETSc.Vec) -> None:
        """Make SNES's iterate the state's heads."""
        self.state.kernels.adopt_heads(self.state.flow, doubles(iterate.array_r))

    def fill_residual(self, residual: PETSc.Vec) -> None:
        """Hand SNES the residual of the last evaluation."""
        residual.array_w[:] = self.state.residual[: self.state.owned]

    def couplings(self) -> list[tuple[Floats, Floats]]:
        """The forcing's, laid out as SNES's vectors are."""
        return self.forcing.couplings()

    def propose(self, step: PETSc.Vec) -> None:
        """Find the next heads from the linear solve's step."""
        self.state.kernels.propose_heads(self.state.flow, doubles(step.array_r))

    def aim(self, iterate: PETSc.Vec, step: PETSc.Vec) -> None:
        """Replace the step by the one that leads to those heads."""
        self.state.kernels.aim_step(self.state.flow, doubles(iterate.array_r), doubles(step.array))

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        self.state.close()

    def place(self, rank: int, node: int) -> Floats:
        """The coordinates of one rank's node, on every rank."""
        return self.comm.bcast(self.domain.points[node] if rank == self.comm.rank else None, rank)

    def darcy_flux(self) -> Floats:
        """The Darcy flux in each of this rank's cells."""
        if self.galerkin:
            return self.galerkin.darcy_flux()
        state, domain, network = self.state, self.domain, self.state.network
        flux, k_sat = (
            np.zeros((len(domain.cells), domain.dimension)),
            network.conductivity_on_edges(),
        )
        mesh = len(flux), integers(domain.cells), integers(state.cell_slots), doubles(domain.points)
        tensors = doubles(k_sat), k_sat.ndim == 3
        state.kernels.darcy_flux(state.flow, domain.dimension, *mesh, *tensors, doubles(flux))
        if len(own := network.obtuse.own):
            outflows = np.empty((len(network.cells), domain.dimension + 1))
            state.kernels.cell_outflows(state.flow, doubles(outflows))
            corners = domain.points[network.cells["nodes"][: len(own), : domain.dimension + 1]]
            carried = np.einsum("ci,cij->cj", outflows[: len(own)], corners[:, :1] - corners)
            flux[own] += carried / domain.cell_volumes[own, None]
        return flux
