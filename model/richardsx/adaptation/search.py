"""Choosing each pass's meshes and steps, and telling when the flows are accurate enough."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.adaptation.choice import plan_for
from richardsx.adaptation.estimate import Pass, errors_of, grows_without_end
from richardsx.adaptation.indicator import Indicator
from richardsx.adaptation.marking import BULK, Change, changed, finer
from richardsx.adaptation.periods import Period, Stretch, extended, grouped, joined, room_in_last
from richardsx.adaptation.search_file import NAME, Progress, load_progress, save_progress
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
# A flow below this share of the gross flow is held to the accuracy of one that large.
FLOOR = 0.01
# The estimate must be within this share of the accuracy.
SAFETY = 0.6
# In accuracies: the indicated error above which flows that agree may do so by chance.
TRUSTED = 5.0
# In accuracies: the error from which on each pass also takes the next share of the tolerance.
NEAR, TIGHTER = 3.0, 0.3
# The indicator reads one step in so many.
STRIDE = 3


class Search:
    """The passes so far, and the one in hand. Every rank holds the same.

    Unless the mesh `moves`, every pass has one period.
    """

    errors: dict[str, float]
    # The pass in hand once it has ended, and then what leads to the next.
    _judged: Pass | None
    _next: tuple[list[Change], list[Period]] | None

    def __init__(
        self, case: Case, given: Domain, identity: dict[str, str], moves: bool = True
    ) -> None:
        assert case.solver.accuracy
        self.case, self.given, self.identity = case, given, identity
        self.accuracy, plan = case.solver.accuracy, plan_for(case, given)
        self._moves = moves and not case.time.steady
        self._most = case.solver.max_nodes or max(MOST_NODES[given.dimension], 4 * plan.nodes)
        if self._most <= plan.nodes:
            problem = f"leaves no room: the mesh starts with {plan.nodes:,} nodes."
            raise CaseError(f"{problem} Raise it, or start coarser.", "solver.max_nodes")
        self.periods = self._first = [Period(case.time.end or math.inf, plan)]
        self.state = Progress(2 * TOLERANCE * min(self.accuracy / 0.01, 2) ** 1.5)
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
        self.errors, self.worst, self._started = {}, (np.inf, ""), now
        self.number, self.resumes, self._judged, self._next = 0, False, None, None

    def follow(self, stepper: Stepper) -> None:
        """Go through the period in hand with this stepper, whose state is still that of time 0."""
        self._stepper, self._indicator = stepper, Indicator(stepper.model, self.period.plan)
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

    def judge(self, budget: Budget) -> None:
        """End the pass: estimate its errors, and either settle or choose the next meshes."""
        if self._judged:
            return
        state, stepper = self.state, self._stepper
        if not stepper.scheme.keeps_history and not self._open():
            self._unread = 1.0
        self._close()
        flows, least = budget.boundaries | budget.sinks, stepper.scheme.least_gross
        scales = np.maximum(np.abs([*flows.values()]), max(FLOOR * stepper.gross, least, 1e-300))
        general, at_terms = self._shares(dict(zip(flows, scales, strict=True)))
        shares = [*map(np.maximum, general, at_terms)]
        indicated = float(sum(each.sum() for each in shares))
        self._judged = this = Pass(state.tolerance, indicated, [*flows.values()])
        if state.passes:
            # Boundaries come before sinks among the terms too.
            unsplit = sum(each.unsplit(len(flows)) for each in state.stretches)
            errors = np.maximum(errors_of([*state.passes, this]), unsplit)
            self.errors = dict(zip(flows, errors.tolist(), strict=True))
            self.worst = max(zip((errors / scales).tolist(), flows, strict=True))
        is_done = state.is_settled or self._is_accurate(this) or self._is_endless(this)
        if not is_done and len(state.passes) < MOST_PASSES:
            # A flow that stands still proves nothing if the pass has left its kind of error alone.
            kinds = [shares, general, at_terms] if self._is_near(this) else [shares]
            self._next = finer(self.periods, state.stretches, kinds, self._most)
        state.is_settled = self._next is None

    def progress(self) -> str:
        """A line on the pass that has ended."""
        (share, name), count = self.worst, len(self.periods)
        found = f', the flow of "{name}" within about {_percent(share)}' if self.errors else ""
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
        reached = f'The flow of "{name}" is within about {_percent(share)}'
        if not self.errors:
            reached = "No finer mesh has been compared"
        elif self._judged.indicated > self._trusted(len(state.passes)):
            reached += ", but on meshes too coarse to be sure"
        if self._is_endless(self._judged):
            return [
                f'{missed}: the flow of "{name}" changes as much with every refinement. It is '
                "infinite where two boundaries hold different heads at one point. Leave a gap "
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
            if not (state := load_progress(path, self.identity)):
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
            self._indicator.add(self._unread)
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

    def _shares(self, scales: dict[str, float]) -> tuple[list[Floats], list[Floats]]:
        """By stretch and move, errors as shares of the gross flow, and of a term's own flow."""
        stretches, stepper = self.state.stretches, self._stepper
        # Water at rest has a flux of round-off, which no mesh makes even.
        weight = stepper.scheme.least_gross * self.given.size + 1e-300
        weight += sum(each.weight for each in stretches)
        by_term = np.array([scales[term.exchange.name] for term in stepper.model.forcing.terms])
        own = [each.at_terms(by_term) for each in stretches]
        # The same water is forced in each period, and counts once. A steady state stores none.
        sums, is_timed = [forced.sum() for _, forced, _ in own], stepper.scheme.keeps_history
        once = is_timed * max(sums) / (sum(sums) + 1e-300)
        moved = self._moved() if is_timed else np.inf
        self._has_corners = sum(shared.sum() for shared, *_ in own) > self.accuracy
        general = [each.errors(moved) / weight for each in stretches]
        # An error beside a held head is that term's own, however small its part of all flow.
        return general, [
            once * forced + shared + beside * stepper.gross * errors
            for (shared, forced, beside), errors in zip(own, general, strict=True)
        ]

    def _is_near(self, this: Pass) -> bool:
        """Whether the next pass may be the last."""
        passes = self.state.passes
        trusted = self._trusted(len(passes) + 1) / (1 - BULK * 0.75)
        return this.indicated <= trusted and (not passes or self.worst[0] <= NEAR * self.accuracy)

    def _is_accurate(self, this: Pass) -> bool:
        if not (passes := self.state.passes):
            return False
        was_near = this.tolerance < passes[-1].tolerance or this.tolerance <= self._tightest
        return bool(
            self.worst[0] <= SAFETY * self.accuracy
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
