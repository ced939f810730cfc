"""The benchmarks' plain boxes and columns."""

from collections.abc import Sequence
from pathlib import Path

# A section has the first four.
SIDES = ("bottom", "top", "left", "right", "front", "back")


def write_box(path: Path, size: Sequence[float], spacing: float) -> Path:
    """Write a rectangle or a box with a corner at the origin, and return its path."""
    shape = "Rectangle" if len(size) == 2 else "Box"
    path.write_text(
        f'SetFactory("OpenCASCADE");\n{shape}(1) = {{0, 0, 0, {", ".join(map(str, size))}}};\n'
        f"Mesh.MeshSizeMin = {spacing};\nMesh.MeshSizeMax = {spacing};\n"
    )
    return path


def graded_axis(height: float) -> dict[str, list[float] | list[int]]:
    """An axis from 0 whose cells shrink towards its top, down to 3 millionths of its height."""
    depths = [0.0, 3e-6]
    while depths[-1] < 1:
        depths.append(depths[-1] + min(3e-6 + depths[-1] / 40, 1 / 400))
    breaks = [height * (1 - depth / depths[-1]) for depth in reversed(depths)]
    return {"breaks": breaks, "cells": [1] * (len(breaks) - 1)}
