"""A run's state as fields: on the mesh that is solved, and on the user's if that was graded."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from richardsx.case.boundaries import Atmosphere, Head, Seepage
from richardsx.case.sinks import Emitter
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import WALL
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices

type Values = dict[str, Floats]
type CornerMeter = Callable[[], tuple[Floats, Floats]]


class View(Protocol):
    """`volume` and `is_open` are by owned node, and `is_between_soils` by local node."""

    domain: Domain
    volume: Floats
    is_open: np.ndarray
    is_between_soils: np.ndarray

    def values(self, solved: Values | None) -> Values:
        """The flux by cell, and the rest by owned node. They may be known on the `solved` mesh."""

    def corner_meter(self, cells: Indices, corners: Indices) -> CornerMeter:
        """What reads the water content and the saturation at these corners, in their own soils."""


class SolvedView:
    """The model's own nodes and cells."""

    def __init__(self, model: Model) -> None:
        self.model, self.domain, state = model, model.domain, model.state
        self.volume, self.is_open = state.volumes.volume, _open_ground(model)
        self.pore_space = state.by_node(state.volumes.slot_volume * state.theta_s)
        soils = state.volumes.spread(np.diff(state.volumes.first_slot)[: state.owned])
        self.is_between_soils = soils > 1

    def values(self, solved: Values | None) -> Values:
        state = self.model.state
        water = state.by_node(state.volumes.slot_volume * state.water_content())
        return {
            "head": state.head[: state.owned],
            "water_content": water / self.volume,
            "saturation": water / self.pore_space,
            **{name: values[: state.owned] for name, values in self.model.fields().items()},
            "darcy_flux": self.model.discretisation.darcy_flux(),
        }

    def corner_meter(self, cells: Indices, corners: Indices) -> CornerMeter:
        state = self.model.state
        slots = state.slots_of(cells)[np.arange(len(cells)), corners]

        def read() -> tuple[Floats, Floats]:
            own = state.water_content(slots)
            return own, own / state.theta_s[slots]

        return read


class GivenView:
    """The user's nodes. Each has its own pressures, and the mean contents of what it stands for."""

    def __init__(self, solved: SolvedView) -> None:
        assert solved.domain.nesting
        self._solved, self._nesting = solved, solved.domain.nesting
        self.domain = given = self._nesting.given
        self.volume = self._nesting.sums(solved.volume)
        self._pore_space = self._nesting.sums(solved.pore_space)
        self.is_open = self._nesting.at_given_nodes(solved.is_open) > 0
        self._soils = given.everywhere(given.cell_soil)
        touches = np.zeros((len(given.points), self._soils[-1] + 1))
        touches[given.cells, given.cell_soil[:, None]] = 1
        self.is_between_soils = np.count_nonzero(given.add_up(touches), axis=1) > 1

    def values(self, solved: Values | None) -> Values:
        nesting, solved = self._nesting, solved or self._solved.values(None)
        water = self._solved.volume * solved["water_content"]
        held = nesting.sums(water)
        found = {"water_content": held / self.volume, "saturation": held / self._pore_space}
        for name, values in solved.items():
            if name == "darcy_flux":
                found[name] = nesting.cell_means(values, self._solved.domain.cell_volumes)
            elif "concentration_" in name:
                found[name] = nesting.sums(water * values) / np.maximum(held, np.finfo(float).tiny)
            elif name not in found:
                found[name] = nesting.at_given_nodes(values)
        return found

    def corner_meter(self, cells: Indices, corners: Indices) -> CornerMeter:
        model, given = self._solved.model, self.domain
        state, nodes, soils = model.state, given.cells[cells, corners], given.cell_soil[cells]
        slot_soils = np.take(model.materials.soil_numbers, state.volumes.slot_soil)

        def summed(by_slot: Floats) -> Floats:
            table = np.zeros((len(given.points), self._soils[-1] + 1))
            for soil in self._soils:
                amounts = np.where(slot_soils == soil, by_slot * state.volumes.slot_volume, 0)
                table[: given.owned, soil] = self._nesting.sums(state.by_node(amounts))
            return given.add_up(table)[nodes, soils]

        if len(self._soils) == 1:
            return lambda: (np.empty(0), np.empty(0))
        volume, pores = summed(np.ones(len(slot_soils))), summed(state.theta_s)

        def read() -> tuple[Floats, Floats]:
            water = summed(state.water_content())
            return water / volume, water / pores

        return read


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
