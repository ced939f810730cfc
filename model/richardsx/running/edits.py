"""Carrying a change at the user's nodes to a graded mesh, whose finer profile it keeps."""

import numpy as np

from richardsx.discretisation.interfaces import State
from richardsx.meshing.nesting import Nesting
from richardsx.runtime.parallel import Floats


def graded_head(state: State, nesting: Nesting, old: Floats, new: Floats) -> Floats:
    """In each cell, the departure from a straight line grows or shrinks with the line's rise."""
    head = state.head[: state.owned]
    (before, weights), (after, _) = nesting.around(old), nesting.around(new)

    def rise(corners: Floats) -> Floats:
        own = np.vecdot(weights, corners)[:, None]
        return np.ptp(np.where(weights > 0, corners, own), axis=1)

    departure, was, now = head - np.vecdot(weights, before), rise(before), rise(after)
    scale = np.divide(now, was, out=np.ones(len(head)), where=was > 0)
    # A bulge between the corners does not grow.
    scale = np.where(np.abs(departure) > was, np.minimum(scale, 1), scale)
    is_changed = ((before != after) & (weights > 0)).any(axis=1)
    return np.where(is_changed, np.vecdot(weights, after) + scale * departure, head)


def graded_water_content(state: State, nesting: Nesting, old: Floats, new: Floats) -> Floats:
    """Each graded node fills the same share of its empty pores, or loses that of its water."""
    volume, content = state.volumes.volume, state.nodal_water_content()
    least, most = (
        state.by_node(state.volumes.slot_volume * each) / volume
        for each in (state.theta_r, state.theta_s)
    )
    is_wetter = nesting.spread(new > old) > 0
    room = np.maximum(np.where(is_wetter, most - content, content - least), 0)
    mean_room = nesting.means(room, volume)
    # Without room the nodes all take the change, and are then refused as any would be.
    shares = np.divide(new - old, mean_room, out=np.zeros(len(new)), where=mean_room > 0)
    rest = np.where(mean_room > 0, 0, new - old)
    return content + nesting.spread(shares) * room + nesting.spread(rest)
