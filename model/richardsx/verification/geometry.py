"""A gmsh geometry for the benchmarks' plain boxes."""

from collections.abc import Sequence
from pathlib import Path


def write_box(path: Path, size: Sequence[float], spacing: float) -> Path:
    """Write a rectangle or a box with a corner at the origin, and return its path."""
    shape = "Rectangle" if len(size) == 2 else "Box"
    path.write_text(
        f'SetFactory("OpenCASCADE");\n{shape}(1) = {{0, 0, 0, {", ".join(map(str, size))}}};\n'
        f"Mesh.MeshSizeMin = {spacing};\nMesh.MeshSizeMax = {spacing};\n"
    )
    return path
