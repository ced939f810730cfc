"""Terrain keeps its columns, and its layers are divided. Each rank builds its own columns."""

from dataclasses import replace

import numpy as np

from richardsx.grading.grading import Grading
from richardsx.grading.heights import between, layer_places
from richardsx.grading.needs import Needs
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed, Within, in_layers
from richardsx.meshing.terrain.layers import Layers
from richardsx.runtime.parallel import Floats, Indices


class TerrainGrader:
    """Labels count up each column in turn, in both meshes."""

    def __init__(self, layers: Layers, given: Domain) -> None:
        self._layers, self._given = layers, given

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        return layer_places(needs, self._given.node_labels % self._layers.levels, earlier)

    def distributed(self, grading: Grading) -> Distributed:
        given, places = self._layers, np.array(grading.axes[0])
        graded = given.subdivided(places)

        def around(labels: Indices) -> tuple[Indices, Floats]:
            column, level = np.divmod(labels, len(places))
            ends, weights = between(places[level], given.levels)
            return column[:, None] * given.levels + ends, weights

        return replace(
            in_layers(graded, self._given.comm),
            parent_centres=graded.given_centres(),
            within=Within(self._given, around, (given.given_prisms(), graded.given_prisms())),
        )
