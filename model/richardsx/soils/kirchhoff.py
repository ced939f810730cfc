"""A table of Kirchhoff's potential Φ = ∫ k_r dh, for any uniform soil.

The suction is cut into panels, in each of which k_r is a polynomial and Φ is its exact integral.
A panel is halved until it follows the law, so kinks and steep soils cost only more panels.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from richardsx.runtime.parallel import Floats
from richardsx.soils.soil import SATURATED_WITHIN

# Of k_r in a panel. A higher one would need fewer panels, and make each look-up slower.
DEGREE = 7
# The error allowed in k_r, as a share of it: a little above the round-off of the worst laws.
TOLERANCE = 1e-10
# A panel is halved this often at most, which takes a kink to within the tolerance.
MOST_HALVINGS = 30
# A law that needs more panels than this is noisy, and no more would help.
MOST_PANELS = 20_000
# A k_r that is closer to 1 differs from it by round-off.
FULL = 1e-15

# Chebyshev's points from -1 to 1 with both ends, so that k_r is continuous, and those between them.
_POINTS = chebyshev.chebpts2(2 * DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_POINTS[::2], DEGREE)).T
_TO_CHECKS = _TO_COEFFICIENTS @ polynomial.polyvander(_POINTS[1::2], DEGREE).T
_POWERS = np.arange(1, DEGREE + 2)


def potential_table(k_r: Callable[[Floats], Floats], driest: float) -> Floats:
    """The rows of a `Panel` of the kernels, from no suction to at least `driest`.

    Each has its last and its middle suction, 1 / its half width, a datum, and the coefficients of
    Φ less that datum, in a variable that goes from -1 to 1. To keep its digits, Φ counts from
    saturation or from the dry end, whichever is nearer.
    """
    start, end, k = _panels(k_r, driest)
    half = (end - start) / 2
    coefficients = (k - k[:, :1]) @ _TO_COEFFICIENTS
    coefficients[:, 0] += k[:, 0]
    terms = -half[:, None] * coefficients / _POWERS
    wet_half, dry_half = terms @ (-1.0) ** _POWERS, -terms.sum(axis=1)
    whole = wet_half + dry_half
    wetter = np.append(0, np.cumsum(whole[:-1])) + wet_half
    drier = np.append(np.cumsum(whole[:0:-1])[::-1], 0) + dry_half
    is_dry = drier < wetter
    datum = np.where(is_dry, -whole.sum(), 0)
    middle = np.where(is_dry, drier, -wetter)
    return np.column_stack([end, start + half, 1 / half, datum, middle, terms])


def _panels(k_r: Callable[[Floats], Floats], driest: float) -> tuple[Floats, Floats, Floats]:
    """Each panel's first and last suction, and k_r at its points, from wet to dry."""
    end = 2.0 ** np.arange(np.floor(np.log2(SATURATED_WITHIN)), np.log2(driest) + 1)
    # One panel serves all of the suctions that leave the soil full.
    end = end[max(np.count_nonzero(np.minimum.accumulate(k_r(end)) > 1 - FULL) - 1, 0) :]
    start, found = np.append(0, end[:-1]), []
    for halvings in range(MOST_HALVINGS + 1):
        suctions = start[:, None] + np.outer(end - start, (1 + _POINTS) / 2)
        k = k_r(suctions.ravel()).reshape(suctions.shape)
        error = np.abs(k[:, ::2] @ _TO_CHECKS - k[:, 1::2]).max(axis=1)
        is_rough = error > TOLERANCE * k.min(axis=1)
        if halvings == MOST_HALVINGS or len(k) > MOST_PANELS:
            is_rough[:] = False
        found.append(np.column_stack([start, end, k[:, ::2]])[~is_rough])
        if not is_rough.any():
            break
        start, end = start[is_rough], end[is_rough]
        middle = (start + end) / 2
        start, end = np.append(start, middle), np.append(middle, end)
    rows = np.vstack(found)
    rows = rows[np.argsort(rows[:, 0])]
    return rows[:, 0], rows[:, 1], rows[:, 2:]
