"""The compiled kernels in `kernels/`, and NumPy's view of their structures."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.runtime.compiler import foreign_interface, load_library

_FOLDER = Path(__file__).with_name("kernels")
# One translation unit, in the order in which each file builds on the last.
_SOURCES = (
    "laws",
    "hysteresis",
    "potential",
    "soils",
    "fitted",
    "weighting",
    "cells",
    "splitting",
    "assembly",
    "terms",
    "overland",
    "update",
    "idle",
    "column",
    "history",
    "air",
    "darcy",
)
_FILES = ("types.h", *(f"{name}.c" for name in _SOURCES))
_HEADERS = ("float", "math", "stdbool", "stdint", "string")

ffi = foreign_interface((_FOLDER / "types.h").read_text("utf-8"))


def _record(name: str) -> np.dtype:
    kinds = {"double": np.float64, "int32_t": np.int32}
    fields = [
        (key, (kinds[kind.item.cname], kind.length) if kind.kind == "array" else kinds[kind.cname])
        for key, kind in ((key, field.type) for key, field in ffi.typeof(name).fields)
    ]
    return np.dtype(fields, align=True)


# A pointer to an array of floats, for one call.
doubles = partial(ffi.from_buffer, ffi.typeof("double[]"))
SLOT, WETNESS, EDGE, SPLIT, CELL = map(_record, ("Slot", "Wetness", "Edge", "Split", "Cell"))
REACH, SPILL = map(_record, ("Reach", "Spill"))


@cache
def kernels() -> Any:
    """The library of kernels."""
    parts = [f"#include <{header}.h>" for header in _HEADERS]
    parts += [f'#line 1 "{name}"\n' + (_FOLDER / name).read_text("utf-8") for name in _FILES]
    return load_library(ffi, "\n".join(parts))


def pointer(array: np.ndarray) -> Any:
    """A pointer to a contiguous array, which the caller keeps alive."""
    return ffi.cast("void *", ffi.from_buffer(array))


def integers(array: np.ndarray) -> Any:
    """A pointer to an array of 32-bit integers, for one call."""
    return ffi.from_buffer("int32_t[]", array)
