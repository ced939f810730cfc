"""Writing the mesh, and the fields at each output time."""

import json
from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.geometry.simplices import signed_sizes
from richardsx.meshing.domain import Domain
from richardsx.models.model import Model
from richardsx.runtime.parallel import Indices, on_root
from richardsx.storage.derived import BY_NODE, Setting
from richardsx.storage.fields import (
    FIRST_MESH,
    FORMAT_VERSION,
    GRADED,
    ONE_MESH,
    Fields,
    in_space,
    mesh_name,
    output_name,
)
from richardsx.storage.pattern import Pattern
from richardsx.storage.store import Arrangement, Store
from richardsx.storage.views import GivenView, SolvedView, View
from richardsx.storage.xdmf import Index

# Up to so many nodes, making a file would take longer than filling it.
SMALL = 10_000


class FieldWriter:
    """Writes to `folder`, or to the first rank's memory.

    A graded run has two sets of files: on the user's mesh, and on the one that is solved.
    """

    def __init__(self, model: Model, folder: Path | None) -> None:
        self.store, self.count = Store(folder and folder / "fields"), 0
        solved = SolvedView(model)
        views: dict[Store, View] = {self.store: solved}
        if model.domain.nesting:
            # The user's come last, so an output that they have is whole.
            views = {self.store.within(GRADED): solved, self.store: GivenView(solved)}
        self._sets = [_FileSet(model.case, view, store) for store, view in views.items()]
        self._grading, self.by_node = model.domain.grading, self._sets[0].by_node

    def begin(self, moves: bool) -> None:
        """Write the run's first mesh, after which others may come if it `moves`."""
        for each in self._sets:
            is_given = self._grading and each.store is self.store
            each.begin(moves, {"grading": self._grading} if is_given else {})
        self.list_kept()

    def carry_on(self, earlier: "FieldWriter") -> None:
        """Add to the files of one on another mesh."""
        self.store = earlier.store
        for new, old in zip(self._sets, earlier._sets, strict=True):
            new.store, new.index = old.store, old.index

    def list_kept(self) -> None:
        """List the outputs that a resumed run has already."""
        for each in self._sets if self.count else ():
            each.list_kept()

    def discard(self) -> None:
        """Have the next output be the first again."""
        self.count = 0
        for each in self._sets:
            each.index = Index(each.store)

    def flush(self) -> None:
        """Bring ParaView's files up to date."""
        for each in self._sets:
            each.index.flush()

    def write(self, time: float) -> None:
        """Add the present state."""
        values = None
        for each in self._sets:
            values = each.view.values(values)
            each.write(values, self.count, time)
        self.count += 1


class _FileSet:
    """A mesh's file, and one for each output. Nodes are in the order of their labels."""

    def __init__(self, case: Case, view: View, store: Store) -> None:
        self._case, self.view, self.store, self.index = case, view, store, Index(store)
        self._mesh_name, domain = FIRST_MESH, view.domain
        self._pattern: Pattern | None = None
        self._comm = comm = domain.comm
        labels, nodes = domain.node_labels.astype(np.int32), domain.node_map.size_global
        corners = _in_label_order(domain)
        cells = np.take_along_axis(domain.cells, corners, axis=1)
        self._is_small = nodes <= SMALL
        self.by_node = Arrangement(comm, labels[: domain.owned, None], nodes)

        # A node between soils has a water content in each, which sampling and pictures keep apart.
        between, cells = view.is_between_soils[cells], labels[cells]
        self._by_cell = Arrangement(comm, cells, nodes)
        which, corner = np.nonzero(between)
        self._at_corners = view.corner_meter(which, corners[which, corner])
        self._by_corner = Arrangement(comm, np.column_stack([cells[which], corner]), nodes)
        between = self._by_cell(between)
        kilopascals = case.fluid.weight * domain.metre / 1000
        self._setting = Setting(domain.points[: domain.owned, -1], view.is_open, kilopascals)
        self._derived = BY_NODE if domain.dimension > 1 else ()
        self._mesh = {
            "open": self.by_node(view.is_open.astype(np.uint8)),
            "points": self.by_node(in_space(domain.points[: domain.owned])),
            "volume": self.by_node(view.volume),
            "cells": self._by_cell(cells),
            "region": self._by_cell(domain.cell_region + 1),
            "interface_corners": np.flatnonzero(between) + (comm.exscan(between.size) or 0),
        }

    def begin(self, moves: bool, more: dict[str, str]) -> None:
        case = self._case
        about = {
            "format_version": FORMAT_VERSION if moves else ONE_MESH,
            "title": case.title.replace("\0", ""),
            "length_unit": case.units.length,
            "time_unit": case.units.time,
            "steady": case.time.steady,
            "kilopascals": self._setting.kilopascals,
            "steepness": self.view.domain.steepness,
            "regions": [region.name for region in case.zones],
        }
        if case.solutes:
            about["solute_units"] = json.dumps({n: each.unit for n, each in case.solutes.items()})
        self.store.save(self._comm, FIRST_MESH, self._mesh, about | more)
        self._mesh = {}

    def list_kept(self) -> None:
        def add_each() -> None:
            fields = Fields(self.store)
            for number, time in enumerate(fields.times):
                self.index.add(output_name(number), time, fields.meshes[number])

        on_root(self._comm, add_each)

    def write(self, values: dict[str, np.ndarray], number: int, time: float) -> None:
        nodal = {name: each for name, each in values.items() if name != "darcy_flux"}
        nodal |= {name: self._setting.field(name, values["head"]) for name in self._derived}
        water_content, saturation = self._at_corners()
        fields = {name: self.by_node(each) for name, each in nodal.items()} | {
            "darcy_flux": in_space(self._by_cell(values["darcy_flux"])),
            "interface_water_content": self._by_corner(water_content),
            "interface_saturation": self._by_corner(saturation),
        }
        name, comm = output_name(number), self._comm
        if self._mesh:
            self.store.save(comm, mesh_name(number), self._mesh, {})
            self._mesh, self._mesh_name = {}, mesh_name(number)
        if self._is_small:
            parts = comm.gather(fields) if comm.size > 1 else [fields]
            on_root(comm, lambda: self._write_small(name, parts or [], time))
        else:
            self.store.save(comm, name, fields, {"time": time})
        if comm.rank == 0:
            self.index.add(name, time, self._mesh_name)

    def _write_small(self, name: str, parts: list[dict[str, np.ndarray]], time: float) -> None:
        fields, *others = parts
        if others:
            fields = {key: np.concatenate([part[key] for part in parts]) for key in fields}
        self._pattern = self._pattern or Pattern(fields)
        self.store.put(name, self._pattern.filled(fields, time))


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
