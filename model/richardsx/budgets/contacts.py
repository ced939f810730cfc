"""Where regions touch, and how the water that changes hands at a node is shared among them."""

from dataclasses import dataclass

import numpy as np

from richardsx.geometry.simplices import unique_rows
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import area_vectors
from richardsx.runtime.parallel import Floats, Indices

# Regions that meet in a point alone exchange water only where nothing else would balance.
POINT_CONTACT = 1e-9


def polygon_sides(domain: Domain, regions: Indices, places: Floats) -> Indices:
    """The side of its region's polygon on which each place lies, or -1 without a polygon."""
    sides = np.full(len(regions), -1)
    for index, region in enumerate(domain.regions):
        if (corners := domain.polygon(region)) is not None and (mine := regions == index).any():
            from richardsx.meshing.drawn.drawing import nearest_side

            sides[mine] = nearest_side(corners, places[mine])
    return sides


@dataclass(frozen=True)
class Contacts:
    """The faces between regions, once from each side. `nodes` index all ranks' shared nodes."""

    nodes: Indices
    regions: Indices
    neighbours: Indices
    sides: Indices
    areas: Floats

    @classmethod
    def find(cls, domain: Domain, labels: Indices) -> "Contacts":
        """Match the faces whose nodes are all among `labels`, which are sorted."""
        on_interface = np.isin(domain.node_labels, labels)[domain.cells]
        faces, regions = [], []
        for corner in range(domain.dimension + 1):
            others = np.delete(np.arange(domain.dimension + 1), corner)
            cells = np.flatnonzero(on_interface[:, others].all(axis=1))
            faces.append(domain.cells[cells][:, others])
            regions.append(domain.cell_region[cells])
        nodes, region = np.concatenate(faces), np.concatenate(regions)
        mine = (
            np.sort(np.searchsorted(labels, domain.node_labels[nodes]), axis=1),
            region,
            polygon_sides(domain, region, domain.points[nodes].mean(axis=1)),
            np.linalg.norm(area_vectors(domain.points[nodes]), axis=1),
        )
        nodes, region, sides, areas = map(
            np.concatenate, zip(*domain.comm.allgather(mine), strict=True)
        )
        where = unique_rows(nodes)[1]
        twin = np.bincount(where, region)[where].astype(int) - region
        between = (np.bincount(where)[where] == 2) & (twin != region)
        return cls(nodes[between], region[between], twin[between], sides[between], areas[between])

    def transfers(self, received: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
        """What entered through each face, and by point contact from each region into each.

        `received` is what each region's part of each shared node got from the others. Between
        two regions that settles it. Among more, water takes the least path by shared area.
        """
        count, regions = received.shape
        local, most = np.cumsum(present, axis=1) - 1, int(present.sum(axis=1).max(initial=1))
        filled = np.arange(most) < present.sum(axis=1, keepdims=True)
        own = local[self.nodes, self.regions[:, None]]
        other = local[self.nodes, self.neighbours[:, None]]
        links = np.zeros((count, most, most))
        np.add.at(links, (self.nodes, own, other), self.areas[:, None])
        faint = POINT_CONTACT * np.where(links.any(axis=(1, 2)), links.max(axis=(1, 2)), 1)
        faint = faint[:, None, None] * (filled[:, :, None] & filled[:, None, :])
        laplacian = np.eye(most) * (links + faint).sum(axis=2)[:, :, None] - links - faint
        packed = np.zeros((count, most))
        packed[filled] = received[present]
        potential = np.einsum(
            "nij,nj->ni", np.linalg.pinv(laplacian, rtol=1e-13, hermitian=True), packed
        )
        falls = potential[self.nodes, own] - potential[self.nodes, other]
        through = self.areas * falls.sum(axis=1)
        region_at = np.zeros((count, most), dtype=int)
        region_at[filled] = np.nonzero(present)[1]
        by_point = np.zeros((regions, regions))
        pairs = np.broadcast_arrays(region_at[:, :, None], region_at[:, None, :])
        np.add.at(by_point, tuple(pairs), faint * (potential[:, :, None] - potential[:, None, :]))
        return through, by_point
