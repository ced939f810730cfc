"""What hysteretic soils remember. See `kernels/hysteresis.c`."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import WETNESS, ffi
from richardsx.runtime.parallel import Floats
from richardsx.soils.soil import USUAL_WETTING_RATIO

_WIDTH = ffi.sizeof("Loops") // 8
# A slot that has come up the main wetting curve from the dry end, where no logarithm is higher.
_DRY_END = [np.inf, *[-500.0] * 6]
_WETTING_START = [1, 1, 1, 0, *_DRY_END, *_DRY_END]
_DRYING_START = [0, 0, 0, 1]


class Loops:
    """`rows` has each slot's `Loops`. They start at an end of a main curve.

    Unless it `remembers`, as in the search for a steady state, a slot stays on that curve.
    """

    def __init__(self, arrays: KernelArrays, wetting: bool, remembers: bool) -> None:
        self._arrays, network = arrays, arrays.network
        count = len(network.slot_node)
        self.rows = arrays.bind("loops", np.zeros((count, _WIDTH)))
        branches = arrays.bind("branches", np.zeros((count, 5)))
        arrays.bind("on_branches", np.zeros(2 * count, dtype=WETNESS))
        for soil, mine in arrays.soils:
            arrays.slots["hysteretic"][mine] = soil.is_hysteretic
            ratio = USUAL_WETTING_RATIO if soil.wetting_ratio is None else soil.wetting_ratio
            blocked = 0 if soil.wetting_k_r is None else 1 - soil.wetting_k_r
            scheme = (
                soil.hysteresis in (None, "parker_lenhard"),
                soil.hysteresis == "retention_only",
            )
            keys = ratio, soil.trapped_air, blocked, *scheme
            branches[mine] = np.column_stack(np.broadcast_arrays(*keys))
        start = _WETTING_START if wetting else _DRYING_START
        self.rows[:, : len(start)] = start
        arrays.flow.remembers = remembers
        self._settle()

    def by_node(self) -> Floats:
        """The rows of each owned node's soils, side by side."""
        network = self._arrays.network
        table = np.zeros((network.count, network.soil_count, _WIDTH))
        table[network.slot_node, network.slot_soil] = self.rows
        return table[: network.owned].reshape(network.owned, network.soil_count * _WIDTH)

    def take(self, by_node: Floats) -> None:
        """Go on from such a table, in the halo too."""
        network = self._arrays.network
        table = np.column_stack([network.spread(column) for column in by_node.T])
        by_soil = table.reshape(network.count, network.soil_count, _WIDTH)
        self.rows[:] = by_soil[network.slot_node, network.slot_soil]
        self._settle()

    def _settle(self) -> None:
        self._arrays.kernels.settle_loops(self._arrays.flow)
        self._arrays.evaluated_head[:] = np.nan
