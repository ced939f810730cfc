"""The indicator's sums as shares of the results that they put in doubt."""

from typing import NamedTuple

import numpy as np

from richardsx.adaptation.goals import Goal
from richardsx.adaptation.periods import Stretch
from richardsx.runtime.parallel import Floats
from richardsx.stepping.stepper import Stepper

# In a steady run with named goals, errors that the adjoint does not trace to one count for this
# share. Through time they count in full, since a front may yet carry them to a goal.
UNAIMED = 0.1
# The adjoint's sums are of absolute values. About this share of them is left as a goal's error.
UNCANCELLED = 0.3


class Shares(NamedTuple):
    """By stretch and move, the errors in the soil and those beside a boundary or sink.

    `at_corners` is the sum of those where two boundaries hold one node.
    """

    in_soil: list[Floats]
    at_terms: list[Floats]
    at_corners: float


def shares_of(
    stretches: list[Stretch], stepper: Stepper, goals: list[Goal], scales: Floats, moved: float
) -> Shares:
    """For goals of these scales, in a pass in which so much water has `moved`."""
    model, is_timed = stepper.model, stepper.scheme.keeps_history
    if not is_timed:
        # A steady state stores no water.
        moved = np.inf
    by_term = np.full(len(model.forcing.terms), np.inf)
    for goal, scale in zip(goals, scales, strict=True):
        if goal.kind == "term":
            by_term[goal.number] = scale
    # Water at any boundary may reach a goal later, whichever boundary a corner gives it to.
    own = [each.at_terms(by_term, np.minimum(by_term, moved)) for each in stretches]
    # The same water is forced in each period, and counts once.
    sums = [forced.sum() for _, forced, _ in own]
    once = max(sums) / (sum(sums) + 1e-300) if is_timed else 0
    # Water at rest has a flux of round-off, which no mesh makes even.
    weight = stepper.scheme.least_gross * model.domain.size + 1e-300
    weight += sum(each.weight for each in stretches)
    unaimed = UNAIMED if model.case.solver.accuracy_of and not is_timed else 1
    in_soil, at_terms = [], []
    for stretch, (shared, forced, beside) in zip(stretches, own, strict=True):
        of_gross = stretch.errors(moved) / weight
        of_goals = UNCANCELLED * (stretch.aimed / scales[:, None]).max(axis=0)
        in_soil.append(np.maximum(unaimed * of_gross, of_goals))
        # An error beside a held head is that term's own, however small its part of all flow.
        at_terms.append(once * forced + shared + beside * stepper.gross * of_gross)
    return Shares(in_soil, at_terms, float(sum(shared.sum() for shared, *_ in own)))
