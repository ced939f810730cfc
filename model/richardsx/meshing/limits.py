"""Refusing at once a mesh that cannot fit."""

import os
import resource
from contextlib import suppress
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


def machine_memory(root: Path = Path("/")) -> int:
    """The bytes that this machine allows, or any control group that this process is in."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups, mounts = root / "proc/self/cgroup", root / "sys/fs/cgroup"
    for line in groups.read_text().splitlines() if groups.exists() else []:
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own, name = (
                Path(path.lstrip("/")),
                "memory.limit_in_bytes" if controllers else "memory.max",
            )
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((mounts / controllers / group / name).read_text()))
    return min(limits)


def process_memory() -> float:
    """The bytes that `ulimit` allows each process."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=np.inf)


def require_room(
    nodes: int, dimension: int, machines: int = 1, ranks: int = 1, has: str = "has"
) -> None:
    """Refuse `nodes` beyond the index range, or the memory of such `machines` or such `ranks`."""
    by_index = np.iinfo(PETSc.IntType).max // ENTRIES_PER_NODE
    if nodes > (limit := min(by_index, MOST_LABELS)):
        wider = ", or a PETSc with 64-bit indices" * (nodes <= MOST_LABELS)
        raise CaseError(
            f"{has} {nodes:,} nodes, over the limit of {limit:,}. Use fewer cells{wider}."
        )
    needed, there = nodes * BYTES_PER_NODE[dimension], machines * machine_memory()
    if needed > there:
        raise CaseError(
            f"{has} {nodes:,} nodes, which need over {needed / 1e9:.3g} GB of memory, but there "
            f"are {there / 1e9:.3g} GB. Use fewer cells or more machines."
        )
    if needed > (allowed := ranks * process_memory()):
        raise CaseError(
            f"{has} {nodes:,} nodes, which need over {needed / 1e9:.3g} GB of memory, but ulimit "
            f"allows {allowed / 1e9:.3g} GB. Use fewer cells or more ranks, or raise that limit."
        )
