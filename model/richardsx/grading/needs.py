"""Where a case needs thin cells, and how thin: from its soils, its start and its forcing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Head, Leaky, Seepage
from richardsx.case.case import Case
from richardsx.case.initial import Initial
from richardsx.case.sinks import Drain, Emitter, Roots, Well
from richardsx.discretisation.materials import Materials
from richardsx.grading.soil_scales import SoilScales
from richardsx.grading.spacing import Zone
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.models.initial import given_at_nodes, given_head
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, anywhere, largest, smallest, together, total

# Each cell is thicker than the one before it by this share: from a surface, from a water table,
# and from a dripper or the rim of a pond.
GROWTH, GROWTH_FROM_TABLE, GROWTH_FROM_POINT = 0.4, 0.6, 0.6
# A held head fills or empties its own half cell at once. With so many cells in the depth that it
# reaches, that is under 2% of its flow.
CELLS_IN_REACH = 30
# Reach is judged after so many seconds, or at the end of a shorter run. Weather changes daily.
SPELL = 86400.0
# In metres: the head of soil that has drained for some days, and of air-dry soil.
DRAINED, AIR_DRY = -1.0, -1000.0
# In metres. Thinner cells gain nothing under the sky, or at any other boundary.
THINNEST_UNDER_SKY, THINNEST = 1e-3, 2.5e-4
# In capillary lengths: the first cell at a boundary in steady flow or at a floor that seeps, that
# at a contact or around a dripper, and any cell through which water percolates.
AT_STEADY_BOUNDARY, AT_CONTACT, PERCOLATING = 0.25, 0.5, 1.0
# The cells at the rim of a pond, over the first under it; those at a wall, over its height.
AT_RIM, AT_WALL = 4.0, 0.1
# A deep profile has at most so many such cells, and the range of a water table the next count.
CELLS_IN_PROFILE, CELLS_IN_RANGE = 20, 12
# Up to so many nodes a run takes seconds, and its profile may have twice as many cells.
SMALL_MESH = 5000
# A boundary moves no water worth thin cells unless it changes the saturation by this much.
LEAST_CHANGE = 0.02
# Water is held up at a contact if capillary lengths or conductivities differ by these factors.
UNLIKE_LENGTHS, UNLIKE_CONDUCTIVITIES = 1.5, 3.0
# A boundary's heads are sampled at so many times.
SAMPLES = 12


@dataclass(frozen=True)
class Surface:
    """A boundary, and the thickness of the first cell under it.

    One that holds a head has the width of the cells `at_rim`, where water spreads sideways.
    """

    name: str
    patch: Patch
    size: float
    at_rim: float | None


class Needs:
    """Every rank finds the same. `head` is the start at the owned nodes, if the case has none.

    Sizes are rounded to powers of 2, so that like soils share a mesh.
    """

    def __init__(self, case: Case, domain: Domain, head: Floats | None) -> None:
        self.case, self.domain, self._given_head = case, domain, head
        self._spell = min(case.time.end or 0, SPELL / UNITS[case.units.time][0])

    @cached_property
    def surfaces(self) -> list[Surface]:
        """The boundaries that need thin cells."""
        found = []
        for key, boundary, patch in self._patches:
            with about(key):
                soils = self._at(patch)
                size = min(self._first_cell(boundary, patch, each) for each in soils)
            if size < np.inf:
                size = self._rounded(size)
                at_rim = AT_RIM * size if isinstance(boundary, Head) else None
                found.append(Surface(boundary.name, patch, size, at_rim))
        return found

    @cached_property
    def walls(self) -> list[Surface]:
        """The seepage faces that a water table bends towards, within about their own height."""
        found = []
        for _, boundary, patch in self._patches:
            if isinstance(boundary, Seepage) and (self.percolates or self._is_unconfined):
                low, high = self._range(patch.site.points[:, -1])
                if high > low:
                    size = self._rounded(AT_WALL * (high - low))
                    found.append(Surface(boundary.name, patch, size, None))
        return found

    @cached_property
    def percolates(self) -> bool:
        """Whether some flow depends on how water moves up or down through unsaturated soil."""
        case = self.case
        is_driven = any(isinstance(each, Roots) for each in case.sinks)
        return is_driven or bool(self.surfaces) or any(each.drains for each in case.boundaries)

    def profile(self, depth: float) -> list[Zone]:
        """The thickest cells through which water may percolate, in soil that is so deep."""
        if not (self.percolates or self._is_unconfined):
            return []
        length = min(each.capillary_length for each in self._scales)
        count = CELLS_IN_PROFILE * (2 if self.domain.node_map.size_global < SMALL_MESH else 1)
        size = max(self._rounded(PERCOLATING * length), depth / count)
        return [Zone(-np.inf, np.inf, size, 0.0)]

    @cached_property
    def contacts(self) -> dict[tuple[int, int], float]:
        """By two soils that hold water up where one lies on the other, the first cell's size."""
        if not self.percolates:
            return {}
        found, soils = {}, self.domain.everywhere(self.domain.cell_soil)
        scales = {soil: self._in_cells(self.domain.cell_soil == soil)[0] for soil in soils}
        for pair in combinations(soils, 2):
            lengths = sorted(scales[soil].capillary_length for soil in pair)
            k_sat = sorted(scales[soil].k_sat for soil in pair)
            is_barrier = k_sat[1] > UNLIKE_CONDUCTIVITIES * k_sat[0]
            if is_barrier or lengths[1] > UNLIKE_LENGTHS * lengths[0]:
                found[pair] = self._rounded(AT_CONTACT * lengths[0])
        return found

    def water_table(self, heights: Floats) -> list[Zone]:
        """Where one starts and where boundaries take it, along these heights of the local nodes."""
        domain, comm = self.domain, self.domain.comm
        if self.case.time.steady:
            return []
        bottom, top = self._range(heights)
        heads, corners = self._head[domain.cells], heights[domain.cells]
        rows = np.arange(len(heads))
        crossed = (heads[rows, corners.argmin(axis=1)] >= 0) & (heads.min(axis=1) < 0)
        nearest = np.where(heads >= 0, heads, np.inf).argmin(axis=1)
        levels = np.minimum((corners + heads)[rows, nearest], corners.max(axis=1))[crossed]
        held = np.concatenate([[], *self._held_levels(heights)])
        held = held[held < top - domain.slack]
        if not anywhere(comm, len(levels)):
            if not anywhere(comm, (self._head >= 0).any() or (held > bottom + domain.slack).any()):
                return []
            # It enters the soil from the top, or from the bottom.
            crossed[:] = True
            levels = np.array([bottom if anywhere(comm, (self._head < 0).any()) else top])
            if not anywhere(comm, len(held)) and not self._has_pipes:
                return []
        low, high = self._range(np.append(levels, held))
        if high - low < domain.slack and not self._moves_a_water_table:
            return []
        scales = self._in_cells(crossed)
        fringe = min(scales, key=lambda each: each.fringe_width)
        size = self._rounded(max(fringe.fringe_width, (high - low) / CELLS_IN_RANGE))
        return [Zone(low, high + self._rounded(fringe.fringe_height), size, GROWTH_FROM_TABLE)]

    @cached_property
    def drippers(self) -> list[tuple[Emitter, float]]:
        """Each emitter, with the size of the cells around it."""
        length = min(each.capillary_length for each in self._scales)
        size = self._rounded(AT_CONTACT * length)
        return [(each, size) for each in self.case.sinks if isinstance(each, Emitter)]

    @property
    def _is_unconfined(self) -> bool:
        """Whether water seeps from one level to another, under a water table."""
        exits = [each for _, each, _ in self._patches if isinstance(each, Seepage)]
        low, high = self._range(np.concatenate([[], *self._held_levels(self.domain.points[:, -1])]))
        is_free = any(each.water_level is None for each in exits)
        return bool(exits) and (high - low > self.domain.slack or (is_free and low <= high))

    @property
    def _has_pipes(self) -> bool:
        return any(isinstance(each, Well | Drain) for each in self.case.sinks)

    @property
    def _moves_a_water_table(self) -> bool:
        """Though it starts level with all open water."""
        drains = any(map(_follows_the_soil, self.case.boundaries))
        return drains or self._has_pipes or self.percolates or self._seeps

    @property
    def _seeps(self) -> bool:
        """Whether water starts above a face from which it is free to leave."""
        wet = (
            self._head[patch.nodes] > 0
            for _, each, patch in self._patches
            if isinstance(each, Seepage) and each.water_level is None
        )
        return anywhere(self.domain.comm, any(each.any() for each in wet))

    def _first_cell(self, boundary: Boundary, patch: Patch, soil: SoilScales) -> float:
        """Infinite if any will do."""
        metre, length = self.domain.metre, soil.capillary_length
        if isinstance(boundary, Atmosphere):
            if self.case.time.steady:
                return AT_STEADY_BOUNDARY * length
            # Its rates do not count, since a script may change them.
            wetting = soil.reach(0.0, AIR_DRY / metre, self._spell) / CELLS_IN_REACH
            drying = soil.reach(AIR_DRY / metre, DRAINED / metre, self._spell) / CELLS_IN_REACH
            size = min(wetting, max(drying, THINNEST_UNDER_SKY / metre))
            return float(np.clip(size, THINNEST / metre, AT_STEADY_BOUNDARY * length))
        if not isinstance(boundary, Head | Seepage):
            return np.inf
        size, held = np.inf, self._held_heads(boundary, patch)
        if isinstance(boundary, Seepage) and self._is_floor(patch):
            size = AT_STEADY_BOUNDARY * length
        if self.case.time.steady:
            is_dry = (soil.saturation(held[np.isfinite(held)]) < 1 - LEAST_CHANGE).any()
            return AT_STEADY_BOUNDARY * length if anywhere(self.domain.comm, is_dry) else size
        if not isinstance(boundary, Head) or boundary.head is None:
            # Open water that rises or falls along a face moves the water table.
            held = held[:1] if not self._is_level(patch) else held
        start = np.broadcast_to(self._head[patch.nodes], held.shape)
        moves = np.abs(soil.saturation(held) - soil.saturation(start)) > LEAST_CHANGE
        reach = soil.reach(held[moves], start[moves], self._spell)
        least = float(smallest(self.domain.comm, reach.min(initial=np.inf))) / CELLS_IN_REACH
        if least == np.inf:
            return size
        return min(size, max(least, THINNEST / metre))

    def _held_heads(self, boundary: Boundary, patch: Patch) -> Floats:
        """By time and node, or NaN where none is held."""
        end = self.case.time.end or 0.0
        jumps = np.unique([0.0, *(t for t in boundary.changes(end) if 0 < t < end), end])
        middles = (jumps[1:] + jumps[:-1]) / 2
        some = middles[np.linspace(0, len(middles) - 1, SAMPLES).astype(int)] if end else []
        times = np.unique([*some, *np.linspace(0, end, SAMPLES + 1)[:-1], end * (1 - 1e-9)])

        def sample() -> Floats:
            found = np.full((len(times), len(patch.nodes)), np.nan)
            for row, time in zip(found, times.tolist(), strict=True):
                asked = boundary.condition(patch.site, time)
                if isinstance(boundary, Leaky):
                    row[:] = asked.inflow / np.where(asked.leakance, asked.leakance, np.nan)
                else:
                    row[:] = np.where(np.equal(asked.lower, asked.upper), asked.upper, np.nan)
            return found

        return together(self.domain.comm, sample)

    def _held_levels(self, heights: Floats) -> list[Floats]:
        found = []
        for key, boundary, patch in self._patches:
            if isinstance(boundary, Head | Seepage | Leaky):
                with about(key):
                    held = self._held_heads(boundary, patch)
                found.append((held + heights[patch.nodes])[held >= 0])
        return found

    def _is_floor(self, patch: Patch) -> bool:
        return self._upward(patch) < -0.7

    def _is_level(self, patch: Patch) -> bool:
        return abs(self._upward(patch)) > 0.99

    def _upward(self, patch: Patch) -> float:
        """The mean upward part of its normals."""
        areas = patch.pieces.weights.sum(axis=1)
        up, whole = total(self.domain.comm, [areas @ patch.pieces.normals[:, -1], areas.sum()])
        return float(up / whole)

    def _range(self, values: Floats) -> tuple[float, float]:
        comm = self.domain.comm
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return float(smallest(comm, low)), float(largest(comm, high))

    def _rounded(self, size: float) -> float:
        """To a power of 2 in millimetres."""
        millimetre = 1e-3 / self.domain.metre
        return float(millimetre * 2.0 ** np.round(np.log2(size / millimetre)))

    def _at(self, patch: Patch) -> list[SoilScales]:
        return self._in_cells(patch.pieces.cells[patch.pieces.weights.any(axis=1)])

    def _in_cells(self, cells: np.ndarray) -> list[SoilScales]:
        present = self.domain.everywhere(self._materials.of_cell[cells])
        return [self._scales[each] for each in present]

    @cached_property
    def _patches(self) -> list[tuple[str, Boundary, Patch]]:
        finder, found = FaceFinder(self.domain), []
        for key, boundary in self.case.parts("boundaries"):
            if isinstance(boundary, Atmosphere | Head | Seepage | Leaky):
                with about(key):
                    found.append((key, boundary, finder.patch(boundary)))
        return found

    @cached_property
    def _materials(self) -> Materials:
        return Materials(self.case, self.domain)

    @cached_property
    def _scales(self) -> list[SoilScales]:
        """By material. Its conductivity is the geometric mean across the beds."""
        materials, count = self._materials, len(self._materials.list)
        sums = [
            np.bincount(materials.of_cell, each, count)
            for each in (None, np.log(materials.k_sat[:, -1]))
        ]
        cells, logs = total(self.domain.comm, sums)
        k_sat = np.exp(logs / np.maximum(cells, 1)).tolist()
        pairs = zip(materials.typical_soils, k_sat, strict=True)
        return [SoilScales(soil, k, self.domain.metre) for soil, k in pairs]

    @cached_property
    def _head(self) -> Floats:
        """The start at all local nodes."""
        domain, head = self.domain, self._given_head
        if head is None:
            with about("initial"):
                head = self._from_case(self.case.initial)
        return domain.add_up(np.pad(head, (0, len(domain.points) - domain.owned)))

    def _from_case(self, initial: Initial) -> Floats:
        domain = self.domain
        if initial.water_content is None:
            return given_head(initial, domain)
        wanted = given_at_nodes(initial, "water_content", domain, 0.0)
        head = np.zeros(domain.owned)
        for material, soil in enumerate(self._scales):
            cells = domain.cells[self._materials.of_cell == material]
            nodes = domain.sum_over_ranks(cells, np.ones(cells.shape)) > 0
            head[nodes] = soil.head_holding(wanted[nodes])
        return head


def _follows_the_soil(boundary: Boundary) -> bool:
    """Whether its flow depends on the head, though it holds none."""
    return boundary.drains or boundary.has_uptake or isinstance(boundary, Leaky)


def may_need_grading(case: Case) -> bool:
    """If not, the case prescribes every flow that it reports."""
    has_sinks = any(isinstance(each, Roots | Well | Drain | Emitter) for each in case.sinks)
    holds = any(isinstance(each, Atmosphere | Head | Seepage) for each in case.boundaries)
    return has_sinks or holds or any(map(_follows_the_soil, case.boundaries))
