"""Members that are the same short column in different soils, run as one system."""

from contextlib import closing
from typing import Any

import numpy as np

from richardsx.budgets.tally import Tally
from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.case.sinks import Roots, Sink, Source
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.choice import build_model
from richardsx.running.meshes import Meshes
from richardsx.running.starts import starting_head
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import Floats
from richardsx.stepping.schedule import ToTheEnd
from richardsx.stepping.together import SharedStepper
from richardsx.studies.design import Study
from richardsx.studies.outcome import FIELDS, Outcome

# In a longer column the fixed cost of a step is less than that of sharing the others' steps.
MOST_NODES = 400
# Fewer members than this gain too little.
LEAST_MEMBERS = 8
# After so many have failed and been set apart, starting again costs more than it saves.
MOST_SET_APART = 3
_SOLVER_KEYS = {"tolerance", "first_step", "min_step", "max_step", "weighting", "time_scheme"}


def can_batch(study: Study) -> bool:
    """Whether its members differ in their soils alone, and nothing would tie them together."""
    case = study.case
    varied: list[Any] = [*study.sweeps, *study.samples, *study.fields]
    return (
        all(each.key.startswith("soils.") for each in varied)
        and not (study.keep_runs or study.ranks_per_member > 1)
        and isinstance(case.mesh, Grid)
        and not case.mesh.x
        and case.mesh.node_count <= MOST_NODES
        and not (case.air or case.sections or case.time.steady or case.initial.steady)
        and not (case.triggers or case.crops or case.solutes)
        and case.solver.given().keys() <= _SOLVER_KEYS
        and all(map(_is_local, case.sinks))
    )


def _is_local(sink: Sink) -> bool:
    if isinstance(sink, Roots):
        return sink.compensation == 1
    return isinstance(sink, Source) and sink.rate is not None


def run_batch(cases: dict[int, Case], meshes: Meshes) -> dict[int, Outcome]:
    """The outcomes of those that finish together. The others need a run of their own."""
    if len(cases) < LEAST_MEMBERS:
        return {}
    column = meshes.for_all([*cases.values()])
    left = dict(cases)
    while len(left) >= max(LEAST_MEMBERS, len(cases) - MOST_SET_APART):
        try:
            with closing(_stepper([*left.values()], column)) as stepper:
                try:
                    outcomes = _run(stepper, column)
                except SimulationError:
                    del left[[*left][stepper.hardest]]
                    continue
                return dict(zip(left, outcomes, strict=True))
        except CaseError:
            break
    return {}


def _stepper(cases: list[Case], column: Domain) -> SharedStepper:
    first = cases[0]
    soils = {
        f"{n} {name}": soil for n, case in enumerate(cases) for name, soil in case.soils.items()
    }
    domain = column.repeated(first, len(cases))
    head = starting_head(first, column)
    head = None if head is None else np.tile(head, len(cases))
    return SharedStepper(build_model(first.model_copy(update={"soils": soils}), domain, head))


def _run(stepper: SharedStepper, column: Domain) -> list[Outcome]:
    model, state, copies = stepper.model, stepper.state, stepper.model.domain.copies
    case, terms = model.case, model.forcing.terms
    cells, weights = locate_probes(case, column)
    cells = (cells + len(column.cells) * np.arange(copies)[:, None]).ravel()
    probe = state.point_meter(cells, np.tile(weights, (copies, 1)))

    def output() -> tuple[float, Floats, Floats]:
        fields = np.reshape([state.head, state.nodal_water_content()], (2, copies, -1))
        if nesting := column.nesting:
            volumes = state.volumes.volume[: column.owned]
            heads = [nesting.at_given_nodes(each) for each in fields[0]]
            fields = np.array([heads, [nesting.means(each, volumes) for each in fields[1]]])
        return stepper.now, fields, probe().reshape(2, copies, -1)

    def storage() -> Floats:
        return (state.by_node(state.slot_water()) + state.ponded()).reshape(copies, -1).sum(axis=1)

    ends = np.cumsum([len(term.patch.nodes) for term in terms], dtype=int)
    schedule, tally = (
        ToTheEnd(stepper, model.forcing.end),
        Tally(ends.max(initial=0), stepper.scheme),
    )
    initial, outputs = storage(), [output()]
    while not schedule.finished:
        taken, _, at_output = schedule.advance(schedule.end)
        tally.add(taken.step, taken.flows.nodal)
        if at_output:
            outputs.append(output())

    times, fields, probes = map(np.array, zip(*outputs, strict=True))
    parts = zip(terms, np.split(tally.amounts, ends), strict=False)
    inflows = {term.exchange.name: each.reshape(copies, -1).sum(axis=1) for term, each in parts}
    final, gross = storage(), np.maximum(stepper.newton.moved, stepper.scheme.least_gross / copies)
    errors = np.abs(sum(inflows.values()) - (final - initial)) / gross
    return [
        Outcome(
            times.tolist(),
            case.units.length,
            {name: float(each[n]) for name, each in inflows.items()},
            (float(initial[n]), float(final[n])),
            float(errors[n]),
            stepper.newton.iterations,
            {name: fields[:, at, n] for at, name in enumerate(FIELDS)},
            {each.name: probes[:, :, n, at] for at, each in enumerate(case.probes)},
        )
        for n in range(copies)
    ]
