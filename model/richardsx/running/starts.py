"""Starting heads that take more than the case: from an earlier result, or from a steady run."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from richardsx.case.case import Case
from richardsx.case.initial import Held
from richardsx.geometry.points import describe
from richardsx.geometry.sampling import Sampler
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.models.model import Model
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import Floats, Indices, one_total, together
from richardsx.stepping.schedule import ToSteadyState
from richardsx.stepping.stepper import Stepper
from richardsx.storage.fields import Fields
from richardsx.storage.store import Store

# A start that changes the water by more than this share gets a notice.
NOTICED = 1e-3


def starting_head(case: Case, domain: Domain) -> Floats | None:
    """The heads at the owned nodes, or None if `[initial]` gives them directly."""
    head = first_guess(case, domain)
    return _steady_head(case, domain, head) if case.initial.steady else head


def first_guess(case: Case, domain: Domain) -> Floats | None:
    """The same, before any steady start has settled."""
    if case.initial.result:
        return together(domain.comm, lambda: _earlier_head(case, domain))
    return None


def steady_start(case: Case) -> Case:
    """The steady case with whose heads this one starts."""
    own = case.initial.boundaries
    # Unvalidated, since the forcing may change with time. It stays as it is at time 0.
    timeless = case.time.model_copy(update={"steady": True, "end": None})
    return case.model_copy(
        update={"air": None, "time": timeless, "solutes": {}, "transport": None}
        | ({"boundaries": own, "sinks": ()} if own else {})
    )


def water_notice(model: Model) -> list[str]:
    """What a start from a result has gained or lost, where grading has changed the cells.

    The model is at its start.
    """
    case, domain, state = model.case, model.domain, model.state
    if not case.initial.result or case.initial.steady or case.time.steady:
        return []
    earlier, length, time = together(domain.comm, lambda: earlier_fields(case))
    has_nodes = len(earlier.points) == domain.given.node_map.size_global
    if not has_nodes or earlier.about.get("grading", "") == domain.grading:
        return []
    before = earlier.volumes @ earlier.field("water_content", time) * length**domain.volume_power
    now = one_total(domain.comm, float(state.volumes.slot_volume @ state.water_content()))
    if abs(now - before) <= NOTICED * before:
        return []
    return [
        f"The run starts with {now:.6g} of water in its pores, where initial.result has "
        f"{before:.6g}. It takes over the heads, and the two are not graded alike. With the same "
        "auto_refine, soils and boundaries in both, it would keep all of the water."
    ]


def earlier_state(case: Case) -> tuple[Floats, Indices, Floats]:
    """The points, cells and heads of the result from which a case starts, in its own units."""
    earlier, length, time = earlier_fields(case)
    with _reading(case):
        earlier = earlier.on_mesh_of(time)
        return length * earlier.points, earlier.cells, length * earlier.field("head", time)


def earlier_fields(case: Case) -> tuple[Fields, float, float]:
    """That result, its unit of length in the case's, and the time of the output to start from."""
    path, wanted = case.initial.result, case.initial.time
    assert path
    with _reading(case):
        earlier = path.source if isinstance(path, Held) else Fields(Store(path.parent))
        length = UNITS[earlier.about["length_unit"]][0] / UNITS[case.units.length][0]
        times = earlier.times * UNITS[earlier.about["time_unit"]][0] / UNITS[case.units.time][0]
        chosen = len(times) - 1 if wanted is None else int(np.abs(times - wanted).argmin())
        if "air_pressure" in earlier.names:
            raise CaseError(
                "has air, whose pressure a start cannot take over. Use --resume.", "initial.result"
            )
    if wanted is not None and not np.isclose(times[chosen], wanted, rtol=1e-9, atol=0):
        raise CaseError(
            f"is not an output time of the run. The nearest is {times[chosen]:g}.", "initial.time"
        )
    return earlier, length, float(earlier.times[chosen])


@contextmanager
def _reading(case: Case) -> Iterator[None]:
    try:
        yield
    except CaseError:
        raise
    except (OSError, LookupError, ValueError):
        problem = f"{case.initial.result} holds no richardsx result. Name a run's folder."
        raise CaseError(problem, "initial.result") from None


def _earlier_head(case: Case, domain: Domain) -> Floats:
    (points, cells, head), mine = earlier_state(case), domain.points[: domain.owned]
    if points.shape[1] != domain.dimension:
        raise CaseError(
            f"is in {points.shape[1]}D, but this mesh is in {domain.dimension}D.", "initial.result"
        )
    if len(points) == domain.node_map.size_global:
        same = domain.node_labels[: domain.owned]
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
    stepper = Stepper(build_model(steady_start(case), domain, guess))
    schedule = ToSteadyState(stepper)
    with closing(stepper):
        try:
            while not schedule.finished:
                schedule.advance(0.0)
        except SimulationError as error:
            raise CaseError(
                f"{error} Or give the start other [[initial.boundaries]].", "initial.steady"
            ) from None
        return stepper.state.head[: domain.owned].copy()
