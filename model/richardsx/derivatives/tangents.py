"""Derivatives by a few parameters, carried forward with the run.

With R the residual of a step and J its exact Jacobian, the heads' derivatives solve

    J dh = -(∂R/∂p dp + ∂R/∂(old state) d(old state))

The right side is the residual, at the run's own heads, of a *shadow*: the same equations with one
parameter nudged. A shadow is never iterated and takes no steps of its own, so any value of a case
has a derivative, to about a millionth.
"""

from contextlib import ExitStack, closing

import numpy as np

from richardsx.case.case import Case
from richardsx.derivatives.readings import Reader, Wanted
from richardsx.discretisation.interfaces import Linearisation, Step
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.models.model import Model
from richardsx.models.one_phase import OnePhase
from richardsx.running.starts import first_guess, steady_start
from richardsx.runtime.parallel import Floats, total
from richardsx.stepping.close_solver import CloseSolver

# Of a parameter's scale. Curvature and round-off then cost about as many digits.
NUDGE = 1e-7
EXACT = Linearisation(coupled=True, exact=True)


def lack_of_tangents(case: Case) -> str:
    """The feature of a case that has none, if there is one."""
    if case.air:
        return "[air]"
    if case.solutes:
        return "solute transport"
    for name in case.hysteretic:
        return f"the hysteresis of soils.{name}"
    for key in case.triggers:
        return f"{key}.trigger, whose turns are frozen too,"
    return 'method = "flux_updating"' * (case.solver.method == "flux_updating")


class Tangents:
    """A `Follower` with a shadow for each of the `nudged` cases."""

    def __init__(self, nudged: list[Case], wanted: Wanted, models: ExitStack) -> None:
        self._nudged, self._wanted, self._models = nudged, wanted, models
        self._starts: list[Floats | None] = []

    def begin(self, model: Model, is_start: bool) -> None:
        self._model, self._last, self._is_start = model, 0.0, is_start
        self._solver = self._models.enter_context(closing(CloseSolver(model)))
        self._jumps, domain = set(model.forcing.changes), model.domain
        heads = self._starts or [first_guess(case, domain) for case in self._nudged]
        cases = [steady_start(case) if is_start else case for case in self._nudged]
        finder = FaceFinder(domain)
        self._moves = np.zeros((len(cases), domain.owned))
        self._shadows = [
            self._models.enter_context(closing(OnePhase(case, domain, head, model, finder)))
            for case, head in zip(cases, heads, strict=True)
        ]
        self._has_flows = self._wanted.has_flows and not is_start
        self._readers = [] if is_start else [Reader(s, self._wanted) for s in self._shadows]

    def follow(self, step: Step) -> None:
        model = self._model
        if model.discretisation.linearise(EXACT):
            model.evaluate()
        model.jacobian.mark_changed()
        residual, head = model.balance.residual, model.state.head[: model.domain.owned]
        nodes, at_upper = model.bounds.holding()
        rights = []
        for shadow in self._shadows:
            shadow.prescribe(step, jumped=step.start in self._jumps)
            shadow.rates.carry(step.memory * self._last)
            own, bounds = shadow.state.head, shadow.prescribed
            own[: len(head)] = head
            own[nodes] = np.where(at_upper, bounds.upper[nodes], bounds.lower[nodes])
            shadow.assemble()
            rights.append(residual - shadow.balance.residual)
        changes = self._solver.solve(model.jacobian.matrix, rights, model.couplings(), self._moves)
        self._moves = changes
        changes[:, nodes] = 0
        for number, (shadow, change) in enumerate(zip(self._shadows, changes, strict=True)):
            shadow.state.head[: len(head)] += change
            if self._has_flows:
                shadow.assemble()
                self._readers[number].add(step, shadow.discretisation.flows())
            shadow.state.exchange_heads()
            if step.length:
                shadow.rates.follow(model.rates, step)
            else:
                shadow.state.refresh()
            shadow.state.commit()
            shadow.forcing.commit()
        self._last = step.length
        if self._is_start:
            self._starts = [shadow.state.head[: len(head)].copy() for shadow in self._shadows]

    def read(self, row: int) -> None:
        for reader in self._readers:
            reader.read(row)

    def readings(self) -> Floats:
        """By shadow, time and sensor."""
        return total(self._model.comm, [reader.table for reader in self._readers])
