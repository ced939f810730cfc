"""Choosing each pass's meshes and steps, and telling when the flows are accurate enough."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from richardsx.adaptation.choice import plan_for, require_refinable
from richardsx.adaptation.estimate import (
    Pass,
    are_converging,
    errors_of,
    errors_of_steps,
    grows_without_end,
)
from richardsx.adaptation.goals import Reading, goals_of, read_goals
from richardsx.adaptation.handover import handover_errors
from richardsx.adaptation.indicator import Indicator
from richardsx.adaptation.marking import BULK, Change, changed, finer
from richardsx.adaptation.periods import Period, Stretch, extended, grouped, joined, room_in_last
from richardsx.adaptation.plan import Plan
from richardsx.adaptation.search_file import NAME, Progress, load_progress, save_progress
from richardsx.adaptation.shares import shares_of
from richardsx.budgets.budget import Budget
from richardsx.case.case import Case
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import Floats, on_root, together
from richardsx.stepping.stepper import Stepper
from richardsx.stepping.steps import TOLERANCE
from richardsx.storage.checkpoint import checkpoint_time
from richardsx.storage.store import Store

# By dimension, unless four times the user's nodes are more.
MOST_NODES = {1: 20_000, 2: 200_000, 3: 500_000}
MOST_PASSES = 30
# Once a pass takes so many steps times nodes, which is a few seconds' work, the search no longer
# goes on for a net flow that is small beside its evaporation.
COSTLY = 1e6
# The estimate must be within this share of the accuracy.
SAFETY = 0.6
# In accuracies: the indicated error above which flows that agree may do so by chance.
TRUSTED = 5.0
# In accuracies: the error from which on each pass also takes the next share of the tolerance.
NEAR, TIGHTER = 3.0, 0.3
# The indicator reads one step in so many.
STRIDE = 3


class Start(NamedTuple):
    """A graded mesh, and what the search's file keeps of its grading."""

    plan: Plan
    grading: str


class Search:
    """The passes so far, and the one in hand. Every rank holds the same.

    Unless the mesh `moves`, every pass has one period. The first is on the `start`.
    """

    errors: dict[str, float]
    # The pass in hand once it has ended, and then what leads to the next.
    _judged: Pass | None
    _next: tuple[list[Change], list[Period]] | None

    def __init__(
        self,
        case: Case,
        given: Domain,
        identity: dict[str, str],
        moves: bool = True,
        start: Start | None = None,
    ) -> None:
        assert case.solver.accuracy
        self.case, self.given, self.identity = case, given, identity
        require_refinable(case, given)
        plan, grading = start or Start(plan_for(case, given), "{}")
        self.accuracy = case.solver.accuracy
        self._goals = goals_of(case)
        self._moves = moves and not case.time.steady
        self._most = case.solver.max_nodes or max(MOST_NODES[given.dimension], 4 * plan.nodes)
        if self._most <= plan.nodes:
            problem = f"leaves no room: the mesh starts with {plan.nodes:,} nodes."
            raise CaseError(f"{problem} Raise it, or start coarser.", "solver.max_nodes")
        self.periods = self._first = [Period(case.time.end or math.inf, plan)]
        self.state = Progress(2 * TOLERANCE * min(self.accuracy / 0.01, 2) ** 1.5, grading=grading)
        self._tightest = max(TIGHTER**6 * self.state.tolerance, 1e-9)
        self._started = time.perf_counter()
        self.repeat()
        # Whether the pass in hand goes on from a checkpoint.
        self.resumes = False

    @property
    def period(self) -> Period:
        """The one in hand."""
        return self.periods[self.number]

    def domain(self) -> Domain:
        """Its mesh."""
        comm = self.given.comm
        return Domain(self.case, comm, adapted=self.period.plan.distributed(comm))

    def run[T](self, solve: Callable[[], T]) -> T:
        """Have the whole case solved until a pass is the last."""
        while True:
            try:
                result = solve()
            except SimulationError as error:
                if not (error.unsolved and self.state.passes) or self.state.is_settled:
                    raise
                self._go_back(error.unsolved)
                continue
            if self.state.is_settled:
                return result
            self._go_on()

    def repeat(self) -> None:
        """Turn to the start of the pass in hand."""
        state, now = self.state, time.perf_counter()
        state.seconds, state.stretches, state.shifted = state.seconds + now - self._started, [], 0
        state.handed = []
        self.errors, self.worst, self._started = {}, (np.inf, ""), now
        self.number, self.resumes, self._judged, self._next = 0, False, None, None

    def follow(self, stepper: Stepper) -> None:
        """Go through the period in hand with this stepper, whose state is still that of time 0."""
        self._stepper = stepper
        caps = self.state.passes[-1].peaks if self.state.passes else ()
        self._indicator = Indicator(stepper.model, self.period.plan, self._goals, caps)
        self._unread, self._steps = 0.0, 0

    def record(self, length: float) -> None:
        """Enter a step."""
        self._steps += 1
        if self._stepper.scheme.keeps_history:
            self._unread += length
            if self._stepper.steps % STRIDE == 0 or not self._indicator.has_read:
                self._read()
            if self._steps >= room_in_last(self._open()) and self._stepper.steps % STRIDE == 0:
                self._collect()

    def turn(self) -> None:
        """End the period in hand, and turn to the next."""
        self._close()
        self.number += 1
        self._left = self._indicator.gains()

    def arrive(self) -> None:
        """Enter the error of the handover that has just been made."""
        self.state.handed.append(handover_errors(self._left, self._indicator.gains()).tolist())
        del self._left

    def judge(self, budget: Budget, sections: dict[str, float]) -> None:
        """End the pass: estimate its errors, and either settle or choose the next meshes."""
        if self._judged:
            return
        state, stepper = self.state, self._stepper
        if not stepper.scheme.keeps_history and not self._open():
            self._unread = 1.0
        self._close()
        reading = read_goals(self._goals, stepper, budget, sections)
        self._scales = scales = self._pursued(reading)
        at_probes, last = self._indicator.probe_errors(), state.stretches[-1]
        stretches = [*state.stretches[:-1], replace(last, aimed=last.aimed + at_probes)]
        shares = shares_of(stretches, stepper, self._goals, scales, self._moved())
        self._has_corners = shares.at_corners > self.accuracy
        both = [*map(np.maximum, shares.in_soil, shares.at_terms)]
        indicated = float(sum(each.sum() for each in both))
        peaks = self._indicator.influence.peaks.tolist()
        self._judged = this = Pass(state.tolerance, indicated, reading.values.tolist(), peaks)
        if state.passes:
            names = [goal.name for goal in self._goals]
            errors = self._errors(this) + at_probes.sum(axis=1)
            self.errors = dict(zip(names, errors.tolist(), strict=True))
            self.worst = max(zip((errors / reading.scales).tolist(), names, strict=True))
        is_done = state.is_settled or self._has_converged(this) or self._is_endless(this)
        if not is_done and len(state.passes) < MOST_PASSES:
            # A flow that stands still proves nothing if the pass has left its kind of error alone.
            kinds = [both, shares.in_soil, shares.at_terms] if self._is_near(this) else [both]
            self._next = finer(self.periods, state.stretches, kinds, self._most)
        state.is_settled = self._next is None

    def progress(self) -> str:
        """A line on the pass that has ended."""
        (share, name), count = self.worst, len(self.periods)
        found = f", {self._describe(name)} within about {_percent(share)}" if self.errors else ""
        nodes = f"{max(each.plan.nodes for each in self.periods):,} nodes"
        nodes = f"{count} meshes of up to {nodes}" if count > 1 else nodes
        return f"pass {len(self.state.passes) + 1}: {nodes}{found}"

    def summary(self) -> dict[str, Any]:
        """Its entries in `summary.json`."""
        found: dict[str, Any] = {"errors": self.errors} if self.errors else {}
        if self.state.is_settled and self._judged:
            found["accuracy_met"] = self._is_accurate(self._judged)
        passed = self.periods[: self.number + 1]
        return found | {
            "passes": len(self.state.passes) + 1,
            "nodes": max(each.plan.nodes for each in passed),
            "meshes": [
                {"until": min(end, self._stepper.now), "nodes": plan.nodes} for end, plan in passed
            ],
        }

    def notices(self) -> list[str]:
        """What it reached, if that is less than was asked."""
        state = self.state
        if not (state.is_settled and self._judged) or self._is_accurate(self._judged):
            return []
        (share, name), missed = self.worst, f"accuracy = {self.accuracy:g} was not reached"
        reached = f"It has {self._describe(name)} within about {_percent(share)}"
        if not self.errors:
            reached = "No finer mesh has been compared"
        elif self._judged.indicated > self._trusted(len(state.passes)):
            reached += ", but on meshes too coarse to be sure"
        elif not are_converging([*state.passes, self._judged], self.accuracy * self._scales):
            reached += ", but the passes do not yet converge"
        if self._has_converged(self._judged):
            return [
                f'{missed}: the net flow of "{name}" is a small difference between its inflow and '
                f"its evaporation, and is within about {_percent(share)}. Its error is within the "
                "accuracy as a share of the evaporation, and so is each other flow's. To refine "
                f'further, set [solver] accuracy_of = ["{name}"].'
            ]
        if self._is_endless(self._judged):
            return [
                f"{missed}: {self._describe(name)} changes as much with every refinement. A flow "
                "is infinite where two boundaries hold different heads at one point. Leave a gap "
                "between them, or make their heads agree there."
            ]
        if state.failure:
            return [f"{missed}. {reached}. On a finer mesh the run {state.failure}"]
        if len(state.passes) >= MOST_PASSES:
            return [f"{missed} in {MOST_PASSES} refinements. {reached}."]
        limit = f"{missed} within {self._most:,} nodes"
        return [f"{limit}. {reached}. Raise [solver] max_nodes to go on."]

    def save(self, folder: Path) -> None:
        """Keep what `load` needs."""
        self._collect()
        on_root(self.given.comm, lambda: save_progress(self.state, folder, self.identity))

    def load(self, folder: Path) -> None:
        """Go on from the pass that a run in this folder had in hand, if there was one."""
        if self.given.comm.bcast(NAME in Store(folder)):
            together(self.given.comm, lambda: self._load(folder / f"{NAME}.h5"))

    def _load(self, path: Path) -> None:
        reached = checkpoint_time(path.parent)
        try:
            if not (state := load_progress(path, self.identity, len(self._goals))):
                return
            self.state, self.periods = state, reduce(changed, state.changes, self._first)
        except CaseError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError):
            raise CaseError("is damaged. Start afresh without --resume.", file=path) from None
        if reached is None:
            self.repeat()
        else:
            self.number, self.resumes = bisect_left([p.end for p in self.periods], reached), True
            # It is saved just before the checkpoint, and so may be ahead of that.
            state.stretches = [each for each in state.stretches if each.period <= self.number]
            state.handed = state.handed[: self.number]

    def _go_on(self) -> None:
        assert self._judged and self._next
        state = self.state
        if self._is_near(self._judged):
            state.tolerance = max(TIGHTER * state.tolerance, self._tightest)
        changes, self.periods = self._next
        state.passes.append(self._judged)
        state.changes.append(changes)
        self.repeat()

    def _go_back(self, failure: str) -> None:
        """The pass before a failed one is the best that can be had."""
        state = self.state
        state.tolerance, state.changes = state.passes.pop().tolerance, state.changes[:-1]
        state.is_settled, state.failure = True, failure
        self.periods = reduce(changed, state.changes, self._first)
        self.repeat()

    def _open(self) -> list[Stretch]:
        return [each for each in self.state.stretches if each.period == self.number]

    def _replace_open(self, stretches: list[Stretch]) -> None:
        earlier = [each for each in self.state.stretches if each.period < self.number]
        self.state.stretches = earlier + stretches

    def _read(self) -> None:
        if self._unread:
            self._indicator.add(self._unread, self._stepper.now)
            self._unread = 0.0

    def _collect(self) -> None:
        """Move the indicator's sums into the stretches."""
        if self._indicator.has_news:
            self.state.shifted = max(self.state.shifted, self._indicator.shifted)
            at = self.number, self._stepper.now, max(self._steps, 1)
            self._replace_open(extended(self._open(), Stretch(*at, *self._indicator.take())))
            self._steps = 0

    def _close(self) -> None:
        self._read()
        self._collect()
        if self._stepper.scheme.keeps_history:
            self._indicator.aim(self._stepper.now)
        stretches, plan = self._open(), self.period.plan
        stretches[-1].end = self.period.end
        if self._moves:
            is_tight = 2 * plan.nodes > self._most
            self._replace_open(grouped(stretches, plan, self._moved(), is_tight))
        else:
            self._replace_open([joined(stretches)])

    def _moved(self) -> float:
        stepper = self._stepper
        return max(stepper.gross, stepper.scheme.least_gross, self.state.shifted, 1e-300)

    def _describe(self, name: str) -> str:
        is_probe = any(goal[:2] == (name, "probe") for goal in self._goals)
        return f'the head at "{name}"' if is_probe else f'the flow of "{name}"'

    def _pursued(self, reading: Reading) -> Floats:
        """The scales at which the search aims. The error of a net flow is its evaporation's."""
        work = sum(
            each.steps * self.periods[each.period].plan.nodes for each in self.state.stretches
        )
        if self.case.solver.accuracy_of or work < COSTLY:
            return reading.scales
        return np.maximum(reading.scales, reading.evaporated)

    def _errors(self, this: Pass) -> Floats:
        """By goal: the most of those of meshes, steps and corners, plus that of the handovers."""
        state, count = self.state, len(self._stepper.model.forcing.terms)
        unsplit = np.sum([each.unsplit(count) for each in state.stretches], axis=0)
        corners = [unsplit[number] if kind == "term" else 0 for _, kind, number in self._goals]
        handed = np.abs(np.sum(state.handed, axis=0))
        errors = np.maximum(errors_of([*state.passes, this]), corners)
        if self._stepper.scheme.keeps_history:
            errors = np.maximum(errors, errors_of_steps(state.passes[-1], this))
        return errors + handed

    def _pursued_error(self) -> float:
        return float(np.max([*self.errors.values()] / self._scales))

    def _is_near(self, this: Pass) -> bool:
        """Whether the next pass may be the last."""
        passes = self.state.passes
        trusted = self._trusted(len(passes) + 1) / (1 - BULK * 0.75)
        return this.indicated <= trusted and (
            not passes or self._pursued_error() <= NEAR * self.accuracy
        )

    def _is_accurate(self, this: Pass) -> bool:
        return self._has_converged(this) and self.worst[0] <= SAFETY * self.accuracy

    def _has_converged(self, this: Pass) -> bool:
        """Whether the errors are small beside the scales that are pursued, with evidence."""
        if not (passes := self.state.passes):
            return False
        was_near = this.tolerance < passes[-1].tolerance or this.tolerance <= self._tightest
        return bool(
            self._pursued_error() <= SAFETY * self.accuracy
            and are_converging([*passes, this], self.accuracy * self._scales)
            and this.indicated <= self._trusted(len(passes))
            and was_near
        )

    def _is_endless(self, this: Pass) -> bool:
        """In a column every flow has a limit, and so may any on a mesh that is still coarse."""
        is_coarse = this.indicated > self.accuracy and not self._has_corners
        if self.given.dimension == 1 or not self.errors or is_coarse:
            return False
        passes, worst = [*self.state.passes, this], [*self.errors].index(self.worst[1])
        return self.worst[0] > self.accuracy and grows_without_end(passes, worst)

    def _trusted(self, earlier: int) -> float:
        """The most that the indicator may show after so many passes. One change proves little."""
        return self.accuracy * (TRUSTED if earlier > 1 else 1 / TRUSTED)


def _percent(share: float) -> str:
    return f"{float(f'{max(100 * share, 1e-4):.2g}'):g}%"
