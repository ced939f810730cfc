"""Each cell's soil parameters, where they may vary within a region."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.discretisation.interfaces import ControlVolumes
from richardsx.geometry.points import describe
from richardsx.inputs.spatial import PerCell
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, Indices, together, total
from richardsx.soils.bedding import bedded
from richardsx.soils.curves import capillary_length
from richardsx.soils.soil import Soil

# A soil whose curves take no more than this many forms becomes that many uniform materials, so
# that their interfaces are as sharp as those between regions. Beyond it, nodes take averages.
FEW = 16
# In metres below the entry head. A greater suction is no longer a pressure that squeezes the soil,
# and a clay would go on yielding water that it does not have.
ELASTIC_RANGE = 10.0


@dataclass(frozen=True)
class Material:
    """A soil, with the values in every local cell of those keys that still vary."""

    soil: Soil
    varied: dict[str, Floats] = field(default_factory=dict)


class Materials:
    """The materials of a case, and each cell's material and saturated conductivity.

    `k_sat` is along the bedding's axes. So is `conductivity`, unless beds dip: then it holds each
    cell's whole tensor.
    """

    def __init__(self, case: Case, domain: Domain) -> None:
        self.domain, water = domain, case.fluid
        self.unit_length = metre = UNITS[case.units.length][0]
        self.elastic_range = ELASTIC_RANGE / metre
        self._pascals, self._water_compressibility = water.weight * metre, water.compressibility
        self._conductivity_of_unit_permeability = water.conductivity(
            case.units.length, case.units.time
        )
        self.list: list[Material] = []
        self.of_cell: Indices = np.zeros(len(domain.cells), dtype=np.int32)
        given = (soil.k_sat or soil.permeability for soil in case.soils.values())
        axes = domain.dimension if any(isinstance(each, tuple) for each in given) else 1
        self.k_sat = np.zeros((len(domain.cells), axes))
        self._angles = np.zeros((len(domain.cells), 2 * case.has_bedding))
        # By material, the number of the case's soil of which it is a form.
        self.soil_numbers: list[int] = []
        for index, (name, soil) in enumerate(case.soils.items()):
            with about(f"soils.{name}"):
                self._add(soil, np.flatnonzero(domain.cell_soil == index))
            self.soil_numbers += [index] * (len(self.list) - len(self.soil_numbers))
        if all(np.array_equal(axis, self.k_sat[:, 0]) for axis in self.k_sat.T[1:]):
            shape = len(domain.cells), domain.dimension
            self.k_sat = np.broadcast_to(np.ascontiguousarray(self.k_sat[:, :1]), shape)
        self.conductivity = bedded(self.k_sat, *self._angles.T) if case.has_bedding else self.k_sat

    @cached_property
    def capillary_lengths(self) -> Floats:
        """Each material's, with the means of any keys that vary."""
        lengths = []
        for index, material in enumerate(self.list):
            soil = material.soil
            if material.varied:
                mine = self.of_cell == index
                sums = [mine.sum(), *(values[mine].sum() for values in material.varied.values())]
                count, *sums = total(self.domain.comm, sums).tolist()
                means = np.divide(sums, count).tolist()
                soil = soil.model_copy(update=dict(zip(material.varied, means, strict=True)))
            lengths.append(capillary_length(soil))
        return np.array(lengths)

    def at_nodes(self, index: int, volumes: ControlVolumes, nodes: Indices) -> Soil:
        """A material's soil, in which each varied key is an array of its means around `nodes`."""
        material, domain = self.list[index], self.domain
        if not material.varied:
            return material.soil
        corners = domain.corner_volumes() * (self.of_cell == index)[:, None]

        def integral(values: Floats) -> Floats:
            owned = domain.sum_over_ranks(domain.cells, corners * values[:, None])
            return volumes.spread(owned)[nodes]

        whole = integral(np.ones(len(corners)))
        return material.soil.model_copy(
            update={key: integral(v) / whole for key, v in material.varied.items()}
        )

    def _add(self, soil: Soil, cells: Indices) -> None:
        comm, keys = self.domain.comm, soil.varied()
        table = together(comm, lambda: self._tabulate(soil, cells))
        forms = np.unique(table, axis=0)[: FEW + 1] if keys else np.empty((1, 0))
        forms = np.unique(np.vstack(comm.allgather(forms)), axis=0) if keys else forms
        if len(forms) > FEW:
            whole = np.zeros((len(self.of_cell), len(keys)))
            whole[cells] = table
            self.of_cell[cells] = len(self.list)
            self._append(soil, dict(zip(keys, whole.T, strict=True)))
            return
        for form in forms:
            self.of_cell[cells[(table == form).all(axis=1)]] = len(self.list)
            self._append(soil.model_copy(update=dict(zip(keys, form.tolist(), strict=True))), {})

    def _append(self, soil: Soil, varied: dict[str, Floats]) -> None:
        """Compressibility of water and matrix adds ρ g θ_s (c_w + c_m) to specific storage."""
        if yielding := self._pascals * (self._water_compressibility + soil.compressibility):
            theta_s = soil.model_copy(update=varied).fullest
            storage = varied.get("specific_storage", soil.specific_storage) + yielding * theta_s
            if np.ndim(storage):
                varied["specific_storage"] = np.asarray(storage)
            else:
                soil = soil.model_copy(update={"specific_storage": storage})
        self.list.append(Material(soil, varied))

    def _tabulate(self, soil: Soil, cells: Indices) -> Floats:
        """Fill in k_sat, and return the other varied keys as columns, all checked."""
        key, scale = "k_sat", 1.0
        if soil.permeability is not None:
            key, scale = "permeability", self._conductivity_of_unit_permeability
        scale *= self._in_cells(soil.conductivity_scale or 1.0, cells, "conductivity_scale")
        found: dict[int, Any] = {}
        for axis, value in enumerate(soil.by_axis(key, self.k_sat.shape[1])):
            if id(value) not in found:
                found[id(value)] = self._in_cells(value, cells, key)
            self.k_sat[cells, axis] = scale * found[id(value)]
        varied = {key: self._in_cells(getattr(soil, key), cells, key) for key in soil.varied()}
        angles = {}
        for column, name in enumerate(("dip", "azimuth")):
            if (angle := getattr(soil, name)) is not None:
                self._angles[cells, column] = self._in_cells(angle, cells, name)
                angles[name] = self._angles[cells, column]
        if len(cells):
            # Limits hold in every cell if they hold at the extremes.
            local, scales = soil.model_copy(update=varied), np.broadcast_to(scale, len(cells))
            if scales.min() <= 0:
                place = describe(self.domain.centres[cells[scales.argmin()]])
                raise CaseError(f"at {place} it must be greater than 0.", "conductivity_scale")
            columns = [
                *varied.values(),
                *angles.values(),
                local.theta_s - local.theta_r,
                local.fullest,
                *([local.trapped_air] if soil.wetting_theta_s is not None else []),
                np.minimum.reduce([axis[cells] for axis in self.k_sat.T]),
            ]
            for at in {pick(column) for column in columns for pick in (np.argmin, np.argmax)}:
                try:
                    keys = {name: float(values[at]) for name, values in (varied | angles).items()}
                    by_axis = np.resize(self.k_sat[cells[at]] / scales[at], self.domain.dimension)
                    type(soil).read(dict(soil) | keys | {key: by_axis.tolist()})
                except CaseError as error:
                    place = describe(self.domain.centres[cells[at]])
                    raise CaseError(f"at {place} it {error.problem}", error.key) from None
        return np.reshape([*varied.values()], (len(varied), len(cells))).T

    def _in_cells(self, value: Any, cells: Indices, key: str) -> Any:
        if isinstance(value, float):
            return value
        if isinstance(value, PerCell):
            origins, count = self.domain.cell_origins()
            if len(value.cells) != count:
                raise CaseError(
                    f"has {len(value.cells):,} values, but the mesh has {count:,} cells. "
                    "Give one each.",
                    key,
                )
            return value.cells[origins[cells]]
        with about(key):
            return value.at(self.domain.centres[cells], 0.0)
