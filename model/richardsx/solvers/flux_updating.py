"""Kirkland's flux updating, as PolyRES uses it: one linear solve a step, and no iteration.

Conductivities and capacities are those at the start of the step. The heads that they give are
used only for the fluxes, and each node then takes the head at which it holds what flowed in.
"""

from typing import Any

import numpy as np

from richardsx.case.solver import Solver
from richardsx.discretisation.edges.kernel import doubles
from richardsx.equations.system import System
from richardsx.runtime.parallel import total
from richardsx.solvers.newton import Newton, Reason

# Each pass of the inversion gains at least three digits.
PASSES = 3
NEARLY_FULL = 0.9


class FluxUpdating(Newton):
    """SNES makes the one Picard iteration."""

    def __init__(self, system: System, settings: Solver) -> None:
        super().__init__(system, settings.replace(method="picard", update="head"))
        self.state.keep_edge_conductivities()

    def _test(self, _snes: Any, iteration: int, _norms: Any) -> int:
        self.state.flow.frozen = iteration == 0
        self.state.forget_edges()
        if not np.isfinite(self.misfit.worst):
            return Reason.DIVERGED_LOCAL_MIN
        return Reason.CONVERGED_ITS if iteration else Reason.ITERATING

    def solve(self, patience: int) -> bool:
        self.state.flow.frozen = False
        return super().solve(patience)

    def conclude(self, span: float) -> None:
        """Move each node to the water content that the fluxes gave it, as far as it can hold it."""
        state = self.state

        def water() -> np.ndarray:
            pores = state.by_node(state.slots["pores"] * state.wetness["saturation"])
            return pores + state.pond_area * np.maximum(state.head[: state.owned], 0)

        wanted = water() - span * state.residual[: state.owned]
        # In and beside saturated soil the linear solve's head stands, as Kirkland has it.
        edges, entry = state.network.edges, state.wetness["entry_head"]
        wettest = np.maximum(state.head, state.old_head)
        wet = edges[
            np.maximum(wettest[edges["upper"]], wettest[edges["lower"]])
            >= entry[edges["upper_slot"]]
        ]
        updated = np.ones(state.network.count)
        updated[wet["upper"]] = updated[wet["lower"]] = 0
        # Beside a water table in gravel a node may be dry, and that head would empty or flood it.
        updated[state.network.slot_node[state.slots["old_saturation"] < NEARLY_FULL]] = 1
        for _ in range(PASSES):
            state.kernels.store_water(
                state.flow, doubles((wanted - water()) * updated[: state.owned])
            )
            state.refresh()
        self.excess += float(total(state.comm, (wanted - water()).sum()))
        state.leftover[:] = 0
