"""Grading triangles and tetrahedra: prisms along surfaces, level cuts, and halved edges."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from richardsx.adaptation.base import Base, faces_of
from richardsx.adaptation.bisection import Bisected
from richardsx.adaptation.plan import Ticks
from richardsx.adaptation.surfaces import MOST_LEAN, ROOM, Surfaces
from richardsx.adaptation.unstructured import UnstructuredPlan
from richardsx.case.boundaries import Outlet
from richardsx.case.case import Case
from richardsx.geometry.clipping import Limits
from richardsx.geometry.simplices import signed_sizes
from richardsx.geometry.slicing import sliced
from richardsx.grading.grading import Grading
from richardsx.grading.needs import GROWTH, GROWTH_FROM_POINT, Needs
from richardsx.grading.spacing import TOLERATED, Spacing, Zone
from richardsx.inputs.dolfinx_objects import digest
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, Indices, on_root, together

# A contact holds water up if its normal has at least this upward part.
LYING = 0.3
# By dimension, how often an edge may be halved around a point.
MOST_HALVINGS = {2: 7, 3: 2}
# An edge is halved if it rises by so many of the profile's cells, while the mesh stays within so
# many nodes. Few edges are upright, so most cells are then about as thin as a grid's.
STEEPEST, MOST_HALVED = 2.7, 2500


class SimplexGrader:
    """Every rank makes the same calls, though the `base` may be empty on all but the first."""

    def __init__(self, case: Case, base: Base, given: Domain) -> None:
        self._case, self._base, self._given = case, base, given
        self._meshes: dict[str, Bisected] = {}

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        """It keeps what an `earlier` grading has."""
        given, base = self._given, self._base
        # A surface is named by its faces, which a later case may select under another name.
        faces: dict[str, Indices] = {}
        sizes: dict[str, float] = {}
        for each in needs.surfaces:
            name = digest(own := self._faces(each.patch))
            faces[name], sizes[name] = own, min(each.size, sizes.get(name, np.inf))
        rims = [
            (each, self._faces(each.patch), base.joined(given.node_labels[each.patch.nodes]))
            for each in needs.rims
        ]
        sizes |= {self._contact_name(pair): size for pair, size in needs.contacts.items()}
        zones = needs.water_table(given.points[:, -1])
        profile = needs.profile(float(given.high[-1] - given.low[-1]))
        drippers = needs.drippers
        places = np.array([np.append(ends[0], 0.0) for ends, _ in drippers])
        grounds = given.depth_of(places) if drippers else np.empty(0)

        def on_whole_mesh() -> Grading:
            surfaces, names = self._surfaces(faces)
            linings = {
                name: shares
                for name, size in sizes.items()
                if (shares := self._shares(surfaces, names == name, size))
            }
            spots = [
                [*point, each.size]
                for each, own, held in rims
                for point in self._rim(own, held, given.limits(each.boundary)).tolist()
            ]
            spots += [
                [*ends[0].tolist(), float(ground), size]
                for (ends, size), ground in zip(drippers, grounds, strict=True)
                if np.array_equal(*ends) and np.isfinite(ground)
            ]
            lined = earlier.faces | {key: faces[key].tolist() for key in faces if key in linings}
            linings |= earlier.linings
            if self._case.overland and base.dimension == 3:
                # Overland flow needs the ground's triangles to stay Delaunay's.
                return Grading([], linings, lined)
            rises = max(earlier.rises, self._rises(profile), key=len)
            halved = self._halved(rises, [])
            if len(self._halved(rises, spots).points) == len(halved.points):
                spots = []
            levels = earlier.levels or self._levels(zones, halved)
            return Grading([], linings, lined, rises, levels, earlier.spots or spots)

        grading: Grading = given.comm.bcast(on_root(given.comm, on_whole_mesh))
        return grading

    def plan(self, grading: Grading, may_line_all: bool = False) -> UnstructuredPlan | None:
        """That of the graded mesh, in which other boundaries may be surfaces too."""
        faces = {}
        for key, boundary in self._case.parts("boundaries") if may_line_all else ():
            if not isinstance(boundary, Outlet):
                with about(key):
                    faces[key] = self._faces(FaceFinder(self._given).patch(boundary))
        faces |= {name: np.array(each) for name, each in grading.faces.items()}

        def on_whole_mesh() -> UnstructuredPlan:
            surfaces, names = self._surfaces(faces)
            mesh = self._halved(grading.rises, grading.spots)
            if grading.levels:
                points, cells, parents = sliced(mesh.points, mesh.cells, np.array(grading.levels))
                mesh = Bisected(points, cells, mesh.parents[parents])
            shares = map(grading.linings.get, names.tolist())
            layers = tuple(Ticks.of(np.array(each)) if each else None for each in shares)
            return replace(UnstructuredPlan.bare(self._case, surfaces), mesh=mesh, layers=layers)

        return together(
            self._given.comm, lambda: on_whole_mesh() if len(self._base.cells) else None
        )

    def _faces(self, patch: Patch) -> Indices:
        nodes = patch.pieces.nodes[patch.pieces.weights.any(axis=1)]
        found = self._base.joined(self._given.node_labels[nodes]).astype(np.int64)
        return np.unique(np.sort(found, axis=1), axis=0)

    def _contact_name(self, pair: tuple[int, int]) -> str:
        return "\n".join(sorted([*self._case.soils][soil] for soil in pair))

    def _surfaces(self, boundaries: dict[str, Indices]) -> tuple[Surfaces, np.ndarray]:
        """With the name of each."""
        base = self._base
        # A lining thins out to nothing at its rim, so that must lie beyond the boundary's.
        wider = [faces_of(base.cells)[self._beside(faces)] for faces in boundaries.values()]
        surfaces = Surfaces(base, [*wider, *boundaries.values()])
        upward = np.abs(base.gradients[:, -1]) / np.linalg.norm(base.gradients, axis=1)
        surfaces.of_face[(surfaces.of_face < len(surfaces.contacts)) & (upward < LYING)] = -1
        contacts = [self._contact_name((one, other)) for one, other in surfaces.contacts.tolist()]
        # The faces beside a boundary are one surface with it.
        first = len(contacts) + 1
        is_beside = (surfaces.of_face >= first) & (surfaces.of_face < first + len(wider))
        surfaces.of_face[is_beside] += len(wider)
        return surfaces, np.array([*contacts, "", *[""] * len(wider), *boundaries], dtype=object)

    def _beside(self, faces: Indices) -> np.ndarray:
        """By cell and opposite corner, the outer faces that continue these beyond their rim."""
        base = self._base
        own, corners = base.among(faces), faces_of(base.cells)
        normals = (base.gradients / np.linalg.norm(base.gradients, axis=1)[:, None]).swapaxes(1, 2)
        at_nodes = np.zeros_like(base.points)
        np.add.at(at_nodes, corners[own], normals[own][:, None])
        at_nodes /= np.maximum(np.linalg.norm(at_nodes, axis=1, keepdims=True), 1e-300)
        found = (base.neighbours < 0) & ~own
        alike = np.einsum("fix,fx->fi", at_nodes[corners[found]], normals[found])
        found[found] = (alike > MOST_LEAN).any(axis=1)
        return found

    def _rim(self, faces: Indices, held: Indices, limits: Limits) -> Floats:
        """Points where these faces end on a surface: at the limit of a range, or at a held node."""
        base = self._base
        near = faces_of(base.cells)[base.among(faces) | self._beside(faces)]
        found = [np.empty((0, base.dimension))]
        for one, other in permutations(near.T, 2):
            inner, outer = base.points[one], base.points[other]
            is_rim = np.isin(one, held) & ~np.isin(other, held)
            reached = np.full(len(one), np.inf)
            for axis, low, high in limits:
                is_cut = (outer[:, axis] < low) | (outer[:, axis] > high)
                room = np.clip(outer[:, axis], low, high) - inner[:, axis]
                rise = np.where(is_cut & is_rim, outer[:, axis] - inner[:, axis], 1)
                shares = np.divide(room, rise, out=np.zeros(len(one)), where=rise != 0)
                reached = np.where(is_cut, np.minimum(reached, shares), reached)
            shares = np.clip(np.where(np.isinf(reached), 0, reached), -1, 1)[:, None]
            found.append((inner + shares * (outer - inner))[is_rim])
        return np.unique(np.concatenate(found), axis=0)

    def _shares(self, surfaces: Surfaces, chosen: np.ndarray, size: float) -> list[float]:
        """The layers on these surfaces, unless their cells are thin enough."""
        lined = np.append(chosen, False)[surfaces.of_face]
        if not lined.any():
            return []
        height = float(np.median(1 / np.linalg.norm(self._base.gradients, axis=1)[lined]))
        spacing = Spacing([Zone(0.0, 0.0, size, GROWTH)], 0.0, height)
        if not spacing.too_thick(np.array([0.0, height])).any():
            return []
        return [0.0, *(spacing.between(0.0, ROOM * height) / (ROOM * height)).tolist(), 1.0]

    def _rises(self, profile: list[Zone]) -> list[float]:
        """Halving multiplies the nodes along every axis, so only a small mesh can afford it."""
        rises: list[float] = []
        for zone in profile:
            mesh, most = self._halved(rises, []), STEEPEST * zone.size
            while (steep := _rising(mesh, most)).any():
                # Each halved edge adds a node.
                if len(mesh.points) + np.count_nonzero(steep) > MOST_HALVED:
                    break
                if len((mesh := self._halved([*rises, most], [])).points) > MOST_HALVED:
                    break
                rises.append(most)
        return rises

    def _levels(self, zones: list[Zone], mesh: Bisected) -> list[float]:
        """They go on for as long as they are closer than half the height of the cells there."""
        if not zones:
            return []
        (zone,), heights = zones, mesh.points[mesh.cells, -1]
        near = (heights.min(axis=1) <= zone.high) & (heights.max(axis=1) >= zone.low)
        sizes = np.abs(signed_sizes(mesh.points, mesh.cells[near]))
        thick = float(np.average(np.ptp(heights[near], axis=1), weights=sizes)) / TOLERATED
        if thick <= zone.size:
            return []
        spacing = Spacing(zones, heights.min(), heights.max())
        levels = spacing.between(heights.min(), heights.max())
        levels = levels[spacing.size(levels) < thick]
        return levels.tolist() if len(levels) > 1 else []

    def _halved(self, rises: list[float], spots: list[list[float]]) -> Bisected:
        if (key := repr((rises, spots))) not in self._meshes:
            base = self._base
            if spots:
                mesh = self._halved(rises, [])
                for _ in range(MOST_HALVINGS[base.dimension]):
                    mesh = mesh.refined(_too_long(mesh, np.array(spots)))
            elif rises:
                mesh = self._halved(rises[:-1], [])
                mesh = mesh.refined(_rising(mesh, rises[-1]))
            else:
                mesh = Bisected(base.points, base.cells, np.arange(len(base.cells)))
            self._meshes[key] = mesh
        return self._meshes[key]


def _rising(mesh: Bisected, most: float) -> np.ndarray:
    return np.abs(np.subtract(*mesh.points[mesh.ends, -1])) > most


def _too_long(mesh: Bisected, spots: Floats) -> np.ndarray:
    from scipy.spatial import KDTree

    ends = mesh.points[mesh.ends]
    lengths = np.linalg.norm(ends[1] - ends[0], axis=1)
    away, nearest = KDTree(spots[:, :-1]).query(ends.mean(axis=0))
    return lengths > TOLERATED * spots[nearest, -1] + GROWTH_FROM_POINT * away
