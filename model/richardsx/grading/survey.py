"""What grading needs to know of a case on the user's mesh: its soils, its start and its heads."""

from functools import cached_property, partial

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Flux, Head, Irrigation, Leaky, Seepage
from richardsx.case.case import Case
from richardsx.discretisation.materials import Materials
from richardsx.grading.soil_scales import SoilScales
from richardsx.inputs.series import Series
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.models.initial import given_at_nodes, given_head
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, largest, smallest, together, total

# A boundary's heads are sampled between so many of its jumps, and at as many even times.
SAMPLES = 12


class Placed:
    """A boundary on the user's mesh. `upward` is the mean upward part of its normals."""

    def __init__(self, key: str, boundary: Boundary, finder: FaceFinder, end: float) -> None:
        self.key, self.boundary, self._end, self._comm = key, boundary, end, finder.domain.comm
        with about(key):
            self.patch: Patch = finder.patch(boundary)
        areas = self.patch.pieces.weights.sum(axis=1)
        up, whole = total(self._comm, [areas @ self.patch.pieces.normals[:, -1], areas.sum()])
        self.upward = float(up / whole)
        # In 3D, that of a square of its area.
        flat = areas / finder.domain.girth[self.patch.pieces.nodes].mean(axis=1).clip(1e-300)
        self.width = float(total(self._comm, flat.sum())) ** (
            1 / max(finder.domain.dimension - 1, 1)
        )

    @property
    def turn(self) -> float:
        """For how long it holds its head at a time, on average."""
        active = dict(self.boundary).get("active")
        if not isinstance(active, Series):
            return self._end
        jumps = np.unique(np.clip([0.0, *active.changes(self._end), self._end], 0, self._end))
        is_on = np.array([active.at(time) for time in (jumps[1:] + jumps[:-1]) / 2]) > 0
        turns = np.count_nonzero(np.diff(is_on.astype(int), prepend=0) > 0)
        return float(np.diff(jumps) @ is_on / turns) if turns else self._end

    @cached_property
    def heads(self) -> Floats:
        """By time and node, the heads that it holds or has outside it, and otherwise NaN."""
        boundary, end = self.boundary, self._end
        jumps = np.unique([0.0, *(time for time in boundary.changes(end) if 0 < time < end), end])
        middles = (jumps[1:] + jumps[:-1]) / 2
        some = middles[np.linspace(0, len(middles) - 1, SAMPLES).astype(int)] if end else []
        times = np.unique([*some, *np.linspace(0, np.nextafter(end, 0), SAMPLES)])

        def sample() -> Floats:
            found = np.full((len(times), len(self.patch.nodes)), np.nan)
            for row, time in zip(found, times.tolist(), strict=True):
                asked = boundary.condition(self.patch.site, time)
                if isinstance(boundary, Leaky):
                    row[:] = asked.inflow / np.where(asked.leakance, asked.leakance, np.nan)
                else:
                    row[:] = np.where(np.equal(asked.lower, asked.upper), asked.upper, np.nan)
            return found

        with about(self.key):
            return together(self._comm, sample)


class Survey:
    """`head` is the start at the owned nodes, if the case does not give it. All is collective."""

    def __init__(self, case: Case, domain: Domain, head: Floats | None) -> None:
        self.case, self.domain, self._given_head = case, domain, head

    @cached_property
    def boundaries(self) -> list[Placed]:
        """Those that may hold a head."""
        finder, end = FaceFinder(self.domain), self.case.time.end or 0.0
        return [
            Placed(key, boundary, finder, end)
            for key, boundary in self.case.parts("boundaries")
            if isinstance(boundary, Atmosphere | Head | Seepage | Leaky)
        ]

    def recharge(self) -> float:
        """Roughly the water that given fluxes bring in all, over the soil's volume."""
        domain, end, volume = self.domain, self.case.time.end or 0.0, 0.0
        times = (np.arange(SAMPLES)[:, None] + 0.5) * end / SAMPLES
        for key, boundary in self.case.parts("boundaries") if end else ():
            if isinstance(boundary, Flux | Irrigation):
                with about(key):
                    site = FaceFinder(domain).patch(boundary).site
                    asked = together(domain.comm, partial(boundary.condition, site, times))
                inflows = np.broadcast_to(asked.inflow, (SAMPLES, len(site.size)))
                volume += np.abs(inflows).sum() * end / SAMPLES
        brought, whole = total(domain.comm, [volume, domain.cell_volumes.sum()])
        return float(brought / whole)

    def water_levels(self, heights: Floats) -> Floats:
        """Those of all open water against this rank's nodes, which have these heights."""
        levels = [
            (each.heads + heights[each.patch.nodes])[each.heads >= 0]
            for each in self.boundaries
            if not isinstance(each.boundary, Atmosphere)
        ]
        return np.concatenate([[], *levels])

    @cached_property
    def head(self) -> Floats:
        """The start at all local nodes."""
        domain, head = self.domain, self._given_head
        if head is None:
            with about("initial"):
                head = self._head_of_case()
        return domain.add_up(np.pad(head, (0, len(domain.points) - domain.owned)))

    def soils_in(self, cells: np.ndarray | slice) -> list[SoilScales]:
        """Those in these cells of any rank."""
        return [
            self._soils[each] for each in self.domain.everywhere(self._materials.of_cell[cells])
        ]

    def span(self, values: Floats) -> tuple[float, float]:
        """The least and the greatest of all ranks' values."""
        comm = self.domain.comm
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return float(smallest(comm, low)), float(largest(comm, high))

    def rounded(self, size: float) -> float:
        """To a power of 2 in millimetres, so that like soils share a mesh in any units."""
        millimetre = 1e-3 / self.domain.metre
        return float(millimetre * 2.0 ** np.round(np.log2(size / millimetre)))

    @cached_property
    def _materials(self) -> Materials:
        return Materials(self.case, self.domain)

    @cached_property
    def _soils(self) -> list[SoilScales]:
        """By material. Its conductivity is the geometric mean across the beds."""
        materials, count = self._materials, len(self._materials.list)
        columns = None, np.log(materials.k_sat[:, -1])
        cells, logs = total(
            self.domain.comm, [np.bincount(materials.of_cell, c, count) for c in columns]
        )
        k_sat = np.exp(logs / np.maximum(cells, 1)).tolist()
        pairs = zip(materials.typical_soils, k_sat, strict=True)
        return [SoilScales(soil, each, self.domain.metre) for soil, each in pairs]

    def _head_of_case(self) -> Floats:
        domain, initial = self.domain, self.case.initial
        if initial.water_content is None:
            return given_head(initial, domain)
        wanted = given_at_nodes(initial, "water_content", domain, 0.0)
        head = np.zeros(domain.owned)
        for material, soil in enumerate(self._soils):
            cells = domain.cells[self._materials.of_cell == material]
            nodes = domain.sum_over_ranks(cells, np.ones(cells.shape)) > 0
            head[nodes] = soil.head_holding(wanted[nodes])
        return head
