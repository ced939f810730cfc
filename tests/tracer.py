"""A passive tracer, written as `docs/architecture.md` says, against the interfaces alone."""

import dolfinx
import numpy as np

from richardsx.models.one_phase import OnePhase
from richardsx.runtime.checkpointing import Kept


class Tracer:
    """Explicit upwinding, for short steps. Water enters with a concentration of 1."""

    name = "tracer"

    def __init__(self, model, start):
        self.state, self.terms = model.state, model.forcing.terms
        self.links = model.discretisation.links()
        self.meter = model.discretisation.flow_meter(np.arange(len(self.links.start)))
        self.mass = start * self.water()
        # The rule of a multistep scheme needs what each node gained in the last step.
        self.last = np.zeros_like(self.mass)
        self.concentration = self.mass / self.water()

    def water(self):
        return self.state.by_node(self.state.slot_water()) + self.state.ponded()

    def follow(self, step, flows):
        (start, end, share, _), volumes = self.links, self.state.volumes
        c, flow = volumes.spread(self.concentration), share * self.meter()
        carried = flow * c[np.where(flow > 0, start, end)]
        net = dolfinx.la.vector(volumes.halo)
        net.array[:] = np.bincount(end, carried, len(c)) - np.bincount(start, carried, len(c))
        net.scatter_reverse(dolfinx.la.InsertMode.add)
        self._inflows = []
        for term, inflow in zip(self.terms, flows.by_term, strict=True):
            self._inflows.append(inflow * np.where(inflow > 0, 1, c[term.patch.nodes]))
            net.array[term.patch.nodes] += self._inflows[-1]
        self.last[:] = step.volumes(net.array[: volumes.owned], self.last)
        self.mass += self.last
        self.concentration[:] = self.mass / self.water()

    def stored(self):
        return self.mass.sum()

    def inflows(self):
        return self._inflows

    def fields(self):
        return {"concentration": self.state.volumes.spread(self.concentration)}

    def kept(self):
        return Kept(nodal={key: vars(self)[key] for key in ("mass", "last", "concentration")})

    def resume(self):
        pass


def with_tracer(start):
    """What stands in for `build_model`."""

    def build(case, domain, head=None):
        model = OnePhase(case, domain, head)
        model.quantities.append(Tracer(model, start))
        return model

    return build
