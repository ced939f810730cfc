"""Meshes of geometries that gmsh has meshed before."""

import hashlib
import os
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from richardsx.runtime.compiler import cache_folder

# The most recently used meshes are kept, up to so many bytes in all.
MOST_BYTES = 1 << 29
# A script with one of these words depends on more than its own text, or does more than mesh.
_OUTSIDE = re.compile(
    rb"Include|Merge|File|Import|External|Onelab|Plugin|Get[A-Z]|Rand|Today|Directory|Save\b|Print"
)


def cached_path(geometry: Path, size_factor: float, worker: Path) -> Path | None:
    """Where its mesh is or would be, if its text alone decides that mesh."""
    if geometry.suffix.lower() != ".geo" or _OUTSIDE.search(script := geometry.read_bytes()):
        return None
    try:
        making = f"{size_factor!r} {version('gmsh')}".encode() + worker.read_bytes()
    except PackageNotFoundError:
        return None
    return cache_folder() / "meshes" / hashlib.sha256(making + script).hexdigest()[:32]


def recall(path: Path) -> bytes | None:
    """What `keep` was given, unless it has gone or been damaged."""
    try:
        content = path.read_bytes()
        os.utime(path)
    except OSError:
        return None
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


def keep(path: Path, mesh: bytes) -> None:
    """A cache that cannot be written is no fault."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(mesh).digest() + mesh)
        room = MOST_BYTES
        for each in sorted(path.parent.iterdir(), key=os.path.getmtime, reverse=True):
            if (room := room - each.stat().st_size) < 0:
                each.unlink()
