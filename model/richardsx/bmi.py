"""The Basic Model Interface 2.0, through which crop and groundwater models drive a case file.

Values are in the case's units. Grid 0 is the mesh's nodes, and grid 1 a single number.
"""

from functools import cached_property
from itertools import combinations
from pathlib import Path

import bmipy
import numpy as np

from richardsx.case.conditions import Exchange
from richardsx.case.dotted_keys import matches
from richardsx.case.forcing_keys import TABLES, forcing_keys
from richardsx.geometry.simplices import unique_rows
from richardsx.importers.loading import load
from richardsx.inputs.series import Series
from richardsx.inputs.units import FLOW
from richardsx.runtime.errors import CaseError, suggest
from richardsx.runtime.parallel import MPI, Floats, Indices
from richardsx.simulation import Simulation

HEAD, WATER_CONTENT = "soil_water__pressure_head", "soil_water__volume_fraction"
STORAGE = "soil_water__volume"
_FIELDS = {HEAD: "head", WATER_CONTENT: "water_content"}
NODES, SCALAR = 0, 1


class Bmi(bmipy.Bmi):
    """Each process has a run of its own. `run` is the `Simulation` behind it.

    The inputs are both fields and every forcing, by its dotted key. The outputs are both fields,
    the storage, and each boundary's and sink's total as "boundaries.NAME.inflow". A forcing reads
    as NaN while it is not one number.
    """

    run: Simulation

    def initialize(self, config_file: str) -> None:
        case = load(Path(config_file))
        if case.time.steady:
            raise CaseError(
                "leaves no time to step through. Give an end.", "time.steady", case.source
            )
        self.run = Simulation(case, comm=MPI.COMM_SELF, _one_mesh=True)
        start = self.run.result()
        self._points, self._cells = start.points, start.cells
        self._dofs = self.run.node_numbers.argsort()
        self._last_step = 0.0
        parts = [(f"{t}.{each.name}", each) for t in TABLES for each in getattr(case, t)]
        self._forcings = {f"{key}.{k}": (key, k) for key, each in parts for k in forcing_keys(each)}
        self._totals = {f"{key}.inflow": each.name for key, each in parts}
        self._pointers: dict[str, Floats] = {}
        self._shown: dict[str, Floats] = {}

    def update(self) -> None:
        self._adopt_pointers()
        self._last_step = -self.run.time + self.run.step()
        self._show_pointers()

    def update_until(self, time: float) -> None:
        self._adopt_pointers()
        self.run.advance_to(time)
        self._show_pointers()

    def finalize(self) -> None:
        self.run.close()

    def get_component_name(self) -> str:
        return "richardsx"

    def get_input_var_names(self) -> tuple[str, ...]:
        return (*([] if self.run.case.air else _FIELDS), *self._forcings)

    def get_output_var_names(self) -> tuple[str, ...]:
        return (*_FIELDS, STORAGE, *self._totals)

    def get_input_item_count(self) -> int:
        return len(self.get_input_var_names())

    def get_output_item_count(self) -> int:
        return len(self.get_output_var_names())

    def get_start_time(self) -> float:
        return 0.0

    def get_current_time(self) -> float:
        return float(self.run.time)

    def get_end_time(self) -> float:
        return float(self.run.case.time.end or 0)

    def get_time_step(self) -> float:
        """That of the last `update`, since the solver chooses each one."""
        return float(self._last_step)

    def get_time_units(self) -> str:
        return {"year": "Julian_year"}.get(unit := self.run.case.units.time, unit)

    def get_var_units(self, name: str) -> str:
        case, length, time = self.run.case, self.run.case.units.length, self.get_time_units()
        volume = self._points.shape[1] + case.mesh.axisymmetric
        powers = {HEAD: (1, 0), WATER_CONTENT: (0, 0)}.get(self._known(name), (volume, 0))
        if name in self._forcings:
            exchange, key = self._forcing(name)
            dimension = forcing_keys(exchange)[key]
            powers = (volume if dimension == FLOW else dimension.length), dimension.time
        parts = [
            f"{unit}{power}".replace(f"{unit}1", unit)
            for unit, power in zip((length, time), powers, strict=True)
            if power
        ]
        return " ".join(parts) or "1"

    def get_var_grid(self, name: str) -> int:
        return NODES if self._known(name) in _FIELDS else SCALAR

    def get_var_location(self, name: str) -> str:
        return "node" if self._known(name) in _FIELDS else "none"

    def get_var_type(self, name: str) -> str:
        return str(self._read(name).dtype)

    def get_var_itemsize(self, name: str) -> int:
        return self._read(name).itemsize

    def get_var_nbytes(self, name: str) -> int:
        return self._read(name).nbytes

    def get_value(self, name: str, dest: Floats) -> Floats:
        self._adopt_pointers()
        dest[:] = self._read(name)
        return dest

    def get_value_at_indices(self, name: str, dest: Floats, inds: Indices) -> Floats:
        self._adopt_pointers()
        dest[:] = self._read(name)[inds]
        return dest

    def get_value_ptr(self, name: str) -> Floats:
        """An array that follows the run. What is written into it counts as `set_value`."""
        if name not in self._pointers:
            self._pointers[name], self._shown[name] = self._read(name), self._read(name)
            self._pointers[name].flags.writeable = name in self.get_input_var_names()
        return self._pointers[name]

    def set_value(self, name: str, src: Floats) -> None:
        self._adopt_pointers()
        self._write(name, np.asarray(src, dtype=float).ravel())
        self._show_pointers()

    def set_value_at_indices(self, name: str, inds: Indices, src: Floats) -> None:
        values = self.get_value(name, self._read(name))
        values[inds] = src
        self.set_value(name, values)

    def get_grid_type(self, grid: int) -> str:
        return "unstructured" if grid == NODES else "scalar"

    def get_grid_rank(self, grid: int) -> int:
        """A column's one axis is the interface's x, and a section's z is its y."""
        return self._points.shape[1] if grid == NODES else 0

    def get_grid_size(self, grid: int) -> int:
        return len(self._points) if grid == NODES else 1

    def get_grid_node_count(self, grid: int) -> int:
        return self.get_grid_size(grid)

    def get_grid_x(self, grid: int, x: Floats) -> Floats:
        return _filled(x, self._points[:, 0])

    def get_grid_y(self, grid: int, y: Floats) -> Floats:
        return _filled(y, self._points[:, 1])

    def get_grid_z(self, grid: int, z: Floats) -> Floats:
        return _filled(z, self._points[:, 2])

    def get_grid_edge_count(self, grid: int) -> int:
        return len(self._edges) if grid == NODES else 0

    def get_grid_face_count(self, grid: int) -> int:
        return len(self._faces) if grid == NODES else 0

    def get_grid_edge_nodes(self, grid: int, edge_nodes: Indices) -> Indices:
        return _filled(edge_nodes, self._edges)

    def get_grid_face_nodes(self, grid: int, face_nodes: Indices) -> Indices:
        return _filled(face_nodes, self._faces)

    def get_grid_face_edges(self, grid: int, face_edges: Indices) -> Indices:
        sides = np.sort(self._faces[:, [[0, 1], [1, 2], [2, 0]]], axis=2).reshape(-1, 2)
        return _filled(face_edges, unique_rows(sides)[1])

    def get_grid_nodes_per_face(self, grid: int, nodes_per_face: Indices) -> Indices:
        return _filled(nodes_per_face, 3)

    def get_grid_shape(self, grid: int, shape: Indices) -> Indices:
        raise NotImplementedError("an unstructured grid has no shape")

    def get_grid_spacing(self, grid: int, spacing: Floats) -> Floats:
        raise NotImplementedError("an unstructured grid has no spacing")

    def get_grid_origin(self, grid: int, origin: Floats) -> Floats:
        raise NotImplementedError("an unstructured grid has no origin")

    @cached_property
    def _edges(self) -> Indices:
        return self._parts_of_cells(2)

    @cached_property
    def _faces(self) -> Indices:
        return self._cells if self._cells.shape[1] == 3 else self._parts_of_cells(3)

    def _parts_of_cells(self, count: int) -> Indices:
        corners = np.array([*combinations(range(self._cells.shape[1]), count)], dtype=int)
        return unique_rows(np.sort(self._cells, axis=1)[:, corners].reshape(-1, count))[0]

    def _known(self, name: str) -> str:
        if name not in (names := (*self.get_output_var_names(), *self._forcings)):
            raise CaseError(f"is not a variable of this case. {suggest(name, names)}", name)
        return name

    def _forcing(self, name: str) -> tuple[Exchange, str]:
        key, field = self._forcings[name]
        return matches(self.run.case, key)[0][1], field

    def _read(self, name: str) -> Floats:
        if self._known(name) in _FIELDS:
            return getattr(self.run, _FIELDS[name]).x.array[self._dofs]
        if name in self._forcings:
            value = getattr(*self._forcing(name))
            value = value.at(self.run.time) if isinstance(value, Series) else value
            return np.array([value if isinstance(value, float) else np.nan])
        budget = self.run.budget
        flows = budget.boundaries | budget.sinks
        return np.array([budget.final_storage if name == STORAGE else flows[self._totals[name]]])

    def _write(self, name: str, values: Floats) -> None:
        if self._known(name) not in self.get_input_var_names():
            raise CaseError("is an output, and cannot be set.", name)
        if name in _FIELDS:
            setattr(self.run, _FIELDS[name], values)
        elif len(values) != 1:
            raise CaseError(f"takes one number, not {len(values)}.", name)
        else:
            self.run.set(name, float(values[0]))

    def _adopt_pointers(self) -> None:
        edited = {
            name: values.copy()
            for name, values in self._pointers.items()
            if not np.array_equal(values, self._shown[name], equal_nan=True)
        }
        try:
            for name, values in edited.items():
                self._write(name, values)
        finally:
            if edited:
                self._show_pointers()

    def _show_pointers(self) -> None:
        for name, values in self._pointers.items():
            self._shown[name], writeable = self._read(name), values.flags.writeable
            values.flags.writeable = True
            values[:], values.flags.writeable = self._shown[name], writeable


def _filled[A: np.ndarray](destination: A, values: np.ndarray | int) -> A:
    destination[:] = np.ravel(values)
    return destination
