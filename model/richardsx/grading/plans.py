"""A graded mesh as the plan from which the search for an accuracy starts."""

from dataclasses import replace

import numpy as np

from richardsx.adaptation.base import Base
from richardsx.adaptation.columns import ColumnPlan
from richardsx.adaptation.grids import GridPlan
from richardsx.adaptation.plan import Plan, Ticks
from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.grading.grading import Grading
from richardsx.grading.grids import GridGrader
from richardsx.grading.simplices import SimplexGrader
from richardsx.meshing.domain import Domain


def graded_plan(case: Case, given: Domain, grading: Grading) -> Plan | None:
    """None where the search is to start from the user's own mesh."""
    if not grading:
        return None
    if given.is_box and isinstance(case.mesh, Grid):
        return GridPlan.of(case, GridGrader(case.mesh, given).axes(grading), given)
    if given.dimension == 1:
        # The search halves a column from a file edge by edge, which costs next to nothing.
        return None
    base = Base(case, given)
    if not grading.axes:
        return SimplexGrader(case, base, given).plan(grading, may_line_all=True)
    columns = ColumnPlan.of(base, given.slack)
    return columns and replace(columns, layers=Ticks.of(np.array(grading.axes[-1])))
