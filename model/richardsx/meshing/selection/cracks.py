"""Outer faces that lie against soil: parts of a mesh that were never joined, and slits in it."""

from collections.abc import Iterator

import numpy as np

from richardsx.geometry.points import describe
from richardsx.geometry.rays import Screen, points_on
from richardsx.geometry.simplices import unique_rows
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import MeshFaces
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, largest, on_root

# A gap narrower than this share of a face's shortest side is a crack.
CRACK = 1e-4
# So many places along the cracks are asked which part lies on their other side.
MOST_PLACES = 500


def check_cracks(mesh_faces: MeshFaces) -> Iterator[str]:
    """Refuse parts that touch or overlap without sharing faces, and give notice of a slit."""
    domain = mesh_faces.domain
    if domain.is_box or domain.drawing or not len(places := _against_soil(mesh_faces)):
        return
    places = places[np.lexsort(places[:, 0].round(9).T)][:: len(places) // MOST_PLACES + 1]
    near, far = (_parts_at(domain, places[:, side]) for side in (1, 2))
    for place in places[(near != far) | (near < 0), 0]:
        raise CaseError(
            f"has parts that touch or overlap at {describe(place)} without being joined, so no "
            "water could cross there. In gmsh, join them with BooleanFragments or Coherence.",
            "mesh",
        )
    yield (
        f"The mesh has a slit, as at {describe(places[0, 0])}, which no water crosses. If that is "
        "not meant as a wall, join its two sides: in gmsh, with BooleanFragments or Coherence."
    )


def _against_soil(mesh_faces: MeshFaces) -> Floats:
    """On all ranks' such faces: a point, one just behind it, and one just in front."""
    domain, faces = mesh_faces.domain, mesh_faces.outer_faces()
    corners, up = domain.points[faces.nodes], faces.normals[:, -1] / faces.areas
    cells = domain.points[domain.cells[faces.cells]]
    shortest = np.linalg.norm(cells - np.roll(cells, 1, axis=1), axis=2).min(axis=1)
    on, out = points_on(corners, 1)[:, 0], faces.normals * (CRACK * shortest / faces.areas)[:, None]
    tilted = np.abs(up) > 1e-9
    shell, signs = (
        np.concatenate(domain.comm.allgather(each[tilted])) for each in (corners, np.sign(up))
    )
    # A ray from within soil leaves it once more often than it enters.
    which, crossed, heights = Screen(shell).crossings(on + out)
    within = np.bincount(which, signs[crossed] * (heights > (on + out)[which, -1]), len(on)) > 0
    return np.concatenate(domain.comm.allgather(np.stack([on, on - out, on + out], 1)[within]))


def _parts_at(domain: Domain, points: Floats) -> Floats:
    """The connected part that holds each point. It is negative where two parts do."""
    comm = domain.comm
    every = comm.gather(np.sort(domain.node_labels[domain.cells], axis=1))
    parts = comm.scatter(on_root(comm, lambda: _connected(every or [])))
    which, cells, _ = domain.touching(points)
    ends = np.full((2, len(points)), -np.inf)
    np.maximum.at(ends[0], which, parts[cells])
    np.maximum.at(ends[1], which, -parts[cells])
    most, least = largest(comm, ends)
    return np.where(most == -least, most, -1)


def _connected(by_rank: list[Indices]) -> list[Indices]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    cells = np.concatenate(by_rank)
    count, corners = cells.shape
    faces = unique_rows(np.vstack([np.delete(cells, at, axis=1) for at in range(corners)]))[1]
    ends = np.tile(np.arange(count), corners), count + faces
    graph = coo_array((np.ones(len(faces)), ends), shape=(ends[1].max() + 1,) * 2)
    parts = connected_components(graph, directed=False)[1][:count]
    return np.split(parts, np.cumsum([len(each) for each in by_rank])[:-1])
