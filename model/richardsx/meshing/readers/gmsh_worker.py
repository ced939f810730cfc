"""Run as a script: gmsh reads or meshes a file and leaves plain arrays.

It is a process of its own because gmsh aborts on some damaged files, which would take the
whole MPI job with it. It imports nothing from the package, so that it never starts MPI.
"""

import ctypes
import math
import os
import pickle
import platform
import re
import resource
import signal
import struct
import sys
import tempfile
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

# By machine: its number in Linux's audit system, and those of execve and execveat.
_EXEC_CALLS = {"x86_64": (0xC000003E, 59, 322), "aarch64": (0xC00000B7, 221, 281)}
_LOAD, _IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x20, 0x15, 0x35, 0x06
_ALLOW, _KILL, _X32 = 0x7FFF0000, 0x80000000, 0x40000000
_SET_NO_NEW_PRIVILEGES, _SET_SECCOMP, _FILTER = 38, 22, 2
# A survey's cells start this many times too large, and are halved until there are enough nodes.
COARSEST, ENOUGH_NODES = 1.01 * 2**24, 3000
# Where the system cannot bar programs, a script may have none of the words that lead to one.
_INDIRECT = re.compile(rb"\b(Include|Merge\w*|ExternalProcess|Solver|Onelab\w*|Plugin)\b")


def forbid_programs() -> bool:
    """Have the system end whatever tries to start a program, and say whether it will."""
    if sys.platform == "linux" and platform.machine() in _EXEC_CALLS:
        machine, execve, execveat = _EXEC_CALLS[platform.machine()]
        steps = [
            (_LOAD, 0, 0, 4),
            (_IF_EQUAL, 0, 5, machine),
            (_LOAD, 0, 0, 0),
            (_IF_AT_LEAST, 3, 0, _X32),
            (_IF_EQUAL, 2, 0, execve),
            (_IF_EQUAL, 1, 0, execveat),
            (_RETURN, 0, 0, _ALLOW),
            (_RETURN, 0, 0, _KILL),
        ]
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        prctl, zero = ctypes.CDLL(None).prctl, ctypes.c_ulong(0)
        prctl(_SET_NO_NEW_PRIVILEGES, ctypes.c_ulong(1), zero, zero, zero)
        if prctl(_SET_SECCOMP, ctypes.c_ulong(_FILTER), program, zero, zero) == 0:
            return True
    resource.setrlimit(resource.RLIMIT_NPROC, (0, 0))
    return os.geteuid() != 0


def load(path: Path, size_factor: float, coarser: float = 1.0) -> None:
    """Read a mesh, or run a script and mesh what it describes."""
    if path.suffix.lower() != ".geo":
        gmsh.merge(str(path))
        return
    # A script may mesh itself, and may set this factor too.
    gmsh.option.setNumber("Mesh.MeshSizeFactor", coarser)
    with tempfile.TemporaryDirectory() as scratch:
        # gmsh drops a last line that has no line break, unless the file is included.
        script = Path(scratch) / "include.geo"
        ends = path.read_bytes().endswith(b"\n") or '"' in str(path)
        script.write_text(f'Include "{path.absolute()}";\n')
        gmsh.merge(str(path if ends else script))
    if not len(gmsh.model.mesh.getElementTypes()):
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        factor *= size_factor * (1 if factor == coarser else coarser)
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
        gmsh.model.mesh.generate(max(gmsh.model.getDimension(), 1))


def survey(path: Path, size_factor: float) -> tuple[int, int]:
    """About how many nodes it would have, from how coarser meshes grow, and its dimension."""
    coarser, counts = COARSEST, [0]
    while coarser > 3 and not (
        len(counts) > 2 and counts[-1] > max(ENOUGH_NODES, 1.5 * counts[-2])
    ):
        coarser /= 2
        gmsh.clear()
        load(path, size_factor, coarser)
        counts.append(len(gmsh.model.mesh.getNodes()[0]))
    dimension = max(gmsh.model.getDimension(), 1)
    order = min(math.log2(max(counts[-1] / max(counts[-2], 1), 1)), dimension)
    return int(float(f"{counts[-1] * coarser**order:.2g}")), dimension


def read(path: Path, size_factor: float) -> dict[str, Any]:
    """Points, blocks of cells with their groups' numbers, and the groups' names."""
    load(path, size_factor)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    tags = tags[order]
    blocks = []
    for dimension, entity in gmsh.model.getEntities():
        groups = [abs(int(n)) for n in gmsh.model.getPhysicalGroupsForEntity(dimension, entity)]
        kinds, orders, nodes = gmsh.model.mesh.getElements(dimension, entity)
        for kind, order_in_file, flat in zip(kinds, orders, nodes, strict=True):
            *_, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
            cells = np.searchsorted(tags, flat.reshape(-1, count)[:, :corners])
            blocks.append((dimension, cells, groups, order_in_file))
    names = {group: gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}
    # As gmsh saves it: scaled, and with only the cells of its groups, if it has any.
    top = max((block[0] for block in blocks), default=0)
    if (
        path.suffix.lower() == ".geo"
        and not gmsh.option.getNumber("Mesh.SaveAll")
        and gmsh.model.getPhysicalGroups(top)
    ):
        blocks = [block for block in blocks if block[2]]
    points = coordinates.reshape(-1, 3)[order] * gmsh.option.getNumber("Mesh.ScalingFactor")
    return {"points": points, "blocks": blocks, "names": names}


def main(job: str, path: str, size_factor: str, memory: str, answer: str) -> None:
    """An attempt to start a program ends it with SIGCHLD's number. Other refusals say "would"."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if soft == resource.RLIM_INFINITY or soft > int(memory):
        resource.setrlimit(resource.RLIMIT_DATA, (int(memory), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # gmsh would carry on without a program that was ended, or wait for its answer for ever.
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGCHLD, libc._exit)
    unguarded = not forbid_programs() and path.lower().endswith(".geo")
    if unguarded and (word := _INDIRECT.search(Path(path).read_bytes())):
        sys.exit(f"would be free to start programs here by {word[1].decode()}. Do not run as root.")
    try:
        found = {"mesh": read, "survey": survey}[job](Path(path), float(size_factor))
    except Exception as error:  # gmsh raises nothing more specific
        sys.exit(str(error) or type(error).__name__)
    Path(answer).write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
