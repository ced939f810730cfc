"""Refusing at once a mesh that cannot fit."""

import os
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from richardsx.runtime.errors import CaseError

# The matrix has up to this many entries for a node, and PETSc's indices must reach them all.
ENTRIES_PER_NODE = 15
# Results store node numbers in 32 bits, whatever PETSc's width.
MOST_LABELS = 2**31 - 1
MAX_MESH_BYTES = 8 << 30
# Less than a run really takes in 1D, 2D and 3D, so that nothing that would fit is refused.
BYTES_PER_NODE = {1: 500, 2: 800, 3: 1500}


def machine_memory() -> int:
    """The bytes that this machine, or its container, allows."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.exists() else ""
    return min(memory, int(text)) if text.isdigit() else memory


def require_room(nodes: int, dimension: int, machines: int = 1) -> None:
    """Refuse `nodes` if they exceed the index range or the memory of `machines` like this one."""
    by_index = np.iinfo(PETSc.IntType).max // ENTRIES_PER_NODE
    if nodes > (limit := min(by_index, MOST_LABELS)):
        wider = ", or a PETSc with 64-bit indices" * (nodes <= MOST_LABELS)
        raise CaseError(
            f"has {nodes:,} nodes, over the limit of {limit:,}. Use fewer cells{wider}."
        )
    needed, there = nodes * BYTES_PER_NODE[dimension], machines * machine_memory()
    if needed > there:
        raise CaseError(
            f"has {nodes:,} nodes, which need over {needed / 1e9:.0f} GB of memory, but there "
            f"are {there / 1e9:.0f} GB. Use fewer cells or more machines."
        )
