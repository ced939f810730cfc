"""Stepping several copies of a column as one system, so that they share a step's fixed cost.

They take the same steps, and each must meet every criterion on its own.
"""

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.interfaces import Step
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats
from richardsx.stepping.convergence import (
    Iterate,
    every_node_balances,
    no_water_is_lost,
    the_budget_closes,
)
from richardsx.stepping.history import REACH, Estimate, History
from richardsx.stepping.newton import Newton
from richardsx.stepping.retries import Attempt
from richardsx.stepping.stepper import Stepper, Taken

_TINY = np.finfo(float).tiny


class SharedHistory(History):
    """Its estimate is as strict as any copy's, and its decay as fast."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._amplitudes, self._pending, self._activities = np.zeros((3, model.domain.copies))

    def commit(self, step: Step, estimate: Estimate | None) -> None:
        was_smooth, before = self.smooth, self._activities
        super().commit(step, estimate)
        self._amplitudes = self._pending
        self._activities = np.abs(self._rates.last).reshape(len(before), -1).sum(axis=1)
        fall = (before / np.maximum(self._activities, 1e-200)).max(
            where=self._activities > 0, initial=1
        )
        self.decay = 2 * float(np.log(fall)) / sum(self.lengths) if was_smooth else 0.0

    def _estimate_from(self, changes: Floats, order: int) -> Estimate:
        error_squares, moved, moved_squares, gained, gained_squares = changes.reshape(-1, 5).T
        size = gained_squares / (gained + _TINY)
        volumes = np.maximum(moved**2 / (moved_squares + _TINY), REACH * gained / (size + _TINY))
        errors = np.sqrt(error_squares / (volumes + _TINY))
        self._pending = np.maximum(self._amplitudes, size)
        error, relative = float(errors.max()), float((errors / (self._pending + 1e-200)).max())
        return Estimate(error, order, error / relative if relative else 0.0)


class SharedNewton(Newton):
    """`by_copy` follows the assemblies. `moved` is each copy's gross flow so far."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.by_copy, self.moved = model.bounds.norms_by_copy(), np.zeros(model.domain.copies)
        # Of the step, and the least gross flow by which a copy is judged.
        self.span, self.floor = 1.0, 0.0
        self._solved = np.zeros(len(self.moved), dtype=bool)

    def _converged(self, iteration: int) -> bool:
        if not iteration and not super()._converged(iteration):
            self._solved[:] = False
            return False
        least = np.maximum(self.moved / self.model.forcing.end, self.floor)
        gross = np.maximum(self.by_copy.gross, least)
        at = Iterate(iteration, self.by_copy, gross, self.moved / self.span)  # type: ignore[arg-type]
        self._solved[:] = every_node_balances(at) & no_water_is_lost(at) & the_budget_closes(at)
        return bool(np.all(self._solved))

    def _precondition_step(self, iterate: PETSc.Vec, step: PETSc.Vec) -> bool:
        """A copy that is solved stays as it is, and so costs next to nothing."""
        step.array.reshape(len(self.moved), -1)[self._solved] = 0
        return super()._precondition_step(iterate, step)


class SharedStepper(Stepper):
    """For a model on a domain of several copies."""

    newton: SharedNewton

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._last_moved = np.zeros(model.domain.copies)
        self.newton.floor = self.scheme.least_gross / self.scheme.duration / model.domain.copies

    @property
    def hardest(self) -> int:
        """The copy at whose node the run was stopped."""
        return self.diagnosis.node * len(self._last_moved) // self.state.owned

    def _history_and_newton(self) -> tuple[History, Newton]:
        return SharedHistory(self.model), SharedNewton(self.model)

    def _set_up(self, length: float, attempt: Attempt) -> Step:
        step = super()._set_up(length, attempt)
        self.newton.span = step.span
        return step

    def _commit(self, step: Step, estimate: Estimate | None) -> Taken:
        newton, taken = self.newton, super()._commit(step, estimate)
        sums = self.scheme.add_up(step, newton.by_copy.gross, newton.moved, self._last_moved)
        newton.moved, self._last_moved = sums
        return taken
