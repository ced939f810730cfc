"""The names of a point's coordinates."""

from richardsx.runtime.parallel import Floats

AXES = {1: "z", 2: "xz", 3: "xyz"}


def coordinate(value: float) -> str:
    """Six digits, but a map's coordinates whole."""
    return f"{value:.6g}" if not 1e5 <= abs(value) < 1e10 else f"{value:.1f}".removesuffix(".0")


def describe(point: Floats) -> str:
    """A point in words: "x = 1, z = 2"."""
    return ", ".join(f"{a} = {coordinate(v)}" for a, v in zip(AXES[len(point)], point, strict=True))
