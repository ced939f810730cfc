"""Solutes: `physics/solutes.py`, as a quantity that follows each step of the water."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from richardsx.case.solutes import BySoil, in_soil, is_anywhere
from richardsx.discretisation.interfaces import Flows, Step
from richardsx.discretisation.transport.chemistry import Chemistry
from richardsx.discretisation.transport.graph import Graph, library
from richardsx.discretisation.transport.inlets import Inlets
from richardsx.discretisation.transport.links import Carriers, Dispersion, Neighbours
from richardsx.models.model import Model
from richardsx.models.plume import REACTIONS, Held, Passage, Plume
from richardsx.models.signals import FORMULA_SAMPLES
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, anywhere, on_root, together, total

# As a water content: what even an oven-dry node holds its solute in.
FILM = 1e-9
# The flows add up to a little more or less than the water holds, since Newton's method stops short.
# Solutes go by the flows, unless those stray by this share.
MOST_ASTRAY = 0.1
MOST_IMMOBILE = 0.9
# The reached nodes spread by so many rings once this share of a solute's peak is on their rim.
RINGS, ON_THE_RIM = 3, 1e-5
# Beyond this share of the nodes, or on a mesh this small, all are taken.
MOST_REACHED, SMALL = 0.6, 2000


class Solutes:
    """All of a case's. Arrays by node have the mobile water's and then the immobile water's.

    A `history` gets the lengths of the steps in each of the water's. `frozen` ones are taken again.
    """

    name = "solutes"

    def __init__(self, model: Model) -> None:
        self.model, self.terms, self.names = model, model.forcing.terms, [*model.case.solutes]
        case, state, domain, water = model.case, model.state, model.domain, model.discretisation
        assert case.transport
        self._transport, self._state, self._owned = case.transport, state, state.owned
        on_root(domain.comm, library)
        self._pairs = pairs = Neighbours(state)
        parts = [(links := water.links(), water.flow_meter(np.arange(len(links.start))))]
        parts += [(each.links(), each.link_flows) for each in [model.overland] if each]
        self._carriers, self._inlets = (
            Carriers(pairs, parts, case.solver.galerkin),
            Inlets(self.terms),
        )
        along, across = self._transport.dispersivity, self._transport.transverse_dispersivity
        across_cells = self._by_cell(along) / 10 if across is None else self._by_cell(across)
        self._dispersion = Dispersion(pairs, water, self._by_cell(along), across_cells)
        cells = (np.flatnonzero(domain.cell_soil == n) for n in range(len(case.soils)))
        self._volumes = dict(zip(case.soils, map(domain.node_volumes, cells), strict=True))
        immobile = self._transport.immobile_water
        self._immobile = np.sum(
            [in_soil(immobile, s) * v for s, v in self._volumes.items()], axis=0
        )
        self.kinds = ("", "immobile_")[: 1 + is_anywhere(immobile)]

        self._water, self._was_ponded = self._true_water(), state.ponded() > 0
        self.c, self.mass, self._rate = np.zeros((3, len(self.names), 2 * state.owned))
        self.amounts = np.zeros((len(self.names), 2 * len(self.terms) + len(REACTIONS) + 1))
        self.peaks, self.length, self.steps = [0.0] * len(self.names), np.inf, 0
        self.history: list[list[float]] | None = None
        self.frozen: Iterator[list[float]] | None = None
        self._graph: Graph | None = None
        self._last_volumes: list[Floats] = []
        together(domain.comm, self._start)
        self._reached = self.c.reshape(2 * len(self.names), state.owned).any(axis=0)
        self._reached[self._inlets.sources()] = True
        is_made = (
            is_anywhere(s.production) or is_anywhere(s.sorbed_production)
            for s in case.solutes.values()
        )
        self._reached |= any(is_made) or domain.node_map.size_global <= SMALL
        self._spread(self._reached, RINGS)

    @property
    def longest_step(self) -> float:
        """The water's steps are the rows of a breakthrough curve, so they must not outrun it."""
        sampled = self.model.forcing.end / FORMULA_SAMPLES
        given = (
            v
            for t in self.terms
            for each in t.exchange.concentrations().values()
            for v in each.values()
        )
        if not self.steps or any(getattr(value, "is_continuous", False) for value in given):
            return sampled
        return max(sampled, 2 * self.length)

    def follow(self, step: Step, flows: Flows) -> None:
        """Carry them through a step that the water has taken."""
        run_on = self.model.overland.run_on() if self.model.overland else {}
        self._carriers.follow(step)
        self._inlets.follow(
            step, [q - run_on.get(t, 0) for t, q in zip(self.terms, flows.by_term, strict=True)]
        )
        true, is_ponded = self._true_water(), self._state.ponded() > 0
        frozen, rings = next(self.frozen) if self.frozen else None, RINGS
        while True:
            graph = self._graph or self._build()
            self._inlets.share_out(is_ponded | self._was_ponded)
            passage, at = self._passage(graph, step, true), graph.places
            held = Held(
                self.c[:, at],
                self.mass[:, at],
                self._rate[:, at],
                self.amounts,
                np.array(self.peaks),
                self.length,
            )
            held = self._plume.carry(held, passage, frozen)
            is_present = (held.c > ON_THE_RIM * held.peaks[:, None]).any(axis=0)
            if not anywhere(graph.comm, is_present[graph.rim].any()):
                break
            marked = np.zeros(self._owned, dtype=bool)
            marked[graph.nodes[is_present[: len(graph.nodes)]]] = True
            self._spread(marked, rings)
            rings *= 2
        self.c[:, at], self.mass[:, at], self._rate[:, at] = held.c, held.mass, held.rate
        self.amounts[:], self.peaks, self.length = held.amounts, held.peaks.tolist(), held.length
        self._water[:], self._was_ponded[:] = true, is_ponded
        self._water[at] = passage.water[1]
        if self.history is not None:
            self.history.append(self._plume.lengths)
        self.steps += len(self._plume.lengths)

    def restart(self) -> None:
        """Go on from water that has been set from outside, at the same concentrations."""
        true = self._true_water()
        added = (true - self._water) * self.c
        self.mass += added
        self.amounts[:, -2] += added.sum(axis=1)
        self._water[:] = true

    def outflow_concentrations(self) -> Floats:
        """By solute and term, that of the water which is leaving. It is NaN if none is."""
        sums = np.zeros((len(self.names) + 1, len(self.terms)))
        if self._graph:
            inlets = self._inlets
            sums[:-1] = [
                inlets.by_term(inlets.leaving * c)
                for c in self.c[:, self._graph.places[inlets.rows]]
            ]
            sums[-1] = inlets.outflows()
        sums = total(self.model.comm, sums)
        return sums[:-1] / np.where(sums[-1] > 0, sums[-1], np.nan)

    def fields(self) -> dict[str, Floats]:
        """Where no water is immobile, its concentration is the mobile water's."""
        found, spread = {}, self._state.volumes.spread
        for name, (mobile, immobile) in zip(
            self.names, self.c.reshape(len(self.names), 2, self._owned), strict=True
        ):
            both = mobile, np.where(self._immobile > 0, immobile, mobile)
            for kind, values in zip(self.kinds, both, strict=False):
                found[f"{kind}concentration_{name}"] = (
                    spread(values) if self.model.comm.size > 1 else values
                )
        return found

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        nodal: dict[str, np.ndarray] = {"reached": self._reached, "was_ponded": self._was_ponded}
        for key, values in {
            "c": self.c,
            "mass": self.mass,
            "rate": self._rate,
            "water": self._water,
        }.items():
            nodal[key] = values.reshape(2 * len(np.atleast_2d(values)), self._owned).T
        # The next step, being of second order, remembers what the last one moved.
        parts = self._carriers.by_node(), self._inlets.by_node(self._owned)
        nodal["last_volumes"] = np.hstack(parts)
        self._last_volumes = np.hsplit(nodal["last_volumes"], [parts[0].shape[1]])
        return Kept(self, ("peaks", "length", "steps"), nodal, summed={"amounts": self.amounts})

    def resume(self) -> None:
        """Go on from what has been restored into `kept`."""
        along_links, at_inlets = self._last_volumes
        self._carriers.take(along_links)
        self._inlets.take(at_inlets)

    def close(self) -> None:
        """Free PETSc's objects."""
        if self._graph:
            self._graph.close()
        self._graph = None

    def _by_cell(self, value: BySoil) -> Floats:
        return np.array([in_soil(value, soil) for soil in self.model.case.soils])[
            self.model.domain.cell_soil
        ]

    def _true_water(self) -> Floats:
        state = self._state
        water = np.maximum(state.by_node(state.slot_water()), 0) + FILM * state.volumes.volume
        immobile = np.minimum(self._immobile, MOST_IMMOBILE * water)
        return np.append(water + state.ponded() - immobile, immobile)

    def _chemistry(self, places: np.ndarray) -> list[Chemistry]:
        volumes = {soil: each[places % max(self._owned, 1)] for soil, each in self._volumes.items()}
        solutes = self.model.case.solutes.values()
        return [Chemistry(each, self._transport, volumes, places < self._owned) for each in solutes]

    def _start(self) -> None:
        points, at = self.model.domain.points[: self._owned], np.flatnonzero(self._water)
        solutes = self.model.case.solutes.items()
        for n, ((name, solute), chemistry) in enumerate(
            zip(solutes, self._chemistry(at), strict=True)
        ):
            keys = "initial", "initial" if solute.immobile_initial is None else "immobile_initial"
            with about(f"solutes.{name}"):
                both = [solute.value(key, points, 0.0, non_negative=True) for key in keys]
            self.c[n, at] = np.concatenate([np.broadcast_to(v, len(points)) for v in both])[at]
            self.mass[n, at] = chemistry.mass(self.c[n, at], self._water[at])
            for time in (0.0, self.model.forcing.end):
                self._inlets.values(name, time)

    def _spread(self, marked: np.ndarray, rings: int) -> None:
        pairs, comm = self._pairs, self.model.comm
        for _ in range(rings):
            near = (self._state.volumes.spread(marked) > 0)[pairs.columns]
            marked = np.bincount(pairs.rows[near], minlength=self._owned) > 0
        self._reached |= marked
        share = total(comm, self._reached.sum()) / self.model.domain.node_map.size_global
        self._reached |= bool(share > MOST_REACHED)
        self.close()

    def _build(self) -> Graph:
        state, reached = self._state, self._state.volumes.spread(self._reached) > 0
        self._graph = graph = Graph(self._pairs, self._carriers, reached, self._immobile > 0)
        cells = np.flatnonzero(reached[state.domain.cells].all(axis=1))
        self._slots = np.ascontiguousarray(state.slots_of(cells).T)
        self._full = state.theta_s[self._slots].mean(axis=0)
        self._dispersion.keep_to(cells)
        self._inlets.keep_to(graph)
        self._still = self._by_cell(self._transport.immobile_water)[cells]
        self._plume = Plume(self.model.case, graph, self._inlets, self._chemistry(graph.places))
        return graph

    def _passage(self, graph: Graph, step: Step, true: Floats) -> Passage:
        before, true, inlets = self._water[graph.places], true[graph.places], self._inlets
        lost = graph.take_flows(step.length, (true - before)[len(graph.nodes) :])
        by_flows = before + graph.by_row(inlets.rows, inlets.net) - lost
        after = np.clip(by_flows, (1 - MOST_ASTRAY) * true, (1 + MOST_ASTRAY) * true)
        self._dispersion.read_flux()
        by_diffusion: dict[float, Any] = {}
        for diffusion in dict.fromkeys(
            float(each.diffusion) for each in self.model.case.solutes.values()
        ):
            spreads = diffusion or self._dispersion.is_mechanical
            stiffness = (
                self._dispersion.stiffness(diffusion and diffusion * self._openness())
                if spreads
                else None
            )
            by_diffusion[diffusion] = graph.conductances(stiffness)
        links = [by_diffusion[float(each.diffusion)] for each in self.model.case.solutes.values()]
        return Passage(step.start, step.length, (before, after), after - by_flows, links)

    def _openness(self) -> Floats:
        """θ τ of the mobile water in the reached cells."""
        water, full = self._state.water_content()[self._slots].mean(axis=0), self._full
        still = np.minimum(self._still, MOST_IMMOBILE * water)
        water = np.maximum(water - still, 0)
        return (
            water
            if self._transport.tortuosity == "none"
            else water ** (10 / 3) / (full - still) ** 2
        )
