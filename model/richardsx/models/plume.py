"""The solutes in the rows of one graph, through one step of the water."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from richardsx.case.case import Case
from richardsx.discretisation.transport.chemistry import Chemistry
from richardsx.discretisation.transport.graph import Graph
from richardsx.discretisation.transport.inlets import Given, Inlets
from richardsx.discretisation.transport.scheme import Moved, Setting, SoluteStep
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import Floats, largest, total

# The lines of a solute's budget besides its boundaries and sinks. The last is by setting the state.
REACTIONS = ("decay", "production", "from_parent", "adjusted")
# A step is taken again if its error is this many times the tolerance. It grows by no more than
# the next factor, and a step of the water is cut into no more than so many.
TOO_FAR, MOST_GROWTH, MOST_STEPS = 4.0, 2.0, 400
# A solute is followed no more closely than to this share of what enters, or of its own peak.
FAINT = 0.03
MOST_FAILURES = 30


@dataclass(frozen=True)
class Held:
    """By solute and row, the concentration, the mass, and the first's rate in the last step.

    `amounts` are by solute: each term's inflow, each one's runoff, the `REACTIONS`, and the gross.
    `length` is that of the next step, and `peaks` are the solutes' greatest scales.
    """

    c: Floats
    mass: Floats
    rate: Floats
    amounts: Floats
    peaks: Floats
    length: float

    def copy(self) -> Self:
        """One whose arrays may be changed."""
        return replace(self, **{k: v.copy() for k, v in vars(self).items() if k != "length"})


@dataclass(frozen=True)
class Passage:
    """A step of the water, by row: the water at both ends, the `slack`, and each solute's links."""

    start: float
    length: float
    water: tuple[Floats, Floats]
    slack: Floats
    conductances: list[Floats]


class Plume:
    """Chooses the steps of transport. `lengths` are those of the last passage."""

    def __init__(
        self, case: Case, graph: Graph, inlets: Inlets, chemistry: list[Chemistry]
    ) -> None:
        assert case.transport
        self._case, self._graph, self._inlets, self._chemistry = case, graph, inlets, chemistry
        self._tolerance, self._names = case.transport.tolerance, [*case.solutes]
        self.lengths: list[float] = []

    def carry(self, held: Held, passage: Passage, frozen: list[float] | None) -> Held:
        """Through a passage, in its own steps or in these."""
        done, failures, self.lengths = 0.0, 0, []
        shortest = passage.length / MOST_STEPS
        while (left := passage.length - done) > 1e-9 * passage.length:
            wanted = max(held.length, shortest) / 4**failures
            length = left / math.ceil(left / wanted * (1 - 1e-9)) if wanted < left else left
            if frozen and not failures and len(self.lengths) < len(frozen):
                length = min(frozen[len(self.lengths)], left)
            if not (found := self._try(held.copy(), passage, done, length)):
                if (failures := failures + 1) > MOST_FAILURES:
                    when = self._case.moment(passage.start + done)
                    raise SimulationError(
                        f"stopped at {when}: transport has no solution. Check the sorption."
                    )
                held = replace(held, length=length * 4 ** (failures - 1))
                continue
            after, error = found
            factor = 0.9 / math.sqrt(error + 1e-30)
            if error > TOO_FAR and length > 1.01 * shortest and not frozen:
                held = replace(held, length=length * max(factor, 0.1))
                continue
            # A step that the water cut short does not hold the next one back.
            proposed = min(length * factor, max(MOST_GROWTH * length, held.length))
            held, done, failures = replace(after, length=proposed), done + length, 0
            self.lengths.append(length)
        return held

    def _try(
        self, held: Held, passage: Passage, done: float, length: float
    ) -> tuple[Held, float] | None:
        """The state after a step, and its error over the tolerance."""
        graph, inlets, terms = self._graph, self._inlets, len(self._inlets.terms)
        share, (first, last) = length / passage.length, passage.water
        before, after = (
            first + (last - first) * at / passage.length for at in (done, done + length)
        )
        decayed: dict[str, Floats] = {}
        worst = 0.0
        for n, (name, chemistry) in enumerate(zip(self._names, self._chemistry, strict=True)):
            given = inlets.given(name, passage.start + done + length / 2)
            c, mass, rows = held.c[n], held.mass[n], inlets.rows
            fixed, was = rows[given.held], mass[rows[given.held]]
            if len(fixed):
                c[fixed] = given.held_at
                mass[fixed] = chemistry.mass(c, before)[fixed]
            brought = share * inlets.entering * given.entering
            at_hand = c[rows] + 1e-300
            leaving = share * inlets.leaving * (np.minimum(given.most, at_hand) / at_hand)
            produced = length * chemistry.production((before + after) / 2)
            parent = self._case.solutes[name].parent
            formed = chemistry.share * decayed[parent] if parent else 0 * c
            least, most, enters = c.copy(), c.copy(), inlets.entering > 0
            np.minimum.at(least, rows[enters], given.entering[enters])
            np.maximum.at(most, rows[enters], given.entering[enters])
            gained = graph.by_row(rows, brought * inlets.staying) + produced + formed
            scale = float(
                largest(
                    graph.comm, np.max(most + gained / (after + chemistry.linear), initial=1e-100)
                )
            )
            parts = graph.by_row(rows, leaving), share * passage.slack, gained, (least, most), fixed
            graph.take_conductances(passage.conductances[n], chemistry.exchange)
            moved = SoluteStep(
                graph, chemistry, Setting(length, (before, after), *parts, scale), c, mass
            ).take()
            if moved is None:
                return None
            taken = leaving * moved.outgoing[rows]
            if np.isfinite(given.most).any():
                back = self._beyond_limits(taken, share * inlets.leaving, given, c, moved)
                taken, moved = taken - back, self._given_back(moved, back, chemistry, after)
            taken += inlets.shed(brought)
            inflows = brought - taken
            inflows[given.held] += moved.supplied + mass[fixed] - was
            reactions = [-moved.decayed.sum(), produced.sum(), formed.sum(), 0.0]
            gross = np.abs(inflows).sum() + np.abs(reactions).sum()
            held.amounts[n, : 2 * terms] += np.append(
                inlets.by_term(inflows), inlets.by_term(taken * inlets.runs_off)
            )
            held.amounts[n, 2 * terms :] += [*reactions, gross]
            entering = float(np.max(given.entering * enters, initial=0))
            worst = max(
                worst, self._error(held, n, moved.c, after + chemistry.linear, length, entering)
            )
            held.c[n], held.mass[n], decayed[name] = moved.c, moved.mass, moved.decayed
        return held, worst / self._tolerance

    def _beyond_limits(
        self, taken: Floats, water: Floats, given: Given, before: Floats, moved: Moved
    ) -> Floats:
        """By place, what roots took beyond their `max_concentration`, or negative if too little.

        A step takes a fixed share of the concentration, which misses the limit as that changes.
        """
        rows = self._inlets.rows
        is_limited = np.isfinite(given.most) & ~np.isin(rows, rows[given.held])
        most = np.where(is_limited, given.most, 0)
        least = np.minimum(np.minimum(before, moved.c)[rows], most)
        # A shortfall is made up only from what the node has.
        at_hand = moved.mass[rows] / np.maximum(np.bincount(rows, is_limited)[rows], 1)
        beyond = taken - np.clip(taken, water * least, water * most)
        return is_limited * np.maximum(beyond, -at_hand)

    def _given_back(self, moved: Moved, back: Floats, chemistry: Chemistry, water: Floats) -> Moved:
        returned = self._graph.by_row(self._inlets.rows, back)
        mass = moved.mass + returned
        c = np.where(returned != 0, chemistry.concentration(mass, water), moved.c)
        return moved._replace(c=c, mass=mass)

    def _error(
        self, held: Held, n: int, c: Floats, weights: Floats, length: float, entering: float
    ) -> float:
        """How far the change is from the last rate's: its RMS over the water in which c changes."""
        change, comm = c - held.c[n], self._graph.comm
        stray, held.rate[n] = change - length * held.rate[n], change / length
        moved = np.abs(change) + np.abs(stray)
        sums = total(comm, np.array([stray**2, moved, moved**2, c, c**2]) @ weights).tolist()
        squares, moved_sum, moved_squares, amount, amount_squares = sums
        amplitude = amount_squares / amount if amount else 0.0
        held.peaks[n] = max(held.peaks[n], amplitude, float(largest(comm, entering)))
        parent = self._case.solutes[self._names[n]].parent
        peak = max(held.peaks[n], FAINT * held.peaks[self._names.index(parent)] if parent else 0)
        if not (moved_squares and peak):
            return 0.0
        return math.sqrt(squares * moved_squares) / moved_sum / max(amplitude, FAINT * peak)
