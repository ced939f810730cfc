"""Choosing each pass's mesh and steps, and telling when the flows are accurate enough."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.adaptation.base import Base
from richardsx.adaptation.columns import ColumnPlan
from richardsx.adaptation.estimate import Pass, errors_of, grows_without_end
from richardsx.adaptation.grids import GridPlan
from richardsx.adaptation.indicator import Indicator
from richardsx.adaptation.plan import Plan
from richardsx.adaptation.unstructured import UnstructuredPlan
from richardsx.budgets.budget import Budget
from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.case.sinks import Drain
from richardsx.discretisation.drains import is_round
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import MPI, Floats, Indices, on_root, together
from richardsx.stepping.stepper import Stepper
from richardsx.stepping.steps import TOLERANCE
from richardsx.storage.checkpoint import require_same_case
from richardsx.storage.store import Store, require_known_version

FORMAT_VERSION = 1
NAME = "search"
# By dimension, unless four times the user's nodes are more.
MOST_NODES = {1: 20_000, 2: 200_000, 3: 500_000}
MOST_PASSES = 30
# A pass refines what holds this share of the indicated error, or gives up below the next.
BULK, LEAST_BULK = 0.85, 0.25
# A flow below this share of the gross flow is held to the accuracy of one that large.
FLOOR = 0.01
# The estimate must be within this share of the accuracy.
SAFETY = 0.8
# In accuracies: the indicated error above which flows that agree may do so by chance.
TRUSTED = 5.0
# In accuracies: the error from which on each pass also takes the next share of the tolerance.
NEAR, TIGHTER = 5.0, 0.3
# The indicator reads one step in so many.
STRIDE = 3


class Search:
    """The passes so far, and the one in hand. Every rank holds the same.

    Once it `is_settled`, the pass in hand is the last.
    """

    errors: dict[str, float]
    # The pass in hand once it has ended, and then the moves and the mesh of the next.
    _judged: Pass | None
    _next: tuple[Indices, Plan] | None

    def __init__(self, case: Case, given: Domain, identity: dict[str, str]) -> None:
        assert case.solver.accuracy
        self.case, self.given, self.identity = case, given, identity
        self.accuracy, self.plan = case.solver.accuracy, _plan_for(case, given)
        self._most = case.solver.max_nodes or max(MOST_NODES[given.dimension], 4 * self.plan.nodes)
        self._require_what_converges()
        self.tolerance = 2 * TOLERANCE * min(self.accuracy / 0.01, 2) ** 1.5
        self._tightest = max(TIGHTER**6 * self.tolerance, 1e-9)
        self.passes: list[Pass] = []
        self.is_settled, self.seconds = False, 0.0
        self._chosen: list[Indices] = []
        self._stored: tuple[Floats, float, float] | None = None
        self._begin_pass()

    def domain(self) -> Domain:
        """The mesh of the pass in hand."""
        comm = self.given.comm
        return Domain(self.case, comm, adapted=self.plan.distributed(comm))

    def follow(self, stepper: Stepper, resumes: bool) -> None:
        """Begin the pass with this stepper, which is still at the start."""
        self._stepper, self._indicator = stepper, Indicator(stepper.model, self.plan)
        self._unread = 0.0
        if resumes and self._stored:
            self._indicator.sums[:], self._indicator.weight, self._indicator.shifted = self._stored

    def record(self, length: float) -> None:
        """Enter a step."""
        if self._stepper.scheme.keeps_history:
            self._unread += length
            if self._stepper.steps % STRIDE == 0:
                self._read()

    def judge(self, budget: Budget) -> None:
        """End the pass: estimate its errors, and either settle or choose the next mesh."""
        if self._judged:
            return
        self._unread += not self._stepper.scheme.keeps_history
        self._read()
        flows, gross = budget.boundaries | budget.sinks, self._stepper.gross
        least = self._stepper.scheme.least_gross
        scales = np.maximum(np.abs([*flows.values()]), max(FLOOR * gross, least, 1e-300))
        shares = self._indicator.shares(gross, least, dict(zip(flows, scales, strict=True)))
        self._judged = this = Pass(self.tolerance, float(shares.sum()), [*flows.values()])
        if self.passes:
            errors = errors_of([*self.passes, this])
            self.errors = dict(zip(flows, errors.tolist(), strict=True))
            self.worst = max(zip((errors / scales).tolist(), flows, strict=True))
        is_done = self.is_settled or self._is_accurate(this) or self._is_endless(this)
        if not is_done and len(self.passes) < MOST_PASSES:
            self._next = self._finer(shares)
        self.is_settled = self._next is None

    def go_on(self) -> None:
        """Turn to the next pass."""
        assert self._judged and self._next
        trusted = self._trusted(len(self.passes) + 1) / (1 - BULK * 0.75)
        is_near = not self.passes or self.worst[0] <= NEAR * self.accuracy
        if is_near and self._judged.indicated <= trusted:
            self.tolerance = max(TIGHTER * self.tolerance, self._tightest)
        self.passes.append(self._judged)
        chosen, self.plan = self._next
        self._chosen.append(chosen)
        self.seconds += time.perf_counter() - self._started
        self._begin_pass()

    def repeat(self) -> None:
        """Take the last pass once more."""
        self.seconds += time.perf_counter() - self._started
        self._begin_pass()

    def progress(self) -> str:
        """A line on the pass that has ended."""
        share, name = self.worst
        found = f', the flow of "{name}" within about {_percent(share)}' if self.errors else ""
        return f"pass {len(self.passes) + 1}: {self.plan.nodes:,} nodes{found}"

    def summary(self) -> dict[str, Any]:
        """Its entries in `summary.json`."""
        found: dict[str, Any] = {"errors": self.errors} if self.errors else {}
        if self.is_settled and self._judged:
            found["accuracy_met"] = self._is_accurate(self._judged)
        return {"passes": len(self.passes) + 1, **found}

    def notices(self) -> list[str]:
        """What it reached, if that is less than was asked."""
        if not (self.is_settled and self._judged) or self._is_accurate(self._judged):
            return []
        (share, name), asked = self.worst, f"accuracy = {self.accuracy:g}"
        reached = f'The flow of "{name}" is within about {_percent(share)}'
        if not self.errors:
            reached = "No finer mesh has been compared"
        elif self._judged.indicated > self._trusted(len(self.passes)):
            reached += ", but on meshes too coarse to be sure"
        if self._is_endless(self._judged):
            return [
                f'{asked} was not reached: the flow of "{name}" changes as much with every '
                "refinement. It is infinite where two boundaries hold different heads at one "
                "point. Leave a gap between them, or make their heads agree there."
            ]
        if len(self.passes) >= MOST_PASSES:
            return [f"{asked} was not reached in {MOST_PASSES} refinements. {reached}."]
        limit = f"{asked} was not reached within {self._most:,} nodes"
        return [f"{limit}. {reached}. Raise [solver] max_nodes to go on."]

    def save(self, folder: Path) -> None:
        """Keep what `load` needs: the moves that led here, and the indicator so far."""
        indicator, comm = self._indicator, self.given.comm
        indicator.collect()
        values = {
            "passes": self.passes,
            "tolerance": self.tolerance,
            "is_settled": self.is_settled,
            "seconds": self.seconds,
            "weights": [indicator.weight, indicator.shifted],
        }
        about = {"format_version": FORMAT_VERSION, "fingerprint": json.dumps(self.identity)}
        about["values"] = json.dumps(values, default=float)
        arrays: dict[str, np.ndarray] = {f"moves_{n}": each for n, each in enumerate(self._chosen)}
        arrays["sums"] = indicator.sums
        on_root(comm, lambda: Store(folder).save(MPI.COMM_SELF, NAME, arrays, about, durable=True))

    def load(self, folder: Path) -> None:
        """Go on from the pass that a run in this folder had in hand, if there was one."""
        if self.given.comm.bcast(NAME in Store(folder)):
            together(self.given.comm, lambda: self._load(folder / f"{NAME}.h5"))

    def _load(self, path: Path) -> None:
        try:
            with Store(path.parent).opened(NAME) as file:
                require_known_version(file.attrs["format_version"], FORMAT_VERSION, path)
                require_same_case(json.loads(file.attrs["fingerprint"]), self.identity, path)
                values = json.loads(file.attrs["values"])
                self.passes = [Pass(*each) for each in values["passes"]]
                self._chosen = [file[f"moves_{n}"][:] for n in range(len(self.passes))]
                self._stored = file["sums"][:], *values["weights"]
            self.tolerance, self.seconds = values["tolerance"], values["seconds"]
            self.is_settled = values["is_settled"]
            for chosen in self._chosen:
                self.plan = self._after(chosen)
        except CaseError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError):
            raise CaseError("is damaged. Start afresh without --resume.", file=path) from None

    def _begin_pass(self) -> None:
        self.errors = {}
        self.worst, self._started = (np.inf, ""), time.perf_counter()
        self._judged = self._next = None

    def _read(self) -> None:
        if self._unread:
            self._indicator.add(self._unread)
            self._unread = 0.0

    def _is_accurate(self, this: Pass) -> bool:
        if not self.passes:
            return False
        has_shorter_steps = self.case.time.steady or this.tolerance < self.passes[-1].tolerance
        return bool(
            self.worst[0] <= SAFETY * self.accuracy
            and this.indicated <= self._trusted(len(self.passes))
            and (has_shorter_steps or this.tolerance <= self._tightest)
        )

    def _is_endless(self, this: Pass) -> bool:
        """In a column every flow has a limit, and so may any on a mesh that is still coarse."""
        if self.given.dimension == 1 or not self.errors or this.indicated > self.accuracy:
            return False
        worst = [*self.errors].index(self.worst[1])
        return self.worst[0] > self.accuracy and grows_without_end([*self.passes, this], worst)

    def _trusted(self, earlier: int) -> float:
        """The most that the indicator may show after so many passes. One change proves little."""
        return self.accuracy * (TRUSTED if earlier > 1 else 1 / TRUSTED)

    def _finer(self, shares: Floats) -> tuple[Indices, Plan] | None:
        """The moves that remove the most error for their nodes, as far as the cap allows."""
        costs = self.plan.costs
        worth = shares / costs
        order = np.argsort(-worth, kind="stable")
        removed, added = np.cumsum(shares[order]), np.cumsum(costs[order])
        count = int(np.searchsorted(removed, BULK * removed[-1])) + 1
        while count and removed[count - 1] >= LEAST_BULK * removed[-1]:
            # Equals go together, or round-off would choose among them.
            chosen = np.flatnonzero(worth > worth[order[count - 1]] * (1 - 1e-6))
            if (plan := self._after(chosen)).nodes <= self._most:
                return chosen, plan
            fits = 0.9 * (self._most - self.plan.nodes) / (plan.nodes - self.plan.nodes)
            count = int(np.searchsorted(added, fits * added[count - 1]))
        return None

    def _after(self, chosen: Indices) -> Plan:
        marks = np.zeros(len(self.plan.costs), dtype=bool)
        marks[chosen] = True
        return self.plan.refined(marks)

    def _require_what_converges(self) -> None:
        if self._most <= self.plan.nodes:
            problem = f"leaves no room: the mesh starts with {self.plan.nodes:,} nodes."
            raise CaseError(f"{problem} Raise it, or start coarser.", "solver.max_nodes")
        for key, sink in self.case.parts("sinks"):
            if isinstance(sink, Drain) and not sink.radius and is_round(sink, self.given):
                problem = "is needed with [solver] accuracy, or the drain shrinks with its cells."
                raise CaseError(f"{problem} Give the pipe's.", f"{key}.radius")


def _plan_for(case: Case, given: Domain) -> Plan:
    if given.is_box and isinstance(case.mesh, Grid):
        return GridPlan.of(case, case.mesh, given)
    base = Base(case, given)
    return ColumnPlan.of(base, given.slack) or UnstructuredPlan.of(case, base, given)


def _percent(share: float) -> str:
    return f"{float(f'{max(100 * share, 1e-4):.2g}'):g}%"
