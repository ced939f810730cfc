"""The names of a point's coordinates."""

from richardsx.runtime.parallel import Floats

AXES = {1: "z", 2: "xz", 3: "xyz"}


def describe(point: Floats) -> str:
    """A point in words: "x = 1, z = 2"."""
    return ", ".join(f"{a} = {v:.6g}" for a, v in zip(AXES[len(point)], point, strict=True))
