"""Meshes of geometries that gmsh has meshed before."""

import hashlib
import os
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from richardsx.runtime.compiler import cache_folder

# The most recently used meshes are kept, up to so many bytes in all.
MOST_BYTES = 1 << 29
# With one of these words, a script depends on more than its text, or does more than mesh.
_OUTSIDE = re.compile(
    rb"Include|Merge|File|Import|External|Onelab|Plugin|Get[A-Z]|Rand|Today|Directory|Save\b|Print"
)
_INCLUDE = re.compile(rb'\bInclude\s*"([^"\0]+)"\s*;')


def cached_path(geometry: Path, size_factor: float, worker: Path) -> Path | None:
    """Where its mesh is or would be, if its text and what that plainly includes decide the mesh."""
    if geometry.suffix.lower() != ".geo" or (script := _whole_script(geometry)) is None:
        return None
    try:
        making = f"{size_factor!r} {version('gmsh')}".encode() + worker.read_bytes()
    except PackageNotFoundError:
        return None
    return cache_folder() / "meshes" / hashlib.sha256(making + script).hexdigest()[:32]


def _whole_script(path: Path, within: tuple[Path, ...] = ()) -> bytes | None:
    if not path.is_file() or path.resolve() in within:
        return None
    # Text and names of files take turns.
    parts: list[Any] = _INCLUDE.split(path.read_bytes())
    if any(map(_OUTSIDE.search, parts[::2])):
        return None
    names, within = map(os.fsdecode, parts[1::2]), (*within, path.resolve())
    parts[1::2] = [_whole_script(path.parent / name, within) for name in names]
    return None if None in parts else b"\0".join(parts)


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
