"""The cells in which probes lie."""

import numpy as np

from richardsx.case.case import Case
from richardsx.geometry.points import describe
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, total


def locate_probes(case: Case, domain: Domain) -> tuple[Indices, Floats]:
    """As `Domain.locate`. Each must be in the mesh."""
    points = np.zeros((len(case.probes), domain.dimension))
    for index, probe in enumerate(case.probes):
        for axis in "xy":
            if (getattr(probe, axis) is None) == (axis in domain.axes):
                problem = "is missing" if axis in domain.axes else "is not an axis of this mesh"
                raise CaseError(f"{problem}. {domain.extent()}", f"probes[{index + 1}].{axis}")
        points[index] = [getattr(probe, axis) or 0.0 for axis in domain.axes]
    if by_depth := [n for n, probe in enumerate(case.probes) if probe.depth is not None]:
        ground = domain.depth_of(points[by_depth])
        depths = [case.probes[n].depth or 0.0 for n in by_depth]
        points[by_depth, -1] = np.where(np.isfinite(ground), ground, domain.high[-1]) - depths
    cells, weights = domain.locate(points)
    for index in np.flatnonzero(total(domain.comm, cells >= 0) == 0).tolist():
        beyond = (points[index] < domain.low) | (points[index] > domain.high)
        raise CaseError(
            f'"{case.probes[index].name}" at {describe(points[index])} is outside the mesh. '
            f"Move it. {domain.extent()}",
            f"probes[{index + 1}]" + (f".{domain.axes[beyond.argmax()]}" if beyond.any() else ""),
        )
    return cells, weights
