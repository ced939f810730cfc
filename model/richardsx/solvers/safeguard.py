"""Making the scheme monotone around nodes at which Newton's method has failed.

An edge of negative γ can leave a node at a front with an outflow that falls as its head rises.
Where that node has no storage to spare, no step is short enough to have a solution nearby.
Closing its negative edges restores one, conserves water, and adds a little local diffusion.
"""

import numpy as np

from richardsx.checkpointing import Kept
from richardsx.equations.state import State
from richardsx.parallel import anywhere, largest, total

# Nodes whose residual is above this share of the largest are taken for the cause.
CULPRIT = 0.1
# Their edges reopen after this many steps, by when the front has usually passed.
STEPS_CLOSED = 10
# If steps fail all the same, the cause lies further out. So each failure raises the `trouble` by
# one, which widens and lengthens the next closing, and each finished step takes off this much.
CALMING = 0.05


class Safeguard:
    """Closes and reopens edges of negative γ. A grid has none."""

    def __init__(self, state: State) -> None:
        self.state = state
        edges = state.network.edges
        self._negative = np.flatnonzero(edges["gamma"] < 0)
        self._edges = edges[self._negative]
        self._needed = anywhere(state.comm, len(self._negative))
        self._steps_left = np.zeros(state.owned)
        self._closed = 0.0
        self.steps, self.trouble = 0, 0.0

    def close_edges(self, everywhere: bool) -> bool:
        """Close them where a failed iterate is furthest from balance. Were any still open?"""
        if not self._needed:
            return False
        state, before = self.state, self._closed
        misfit = np.nan_to_num(np.abs(state.residual[: state.owned]) / state.network.volume)
        worst = largest(state.comm, misfit.max(initial=0))
        culprits = misfit >= worst * CULPRIT ** (1 + self.trouble)
        self._steps_left[culprits] = STEPS_CLOSED * (1 + self.trouble)
        np.maximum(self._steps_left, everywhere, out=self._steps_left)
        self.apply()
        return self._closed > before

    def kept(self) -> Kept:
        """What a checkpoint needs. `apply` closes the restored nodes' edges."""
        return Kept(self, ("steps", "trouble"), {"steps_left": self._steps_left})

    def note_step(self) -> None:
        """Count a finished step, and reopen the edges that are due."""
        self.trouble = max(self.trouble - CALMING, 0)
        if self._closed:
            self.steps += 1
            np.maximum(self._steps_left - 1, 0, out=self._steps_left)
            self.apply()

    def apply(self) -> None:
        """Close the edges of the nodes that have steps left, and open the others."""
        network, edges = self.state.network, self._edges
        closed = network.spread(self._steps_left) > 0
        shut = closed[edges["upper"]] | closed[edges["lower"]]
        network.edges["gamma"][self._negative] = np.where(shut, 0, edges["gamma"])
        self.state.forget_edges()
        self._closed = float(total(self.state.comm, shut.sum()))
