"""Refusing at once a mesh that cannot fit."""

import os
from pathlib import Path

from richardsx.errors import CaseError

# PETSc's 32-bit indices end at 2.1 billion matrix entries, and a node has up to 15.
MAX_NODES = 140_000_000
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
    if nodes > MAX_NODES:
        raise CaseError(f"has {nodes:,} nodes, over the limit of {MAX_NODES:,}. Use fewer cells.")
    needed, there = nodes * BYTES_PER_NODE[dimension], machines * machine_memory()
    if needed > there:
        raise CaseError(
            f"has {nodes:,} nodes, which need over {needed / 1e9:.0f} GB of memory, but there "
            f"are {there / 1e9:.0f} GB. Use fewer cells or more machines."
        )
