"""The part of a face that lies within ranges."""

import numpy as np

from richardsx.runtime.parallel import Floats

type Limits = list[tuple[int, float, float]]


def shares_within(corners: Floats, girth: Floats, limits: Limits, slack: float) -> Floats:
    """Each corner's basis function times the girth, zero beyond the limits, as a face's mean.

    A strip of recharge then lets in exactly its flux times its width on any mesh.
    """
    count = corners.shape[1]
    products = (1 + np.eye(count)) / (count * (count + 1))
    whole = np.ones(len(corners), dtype=bool)
    touched = whole.copy()
    for axis, low, high in limits:
        least, most = corners[:, :, axis].min(axis=1), corners[:, :, axis].max(axis=1)
        inside = (least >= low - slack) & (most <= high + slack)
        whole &= inside
        touched &= inside | ((most > low + slack) & (least < high - slack))
    shares = whole[:, None] * (girth @ products)
    for face in np.flatnonzero(touched & ~whole):
        outline = np.eye(count)
        for axis, low, high in limits:
            outline = _clip(outline, outline @ corners[face, :, axis] - low, slack)
            outline = _clip(outline, high - outline @ corners[face, :, axis], slack)
        for fan in range(1, len(outline) - count + 2):
            piece = outline[[0, *range(fan, fan + count - 1)]]
            shares[face] += abs(np.linalg.det(piece)) * piece.T @ products @ piece @ girth[face]
    return shares


def _clip(outline: Floats, height: Floats, slack: float) -> Floats:
    """The part of a segment or polygon, in barycentric coordinates, where `height` is positive."""
    height = np.where(abs(height) <= slack, 0.0, height)
    kept = []
    for this in range(len(outline)):
        after = (this + 1) % len(outline)
        if height[this] >= 0:
            kept.append(outline[this])
        if height[this] * height[after] < 0 and (after or len(outline) > 2):
            share = height[this] / (height[this] - height[after])
            kept.append(outline[this] + share * (outline[after] - outline[this]))
    return np.reshape(kept, (-1, outline.shape[1]))
