"""The fields that follow from the head."""

from typing import NamedTuple

import numpy as np

from richardsx.geometry.simplices import basis_gradients
from richardsx.runtime.parallel import Floats, Indices

# A run in 2D or 3D stores the first kind for ParaView. The others need the whole mesh at once, or
# would double the size of the files.
BY_NODE = ("total_head", "pore_pressure", "ponded_depth")
DERIVED = (*BY_NODE, "hydraulic_gradient", "water_table_depth")


class Setting(NamedTuple):
    """By node the elevation, and whether water may stand there; and the kPa in a unit of head."""

    z: Floats
    is_open: np.ndarray
    kilopascals: float

    def field(self, name: str, head: Floats) -> Floats:
        """One of `BY_NODE`."""
        if name == "total_head":
            return head + self.z
        return (
            head * self.kilopascals
            if name == "pore_pressure"
            else np.maximum(head, 0) * self.is_open
        )


def hydraulic_gradient(points: Floats, cells: Indices, head: Floats, steepness: float) -> Floats:
    """By cell, -∇H: it points the way that isotropic soil would flow."""
    total = head[cells] + steepness * (points[cells, -1] - points[cells[:, :1], -1])
    return -np.einsum("cai,ci->ca", basis_gradients(points[cells]), total)
