"""The flow through each section, from the flows that the cells which it cuts have carried."""

from typing import NamedTuple

import numpy as np

from richardsx.budgets.contacts import other_corners
from richardsx.budgets.cuts import Cut
from richardsx.budgets.planes import Plane, boundaries_of, planes_of
from richardsx.discretisation.interfaces import CellLinks
from richardsx.models.model import Model
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, Indices, anywhere, end_to_end, total

# A link's weight below this is what round-off leaves of terms that cancel.
CANCELLED = 1e-14


class Sums(NamedTuple):
    """A sparse matrix, as a list of its entries."""

    rows: Indices
    columns: Indices
    weights: Floats

    @classmethod
    def joined(cls, parts: list["Sums"]) -> "Sums":
        """All their entries but those of no weight."""
        none = cls(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))
        whole = cls._make(map(np.concatenate, zip(none, *parts, strict=True)))
        return cls._make(each[whole.weights != 0] for each in whole)

    @classmethod
    def into(cls, row: int, weights: Floats) -> "Sums":
        """One row, from its weight on every column."""
        columns = np.flatnonzero(np.abs(weights) > CANCELLED)
        return cls(np.full(len(columns), row), columns, weights[columns])

    def of(self, values: Floats, count: int) -> Floats:
        """The product with a vector."""
        return np.bincount(self.rows, self.weights * values[self.columns], count)


class SectionMeter:
    """Reads this rank's part of the flow through each section."""

    def __init__(self, model: Model) -> None:
        self._model, self._count = model, len(model.case.sections)
        self.has_storage = False
        if not self._count:
            return
        links, regions = model.discretisation.links(), len(model.domain.regions)
        assert links.in_cells
        in_soil, overland, inflows, storage, cuts = [], [], [], [], []
        for number, (key, section) in enumerate(model.case.parts("sections")):
            with about(key):
                planes = planes_of(section, model)
            for plane in planes:
                flux = _CellFluxes(model, plane, links.in_cells(plane.cells))
                in_soil.append(Sums.into(number, flux.link_weights()))
                cuts.append((number, flux))
                inflows.append(Sums.into(number, plane.inflow_weights()))
                nodes, of_part, weights = plane.storage_weights()
                storage.append(
                    Sums(np.full(len(nodes), number), nodes * regions + of_part, weights)
                )
                if model.overland:
                    overland.append(Sums.into(number, plane.crossing(model.overland.links())))
        self._overland, self._inflows, self._storage = map(
            Sums.joined, (overland, inflows, storage)
        )
        self.has_storage = anywhere(model.comm, len(self._storage.rows))
        self._faces, self._in_soil = _FaceEstimates(model, cuts), Sums.joined(in_soil)
        readers = self._in_soil, self._faces.flows, self._faces.speeds
        used = np.unique(np.concatenate([each.columns for each in readers]))
        for each in readers:
            each.columns[:] = np.searchsorted(used, each.columns)
        self._read_links = model.discretisation.flow_meter(used)

    def read(self, inflows: Floats) -> Floats:
        """The rates in the last assembly, which had these inflows at all terms' nodes."""
        if not self._count:
            return np.empty(0)
        flows = self._read_links()
        through = self._in_soil.of(flows, self._count)
        if len(self._inflows.rows):
            through = through + self._inflows.of(inflows, self._count)
        if self._model.overland:
            through = through + self._overland.of(self._model.overland.link_flows(), self._count)
        if self._faces.count:
            through = through + self._faces.read(flows, inflows, self._count)
        return through

    def into_storage(self, gained: Floats) -> Floats:
        """What crossed besides, if each owned node's part in each region has gained so much."""
        return self._storage.of(gained.ravel(), self._count)


class _CellFluxes:
    """The flux in the cells of a plane's cut, which is Σ flow · edge / size over their links."""

    def __init__(self, model: Model, plane: Plane, links: CellLinks) -> None:
        self.cut: Cut = plane.cut
        self._links, domain, points = links, model.domain, plane.cut.cells.points
        edges = points[links.cell, links.end] - points[links.cell, links.start]
        self._by_link = edges * (links.share / self.cut.sizes[links.cell])[:, None]
        self._is_boxed = domain.has_box_volumes
        if self._is_boxed:
            self._by_link /= end_to_end(domain.comm, domain.box_weights(plane.cells))[links.cell]

    def link_weights(self) -> Floats:
        """What counts of each link's flow, without the estimated faces."""
        cut, links, psi = self.cut, self._links, self.cut.cells.psi
        weights = np.vecdot(self._by_link, cut.vectors[links.cell])
        if self._is_boxed:
            # A box's tetrahedra conduct more or less than the soil. What that changes adds up to
            # nothing in uniform flow, and is needed for the balance.
            crossed = links.share * (psi[links.cell, links.end] - psi[links.cell, links.start])
            change = crossed - np.vecdot(self._by_link, cut.unbounded_vectors()[links.cell])
            weights += np.where(cut.whole_boxes()[links.cell], change, 0)
        return np.bincount(links.link, weights).astype(float)

    def seen_from(self, cells: Indices, rows: Indices) -> tuple[Sums, Sums]:
        """The estimated faces' flows by the flux in one cell each, and the size of that flux."""
        faces, links = self.cut.faces, self._links
        order = np.argsort(links.cell, kind="stable")
        first, last = (np.searchsorted(links.cell[order], cells, end) for end in ("left", "right"))
        face, nth = np.nonzero(np.arange((last - first).max(initial=0)) < (last - first)[:, None])
        entries = order[first[face] + nth]
        vectors = self.cut.area_vectors[faces.cell, faces.number] * faces.share[:, None]
        by_link, where = self._by_link[entries], (rows[face], links.link[entries])
        flows, speeds = np.vecdot(by_link, vectors[face]), np.linalg.norm(by_link, axis=1)
        return Sums(*where, flows), Sums(*where, speeds)


class _FaceEstimates:
    """The flow through a face is best seen from its quieter side, where the error is small too.

    Which side that is may change as soil dries. A face of a boundary has its cell's flux while
    water passes all of its nodes, and otherwise none.
    """

    def __init__(self, model: Model, cuts: list[tuple[int, _CellFluxes]]) -> None:
        self._comm, self._corners = model.comm, model.domain.dimension
        self._sections = np.concatenate([np.full(len(f.cut.faces.cell), n) for n, f in cuts])
        self.count = count = len(self._sections)
        self._is_outer = np.concatenate([flux.cut.faces.other < 0 for _, flux in cuts])
        seen, labels, first = [], [], 0
        for _, flux in cuts:
            faces = flux.cut.faces
            rows, first = first + np.arange(len(faces.cell)), first + len(faces.cell)
            seen += [flux.seen_from(faces.cell, rows), flux.seen_from(faces.other, rows + count)]
            corners = other_corners(self._corners)[faces.number]
            labels.append(flux.cut.cells.labels[faces.cell[:, None], corners])
        self.flows, self.speeds = (Sums.joined(list(each)) for each in zip(*seen, strict=True))
        self._passing = _inflows_at(model, np.concatenate(labels).ravel())

    def read(self, flows: Floats, inflows: Floats, sections: int) -> Floats:
        """By section. Each rank has an equal part."""
        count = self.count
        mine = (
            self.flows.of(flows, 2 * count),
            self.speeds.of(np.abs(flows), 2 * count),
            self._passing.of(np.abs(inflows), self._corners * count),
        )
        sums = total(self._comm, np.concatenate(mine, dtype=float))
        own, other, own_speed, other_speed = sums[: 4 * count].reshape(4, count)
        is_passed = sums[4 * count :].reshape(count, -1).all(axis=1)
        trust = np.where(self._is_outer, is_passed, np.sin(np.arctan2(other_speed, own_speed)) ** 2)
        through = trust * own + (1 - trust) * other
        return np.bincount(self._sections, through, sections) / self._comm.size


def _inflows_at(model: Model, labels: Indices) -> Sums:
    """What adds up the boundaries' inflows at the nodes with these labels."""
    parts, first, boundaries = [], 0, boundaries_of(model)
    for term in model.forcing.terms:
        own = model.domain.node_labels[term.patch.nodes]
        if term in boundaries:
            rows, order = np.flatnonzero(np.isin(labels, own)), np.argsort(own)
            places = order[np.searchsorted(own, labels[rows], sorter=order)]
            parts.append(Sums(rows, first + places, np.ones(len(rows))))
        first += len(own)
    return Sums.joined(parts)
