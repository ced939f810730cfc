"""Starting heads that take more than the case: from an earlier result, or from a steady run."""

from contextlib import closing

import numpy as np

from richardsx.case.case import Case
from richardsx.equations.system import System
from richardsx.errors import CaseError, SimulationError
from richardsx.inputs.units import UNITS
from richardsx.inputs.varying import describe
from richardsx.meshing.domain import Domain
from richardsx.meshing.search import Sampler
from richardsx.parallel import Floats, together
from richardsx.results.fields import COLUMNS, opened
from richardsx.solvers.steady import settle
from richardsx.solvers.stepper import Stepper


def starting_head(case: Case, domain: Domain) -> Floats | None:
    """The heads at the owned nodes, or None if `[initial]` gives them directly."""
    head = None
    if case.initial.result:
        head = together(domain.comm, lambda: _earlier_head(case, domain))
    return _steady_head(case, domain, head) if case.initial.steady else head


def _earlier_head(case: Case, domain: Domain) -> Floats:
    path, wanted = case.initial.result, case.initial.time
    assert path
    try:
        with opened(path) as file:
            length = UNITS[file.attrs["length_unit"]][0] / UNITS[case.units.length][0]
            time = UNITS[file.attrs["time_unit"]][0] / UNITS[case.units.time][0]
            outputs = {
                time * each.attrs["time"]: each
                for each in file["outputs"].values()
                if "time" in each.attrs
            }
            chosen = max(outputs) if wanted is None else min(outputs, key=lambda t: abs(t - wanted))
            head = length * outputs[chosen]["head"][()]
            points = length * file["mesh/points"][()][:, COLUMNS[file.attrs["dimension"]]]
            cells, labels = file["mesh/cells"][()], file["mesh/labels"][()]
    except (OSError, KeyError, ValueError):
        raise CaseError(
            f"{path} holds no richardsx result. Name a run's folder.", "initial.result"
        ) from None
    if wanted is not None and not np.isclose(chosen, wanted, rtol=1e-9, atol=0):
        raise CaseError(
            f"is not an output time of {path}. The nearest is {chosen:g}.", "initial.time"
        )
    mine = domain.points[: domain.owned]
    if points.shape[1] != domain.dimension:
        raise CaseError(
            f"is in {points.shape[1]}D, but this mesh is in {domain.dimension}D.", "initial.result"
        )
    if len(points) == domain.node_map.size_global:
        same = np.argsort(labels)[domain.node_labels[: domain.owned]]
        if np.allclose(points[same], mine, rtol=0, atol=domain.slack):
            return head[same]
    head = Sampler(points, cells).sample(head[cells], mine)
    if np.isnan(head).any():
        raise CaseError(
            f"does not reach {describe(mine[np.isnan(head).argmax()])}. Use a mesh within its own.",
            "initial.result",
        )
    return head


def _steady_head(case: Case, domain: Domain, guess: Floats | None) -> Floats:
    own = case.initial.boundaries
    steady = case.model_copy(update={"boundaries": own, "sinks": ()} if own else {})
    system = System(steady, domain, guess, frozen_in_time=True)
    stepper = Stepper(system, steady=True)
    with closing(system.state), closing(stepper.newton):
        try:
            for _ in settle(stepper):
                pass
        except SimulationError as error:
            raise CaseError(
                f"{error} Or give the start other [[initial.boundaries]].", "initial.steady"
            ) from None
        return system.state.head[: domain.owned].copy()
