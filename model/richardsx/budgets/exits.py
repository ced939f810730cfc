"""Where water leaves a seepage face, and how steep its gradient is there."""

from typing import Any

import numpy as np

from richardsx.case.boundaries import Seepage
from richardsx.discretisation.terms import Term
from richardsx.geometry.simplices import basis_gradients
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, end_to_end

# A gradient below this is what the solver's tolerance leaves of still water.
STILL = 1e-8


def exits(model: Model) -> dict[str, dict[str, Any]]:
    """By the name of each seepage boundary. One from which nothing leaves has no entries."""
    terms = [term for term in model.forcing.terms if isinstance(term.exchange, Seepage)]
    return {term.exchange.name: _exit(model, term) for term in terms}


def _exit(model: Model, term: Term) -> dict[str, Any]:
    domain, state, pieces, nodes = model.domain, model.state, term.patch.pieces, term.patch.nodes
    is_wet = np.zeros(domain.owned)
    is_wet[nodes] = state.head[nodes] >= term.condition.upper
    wet = (state.volumes.spread(is_wet)[pieces.nodes] > 0) & (pieces.weights > 0)
    cells = domain.cells[pieces.cells]
    total_head = state.head[cells] + domain.elevation(domain.points[cells])
    falls = total_head[:, :1] - total_head
    gradient = np.einsum("cai,ci->ca", basis_gradients(domain.points[cells]), falls)
    leaves = np.sum(gradient * pieces.normals, axis=1) > STILL
    # A face that is wet in part has unsaturated soil behind it, whose gradient lifts no grains.
    whole = leaves & wet.all(axis=1)
    sizes = np.column_stack(
        [domain.points[pieces.nodes].mean(axis=1), np.linalg.norm(gradient, axis=1)]
    )
    points = end_to_end(domain.comm, domain.points[pieces.nodes[wet & leaves[:, None]]])
    faces = end_to_end(domain.comm, sizes[whole])
    faces = faces if len(faces) else end_to_end(domain.comm, sizes[leaves & wet.any(axis=1)])
    if not len(points):
        return {}
    *where, steepest = _greatest(faces)
    return {"exit_point": _greatest(points), "exit_gradient": steepest, "steepest_at": where}


def _greatest(rows: Floats) -> list[float]:
    """The row with the greatest last entry. Ties go by the others, so that no partition shows."""
    tied = rows[rows[:, -1] >= rows[:, -1].max() - 1e-6 * np.ptp(rows[:, -1])]
    return list(tied[np.lexsort(tied.T[::-1])[0]].tolist())
