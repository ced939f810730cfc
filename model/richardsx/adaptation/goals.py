"""The results at which a search aims, and the sizes beside which their errors are judged."""

from typing import Literal, NamedTuple

import numpy as np

from richardsx.budgets.budget import Budget
from richardsx.budgets.probes import Probes
from richardsx.case.case import Case
from richardsx.runtime.parallel import Floats, total
from richardsx.stepping.stepper import Stepper

# A flow below this share of the gross flow is held to the accuracy of one that large.
FLOOR = 0.01
# The same for a flow that the user has named, which may well be a small leak.
NAMED_FLOOR = 1e-4
# A head, or its change, counts as at least this share of the domain's height.
HEAD_FLOOR = 0.01


class Goal(NamedTuple):
    """The total of a boundary or sink (a term), that of a section, or a probe's last head.

    `number` is its place among the case's terms, sections or probes.
    """

    name: str
    kind: Literal["term", "section", "probe"]
    number: int


class Reading(NamedTuple):
    """By goal, what a pass found and the size of which the accuracy is a share.

    `evaporated` is the water that a boundary's net flow has lost to the air, or else 0.
    """

    values: Floats
    scales: Floats
    evaporated: Floats


def goals_of(case: Case) -> list[Goal]:
    """Those that `accuracy_of` names, or else all boundaries and sinks."""
    terms = [Goal(each.name, "term", at) for at, each in enumerate(case.boundaries + case.sinks)]
    if not case.solver.accuracy_of:
        return terms
    sections = [Goal(each.name, "section", at) for at, each in enumerate(case.sections)]
    probes = [Goal(each.name, "probe", at) for at, each in enumerate(case.probes)]
    return [goal for goal in terms + sections + probes if goal.name in case.solver.accuracy_of]


def read_goals(
    goals: list[Goal], stepper: Stepper, budget: Budget, sections: dict[str, float]
) -> Reading:
    """The goals at the end of a pass."""
    floor = NAMED_FLOOR if stepper.model.case.solver.accuracy_of else FLOOR
    least = max(floor * stepper.gross, stepper.scheme.least_gross, 1e-300)
    heads = _heads(stepper) if any(goal.kind == "probe" for goal in goals) else []
    rows = []
    for name, kind, number in goals:
        if kind == "probe":
            rows.append((*heads[number], 0.0))
        elif kind == "section":
            rows.append((sections[name], max(abs(sections[name]), least), 0.0))
        else:
            flow = (budget.boundaries | budget.sinks)[name]
            evaporated = abs(budget.details.get(name, {}).get("evaporation", 0.0))
            rows.append((flow, max(abs(flow), least), evaporated))
    return Reading(*np.array(rows).T)


def _heads(stepper: Stepper) -> list[tuple[float, float]]:
    """Each probe's head and its scale: the smaller of that head and its change since the start."""
    model, probes = stepper.model, Probes(stepper.model)
    heads = np.array([row[1] for row in probes.read()])
    scales = np.abs(heads)
    if stepper.scheme.keeps_history:
        first = np.zeros(len(heads))
        initial = model.state.volumes.spread(model.initial_head)
        first[probes.mine] = np.vecdot(probes.weights, initial[probes.nodes])
        scales = np.minimum(scales, np.abs(heads - total(model.comm, first)))
    least = HEAD_FLOOR * (model.domain.high[-1] - model.domain.low[-1])
    return list(zip(heads.tolist(), np.maximum(scales, least).tolist(), strict=True))
