"""Where regions touch."""

from dataclasses import dataclass

import numpy as np

from richardsx.geometry.clipping import shares_within
from richardsx.geometry.simplices import unique_rows
from richardsx.meshing.control_volumes import box_face_shares
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import area_vectors
from richardsx.runtime.parallel import Floats, Indices, end_to_end


def polygon_sides(domain: Domain, regions: Indices, places: Floats) -> Indices:
    """The side of its region's polygon on which each place lies, or -1 without a polygon."""
    sides = np.full(len(regions), -1)
    for index, region in enumerate(domain.regions):
        if (corners := domain.polygon(region)) is not None and (mine := regions == index).any():
            from richardsx.meshing.drawn.drawing import nearest_side

            sides[mine] = nearest_side(corners, places[mine])
    return sides


def other_corners(dimension: int) -> Indices:
    """The corners of each face of a simplex. A face has the number of the corner that it lacks."""
    return np.array([np.delete(np.arange(dimension + 1), each) for each in range(dimension + 1)])


def twins(faces: Indices) -> Indices:
    """For each row of nodes, the other row with the same nodes, or -1."""
    where, rows = unique_rows(np.sort(faces))[1], np.arange(len(faces))
    other = np.bincount(where, rows)[where].astype(int) - rows
    return np.where(np.bincount(where)[where] == 2, other, -1)


@dataclass(frozen=True)
class Contacts:
    """All ranks' faces between regions. `regions` and `sides` have a column for either side.

    `nodes` index all ranks' shared nodes, and `areas` is each one's part of the face.
    """

    nodes: Indices
    regions: Indices
    sides: Indices
    areas: Floats

    @classmethod
    def find(cls, domain: Domain, labels: Indices) -> "Contacts":
        """Match the faces whose nodes are all among `labels`, which are sorted."""
        on_interface = np.isin(domain.node_labels, labels)[domain.cells]
        faces = other_corners(domain.dimension)
        cells, which = np.nonzero(on_interface[:, faces].all(axis=2))
        nodes, regions = domain.cells[cells[:, None], faces[which]], domain.cell_region[cells]
        corners = domain.points[nodes]
        if domain.has_box_volumes:
            shares = box_face_shares(corners, [], domain.slack)
        else:
            shares = shares_within(corners, domain.girth[nodes], [], domain.slack)
        mine = (
            np.searchsorted(labels, domain.node_labels[nodes]),
            regions,
            polygon_sides(domain, regions, corners.mean(axis=1)),
            shares * np.linalg.norm(area_vectors(corners), axis=1, keepdims=True),
        )
        nodes, regions, sides, areas = (end_to_end(domain.comm, each) for each in mine)
        twin = twins(nodes)
        first = np.flatnonzero((twin >= 0) & (regions < regions[twin]))
        both = np.column_stack([first, twin[first]])
        return cls(nodes[first], regions[both], sides[both], areas[first])
