"""The mesh on which a case is solved."""

from dataclasses import replace
from typing import Protocol

from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.grading.grading import Grading
from richardsx.grading.grids import GridGrader
from richardsx.grading.needs import Needs
from richardsx.grading.terrain import TerrainGrader
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed


class Grader(Protocol):
    """What grades one kind of mesh. Every rank makes the same calls."""

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        """One that meets these needs, and keeps the nodes of an earlier one of the same mesh."""

    def distributed(self, grading: Grading) -> Distributed:
        """The graded mesh."""


def can_grade(case: Case, given: Domain) -> bool:
    """Polygons over a grid have a staircase for a surface, which thin cells cannot follow."""
    return case.grades_mesh and (given.is_box or not given.is_grid)


def grader_for(case: Case, given: Domain) -> Grader:
    """SciPy is slow to import, so grids and terrain do without it."""
    if given.is_box and isinstance(case.mesh, Grid):
        return GridGrader(case.mesh, given)
    if given.terrain:
        return TerrainGrader(given.terrain, given)
    from richardsx.grading.any_mesh import MeshGrader

    return MeshGrader(case, given)


def graded(case: Case, given: Domain, grading: Grading, grader: Grader | None = None) -> Domain:
    """The case's mesh with this grading."""
    if not grading:
        return given
    distributed = (grader or grader_for(case, given)).distributed(grading)
    distributed = replace(distributed, grading=str(grading), notices=given.notices)
    return Domain(case, given.comm, adapted=distributed)
