"""One boundary or sink on this rank: its nodes, and what it asks of them."""

from dataclasses import dataclass, field

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Outlet, flows_overland
from richardsx.case.conditions import Condition, Exchange
from richardsx.case.forcing_keys import forcing_keys
from richardsx.case.sinks import Drain, Emitter, Roots, Spread, Well
from richardsx.discretisation.drains import drain_patch
from richardsx.discretisation.materials import Materials
from richardsx.inputs.units import FLOW, Dimension
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.ground import Ground
from richardsx.meshing.selection.interiors import emitter_patch, root_patch, volume_patch
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.meshing.selection.pipes import well_patch
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats
from richardsx.soils.bedding import as_tensors


@dataclass(eq=False)
class Term:
    """`key` names it in messages. Its arrays go with the nodes of its patch."""

    key: str
    exchange: Exchange
    patch: Patch
    # Whether it changes within a step.
    continuous: bool
    # By material, the free drainage when saturated.
    drainage: dict[int, Floats]
    condition: Condition = field(default_factory=Condition)
    # By node: inflow, greatest supply and leakance, integrated over this step and the last one.
    volumes: Floats = field(init=False)
    last_volumes: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.volumes, self.last_volumes = np.zeros((2, len(self.patch.nodes), 3))

    def at(self, time: float) -> Condition:
        """Its condition at `time`."""
        try:
            return self.exchange.condition(self.patch.site, time)
        except CaseError as error:
            raise error.within(self.key) from None

    def varying_parts(self, times: Floats) -> dict[str, Floats]:
        """Those parts of its condition that change with time, each with a row for each time."""
        try:
            condition = self.exchange.condition_without_uptake(self.patch.site, times[:, None])
        except CaseError as error:
            raise error.within(self.key) from None
        parts = vars(condition).items()
        return {name: part for name, part in parts if getattr(part, "ndim", 0) == 2}

    def inflow_when_full(self) -> float:
        """What its uptake, if it has one, would give saturated soil on this rank."""
        uptake, nodes = self.condition.uptake, self.patch.nodes
        if not uptake:
            return 0.0
        demand = np.broadcast_to(self.condition.inflow, nodes.shape)
        if not uptake.limited:
            return -np.inf if demand.any() else 0.0
        rising = [np.broadcast_to(one > zero, nodes.shape) for zero, one in uptake.ramps]
        return float(demand @ np.all(rising, axis=0))


def build_terms(
    parts: list[tuple[str, Exchange]], materials: Materials, finder: FaceFinder
) -> tuple[list[Term], Ground | None]:
    """A term for each key, and the ground over which water flows, if any does."""
    outlets = [(key, each) for key, each in parts if isinstance(each, Outlet)]
    terms = {
        k: _term(k, each, materials, finder) for k, each in parts if not isinstance(each, Outlet)
    }
    if not any(flows_overland(each) for _, each in parts):
        return [*terms.values()], None
    skies = [(k, each, terms[k].patch) for k, each in parts if isinstance(each, Atmosphere)]
    ground = Ground(finder, skies)
    patches = ground.outlet_patches(outlets)
    terms |= {key: Term(key, each, patches[key], False, {}) for key, each in outlets}
    return [terms[key] for key, _ in parts], ground


def _term(key: str, exchange: Exchange, materials: Materials, finder: FaceFinder) -> Term:
    """Find where a boundary or sink acts."""
    with about(key):
        require_flows_fit(exchange, finder.domain)
        patch = _patch(exchange, materials, finder)
        drains = isinstance(exchange, Boundary) and exchange.drains
        drainage = _drainage(exchange, patch, materials) if drains else {}
    return Term(key, exchange, patch, bool(exchange.formulas_of_time()), drainage)


def _patch(exchange: Exchange, materials: Materials, finder: FaceFinder) -> Patch:
    if isinstance(exchange, Boundary):
        return finder.patch(exchange)
    if isinstance(exchange, Roots):
        return root_patch(finder, exchange)
    if isinstance(exchange, Emitter):
        return emitter_patch(finder, exchange)
    if isinstance(exchange, Well):
        return well_patch(finder.domain, exchange, materials.k_sat)
    if isinstance(exchange, Drain):
        return drain_patch(finder.domain, exchange, materials.conductivity)
    assert isinstance(exchange, Spread)
    return volume_patch(finder.domain, exchange)


def require_flows_fit(exchange: Exchange, domain: Domain) -> None:
    """Refuse a flow whose unit belongs to a mesh of another dimension."""
    power = domain.volume_power
    for key, value in exchange:
        if forcing_keys(exchange).get(key) != FLOW:
            continue
        given = {getattr(each, "dimension", FLOW) for each in getattr(value, "values", [value])}
        if given - {FLOW, Dimension(power, -1)}:
            per = ("per unit area", "per unit width", "whole")[power - 1]
            like = Dimension(power, -1).example()
            raise CaseError(f'has the wrong unit. Flows here are {per}, like "{like}".', key)


def drained_by_piece(patch: Patch, materials: Materials) -> Floats:
    """What drains freely from each corner of each face, when it is saturated."""
    pieces = patch.pieces
    # The flux under a unit gradient is -K e_z, which dipping beds turn from the vertical.
    pull = as_tensors(materials.conductivity[pieces.cells])[:, -1] * materials.domain.steepness
    return pieces.weights * np.maximum(-np.sum(pull * pieces.normals, axis=1), 0)[:, None]


def _drainage(exchange: Exchange, patch: Patch, materials: Materials) -> dict[int, Floats]:
    pieces, domain, saturated = patch.pieces, materials.domain, drained_by_piece(patch, materials)
    of_piece = materials.of_cell[pieces.cells]
    present = domain.everywhere(of_piece[saturated.any(axis=1)])
    if not present:
        raise CaseError(
            f'"{exchange.name}" has no face that looks down, so gravity drains nothing '
            'through it. Put it at the bottom, or use type = "seepage".',
            "side",
        )
    return {
        each: domain.sum_over_ranks(pieces.nodes, saturated * (of_piece == each)[:, None])[
            patch.nodes
        ]
        for each in present
    }
