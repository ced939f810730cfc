"""A soil's k_sat as one unknown value per cell, and the prior that keeps it smooth."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from richardsx.case.case import Case
from richardsx.case.dotted_keys import Route
from richardsx.derivatives.adjoint import lack_of_adjoint
from richardsx.discretisation.materials import Materials
from richardsx.fitting.description import Parameter
from richardsx.fitting.unknowns import places_of
from richardsx.inputs import units
from richardsx.inputs.frame import framed
from richardsx.inputs.keys import to_number
from richardsx.inputs.spatial import PerCell
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, total

# Of ln k_sat, unless the parameter has its own.
LOG_DEVIATION = 1.0
# In correlation lengths: the spacing of the bumps that add up to a field, and their reach.
SPACING, REACH = 0.5, 1.5


class CellField:
    """Its values are those of the `cells` of the mesh that have its soil, in their order.

    A field is a sum of Gaussian bumps with independent heights (Higdon, 1998), so that cells at
    a distance r correlate by exp(-(r / length)²).
    """

    def __init__(
        self, parameter: Parameter, cases: dict[str, Case], domains: dict[str, Domain]
    ) -> None:
        self.name, self.places = parameter.name, places_of(parameter, cases)
        routes = {route for found in self.places.values() for route, _ in found}
        self._route, first = routes.pop(), next(iter(self.places))
        case, domain = cases[first], domains[first]
        if routes or self._route[::2] != ("soils", "k_sat"):
            raise CaseError("must be the k_sat of one soil, to have a value per cell.", "key")
        if any(
            found[0][1] is None or isinstance(found[0][1], tuple) for found in self.places.values()
        ):
            raise CaseError("needs one k_sat for all axes, to have a value per cell.", "key")
        for other in map(cases.__getitem__, self.places):
            if feature := lack_of_adjoint(other):
                problem = f"needs the adjoint, and {feature} has none."
                raise CaseError(f"{problem} Remove one or the other.", "correlation_length")
            if (other.mesh, other.zones, other.units) != (case.mesh, case.zones, case.units):
                raise CaseError("needs one mesh and the same regions in all experiments.", "key")
        with about("correlation_length"), framed(case.frame):
            self._length = float(to_number(parameter.correlation_length, units.LENGTH))
            if self._length <= 0:
                raise CaseError("must be greater than 0.")
        self._deviation = parameter.log_deviation or LOG_DEVIATION

        origins, self._count = domain.cell_origins()
        volumes = domain.cell_volumes * (domain.cell_soil == [*case.soils].index(self._route[1]))
        columns = 1, Materials(case, domain).k_sat[:, 0], *domain.centres.T
        sums = [np.bincount(origins, volumes * each, self._count) for each in columns]
        whole, *sums = total(domain.comm, sums)
        self.cells = np.flatnonzero(whole)
        if not len(self.cells):
            raise CaseError(f'no region has the soil "{self._route[1]}".', "key")
        self.start, *axes = (each[self.cells] / whole[self.cells] for each in sums)
        self.centres = np.column_stack(axes)

    def on_mesh(self, values: Floats) -> Floats:
        """With the first value for the cells of other soils, which do not use it."""
        whole = np.full(self._count, self.start[0])
        whole[self.cells] = values
        return whole

    def changes(self, experiment: str, values: Floats) -> dict[Route, PerCell]:
        """What gives an experiment these values."""
        return {self._route: PerCell(self.on_mesh(values))} if experiment in self.places else {}

    @cached_property
    def bumps(self) -> csr_array:
        """From independent heights of deviation 1 to the change in ln k_sat."""
        places, dimension = self.centres / self._length, self.centres.shape[1]
        # Only the lattice's points near a cell are made, however short the length.
        near = np.unique(np.round(places / SPACING), axis=0)
        around = np.indices((3,) * dimension).reshape(dimension, -1).T - 1
        lattice = SPACING * np.unique((near[:, None] + around).reshape(-1, dimension), axis=0)
        pairs = KDTree(places).sparse_distance_matrix(KDTree(lattice), REACH, output_type="ndarray")
        weights = np.exp(-2 * pairs["v"] ** 2)
        weights *= self._deviation / np.sqrt(np.bincount(pairs["i"], weights**2))[pairs["i"]]
        return csr_array((weights, (pairs["i"], pairs["j"])), (len(places), len(lattice)))
