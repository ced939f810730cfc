"""Obtuse cells, whose edges cannot carry all of their flow. `kernels/splitting.c` says why."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from richardsx.discretisation.edges.kernel import CELL, SPLIT, doubles, integers, kernels, pointer
from richardsx.geometry.simplices import shortest_edges
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, Indices

# The corners at the ends of a cell's edges, as in `kernels/cells.c`. A triangle has three.
PAIRS = np.array([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)])
# Below this gradient of H the bend of `kernels/cells.c` fades: a ratio of small changes is noise.
GENTLE_GRADIENT = 0.3
# A layer this many capillary lengths thick cannot resolve a film of water on its floor, and one
# k_r for the cell would make that film surge down the slope. So thicker ones are fronts sooner,
# at the soonest where k_r spans a factor of 20.
THICK, MOST_FOR_LAYERS = 10.0, 8.0
# Below this obtuseness the monotone flow is close to the true one, and easier on a drying corner.
# So milder cells are fronts sooner too, at the soonest where k_r spans a factor of 70.
MILD, MOST_FOR_MILD = 16.0, 4.0


def pairs_of(dimension: int) -> Indices:
    """The corners of each edge of a simplex."""
    return PAIRS[: dimension * (dimension + 1) // 2]


@dataclass(frozen=True)
class ObtuseCells:
    """This rank's own obtuse cells, followed by other ranks' that touch a node of this one.

    `records` are the kernels', and still lack their slots and entries. `own` has the domain's
    number for each of the first kind, and `obtuseness` their negative γ over their conduction.
    """

    records: np.ndarray
    soils: Indices
    regions: Indices
    own: Indices
    obtuseness: Floats

    @classmethod
    def none(cls) -> "ObtuseCells":
        """For a mesh that needs no splitting."""
        empty = np.empty(0, dtype=np.int32)
        return cls(np.empty(0, dtype=CELL), empty, empty, empty, np.empty(0))

    @classmethod
    def split_off(
        cls, domain: Domain, halo: Any, tensors: Floats, soils: Indices, capillary_lengths: Floats
    ) -> "ObtuseCells":
        """Leave in `tensors` what the edges can carry, and gather the rest."""
        corners, layers = _from_the_top(domain), domain.layers
        splits = np.zeros(len(corners), dtype=SPLIT)
        mesh = len(corners), integers(corners), doubles(domain.points), integers(layers)
        unsplit = np.empty(0, dtype=int) if domain.unsplit is None else domain.unsplit
        whole = tensors[unsplit]
        kernels().split_cells(domain.dimension, *mesh, doubles(tensors), pointer(splits))
        tensors[unsplit], splits["obtuseness"][unsplit] = whole, 0
        own = np.flatnonzero(splits["obtuseness"])
        records = np.zeros(len(own), dtype=CELL)
        # A triangle repeats its last corner.
        records["nodes"] = corners[own][:, np.minimum(np.arange(4), domain.dimension)]
        records["z"] = domain.points[records["nodes"], -1]
        records["gamma"], records["monotone"] = splits["gamma"][own], splits["monotone"][own]
        records["weight"][:, : domain.dimension + 1] = 1 / (domain.dimension + 1)
        if domain.is_layered:
            lengths = capillary_lengths[soils[own]]
            records["weight"] *= 1 + _lean_uphill(records, layers, lengths)
            thickness = shortest_edges(domain.points, corners[own])
            records["front_sensitivity"] = np.clip(
                thickness / (THICK * lengths), 1, MOST_FOR_LAYERS
            )
            # Here k_r changes from layer to layer, not with H, and a bend would be false.
            records["least_change"] = np.inf
        else:
            records["front_sensitivity"] = np.clip(
                MILD / splits["obtuseness"][own], 1, MOST_FOR_MILD
            )
            records["least_change"] = GENTLE_GRADIENT * np.ptp(records["z"], axis=1)
        columns = _with_neighbours(domain, halo, records, soils[own], domain.cell_region[own])
        return cls(columns[0], columns[1], columns[2], own, splits["obtuseness"][own])


def _from_the_top(domain: Domain) -> Indices:
    """Each cell's nodes, highest first. Labels settle ties, so no partition changes a split."""
    order = np.lexsort([domain.node_labels, -domain.points[:, -1]]).astype(np.int32)
    return order[np.sort(np.argsort(order)[domain.cells], axis=1)]


def _lean_uphill(records: np.ndarray, layers: Indices, capillary_lengths: Floats) -> Floats:
    """By corner, the share by which its weight in the cell's mean k_r grows.

    Water that gravity draws along a layer needs its k_r from uphill, or it would wiggle from column
    to column. The lean is Il'in's coth(Pe / 2) - 2 / Pe, with Pe the drop in capillary lengths. It
    follows the layer, because a lean across it would weigh a wetter or a drier level.
    """
    lean, leaning, falling = np.zeros((len(records), 4)), 0.0, np.finfo(float).tiny
    for (i, j), gamma in zip(PAIRS, records["monotone"].T, strict=True):
        along = layers[records["nodes"][:, i]] == layers[records["nodes"][:, j]]
        drop = records["z"][:, i] - records["z"][:, j]
        # The formula is lost in round-off below this, where the lean is next to none anyway.
        peclet = np.maximum(drop / capillary_lengths, 1e-4)
        pull = along * gamma * drop * (1 / np.tanh(peclet / 2) - 2 / peclet)
        lean[:, i] += pull
        lean[:, j] -= pull
        leaning, falling = leaning + pull, falling + gamma * drop
    return lean * (leaning / falling / np.maximum(-lean.min(axis=1), np.finfo(float).tiny))[:, None]


def _with_neighbours(
    domain: Domain, halo: Any, records: np.ndarray, *columns: Indices
) -> list[np.ndarray]:
    """Send each cell to the other ranks that own a node of it, and append what they send."""
    comm, nodes, mine = domain.comm, domain.node_map, [records, *columns]
    if comm.size == 1:
        return mine
    owners = np.append(np.full(domain.owned, comm.rank), nodes.owners)[records["nodes"]]
    parcels: list[list[np.ndarray] | None] = [None] * comm.size
    for rank in set(np.unique(owners).tolist()) - {comm.rank}:
        parcel = [each[(owners == rank).any(axis=1)] for each in mine]
        parcels[rank] = [nodes.local_to_global(parcel[0]["nodes"].ravel()), *parcel]
    received = [mine]
    for numbers, *parcel in filter(None, comm.alltoall(parcels)):
        parcel[0]["nodes"] = halo.global_to_local(numbers).reshape(-1, 4)
        received.append(parcel)
    return [np.concatenate(each, dtype=each[0].dtype) for each in zip(*received, strict=True)]
