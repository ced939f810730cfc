"""One step of one solute: a bounded answer, an accurate one, and as much of that as is bounded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from richardsx.discretisation.transport.chemistry import Chemistry
from richardsx.discretisation.transport.graph import Graph
from richardsx.runtime.parallel import Floats, Indices, anywhere

# Beside the concentrations: what the bounded answer may be off by, and the accurate one.
CLOSELY, ROUGHLY = 1e-11, 1e-7
NEWTON_STEPS, ROUGH_NEWTON_STEPS = 25, 4
# A node whose content is exchanged this often in a step is halfway to backward Euler, and one
# that is flushed this often is halfway to upwinding.
STIFF = 100.0
# The `push` of each pass of the limiter. It rises gently, so that round-off changes little.
PASSES = (*(1.4**n for n in range(30)), np.inf)


@dataclass(frozen=True)
class Setting:
    """By row: the water before and after, the water that leaves with solute, and the mass gained.

    `slack` is water that comes or goes at the row's own concentration. `entering` are the least
    and the greatest concentration that come in. The rows that are `held` keep theirs.
    """

    length: float
    water: tuple[Floats, Floats]
    leaving: Floats
    slack: Floats
    gained: Floats
    entering: tuple[Floats, Floats]
    held: Indices
    scale: float


class Moved(NamedTuple):
    """By row. What left did so at `outgoing`, and `supplied` is what the held rows were given."""

    c: Floats
    mass: Floats
    outgoing: Floats
    decayed: Floats
    supplied: Floats


def _fitted(x: Floats) -> Floats:
    """The weight on the new value with which a loss of x times the content is exact."""
    x = np.maximum(x, 1e-4)
    return -1 / np.expm1(-x) - 1 / x


class SoluteStep:
    """From the concentrations `old`, which make `mass`."""

    def __init__(
        self, graph: Graph, chemistry: Chemistry, setting: Setting, old: Floats, mass: Floats
    ) -> None:
        self._graph, self._chemistry, self._setting, self._old = graph, chemistry, setting, old
        (before, self._water), self._wide_old = setting.water, graph.widened(old)
        self._dies_late: Floats | float = 0.0
        self._died_early = 0 * mass
        kept: Floats | float = 1.0
        if chemistry.decays:
            decay = setting.length * chemistry.decay_rate(old, (before + self._water) / 2)
            self._dies_late = decay * _fitted(decay)
            kept = np.maximum(1 - decay + self._dies_late, 1e-100)
            self._died_early = mass * (1 - kept)
        self._late = _fitted(setting.leaving / (kept * (before + chemistry.linear)))
        self._drain = self._late * setting.leaving - setting.slack
        left_early = (1 - self._late) * setting.leaving * old
        self._given = mass - self._died_early - left_early + setting.gained
        self._lost = np.zeros(graph.count)

    def take(self) -> Moved | None:
        """Or None, if its equations cannot be solved."""
        graph, chemistry, setting, water = self._graph, self._chemistry, self._setting, self._water

        def bounded(c: Floats) -> None:
            graph.call("low_order", setting.length, graph.widened(c), self._lost)

        if (low := self._solved(bounded, self._old, CLOSELY, NEWTON_STEPS)) is None:
            return None
        mass, drained = chemistry.mass(low, water), low
        supplied = np.zeros(len(setting.held))
        if anywhere(graph.comm, len(setting.held)):
            bounded(low)
            supplied = self._residual(low, mass)[setting.held]
        dying, weights = mass, graph.widened(self._weights(low))

        def accurate(c: Floats) -> None:
            graph.call(
                "high_order", setting.length, graph.widened(c), self._wide_old, weights, self._lost
            )

        if (high := self._solved(accurate, low, ROUGHLY, ROUGH_NEWTON_STEPS)) is not None:
            more = chemistry.mass(np.maximum(high, 0), water) + water * np.minimum(high, 0) - mass
            # Water that left at a negative concentration would bring solute in.
            rise = np.maximum(high, 0) - low
            wanted = -(self._drain * rise + self._dies_late * more)
            gains = self._limited(low, high, mass, weights, wanted)
            share = graph.correction[graph.own] / np.where(wanted, wanted, 1)
            drained, dying = low + share * rise, mass + share * more
            supplied -= gains[setting.held]
            gains[setting.held] = 0
            mass = np.maximum(mass + gains, 0)
        c = chemistry.concentration(mass, water)
        c[setting.held] = self._old[setting.held]
        outgoing = self._old + self._late * (drained - self._old)
        return Moved(c, mass, outgoing, self._died_early + self._dies_late * dying, supplied)

    def _residual(self, c: Floats, mass: Floats) -> Floats:
        return (1 + self._dies_late) * mass + self._drain * c + self._lost - self._given

    def _solved(
        self, assemble: Callable[[Floats], None], c: Floats, precision: float, most: int
    ) -> Floats | None:
        """Newton's method, with the mass as the unknown: Freundlich's slope has no limit."""
        graph, chemistry, setting, water = self._graph, self._chemistry, self._setting, self._water
        mass, is_rough = chemistry.mass(c, water), precision > CLOSELY
        size = precision * setting.scale
        usual = chemistry.mass(np.full(len(c), setting.scale), water) / setting.scale
        for _ in range(most):
            assemble(c)
            right, capacity = -self._residual(c, mass), chemistry.capacity(c, water)
            graph.matrix[graph.own] += (1 + self._dies_late) * capacity + self._drain
            if len(setting.held):
                is_held = np.zeros(graph.count, dtype=bool)
                is_held[setting.held] = True
                diagonal = graph.matrix[graph.own]
                graph.matrix[is_held[graph.rows]] = right[is_held] = 0
                graph.matrix[graph.own] = np.abs(diagonal)
            if not chemistry.is_linear:
                graph.matrix *= graph.widened(usual / capacity)[graph.columns]
            if (change := graph.solve(right, precision, 1e-3 * size)) is None:
                return None
            if chemistry.is_linear:
                return c + change if is_rough else np.maximum(c + change, 0)
            mass = np.maximum(mass + usual * change, 0)
            c = chemistry.concentration(mass, water)
            if not anywhere(graph.comm, (np.abs(change) > 100 * size).any()):
                return c
        return c if is_rough else None

    def _weights(self, low: Floats) -> Floats:
        graph, chemistry, length = self._graph, self._chemistry, self._setting.length
        water, (outflow, conductance) = np.minimum(*self._setting.water), np.zeros((2, graph.count))
        # The least that an isotherm may have on the way, or the overlap could outweigh it.
        states = low, self._old, np.full(graph.count, self._setting.scale)
        capacity = np.min([chemistry.capacity(each, water) for each in states], axis=0)
        graph.call("measure_links", outflow, conductance)
        turns = (length / STIFF * np.array([outflow + conductance, outflow]) / capacity) ** 2
        stiffness, upwinding = turns / (1 + turns)
        return np.column_stack([(1 + stiffness) / 2, upwinding, capacity / graph.sizes])

    def _limited(
        self, low: Floats, high: Floats, mass: Floats, weights: Floats, own: Floats
    ) -> Floats:
        """What each row gains, on the way from the one answer to the other."""
        graph, setting = self._graph, self._setting
        least = np.minimum(np.minimum(low, self._old), setting.entering[0])
        most = np.maximum(np.maximum(low, self._old), setting.entering[1])
        wide = graph.widened(low), graph.widened(high), self._wide_old
        graph.call("find_corrections", setting.length, *wide, weights, least, most)
        graph.correction[graph.own] = own
        above = np.maximum(self._chemistry.mass(most, self._water) - mass, 0)
        below = np.maximum(mass - self._chemistry.mass(least, self._water), 0)
        above[setting.held] = below[setting.held] = 1e300
        shares, gains = np.ones((graph.count, 2)), np.zeros(graph.count)
        slack = (
            CLOSELY / 100 * self._chemistry.mass(np.full(graph.count, setting.scale), self._water)
        )
        for push in PASSES:
            if not anywhere(
                graph.comm, graph.call("find_shares", above, below, slack, push, shares)
            ):
                break
            graph.call("apply_shares", graph.widened(shares))
        graph.call("sum_corrections", gains)
        return gains
