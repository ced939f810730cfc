"""Terrain stays in columns, whose layers are divided. Each rank builds its own."""

from dataclasses import replace

import numpy as np

from richardsx.grading.grading import Grading
from richardsx.grading.heights import between, joined, layer_places, places_among, wall_zones
from richardsx.grading.needs import Needs
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed, Within, in_layers
from richardsx.meshing.terrain.layers import Layers
from richardsx.runtime.parallel import Comm, Floats, Indices


class TerrainGrader:
    """A section gains columns too. A map's triangles stay as they are."""

    def __init__(self, layers: Layers, given: Domain) -> None:
        self._layers, self._given = layers, given

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        given, layers = self._given, self._layers
        axes = [layer_places(needs, given.node_labels % layers.levels, earlier)]
        if given.dimension == 2:
            nodes, zones = np.sort(layers.plan.places[:, 0]), wall_zones(needs, given.points[:, 0])
            axes.insert(0, places_among(nodes, zones, earlier.axes[0] if earlier.axes else []))
        return Grading(axes) if any(len(each) > each[-1] + 1 for each in axes) else Grading()

    def distributed(self, grading: Grading) -> Distributed:
        given, comm = self._layers, self._given.comm
        graded = GradedLayers(given, [np.array(each) for each in grading.axes], comm)
        prisms = given.prisms(), graded.given_prisms()
        return replace(
            in_layers(graded, comm),
            parent_centres=given.centres_of(prisms[1]),
            within=Within(self._given, graded.around, prisms),
        )


class GradedLayers(Layers):
    """With nodes at these `places` among the `given` columns, if it is a section, and levels."""

    def __init__(self, given: Layers, places: list[Floats], comm: Comm) -> None:
        self._given, plan = given, given.plan
        self._levels_around = between(places[-1], given.levels)
        self._columns_around = np.arange(len(plan.places))[:, None], np.ones((len(plan.places), 1))
        self._given_faces = np.arange(len(plan.faces))
        if len(places) > 1:
            ends, weights = between(places[0], len(plan.places))
            self._columns_around = plan.places[:, 0].argsort()[ends], weights
            self._given_faces = plan.places[plan.faces, 0].mean(axis=1).argsort()[ends[:-1, 0]]
            along = np.vecdot(plan.places[self._columns_around[0], 0], weights)
            faces = np.arange(len(along) - 1)[:, None] + np.arange(2)
            plan = replace(plan, places=along[:, None], faces=faces)
        super().__init__(plan, given.source, comm, len(places[-1]))

    def around(self, labels: Indices) -> tuple[Indices, Floats]:
        """The given nodes around these, and their weights."""
        column, level = np.divmod(labels, self.levels)
        columns = self._columns_around[0][column], self._columns_around[1][column]
        levels = self._levels_around[0][level], self._levels_around[1][level]
        return joined(columns, levels, self._given.levels)

    def given_prisms(self) -> Indices:
        """By simplex, the given prism that it lies in."""
        face, layer = np.divmod(self.prisms(), self.levels - 1)
        below = self._levels_around[0][layer, 0]
        return self._given_faces[face] * (self._given.levels - 1) + below

    def origins(self) -> tuple[Indices, int]:
        return self._given.origins_of(self.given_prisms())

    def heights(self, columns: Indices) -> Floats:
        (corners, shares), (ends, weights) = self._columns_around, self._levels_around
        pairs = zip(corners[columns].T, shares[columns].T, strict=True)
        given = np.sum([self._given.heights(at) * share[:, None] for at, share in pairs], axis=0)
        return np.vecdot(given[:, ends], weights)
