"""Writing the mesh, and the fields at each output time."""

import json
from pathlib import Path

import numpy as np

from richardsx.case.boundaries import Atmosphere, Head, Seepage
from richardsx.case.sinks import Emitter
from richardsx.geometry.simplices import signed_sizes
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import WALL
from richardsx.models.model import Model
from richardsx.runtime.parallel import Indices, on_root
from richardsx.storage.derived import BY_NODE, Setting
from richardsx.storage.fields import (
    FIRST_MESH,
    FORMAT_VERSION,
    ONE_MESH,
    Fields,
    in_space,
    mesh_name,
    output_name,
)
from richardsx.storage.pattern import Pattern
from richardsx.storage.store import Arrangement, Store
from richardsx.storage.xdmf import Index

# Up to so many nodes, making a file would take longer than filling it.
SMALL = 10_000


class FieldWriter:
    """Writes to `folder`, or to the first rank's memory. Nodes are in the order of their labels."""

    def __init__(self, model: Model, folder: Path | None) -> None:
        self.model, self.comm = model, model.comm
        self.store = Store(folder and folder / "fields")
        self.index = Index(self.store)
        self.count, self._mesh_name = 0, FIRST_MESH
        self._pattern: Pattern | None = None
        domain, state = model.domain, model.state
        labels, nodes = domain.node_labels.astype(np.int32), domain.node_map.size_global
        corners = _in_label_order(domain)
        cells = np.take_along_axis(domain.cells, corners, axis=1)
        self._is_small = nodes <= SMALL
        self._pore_space = state.by_node(state.volumes.slot_volume * state.theta_s)
        self.by_node = Arrangement(self.comm, labels[: domain.owned, None], nodes)

        # A node between soils has a water content in each, which sampling and pictures keep apart.
        soils = state.volumes.spread(np.diff(state.volumes.first_slot)[: domain.owned])
        between, cells = (soils > 1)[cells], labels[cells]
        self.by_cell = Arrangement(self.comm, cells, nodes)
        which, corner = np.nonzero(between)
        self._slots = state.slots_of(which)[np.arange(len(which)), corners[which, corner]]
        self._by_corner = Arrangement(self.comm, np.column_stack([cells[which], corner]), nodes)
        between = self.by_cell(between)
        kilopascals = model.case.fluid.weight * domain.metre / 1000
        self._setting = Setting(domain.points[: domain.owned, -1], _open_ground(model), kilopascals)
        self._derived = BY_NODE if domain.dimension > 1 else ()
        self._mesh = {
            "open": self.by_node(self._setting.is_open.astype(np.uint8)),
            "points": self.by_node(in_space(domain.points[: domain.owned])),
            "volume": self.by_node(state.volumes.volume),
            "cells": self.by_cell(cells),
            "region": self.by_cell(domain.cell_region + 1),
            "interface_corners": np.flatnonzero(between) + (self.comm.exscan(between.size) or 0),
        }

    def begin(self, moves: bool) -> None:
        """Write the run's first mesh, after which others may come if it `moves`."""
        case = self.model.case
        about = {
            "format_version": FORMAT_VERSION if moves else ONE_MESH,
            "title": case.title.replace("\0", ""),
            "length_unit": case.units.length,
            "time_unit": case.units.time,
            "steady": case.time.steady,
            "kilopascals": self._setting.kilopascals,
            "steepness": self.model.domain.steepness,
            "regions": [region.name for region in case.zones],
        }
        if case.solutes:
            about["solute_units"] = json.dumps({n: each.unit for n, each in case.solutes.items()})
        self.store.save(self.comm, FIRST_MESH, self._mesh, about)
        self._mesh = {}
        self.list_kept()

    def list_kept(self) -> None:
        """List the outputs that a resumed run has already."""

        def add_each() -> None:
            fields = Fields(self.store)
            for number, time in enumerate(fields.times if self.count else ()):
                self.index.add(output_name(number), time, fields.meshes[number])

        on_root(self.comm, add_each)

    def discard(self) -> None:
        """Have the next output be the first again."""
        self.index, self.count = Index(self.store), 0

    def write(self, time: float) -> None:
        """Add the present state."""
        state, volume = self.model.state, self.model.state.volumes.slot_volume
        by_slot = state.water_content()
        water, own = state.by_node(volume * by_slot), by_slot[self._slots]
        nodal = {
            "head": state.head[: state.owned],
            "water_content": water / state.volumes.volume,
            "saturation": water / self._pore_space,
            **{
                name: self._setting.field(name, state.head[: state.owned]) for name in self._derived
            },
            **{name: values[: state.owned] for name, values in self.model.fields().items()},
        }
        fields = {name: self.by_node(values) for name, values in nodal.items()} | {
            "darcy_flux": in_space(self.by_cell(self.model.discretisation.darcy_flux())),
            "interface_water_content": self._by_corner(own),
            "interface_saturation": self._by_corner(own / state.theta_s[self._slots]),
        }
        name = output_name(self.count)
        if self._mesh:
            self.store.save(self.comm, mesh_name(self.count), self._mesh, {})
            self._mesh, self._mesh_name = {}, mesh_name(self.count)
        if self._is_small:
            parts = self.comm.gather(fields) if self.comm.size > 1 else [fields]
            on_root(self.comm, lambda: self._write_small(name, parts or [], time))
        else:
            self.store.save(self.comm, name, fields, {"time": time})
        if self.comm.rank == 0:
            self.index.add(name, time, self._mesh_name)
        self.count += 1

    def _write_small(self, name: str, parts: list[dict[str, np.ndarray]], time: float) -> None:
        fields, *others = parts
        if others:
            fields = {key: np.concatenate([part[key] for part in parts]) for key in fields}
        self._pattern = self._pattern or Pattern(fields)
        self.store.put(name, self._pattern.filled(fields, time))


def _open_ground(model: Model) -> np.ndarray:
    """The owned nodes at which a head above 0 is water that stands on the ground."""
    domain, found = model.domain, np.zeros(model.domain.owned, dtype=bool)
    for term in model.forcing.terms:
        if isinstance(term.exchange, Atmosphere | Head | Seepage | Emitter):
            pieces = term.patch.pieces
            found |= (
                domain.sum_over_ranks(
                    pieces.nodes, pieces.weights * (pieces.normals[:, -1:] > WALL)
                )
                > 0
            )
    return found


def _in_label_order(domain: Domain) -> Indices:
    """Each cell's corners, with the last two swapped where VTK would find it turned wrongly."""
    if domain.is_box:
        corners = np.tile(np.arange(domain.dimension + 1, dtype=np.int8), (len(domain.cells), 1))
        flipped = domain.signed_sizes() < 0
    else:
        corners = np.argsort(domain.node_labels[domain.cells], axis=1).astype(np.int8)
        flipped = signed_sizes(domain.points, np.take_along_axis(domain.cells, corners, axis=1)) < 0
    corners[flipped, -2:] = corners[flipped, -1:-3:-1]
    return corners
