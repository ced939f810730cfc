"""The soils' tables of Kirchhoff's potential, as `kernels/potential.c` looks them up."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import ffi, pointer
from richardsx.runtime.parallel import Floats, Indices
from richardsx.soils.curves import k_r_at
from richardsx.soils.kirchhoff import potential_table
from richardsx.soils.soil import Soil

# In metres: beyond the suction of any iterate, on a wetting curve too.
DRIEST = 1e9
# A suction's leading bits are its key in a table's index. Without these, an octave has 16 keys.
DROPPED_BITS = 48


class Potentials:
    """Gives the kernels a table for each uniform material, for as long as it lives."""

    def __init__(self, arrays: KernelArrays) -> None:
        self._arrays, materials = arrays, arrays.materials.list
        self._tables = ffi.new("Table[]", len(materials))
        self._alive: list[tuple[Floats, Indices]] = []
        for index, (material, (_, slots)) in enumerate(zip(materials, arrays.soils, strict=True)):
            if len(slots) and not material.varied:
                self._enter(index, self._tabulate(material.soil, slots[0]))
        arrays.flow.tables = self._tables
        arrays.bind("points", np.zeros((len(arrays.slots), ffi.sizeof("Point") // 8)))
        arrays.evaluated_head[:] = np.nan
        arrays.kernels.refresh_soils(arrays.flow)

    def _tabulate(self, soil: Soil, slot: int) -> Floats:
        flow = self._arrays.flow

        def k_r(suctions: Floats) -> Floats:
            k = k_r_at(soil, suctions)
            if not flow.straight_air:
                return k
            along = suctions / flow.straight_suction[slot]
            return np.where(along < 1, 1 - along * (1 - flow.straight_k[slot]), k)

        return potential_table(k_r, DRIEST / self._arrays.materials.unit_length)

    def _enter(self, index: int, panels: Floats) -> None:
        ends, table = panels[:, 0].copy(), self._tables[index]
        first, last = ends[[0, -1]].view(np.int64) >> DROPPED_BITS
        starts = (np.arange(first - 1, last + 1) << DROPPED_BITS).view(np.float64)
        places = np.searchsorted(ends[:-1], starts, side="right").astype(np.int32)
        self._alive.append((panels, places))
        table.panels, table.places = pointer(panels), pointer(places)
        table.first_key, table.dropped_bits, table.driest = first - 1, DROPPED_BITS, ends[-1]
