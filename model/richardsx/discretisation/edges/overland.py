"""The terms of `physics/overland.py`, by `kernels/overland.c`."""

import numpy as np

from richardsx.case.boundaries import Outlet, flows_overland
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import SPILL, ffi, pointer
from richardsx.discretisation.edges.obtuse import pairs_of
from richardsx.discretisation.edges.reaches import reaches_of
from richardsx.discretisation.interfaces import Links, Step
from richardsx.discretisation.terms import Term
from richardsx.inputs.units import GRAVITY
from richardsx.meshing.selection.ground import Ground
from richardsx.physics.overland import LEAST_SLOPE
from richardsx.runtime.parallel import Floats, Indices, totals

# In metres. Flow that is shallower than this is not followed more closely for that.
FILM = 1e-3


class Overland:
    """For a case whose unit of time is so many `seconds`. `nodes` are the ground's owned ones."""

    def __init__(
        self, ground: Ground, terms: list[Term], arrays: KernelArrays, seconds: float
    ) -> None:
        self._arrays, network = arrays, arrays.network
        self._comm, metre, owned = network.domain.comm, network.domain.metre, network.owned
        self.skies = [term for term in terms if flows_overland(term.exchange)]
        self.outlets = [term for term in terms if isinstance(term.exchange, Outlet)]
        local = network.halo.global_to_local(ground.numbers)
        is_owned = (local >= 0) & (local < owned)
        self.nodes: Indices = local[is_owned]
        self._hollows, self._film = ground.hollows[is_owned], FILM / metre

        manning = seconds / metre ** (1 / 3)
        reaches, self.added_share = reaches_of(ground)
        self._reaches = reaches = reaches[is_owned[reaches["nodes"]].any(axis=1)]
        reaches["nodes"] = corners = local[reaches["nodes"]]
        reaches["gamma"] *= manning
        reaches["entries"] = arrays.jacobian.entries(
            np.repeat(corners, 3, axis=1), np.tile(corners, 3)
        )
        celerity = seconds * (GRAVITY / metre) ** 0.5
        spills = [_spills(ground, n, t, manning, celerity) for n, t in enumerate(self.outlets)]
        spills_here = np.concatenate([np.empty(0, dtype=SPILL), *spills])
        self._spills = spills_here[is_owned[spills_here["node"]]]
        self._spills["node"] = local[self._spills["node"]]

        self._run_on, self._leaving = np.zeros((2, owned))
        self._spilt, self._link_flows = np.zeros(len(self._spills)), np.zeros((len(reaches), 3))
        self._slopes = np.zeros((len(reaches), 2))
        self._own = {
            **{"reaches": reaches, "spills": self._spills, "nodes": self.nodes},
            **{"run_on": self._run_on, "leaving": self._leaving, "spilt": self._spilt},
            **{"link_flow": self._link_flows, "last_slope": self._slopes},
        }
        self._ground = ffi.new("Ground *", {key: pointer(each) for key, each in self._own.items()})
        self._ground.reach_count, self._ground.spill_count = len(reaches), len(self._spills)
        self._ground.node_count, self._ground.least_slope = len(self.nodes), LEAST_SLOPE
        areas = np.zeros(owned)
        for sky in self.skies:
            areas[sky.patch.nodes] += sky.patch.site.level_area
        self._areas = np.maximum(areas, np.finfo(float).tiny)

    def begin(self, step: Step) -> None:
        """Prepare a step."""
        self._ground.implicitness = step.implicitness
        self.forget()

    def forget(self) -> None:
        """Have the next assembly give the exact Jacobian."""
        self._ground.has_last_slopes = False

    def add(self) -> None:
        """Add it to the residual and the Jacobian."""
        self._arrays.kernels.add_overland(self._arrays.flow, self._ground)

    def outflows(self) -> dict[Term, Floats]:
        """By node, what left over the ground of each boundary in the last assembly.

        An atmosphere loses to other nodes and to outlets, so its water is no flow of the budget.
        """
        nodes, owned = self._spills["node"], len(self._run_on)
        found = {
            term: np.bincount(nodes, self._spilt * (self._spills["outlet"] == n), owned)[
                term.patch.nodes
            ]
            for n, term in enumerate(self.outlets)
        }
        return found | self._by_sky(np.bincount(nodes, self._spilt, owned) - self._run_on)

    def run_on(self) -> dict[Term, Floats]:
        """By atmosphere and node, what came from other nodes."""
        return self._by_sky(self._run_on)

    def discharges(self) -> list[float]:
        """Through each outlet, at the present heads."""
        spills = self._spills
        depth = np.maximum(self._arrays.head[spills["node"]] - spills["hollow"], 0)
        flows = np.maximum(spills["normal"] * depth ** (5 / 3), spills["critical"] * depth**1.5)
        return totals(self._comm, np.bincount(spills["outlet"], flows, len(self.outlets)) + 0.0)

    def relative_error(self, errors: Floats) -> tuple[float, float]:
        """The RMS of that in depth, if `nodes` err by these volumes, and the sum of their outflows.

        Each node counts by the flow from it.
        """
        depth = np.maximum(self._arrays.head[self.nodes] - self._hollows, 0) + self._film
        leaving, shares = self._leaving[self.nodes], errors / self._areas[self.nodes] / depth
        weighted, flow = totals(self._comm, np.array([leaving @ shares**2, leaving.sum()]))
        return (weighted / flow) ** 0.5 if flow else 0.0, flow

    def links(self) -> Links:
        """The edges of the reaches. Of the ranks that have one, that of its start counts it."""
        start, end = (self._reaches["nodes"][:, corner].ravel() for corner in pairs_of(2).T)
        return Links(start, end, 1.0 * (start < len(self._run_on)))

    def link_flows(self) -> Floats:
        """Along those, in the last assembly."""
        return self._link_flows.ravel()

    def _by_sky(self, by_node: Floats) -> dict[Term, Floats]:
        return {
            sky: by_node[sky.patch.nodes]
            * (sky.patch.site.level_area / self._areas[sky.patch.nodes])
            for sky in self.skies
        }


def _spills(ground: Ground, number: int, term: Term, manning: float, celerity: float) -> np.ndarray:
    """A record for each node of each of an outlet's parts of the rim."""
    parts, falls_freely = ground.outlets[term.exchange.name]
    nodes, faces = ground.rim.nodes[parts], ground.rim.faces[parts]
    width, fall = ground.rim.width[parts] / nodes.shape[1], np.maximum(ground.fall[parts], 0)
    root = (np.sum(ground.slopes[faces] ** 2, axis=1) + LEAST_SLOPE**2) ** 0.25
    records = np.zeros(nodes.shape, dtype=SPILL)
    records["node"], records["outlet"], records["hollow"] = nodes, number, ground.hollows[nodes]
    records["normal"] = (width * manning * ground.smoothness[faces] * fall / root)[:, None]
    records["critical"] = (width * celerity * falls_freely)[:, None]
    return records.ravel()
