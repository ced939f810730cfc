"""The ground as *reaches*: faces and gutters, each with the conductances of its edges.

A gutter is an edge at the bottom of a valley, with higher ground on both sides. Its water is a
channel that follows the edge's own slope. As a sheet on the two faces it would be held back by the
slope of the banks, or dammed altogether where it crosses a raster's cell aslant.
"""

import numpy as np

from richardsx.discretisation.edges.kernel import REACH
from richardsx.discretisation.edges.obtuse import pairs_of
from richardsx.geometry.simplices import edge_keys
from richardsx.meshing.selection.ground import Ground
from richardsx.runtime.parallel import Floats, Indices

# The least width of a gutter over its length: that of a chain of squares which meet at corners.
NARROWEST = 0.5


def reaches_of(ground: Ground) -> tuple[np.ndarray, float]:
    """The kernel's records in the ground's nodes, and the share of conduction that they add.

    They add some where the faces are not Delaunay's, as a negative edge would lift water.
    """
    faces, smoothness = ground.faces, ground.smoothness
    pairs = pairs_of(faces.shape[1] - 1)
    one, other = (ground.gradients[:, :, corner] for corner in pairs.T)
    weights = -ground.areas[:, None] * np.sum(one * other, axis=1)
    if len(pairs) == 1:
        return _segments(ground, faces, smoothness * weights[:, 0]), 0.0
    count, z = len(ground.points), ground.points[:, -1]
    keys, edge = np.unique(
        edge_keys(faces[:, pairs[:, 0]], faces[:, pairs[:, 1]], count), return_inverse=True
    )
    ends = np.column_stack(np.divmod(keys, count))

    def by_edge(values: Floats) -> Floats:
        return np.bincount(edge.ravel(), np.broadcast_to(values, edge.shape).ravel())

    whole, positive = by_edge(weights), np.maximum(weights, 0)
    # The corner opposite each of the pairs.
    has_bank = z[faces[:, ::-1]] > z[ends].max(axis=1)[edge] + ground.domain.slack
    is_gutter = by_edge(has_bank) == 2
    kept = np.maximum(whole, 0) * ~is_gutter / np.maximum(by_edge(positive), np.finfo(float).tiny)
    sheets = _records(ground, faces, ground.gradients, smoothness[:, None] * positive * kept[edge])
    carried = np.maximum(whole, NARROWEST) * by_edge(smoothness[:, None]) / 2
    squares = np.sum(np.diff(ground.points[ends, :-1], axis=1)[:, 0] ** 2, axis=1)
    added = float(np.maximum(-whole, 0) @ squares / (whole @ squares))
    return np.concatenate([sheets, _segments(ground, ends[is_gutter], carried[is_gutter])]), added


def _segments(ground: Ground, ends: Indices, gamma: Floats) -> np.ndarray:
    """As triangles that repeat their last corner."""
    lengths = np.linalg.norm(np.diff(ground.points[ends, :-1], axis=1), axis=2)
    gradients = np.array([[-1, 1, 0], [0, 0, 0]]) / lengths[:, :, None]
    return _records(ground, ends[:, [0, 1, 1]], gradients, np.outer(gamma, [1, 0, 0]))


def _records(ground: Ground, nodes: Indices, gradients: Floats, gamma: Floats) -> np.ndarray:
    records, z = np.zeros(len(nodes), dtype=REACH), ground.points[nodes, -1]
    records["nodes"], records["gamma"], records["z"] = nodes, gamma, z - z[:, :1]
    records["by_x"], records["by_y"] = gradients.transpose(1, 0, 2)
    records["crest"] = (records["z"] + ground.hollows[nodes])[:, pairs_of(2)].max(axis=2)
    return records
