"""Moving the nodes: by a Newton step, or by the water that they gain. See `kernels/update.c`."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles
from richardsx.discretisation.edges.state import NodalState
from richardsx.runtime.parallel import Floats

# Each pass of flux updating's inversion gains at least three digits.
PASSES = 3
# Below this S_e, a node beside saturated soil is updated by its fluxes like any other.
NEARLY_FULL = 0.9


class NodalUpdate:
    """`variable` names the one in which steps are taken. `proposal` holds the next heads."""

    def __init__(self, arrays: KernelArrays, state: NodalState, variable: str) -> None:
        self._arrays, self._state = arrays, state
        self._flow, self._kernels, self.proposal = arrays.flow, arrays.kernels, arrays.proposal
        self._flow.update = getattr(arrays.kernels, variable.upper())

    def skip_below(self, residual: float) -> None:
        """Let a node stay as it is if its step would mend less than this."""
        self._flow.negligible = residual

    def offer(self, iterate: Floats) -> None:
        """Make the state's heads the first iterate."""
        iterate[:] = self.proposal[:] = self._arrays.rounded[:] = self._state.head[: len(iterate)]

    def propose(self, step: Floats) -> None:
        """Find the next heads from the linear solve's step."""
        self._kernels.propose_heads(self._flow, doubles(step))

    def aim(self, iterate: Floats, step: Floats) -> None:
        """Replace the step by the one that leads to those heads."""
        self._kernels.aim_step(self._flow, doubles(iterate), doubles(step))

    def adopt(self, iterate: Floats) -> None:
        """Make an iterate the state's heads."""
        self._kernels.adopt_heads(self._flow, doubles(iterate))

    def predict(self, inflow: Floats, span: float) -> None:
        """Let each unsaturated node gain water at this rate for `span`."""
        self._kernels.predict_heads(self._flow, doubles(inflow), span)

    def follow_fluxes(self, span: float) -> float:
        """Give each node the water that the fluxes gave it, and return what found no room."""
        arrays, state = self._arrays, self._state

        def water() -> Floats:
            return state.by_node(state.pores * arrays.wetness["saturation"]) + state.ponded()

        wanted = water() - span * arrays.balance.residual
        # In and beside saturated soil the linear solve's head stands, as Kirkland has it.
        edges, entry = arrays.network.edges, arrays.wetness["entry_head"]
        wettest = np.maximum(state.head, state.old_head)
        wetter_end = np.maximum(wettest[edges["upper"]], wettest[edges["lower"]])
        wet, updated = edges[wetter_end >= entry[edges["upper_slot"]]], np.ones(len(wettest))
        updated[wet["upper"]] = updated[wet["lower"]] = 0
        # Beside a water table in gravel a node may be dry, and that head would empty or flood it.
        updated[arrays.network.slot_node[arrays.slots["old_saturation"] < NEARLY_FULL]] = 1
        for _ in range(PASSES):
            gain = (wanted - water()) * updated[: state.owned]
            self._kernels.store_water(self._flow, doubles(gain))
            state.refresh()
        arrays.deferred[:], self._flow.same_step = 0, False
        return float((wanted - water()).sum())
