"""The conductivity tensor of dipping beds."""

import numpy as np

from richardsx.runtime.parallel import Floats


def bedded(k_sat: Floats, dip: Floats, azimuth: Floats) -> Floats:
    """A tensor for each row of `k_sat`: up the dip, in 3D along the strike, and across the beds.

    A section takes the beds to conduct alike in all their own directions, and no head to vary
    along y. Its tensor is then the x-z part of the one in space.
    """
    dip, azimuth = np.radians(dip), np.radians(azimuth)
    forward = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.zeros(len(dip))])
    up, cosine, sine = np.array([0.0, 0.0, 1.0]), np.cos(dip)[:, None], np.sin(dip)[:, None]
    axes = np.stack(
        [cosine * forward + sine * up, np.cross(up, forward), cosine * up - sine * forward], axis=1
    )
    if k_sat.shape[1] == 2:
        k_sat, axes = k_sat[:, [0, 0, 1]], axes[:, :, [0, 2]]
    return np.einsum("cai,ca,caj->cij", axes, k_sat, axes, order="C")


def as_tensors(conductivity: Floats) -> Floats:
    """Whole tensors, from those or from their diagonals."""
    if conductivity.ndim == 3:
        return conductivity
    return conductivity[:, :, None] * np.eye(conductivity.shape[1])
