"""One step's nonlinear equations, solved by PETSc SNES with Newton's or Picard's matrix."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.interfaces import Linearisation, Norms
from richardsx.models.model import Model
from richardsx.runtime.parallel import Indices, largest
from richardsx.stepping.convergence import BALANCE, CRITERIA, Iterate
from richardsx.stepping.coupling import correct_step
from richardsx.stepping.linear import LinearSolver, Shortcut, presets
from richardsx.stepping.reduced import ReducedSolve
from richardsx.stepping.safeguards import SAFEGUARDS, Progress

Reason = PETSc.SNES.ConvergedReason

# The nodes that an update skips may together use up this share of the imbalance allowed.
SKIPPED = 0.3
# Tracy's hybrid starts with ten Picard iterations.
PICARD_ITERATIONS = 10
# Picard's method gains digits at a steady rate, so it gets up to this many times more iterations.
PICARD_ALLOWANCE = 4
# A line search that has halved the step this often is in a local minimum, and takes it whole.
BISECTIONS = 4
# With fewer nodes, leaving the idle ones out of a linear solve costs more than it saves.
LEAST_REDUCED = 3000
_MATRICES = {flags: Linearisation(*flags) for flags in product((False, True), repeat=3)}


class Newton:
    """Drives SNES. The state's heads are the first iterate, and then the answer."""

    def __init__(self, model: Model) -> None:
        self.model, self.settings = model, model.case.solver
        self.iterations = self.linear_iterations = 0
        # The floor of the step's gross flow, and the gross flow so far, each as a rate over it.
        self.least_gross = self.gross_so_far = 0.0
        hybrid = self.settings.picard_iterations or PICARD_ITERATIONS
        self._picard = {"newton": 0, "hybrid": hybrid}.get(self.settings.method, math.inf)
        self._first_matrix = Linearisation(picard=self._picard > 0)
        # Water that flowed in but found no room, which only flux updating leaves.
        self.excess = 0.0

        matrix = model.jacobian.matrix
        # Asking PETSc for its vectors' arrays each time would take a tenth of a column's step.
        self._heads, self._residuals = np.zeros((2, matrix.getLocalSize()[0]))
        self._iterate, self._residual = (
            PETSc.Vec().createWithArray(each, matrix.getSizes()[0], len(model.unknowns), model.comm)
            for each in (self._heads, self._residuals)
        )
        self.snes = snes = PETSc.SNES().create(model.comm)
        snes.setType("newtonls")
        snes.getLineSearch().setType("basic")
        snes.setFunction(self._function, self._residual)
        snes.setJacobian(self._jacobian, matrix)
        snes.setLineSearchPreCheck(self._precondition_step)
        snes.setConvergenceTest(self._test)
        snes.setTolerances(max_it=1 << 30)
        snes.setMaxFunctionEvaluations(1 << 30)
        nodes = self._nodes = model.domain.node_map.size_global
        choices = presets(model.domain.dimension, nodes, model.comm.size)
        options = self.settings.petsc
        self.linear = LinearSolver(snes, model.jacobian, choices, options, self._shortcut())

    def solve(self, iterations: int) -> bool:
        """Iterate about so many times at most, and say whether the equations then balance."""
        model, fixed = self.model, self.settings.max_iterations
        iterations += int(min(self._picard, PICARD_ALLOWANCE * iterations))
        self.progress = Progress(model, fixed or iterations, bool(fixed))
        self._head_change = math.inf
        self._linearise(self._first_matrix)
        model.zone.forget()
        self.linear.begin()
        model.offer(self._heads)
        self._iterate.stateIncrease()
        self._balanced = False
        try:
            self.snes.solve(None, self._iterate)
        except PETSc.Error:
            with self.linear.refusals():
                raise
        self.taken: int = self.snes.getIterationNumber()
        self.linear_taken: int = self.snes.getLinearSolveIterations()
        self.linear_failure = self.snes.getConvergedReason() == Reason.DIVERGED_LINEAR_SOLVE
        self.iterations += self.taken + self.linear_failure
        self.linear_iterations += self.linear_taken
        return self._balanced

    def conclude(self, span: float) -> None:
        """Finish a step that is kept, once its flows are read. Converged heads need nothing."""

    def close(self) -> None:
        """Free PETSc's objects."""
        self.linear.close()
        for thing in (self.snes, self._iterate, self._residual):
            thing.destroy()

    def _linearise(self, choice: Linearisation) -> None:
        self._choice = choice
        self.model.discretisation.linearise(choice)

    def _function(self, _snes: Any, iterate: PETSc.Vec, residual: PETSc.Vec) -> None:
        # Options such as snes_mf_operator bring vectors of their own.
        model, ours = self.model, iterate == self._iterate and residual == self._residual
        model.adopt(self._heads if ours else iterate.array_r)
        self.norms: Norms = model.evaluate()
        model.fill_residual(self._residuals if ours else residual.array_w)
        residual.stateIncrease()

    def _test(self, _snes: Any, iteration: int, _norms: Any) -> int:
        norms, progress = self.norms, self.progress
        if not math.isfinite(norms.worst):
            return Reason.DIVERGED_LOCAL_MIN
        if self._converged(iteration):
            self._balanced = True
            return Reason.CONVERGED_FNORM_ABS
        progress.record(norms)
        for safeguard in SAFEGUARDS:
            safeguard(progress)
        spent = progress.abandoned or iteration >= progress.limit
        return Reason.DIVERGED_MAX_IT if spent else Reason.ITERATING

    def _converged(self, iteration: int) -> bool:
        norms = self.norms
        if self.settings.head_tolerance:
            return self._head_change <= self.settings.head_tolerance or norms.squares == 0
        at = Iterate(iteration, norms, max(norms.gross, self.least_gross), self.gross_so_far)
        for holds in CRITERIA:  # noqa: SIM110, as a generator would cost more than the tests.
            if not holds(at):
                return False
        return True

    def _jacobian(self, _snes: Any, _iterate: PETSc.Vec, matrix: PETSc.Mat, _same: Any) -> None:
        """The pass that formed the residual has filled the values already."""
        model = self.model
        allowed = BALANCE * (self.norms.gross + self.gross_so_far)
        skips = not self.progress.updates_every_node
        self._negligible = SKIPPED * allowed / self._nodes if skips else 0.0
        if self.progress.shift:
            model.bounds.shift_diagonal(self.progress.shift)
        model.jacobian.mark_changed()
        if matrix != model.jacobian.matrix:
            matrix.assemble()

    def _shortcut(self) -> Callable[[PETSc.KSP], Shortcut] | None:
        model = self.model
        if column := model.column:
            return lambda _: column
        if model.domain.dimension > 1 and self._nodes >= LEAST_REDUCED and len(model.unknowns) == 1:
            return lambda ksp: ReducedSolve(ksp, self._rows)
        return None

    def _rows(self) -> Indices | None:
        """Those of the nodes at which water moves."""
        if self._choice.coupled and self.model.couplings():
            return None
        self.model.zone.follow(self._negligible)
        return self.model.zone.nodes

    def _precondition_step(self, _iterate: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Turn the linear solve's step into the model's own update, and set up the next matrix."""
        model, progress = self.model, self.progress
        if self._choice.coupled and (couplings := model.couplings()):
            self.linear_iterations += correct_step(self.snes.getKSP(), step, couplings)
        if progress.damping < 1:
            step.scale(progress.damping)
        model.update.skip_below(self._negligible if progress.iteration else 0.0)
        model.propose(steps := step.array)
        self._linearise(self._next_matrix())
        if self.settings.head_tolerance:
            change = np.abs(model.update.proposal - model.state.head[: model.domain.owned])
            self._head_change = float(largest(model.comm, change.max(initial=0)))
        if self.settings.line_search == "bisection":
            self._bisect()
        model.aim(self._heads, steps)
        step.stateIncrease()
        return True

    def _next_matrix(self) -> Linearisation:
        progress = self.progress
        picard = progress.iteration + 1 < self._picard
        return _MATRICES[picard, progress.monotone, progress.coupled and not picard]

    def _bisect(self) -> None:
        """Tracy's line search: halve the step until the residual falls."""
        head, proposal = (
            self.model.state.head[: self.model.domain.owned],
            self.model.update.proposal,
        )
        start, whole = head.copy(), proposal.copy()
        for _ in range(BISECTIONS):
            head[:] = proposal
            if self.model.evaluate().squares <= self.norms.squares:
                return
            proposal[:] = (start + proposal) / 2
        proposal[:] = whole
