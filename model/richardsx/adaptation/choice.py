"""Which kind of plan a case's mesh has."""

from richardsx.adaptation.base import Base
from richardsx.adaptation.columns import ColumnPlan
from richardsx.adaptation.grids import GridPlan
from richardsx.adaptation.plan import Plan
from richardsx.adaptation.unstructured import UnstructuredPlan
from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.case.sinks import Drain
from richardsx.discretisation.drains import is_round
from richardsx.meshing.domain import Domain
from richardsx.meshing.grid import grid_nodes
from richardsx.runtime.errors import CaseError


def require_refinable(case: Case, given: Domain) -> None:
    """Refuse a case in which refining leads nowhere."""
    for key, sink in case.parts("sinks"):
        if isinstance(sink, Drain) and not sink.radius and is_round(sink, given):
            problem = "is needed with [solver] accuracy, or the drain shrinks with its cells."
            raise CaseError(f"{problem} Give the pipe's.", f"{key}.radius")


def plan_for(case: Case, given: Domain) -> Plan:
    """That of the user's own mesh."""
    if given.is_box and isinstance(case.mesh, Grid):
        return GridPlan.of(case, grid_nodes(case.mesh), given)
    base = Base(case, given)
    columns = ColumnPlan.of(base, given.slack) if given.dimension > 1 else None
    return columns or UnstructuredPlan.of(case, base, given)
