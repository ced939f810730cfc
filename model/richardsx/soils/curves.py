"""A uniform soil's curves as numbers, from its compiled law."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.runtime.compiler import foreign_interface, load_library
from richardsx.runtime.parallel import Floats
from richardsx.soils.nodal_code import law_source
from richardsx.soils.soil import SATURATED_WITHIN, Soil

_ffi = foreign_interface(
    "void law(double, const double *, double *);"
    "void law_batch(int, const double *, const double *, double *);"
)

# ln(suction) is bisected within ±this, to round-off.
LOG_SUCTION_RANGE, BISECTIONS = 40.0, 60
# ln(suction) is integrated within ±this, which holds every soil's fringe in any unit of length.
LOG_LENGTH_RANGE = 16.0


def compiled_law(soil: Soil) -> Any:
    """The library that holds a soil's `law` and `law_batch`."""
    return load_library(_ffi, law_source(type(soil), tuple(soil.parameters())))


def logarithms_at(soil: Soil, head: float) -> Floats:
    """ln S_e, its slope, ln k_r and its slope."""
    out = np.zeros(6)
    if head < soil.saturated_at - SATURATED_WITHIN:
        compiled_law(soil).law(
            head, list(soil.parameters().values()), _ffi.from_buffer("double[]", out)
        )
    return out[:4]


def logarithms_along(soil: Soil, heads: Floats) -> Floats:
    """The same as rows, for many heads."""
    wet = heads >= soil.saturated_at - SATURATED_WITHIN
    heads, out = np.where(wet, soil.saturated_at - 1, heads), np.zeros((6, len(heads)))
    arrays = _ffi.from_buffer("double[]", heads), _ffi.from_buffer("double[]", out)
    compiled_law(soil).law_batch(len(heads), arrays[0], list(soil.parameters().values()), arrays[1])
    return np.where(wet, 0, out[:4])


def k_r_at(soil: Soil, suctions: Floats) -> Floats:
    """k_r at these suctions below the entry head."""
    return np.exp(logarithms_along(soil, soil.saturated_at - suctions)[2])


def capillary_length(soil: Soil) -> float:
    """∫ k_r dh over unsaturated heads: the height of saturated soil that conducts as much.

    It is 1/α in Gardner's soil, and the distance over which a fringe or a front changes.
    """
    logs = np.linspace(-LOG_LENGTH_RANGE, LOG_LENGTH_RANGE, 256)
    log_k = logarithms_along(soil, soil.saturated_at - np.exp(logs))[2]
    return float(np.trapezoid(np.exp(log_k + logs), logs))


def head_holding(soil: Soil, water_content: ArrayLike) -> Floats:
    """The heads at which the soil holds these water contents, which are above θ_r."""
    wanted, where = np.unique(water_content, return_inverse=True)
    wanted = (wanted - soil.theta_r) / (soil.fullest - soil.theta_r)

    def saturation(suctions: Floats) -> Floats:
        return np.exp(logarithms_along(soil, soil.saturated_at - suctions)[0])

    return np.where(wanted >= 1, 0.0, soil.saturated_at - suction_holding(saturation, wanted))[
        where
    ]


def suction_holding(saturation: Callable[[Floats], Floats], wanted: Floats) -> Floats:
    """The suctions at which a falling curve of effective saturation has the wanted values."""
    low, high = np.full((2, len(wanted)), [[-LOG_SUCTION_RANGE], [LOG_SUCTION_RANGE]])
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        wetter = saturation(np.exp(middle)) > wanted
        low, high = np.where(wetter, middle, low), np.where(wetter, high, middle)
    return np.exp(low)
