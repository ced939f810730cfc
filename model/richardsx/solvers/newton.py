"""One step's nonlinear equations, solved by PETSc SNES with Newton's or Picard's matrix."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from richardsx.case.solver import Solver
from richardsx.equations.system import Misfit, System
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import largest
from richardsx.solvers.coupling import correct_step
from richardsx.solvers.linear import Ladder, presets

Reason = PETSc.SNES.ConvergedReason

# A node's residual, as a water content, that never matters.
STRICT = 1e-7
# The imbalance allowed, as a share of the gross flow: a fifth of the promised 1e-6.
BALANCE = 2e-7
# A residual this small beside the terms that form it is round-off.
ROUND_OFF = 1e-14
# Below this share of the conductance, nothing fixes the level of the heads.
SINGULAR = 1e-11
# While the saturated zone keeps changing, a solve may take this many times its iterations.
MOST_EXTENSION = 10
# Two iterations that leave this share of the squared residual have got nowhere.
STALLED = 0.7
# A cycle is broken once the squared residual has fallen to this share.
RECOVERED = 1e-2
# Idle nodes together may use up this share of the imbalance allowed.
IDLE = 0.3
# A linear solve that takes more iterations than this calls for a stronger preset.
SLOW = 80
# An iterate with this many times the first squared residual is running away.
RUNAWAY = 1e2
# Compensated uptake costs an exact step a further linear solve, so only a slow one gets that.
UNCOUPLED_ITERATIONS = 3
# Tracy's hybrid starts with ten Picard iterations.
PICARD_ITERATIONS = 10
# A line search that has halved the step this often is in a local minimum, and takes it whole.
BISECTIONS = 4


class Newton:
    """Drives SNES. The state's heads are the first iterate, and then the answer."""

    def __init__(self, system: System, settings: Solver) -> None:
        self.system, self.state, self.settings = system, system.state, settings
        self.iterations = self.linear_iterations = 0
        # The gross flow so far, and its floor for the step, each as a rate over this step.
        self.gross_so_far = self.least_gross = 0.0
        hybrid = settings.picard_iterations or PICARD_ITERATIONS
        self._picard = {"newton": 0, "picard": np.inf}.get(settings.method, hybrid)
        self._head_change = np.inf
        # Water that flowed in but found no room, which only flux updating leaves.
        self.excess = 0.0
        flow, matrix = self.state.flow, system.jacobian.matrix
        flow.update = getattr(self.state.kernels, settings.update.upper())
        flow.strict, flow.precision = STRICT, ROUND_OFF

        self._iterate, self._residual = matrix.createVecs()
        self.snes = snes = PETSc.SNES().create(system.comm)
        snes.setType("newtonls")
        snes.getLineSearch().setType("basic")
        snes.setFunction(self._function, self._residual)
        snes.setJacobian(self._jacobian, matrix)
        snes.setLineSearchPreCheck(self._bend_step)
        snes.setConvergenceTest(self._test)
        snes.setTolerances(max_it=1 << 30)
        snes.setMaxFunctionEvaluations(1 << 30)
        nodes = self._nodes = system.domain.node_map.size_global
        rungs = presets(
            system.domain.dimension, nodes, system.comm.size, blocks=bool(system.case.air)
        )
        self.ladder = Ladder(snes, rungs, settings.petsc)
        try:
            self.ladder.install()
        except PETSc.Error as error:
            said = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
            raise CaseError(f"PETSc refuses these options: {said}", "solver.petsc") from None

    def solve(self, patience: int) -> bool:
        """Iterate at most `patience` times, and say whether the equations then balance."""
        state = self.state
        # Picard's method gains digits at a steady rate, where Newton's doubles them.
        patience += int(min(self._picard, 4 * patience))
        self._patience = self._last = self.settings.max_iterations or patience
        self._saturated: set[float] = set()
        self._norms: list[float] = []
        self._cycled_at = 0.0
        self._cycling, self._stuck, self._stalls = False, False, 0
        self._head_change = np.inf
        state.choose_matrix(self._picard > 0)
        state.flow.idle, self.system.forcing.coupled = 0.0, False
        self.system.offer(self._iterate)
        self.snes.solve(None, self._iterate)
        self.taken: int = self.snes.getIterationNumber()
        self.linear_failure = self.snes.getConvergedReason() == Reason.DIVERGED_LINEAR_SOLVE
        self.iterations += self.taken + self.linear_failure
        self.linear_iterations += self.snes.getLinearSolveIterations()
        converged = self.snes.getConvergedReason() > 0
        if converged and self.snes.getLinearSolveIterations() > SLOW * self.taken:
            self.ladder.climb()
        return converged

    @property
    def went_astray(self) -> bool:
        """Whether the last solve cycled or ran away, and so may have spoilt its own matrix."""
        return bool(self._stalls) or self._norms[-1] > RUNAWAY * self._norms[0]

    def conclude(self, span: float) -> None:
        """Finish a step that is kept, once its flows are read. Converged heads need nothing."""

    def close(self) -> None:
        """Free PETSc's objects."""
        self.ladder.close()
        for thing in (self.snes, self._iterate, self._residual):
            thing.destroy()

    def _function(self, _snes: Any, iterate: PETSc.Vec, residual: PETSc.Vec) -> None:
        self.system.adopt(iterate)
        self.misfit: Misfit = self.system.evaluate()
        self.system.fill_residual(residual)

    def _jacobian(self, _snes: Any, _iterate: PETSc.Vec, matrix: PETSc.Mat, _same: Any) -> None:
        """The pass that formed the residual has filled the values already."""
        misfit, jacobian = self.misfit, self.system.jacobian
        if misfit.anchor < SINGULAR * misfit.conductance:
            self._anchor()
        jacobian.mark_changed()
        if matrix != jacobian.matrix:
            matrix.assemble()

    def _anchor(self) -> None:
        """Give a closed, saturated domain the storage that lets its heads find their level."""
        state, misfit = self.state, self.misfit
        share = max(abs(misfit.imbalance) / (state.flow.size * misfit.conductance), SINGULAR)
        state.jacobian.values[state.jacobian.diagonal_entry] += (
            share * state.conductance[: state.owned]
        )

    def _bend_step(self, iterate: PETSc.Vec, step: PETSc.Vec) -> bool:
        state, forcing, coming = self.state, self.system.forcing, self.snes.getIterationNumber() + 1
        if forcing.coupled and (couplings := self.system.couplings()):
            self.linear_iterations += correct_step(self.snes.getKSP(), step, couplings)
        if self._cycling:
            step.scale(0.5)
        self.system.propose(step)
        picard, monotone = coming < self._picard, self._stalls > 0 and not self._recovered()
        state.choose_matrix(picard, monotone)
        forcing.coupled = coming >= UNCOUPLED_ITERATIONS and not (picard or monotone)
        allowed = BALANCE * (self.misfit.gross + self.gross_so_far)
        state.flow.idle = 0.0 if self._stuck else IDLE * allowed / self._nodes
        if self.settings.head_tolerance:
            change = np.abs(state.proposal - state.head[: state.owned]).max(initial=0)
            self._head_change = float(largest(state.comm, change))
        if self.settings.line_search == "bisection":
            self._bisect()
        self.system.aim(iterate, step)
        return True

    def _recovered(self) -> bool:
        """Whether to go back to the exact Jacobian. In obtuse cells the monotone one is poor."""
        return self.state.network.is_split and self.misfit.squares < RECOVERED * self._cycled_at

    def _bisect(self) -> None:
        """Tracy's line search: halve the step until the residual falls."""
        state = self.state
        start, whole = state.head[: state.owned].copy(), state.proposal.copy()
        for _ in range(BISECTIONS):
            state.head[: state.owned] = state.proposal
            if self.system.evaluate().squares <= self.misfit.squares:
                return
            state.proposal[:] = (start + state.proposal) / 2
        state.proposal[:] = whole

    def _test(self, _snes: Any, iteration: int, _norms: Any) -> int:
        misfit = self.misfit
        if not np.isfinite(misfit.worst):
            return Reason.DIVERGED_LOCAL_MIN
        if self.settings.head_tolerance:
            balanced = self._head_change <= self.settings.head_tolerance or misfit.squares == 0
        else:
            gross = max(misfit.gross, self.least_gross)
            balanced = (
                misfit.worst <= 1
                and abs(misfit.dropped) <= BALANCE / 2 * gross + misfit.noise
                and abs(misfit.imbalance) <= BALANCE * (gross + self.gross_so_far) + misfit.noise
                and abs(misfit.air_imbalance)
                <= BALANCE / 2 * max(gross, misfit.air_gross) + misfit.air_noise
                and (iteration > 0 or misfit.worst < 1e-6)
            )
        if balanced:
            return Reason.CONVERGED_FNORM_ABS
        exploring = misfit.saturated not in self._saturated
        if exploring and not self.settings.max_iterations:
            # Pressure crosses soil that is all but saturated at one node an iteration.
            most = MOST_EXTENSION * self._patience
            self._last = min(max(self._last, iteration + self._patience // 2), most)
        self._saturated.add(misfit.saturated)
        # What idle nodes leave to a saturated neighbour may be all that keeps a step from ending.
        if iteration and misfit.squares > STALLED * self._norms[-1]:
            self._stuck |= misfit.worst <= 1 or STALLED * misfit.squares < self._norms[-1]
        # Newton's method can hop to and fro over a kink for ever. A shorter step lands between.
        self._norms.append(misfit.squares)
        cycling = iteration > 4 and misfit.squares > STALLED * self._norms[-3] and not exploring
        self._cycling = cycling and self.settings.update == "blended"
        self._stalls += self._cycling and not self.settings.max_iterations
        self._cycled_at = misfit.squares if self._cycling else self._cycled_at
        runaway = iteration > 4 and min(self._norms[-3:]) > RUNAWAY * max(self._norms[:2])
        if runaway and self.system.case.air:
            return Reason.DIVERGED_LOCAL_MIN
        spent = iteration >= self._last or self._stalls > self._patience / 4
        return Reason.DIVERGED_MAX_IT if spent else Reason.ITERATING
