"""The soils' tables of Kirchhoff's potential, as `kernels/potential.c` looks them up."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import ffi, pointer
from richardsx.runtime.parallel import Floats, Indices
from richardsx.soils.kirchhoff import potential_table
from richardsx.soils.soil import Soil

# In metres: beyond the suction of any iterate, on a wetting curve too.
DRIEST = 1e8
# A suction's leading bits are its key in a table's index. Without these, an octave has 16 keys.
DROPPED_BITS = 48
# So many tables are kept for later models, such as the trials of a fit.
REMEMBERED = 64

_recent: dict[tuple, tuple[Floats, Indices, int]] = {}


def bind_potentials(arrays: KernelArrays) -> None:
    """Give the kernels a table for each uniform material, and each slot its point on it."""
    materials = arrays.materials
    arrays.bind("tables", np.zeros((len(materials.list), ffi.sizeof("Table")), dtype=np.uint8))
    for index, material in enumerate(materials.list):
        if material.varied:
            continue
        panels, places, first_key = _indexed_table(material.soil, DRIEST / materials.unit_length)
        arrays.keep(panels, places)
        fields = pointer(panels), pointer(places), first_key, DROPPED_BITS, panels[-1, 0]
        arrays.flow.tables[index] = fields
    arrays.bind("points", np.zeros((len(arrays.slots), ffi.sizeof("Point") // 8)))
    arrays.evaluated_head[:] = np.nan
    arrays.kernels.refresh_soils(arrays.flow)


def _indexed_table(soil: Soil, driest: float) -> tuple[Floats, Indices, int]:
    """The panels, the first one that each key can be in, and the first of those keys."""
    law = type(soil), driest, soil.saturated_at, *soil.parameters().items()
    if law not in _recent:
        panels = potential_table(soil, driest)
        first, last = (panels[[0, -1], 0].view(np.int64) >> DROPPED_BITS).tolist()
        starts = (np.arange(first - 1, last + 1) << DROPPED_BITS).view(np.float64)
        places = np.searchsorted(panels[:-1, 0], starts, side="right").astype(np.int32)
        if len(_recent) >= REMEMBERED:
            _recent.clear()
        _recent[law] = panels, places, first - 1
    return _recent[law]
