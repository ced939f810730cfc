"""Where a case needs thin cells, and how thin: from its soils, its start and its forcing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Head, Leaky, Seepage
from richardsx.case.case import Case
from richardsx.case.sinks import Drain, Emitter, Roots, Well
from richardsx.grading.soil_scales import SoilScales
from richardsx.grading.spacing import Zone
from richardsx.grading.survey import Placed, Survey
from richardsx.inputs.units import UNITS
from richardsx.meshing.selection.patches import Patch
from richardsx.meshing.selection.pipes import ends_of
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, anywhere

# Each cell is thicker than the one before it by this share: from a surface, from a water table,
# and from a dripper or the rim of a boundary.
GROWTH, GROWTH_FROM_TABLE, GROWTH_FROM_POINT = 0.4, 0.6, 0.6
# A held head fills or empties its own half cell at once. With so many cells in the depth that it
# reaches, that is under 2% of its flow.
CELLS_IN_REACH = 30
# Reach is judged after so many seconds, or at the end of a shorter run. Weather changes daily.
SPELL = 86400.0
# In metres: the head of soil that has drained for some days, and of air-dry soil.
DRAINED, AIR_DRY = -1.0, -1000.0
# In metres. Thinner cells gain nothing where soil dries to the air, or anywhere else.
THINNEST_WHEN_DRYING, THINNEST = 1e-3, 2.5e-4
# In capillary lengths: the first cell under a steady atmosphere or at a floor that seeps, that
# at a contact or around a dripper, and any cell through which water percolates.
AT_STEADY_BOUNDARY, AT_CONTACT, PERCOLATING = 0.25, 0.5, 1.0
# The cells at the rim of a boundary, over the first under it; those at a wall, over its height.
AT_RIM, AT_WALL = 4.0, 0.1
# The cells at a bore's wall over its radius, and how many of those at its rim a pond is wide.
AT_BORE, CELLS_IN_WIDTH = 0.25, 80
# Recharge matters once it is this share of the soil's volume: a tenth of its drainable pores.
MUCH_RECHARGE = 0.025
# A deep profile has at most so many cells, and the range of a water table the next count.
CELLS_IN_PROFILE, CELLS_IN_RANGE = 20, 12
# Up to so many nodes a run takes seconds, and its profile may have twice as many cells.
SMALL_MESH = 5000
# A boundary moves no water worth thin cells unless it changes the saturation by this much.
LEAST_CHANGE = 0.02
# Water is held up at a contact if capillary lengths or conductivities differ by these factors.
UNLIKE_LENGTHS, UNLIKE_CONDUCTIVITIES = 1.5, 3.0
# A layer whose pressure heads all exceed this share of its thickness is taken to stay full.
CONFINED = 0.25
# The cosine from which on a boundary counts as a floor or a roof, and not as a bank.
LEVEL = 0.99


@dataclass(frozen=True)
class Surface:
    """A boundary, and the size of the first cell under it or at its rim."""

    boundary: Boundary
    patch: Patch
    size: float


def may_need_grading(case: Case) -> bool:
    """If not, the case prescribes every flow that it reports."""
    has_sinks = any(isinstance(each, Roots | Well | Drain | Emitter) for each in case.sinks)
    holds = any(isinstance(each, Atmosphere | Head | Seepage) for each in case.boundaries)
    return has_sinks or holds or any(map(_follows_the_soil, case.boundaries))


class Needs:
    """Every rank finds the same."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._case, self.domain = survey, survey.case, survey.domain
        self._spell = min(self._case.time.end or 0, SPELL / UNITS[self._case.units.time][0])

    @cached_property
    def surfaces(self) -> list[Surface]:
        """The boundaries that need thin cells."""
        return [*self._skins.values(), *self._bores]

    @cached_property
    def rims(self) -> list[Surface]:
        """Those that need narrow cells where they end on a surface.

        A held node acts on its whole half cell, so a pond is wider than it was drawn by that much.
        """
        found = []
        for each in self._survey.boundaries if self.domain.dimension > 1 else ():
            size = AT_RIM * self._skins[each].size if each in self._skins else np.inf
            if isinstance(each.boundary, Atmosphere):
                # Less passes its rim than a pond's, which a capillary length resolves.
                size = max(size, self._survey.rounded(AT_STEADY_BOUNDARY * self._least_length))
            elif isinstance(each.boundary, Head | Leaky):
                size = min(size, self._survey.rounded(each.width / CELLS_IN_WIDTH))
            if size < np.inf:
                found.append(Surface(each.boundary, each.patch, size))
        return found

    @cached_property
    def _skins(self) -> dict[Placed, Surface]:
        """The boundaries that wet or dry the soil under them."""
        found = {}
        for each in self._survey.boundaries:
            pieces = each.patch.pieces
            soils = self._survey.soils_in(pieces.cells[pieces.weights.any(axis=1)])
            if (size := min(self._first_cell(each, soil) for soil in soils)) < np.inf:
                found[each] = Surface(each.boundary, each.patch, self._survey.rounded(size))
        return found

    @property
    def _bores(self) -> list[Surface]:
        """The walls of wells in a section that turns, where the head goes with ln r."""
        found = []
        for each in self._survey.boundaries if self.domain.axisymmetric else ():
            inner, outer = self._survey.span(each.patch.site.points[:, 0])
            if inner == outer == self.domain.low[0] > 0:
                found.append(Surface(each.boundary, each.patch, AT_BORE * inner))
        return found

    @cached_property
    def walls(self) -> list[Surface]:
        """The seepage faces that a water table bends towards, within about their own height."""
        found = []
        for each in self._exits if self._percolates or self._is_unconfined else ():
            low, high = self._survey.span(each.patch.site.points[:, -1])
            if high > low:
                size = self._survey.rounded(AT_WALL * (high - low))
                found.append(Surface(each.boundary, each.patch, size))
        return found

    @cached_property
    def drippers(self) -> list[tuple[Floats, float]]:
        """Where each emitter starts and ends in plan, and the size of the cells around it."""
        found, axes = [], "".join(self.domain.axes[:-1])
        for key, sink in self._case.parts("sinks"):
            if isinstance(sink, Emitter):
                with about(key):
                    ends = ends_of(sink, self.domain, axes)
                found.append((ends, self._survey.rounded(AT_CONTACT * self._least_length)))
        return found

    @cached_property
    def contacts(self) -> dict[tuple[int, int], float]:
        """By two soils that hold water up where one lies on the other, the first cell's size."""
        if not self._percolates:
            return {}
        found, cell_soil = {}, self.domain.cell_soil
        soils = {
            n: self._survey.soils_in(cell_soil == n)[0] for n in self.domain.everywhere(cell_soil)
        }
        for pair in combinations(soils, 2):
            lengths = sorted(soils[each].capillary_length for each in pair)
            k_sat = sorted(soils[each].k_sat for each in pair)
            is_barrier = k_sat[1] > UNLIKE_CONDUCTIVITIES * k_sat[0]
            if is_barrier or lengths[1] > UNLIKE_LENGTHS * lengths[0]:
                found[pair] = self._survey.rounded(AT_CONTACT * lengths[0])
        return found

    def profile(self, depth: float) -> list[Zone]:
        """The thickest cells through which water may percolate, in soil that is so deep."""
        has_drains = any(isinstance(each, Drain) for each in self._case.sinks)
        if not (self._percolates or self._is_unconfined or has_drains):
            return []
        count = CELLS_IN_PROFILE * (2 if self.domain.node_map.size_global < SMALL_MESH else 1)
        size = max(self._survey.rounded(PERCOLATING * self._least_length), depth / count)
        return [Zone(-np.inf, np.inf, size, 0.0)]

    def water_table(self, heights: Floats) -> list[Zone]:
        """Where one starts and where boundaries take it, along these heights of the local nodes.

        Lumped storage sees the water at the nodes alone, so a table that moves between two
        releases nothing. A steady one has nothing to release.
        """
        survey, slack = self._survey, self.domain.slack
        if self._case.time.steady:
            return []
        (bottom, top), outside = survey.span(heights), survey.water_levels(heights)
        outside = outside[(outside > bottom + slack) & (outside < top - slack)]
        crossed, levels = self._first_levels(heights)
        if not anywhere(self.domain.comm, len(levels)):
            # It may yet come into a full soil from the top, or into a dry one from the bottom.
            least = survey.span(survey.head)[0]
            is_full, may_drain = least >= 0, 0 <= least < CONFINED * (top - bottom)
            if not (anywhere(self.domain.comm, len(outside)) or (may_drain and self._is_drained)):
                return []
            crossed[:], levels = True, np.array([top if is_full else bottom])
        low, high = survey.span(np.append(levels, outside))
        if high - low <= slack and not (self._is_drained or self._percolates):
            return []
        soil = min(survey.soils_in(crossed), key=lambda each: each.fringe_width)
        size = survey.rounded(max(soil.fringe_width, (high - low) / CELLS_IN_RANGE))
        return [Zone(low, high + survey.rounded(soil.fringe_height), size, GROWTH_FROM_TABLE)]

    def _first_levels(self, heights: Floats) -> tuple[np.ndarray, Floats]:
        """Which cells a water table crosses at the start, and its height in each of those."""
        heads, corners = self._survey.head[self.domain.cells], heights[self.domain.cells]
        rows = np.arange(len(heads))
        crossed = (heads[rows, corners.argmin(axis=1)] >= 0) & (heads.min(axis=1) < 0)
        nearest = np.where(heads >= 0, heads, np.inf).argmin(axis=1)
        return crossed, np.minimum((corners + heads)[rows, nearest], corners.max(axis=1))[crossed]

    @cached_property
    def _percolates(self) -> bool:
        """Whether some flow depends on how water moves up or down through unsaturated soil."""
        has_roots = any(isinstance(each, Roots) for each in self._case.sinks)
        if has_roots or any(each.drains for each in self._case.boundaries) or self._skins:
            return True
        return self._survey.recharge() > MUCH_RECHARGE

    @cached_property
    def _is_unconfined(self) -> bool:
        """Whether water seeps from one level to another, under a water table."""
        low, high = self._survey.span(self._survey.water_levels(self.domain.points[:, -1]))
        has_fall = high - low > self.domain.slack or (bool(self._free_exits) and low <= high)
        return bool(self._exits) and has_fall

    @cached_property
    def _is_drained(self) -> bool:
        """Whether anything but a change in open water may lower a water table."""
        has_pipes = any(isinstance(each, Well | Drain) for each in self._case.sinks)
        seeps = any((self._survey.head[each.patch.nodes] > 0).any() for each in self._free_exits)
        leaks = any(map(_follows_the_soil, self._case.boundaries))
        return anywhere(self.domain.comm, seeps) or has_pipes or leaks

    @property
    def _exits(self) -> list[Placed]:
        return [each for each in self._survey.boundaries if isinstance(each.boundary, Seepage)]

    @property
    def _free_exits(self) -> list[Placed]:
        return [each for each in self._exits if dict(each.boundary)["water_level"] is None]

    @cached_property
    def _least_length(self) -> float:
        return min(each.capillary_length for each in self._survey.soils_in(slice(None)))

    def _first_cell(self, placed: Placed, soil: SoilScales) -> float:
        """Infinite if any will do."""
        boundary, steady = placed.boundary, AT_STEADY_BOUNDARY * soil.capillary_length
        if isinstance(boundary, Atmosphere):
            return steady if self._case.time.steady else min(steady, self._under_the_sky(soil))
        size = steady if isinstance(boundary, Seepage) and placed.upward < -LEVEL else np.inf
        held = placed.heads
        if self._case.time.steady:
            # The fitted flux is nearly exact in steady flow, however dry the head that is held.
            return size
        if abs(placed.upward) < LEVEL and dict(boundary).get("head") is None:
            # Open water that rises or falls along a bank takes the water table with it.
            held = held[:1]
        start = np.broadcast_to(self._survey.head[placed.patch.nodes], held.shape)
        moves = np.abs(soil.saturation(held) - soil.saturation(start)) > LEAST_CHANGE
        spell = min(self._spell, placed.turn)
        reach, _ = self._survey.span(soil.reach(held[moves], start[moves], spell))
        return min(size, max(reach / CELLS_IN_REACH, THINNEST / self.domain.metre))

    def _under_the_sky(self, soil: SoilScales) -> float:
        """The rates of rain and demand do not count, since a script may change them."""
        metre = self.domain.metre
        wetting = float(soil.reach(0.0, AIR_DRY / metre, self._spell)) / CELLS_IN_REACH
        drying = float(soil.reach(AIR_DRY / metre, DRAINED / metre, self._spell)) / CELLS_IN_REACH
        return min(max(wetting, THINNEST / metre), max(drying, THINNEST_WHEN_DRYING / metre))


def _follows_the_soil(boundary: Boundary) -> bool:
    """Whether its flow depends on the head, though it holds none."""
    return boundary.drains or boundary.has_uptake or isinstance(boundary, Leaky)
